"""The hum of the mains: a narrow line at 50 or 60 Hz, its harmonics, and their aliases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Vector
from icacore.labels.clues import Clues
from icacore.labels.courses import Courses
from icacore.labels.finding import Finding, graded, ramp

_HARMONICS = 7
# An alias down here could as well be a rhythm of the body.
_LOWEST_HERTZ = 15
_LEAST_PROMINENCE = 4


@dataclass(frozen=True)
class _Line:
    """What each component has at one harmonic. `hertz` is where the samples show it."""

    harmonic: int
    hertz: float
    is_alias: bool
    shares: Vector


def find_mains(clues: Clues) -> Iterator[tuple[int, Finding]]:
    """The components of which hum is a large part."""
    for mains in (50, 60):
        lines = list(_lines(clues.courses, mains))
        if not lines:
            continue
        shares = np.array([line.shares[: clues.k] for line in lines])
        # Between them, the aliases of all the harmonics would pass for many a rhythm.
        can_lead = [line.harmonic <= (1 if line.is_alias else 3) for line in lines]
        for j in np.flatnonzero(shares[can_lead].any(axis=0)).tolist():
            share, main = min(shares[:, j].sum(), 1), lines[shares[:, j].argmax()]
            if clues.is_of_head or not clues.layout.are("signal", "audio", "motion").all():
                # The body makes no pure tone, so a low harmonic or an alias alone will do.
                confidence = graded(share, 0.05, 0.35, 0.9)
            else:
                # Here any tone may be a source. Only the fundamental, seen as it is, shows mains.
                is_clear = lines[0].harmonic == 1 and not lines[0].is_alias and shares[0, j] > 0.1
                confidence = min(ramp(share, 0.3, 0.8), 0.9 if is_clear else 0)
            yield j, Finding("line", confidence, _reason(mains, main, share))


def _lines(courses: Courses, mains: int) -> Iterator[_Line]:
    rate, spacing, seen = courses.sample_rate, courses.hertz[1], list[float]()
    for harmonic in range(1, _HARMONICS + 1):
        hertz = abs((harmonic * mains + rate / 2) % rate - rate / 2)
        # The grid keeps within 0.4% of its frequency, and the taper spreads a tone over four bins.
        slack = 0.004 * mains * harmonic
        reach, offsets = slack + 2 * spacing, courses.hertz - hertz
        if hertz < _LOWEST_HERTZ or any(abs(hertz - other) < 2 * reach for other in seen):
            continue
        seen.append(hertz)
        inside = np.abs(offsets) <= reach
        beside = ~inside & (np.abs(offsets) <= 3 * reach)
        if not (inside.any() and beside.any()):
            continue
        floor = np.median(courses.power[:, beside], axis=1, keepdims=True)
        above = np.maximum(courses.power[:, inside] - floor, 0)
        shares = above.sum(axis=1)
        is_there = above.max(axis=1) > _LEAST_PROMINENCE * floor[:, 0]
        if hertz + reach < rate / 2:  # At the very top, a tone and its mirror image overlap.
            is_there &= np.abs(above @ offsets[inside]) <= (slack + spacing / 10) * shares
        yield _Line(harmonic, hertz, harmonic * mains > rate / 2, np.where(is_there, shares, 0))


def _reason(mains: int, main: _Line, share: float) -> str:
    reason = f"{share:.0%} of its power is the hum of {mains} Hz mains"
    if main.is_alias:
        return f"{reason}, which this sample rate folds to {main.hertz:.3g} Hz."
    return f"{reason}, most of it at {main.hertz:.0f} Hz." if main.harmonic > 1 else f"{reason}."
