"""Blinks and movements of the eyes.

An eye is a dipole, positive at the front. A blink is a pulse of one sign that lasts a few tenths of
a second, and a glance is a step. Both are slow, and fall off steeply with the distance from the
eyes. The brain also makes slow waves at the front, but they are broader, and swing both ways.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.labels.clues import Clues
from icacore.labels.courses import Courses
from icacore.labels.finding import Finding, graded, ramp

# The eyes, on a head of radius 1 whose equator runs through Fpz and Oz.
_EYES = np.array([[-0.35, 0.75, -0.35], [0.35, 0.75, -0.35]])
# The directions of their dipoles' change: from forwards to upwards, and last to the side.
_MOMENTS = np.array([[0, 1, 0.2], [0, 0.7, 0.7], [0, 0.2, 1], [1, 0, 0]])
_BAND = (0.3, 10)
# In robust standard deviations of the trace.
_LEAST_HEIGHT = 4.5
_MOST_BLINKS_A_MINUTE = 70
# A blink is positive at the front, unless the amplifier inverts it. A longer negative pulse, in
# seconds, is more likely a K-complex or a slow wave of sleep.
_LONGEST_NEGATIVE_BLINK = 0.17


@dataclass(frozen=True)
class _Pulses:
    """The peaks that stand out on one side of a trace.

    Attributes:
        count: How many there are.
        sign: Their side: 1 or −1.
        seconds: How long a typical one stays above half its height.
        blinking: From 0 to 1: how much like blinks they are.
    """

    count: int = 0
    sign: int = 1
    seconds: float = 0.0
    blinking: float = 0.0


def find_eyes(clues: Clues) -> Iterator[tuple[int, Finding]]:
    """The components of an EEG or an MEG that come from the eyes."""
    courses, eog = clues.courses, clues.references["eog"]
    slowness = courses.share(0, 6)[: clues.k] / np.maximum(courses.share(0, 40)[: clues.k], 1e-30)
    slow = np.flatnonzero(slowness > 0.4)
    traces = courses.band(*_BAND, slow)
    likeness, at_eog = _likeness(traces, courses.band(*_BAND, eog)), _at_eog(clues)
    vertical, sideways, polarity = _resemblance(clues)
    n_placed = np.count_nonzero(clues.sensors & clues.layout.is_placed)
    for j, trace, like_eog in zip(slow.tolist(), traces, likeness, strict=True):
        pulses, jerky = _pulses(courses, trace), ramp(_jerkiness(courses, trace), 1.5, 5)
        if pulses.sign * polarity[j] < 0 and pulses.seconds > _LONGEST_NEGATIVE_BLINK:
            continue
        place, blinking = max(vertical[j], sideways[j]), pulses.blinking
        shared = 1 - 0.4 * ramp(clues.isolation[j], 4, 8)  # A loose electrode jumps too.
        if np.isnan(place):
            by_map, by_blinks = 0, 0.85 * shared * min(blinking, ramp(pulses.count, 1, 5))
        else:
            # A map of a few channels often resembles the eyes' by chance.
            alone = 0.6 * min(ramp(place, 0.85, 0.97), ramp(n_placed, 6, 16))
            with_steps = min(ramp(place, 0.7, 0.95), jerky, 0.6 + 0.4 * ramp(n_placed, 6, 10))
            by_map, by_blinks = (
                shared * max(alone, with_steps),
                min(blinking, ramp(place, 0.3, 0.7)),
            )
        # An EOG also picks up the brain's slow waves, so it takes a second sign to be confident.
        second = max(0.6, jerky, blinking, ramp(np.nan_to_num(place), 0.8, 0.95))
        by_eog = min(max(ramp(like_eog, 0.4, 0.8), at_eog[j]), second)
        confidence = min(max(by_map, by_blinks, by_eog), graded(slowness[j], 0.4, 0.6, 0.95))

        way = "from side to side" if sideways[j] > vertical[j] else "up and down"
        facts = {
            f"Strongest at {clues.strongest(j)}": True,
            _blinks_in(pulses.count, courses.seconds): blinking >= 0.5,
            "moves in sudden steps": blinking < 0.5 <= jerky,
            f"has the map of glances {way}": blinking < 0.5 and place > 0.8,
            f"correlates {like_eog:.2f} with the EOG": like_eog > 0.4,
            "shows mostly in the EOG": like_eog <= 0.4 and at_eog[j] >= 0.5,
        }
        reason = "; ".join(fact for fact, holds in facts.items() if holds)
        yield j, Finding("eye", confidence, f"{reason}.")


def _blinks_in(count: int, seconds: float) -> str:
    duration = f"{seconds / 60:.0f} minutes" if seconds >= 114 else f"{seconds:.0f} seconds"
    return f"{count} blink{'s' * (count > 1)} in {duration}"


def _pulses(courses: Courses, trace: Vector) -> _Pulses:
    # The trace is smooth, so a few of its samples give its quantiles.
    trace = trace - np.median(trace[::8])
    sign = 1 if np.square(trace) @ trace > 0 else -1
    trace, least = sign * trace, _LEAST_HEIGHT * 1.48 * float(np.median(np.abs(trace[::8])))
    peaks = courses.peaks(trace, least, apart=0.3)
    if len(peaks):  # In a very quiet trace, the filter's own ripples would count.
        peaks = peaks[trace[peaks] > 0.25 * np.quantile(trace[peaks], 0.9)]
    near = courses.around(peaks, 0.5, 0.5)
    if not len(near):
        return _Pulses()
    middle = near.shape[1] // 2
    shapes = trace[near] - np.quantile(trace[near], 0.25, axis=1, keepdims=True)
    shape = np.median(shapes / np.maximum(shapes[:, [middle]], max(least, 1e-30)), axis=0)
    halves = (shape[middle::-1], shape[middle:])
    rise, fall = (int(np.argmax(np.append(half, 0) < 0.5)) for half in halves)
    seconds = (rise + fall - 1) / courses.trace_rate
    # A high-pass filter digs a trough on each side of a blink, so those do not count against it.
    troughs = courses.peaks(-trace, 0.7 * float(np.median(trace[peaks])), apart=0.3)
    opposite = np.isin(troughs, near, invert=True).sum()
    in_pulses = np.square(trace[courses.around(peaks, 0.15, 0.15)]).sum() / np.square(trace).sum()
    signs = (
        ramp(seconds, 0.05, 0.08),
        ramp(seconds, 0.55, 0.4),
        # The lid closes no more than a few times as fast as it opens. An electrode's pop is sudden.
        ramp(rise / max(fall, 1), 0.2, 0.45),
        ramp(opposite / len(peaks), 0.6, 0.25),
        ramp(shape.min(), -0.5, -0.25),
        ramp(in_pulses, 0.1, 0.35),
        ramp(60 * len(peaks) / courses.seconds, _MOST_BLINKS_A_MINUTE, _MOST_BLINKS_A_MINUTE - 20),
    )
    return _Pulses(len(peaks), sign, seconds, float(min(signs)))


def _jerkiness(courses: Courses, trace: Vector) -> float:
    """The excess kurtosis of the change in a twentieth of a second, which is one glance."""
    lag = round(0.05 * courses.trace_rate)
    squares = np.square(trace[lag::2] - trace[:-lag:2], dtype=float)
    return float(np.square(squares).mean() / max(squares.mean() ** 2, 1e-300) - 3)


def _likeness(traces: Matrix, eog: Matrix) -> Vector:
    """Each trace's largest correlation with one of the EOG's."""
    sizes = np.outer(np.linalg.norm(traces, axis=1), np.linalg.norm(eog, axis=1))
    return np.asarray((np.abs(traces @ eog.T) / np.maximum(sizes, 1e-30)).max(axis=1, initial=0))


def _at_eog(clues: Clues) -> Vector:
    """From 0 to 1: how much larger each map is at a fitted EOG channel than on the scalp."""
    at_eog = np.abs(clues.maps[clues.layout.are("eog")]).max(axis=0, initial=0)
    on_scalp = np.abs(clues.maps[clues.sensors]).max(axis=0)
    return np.asarray(ramp(at_eog / np.maximum(on_scalp, 1e-30), 0.8, 1.6))


def _resemblance(clues: Clues) -> tuple[Vector, Vector, Vector]:
    """How like the eyes' each map is.

    Returns:
        Its likeness to a blink's and to a sideways glance's, each from 0 to 1, or NaN if too few
        sensors have a position; and its sign beside a blink's, or 0 if that says nothing.
    """
    layout, zeros = clues.layout, np.zeros(clues.k)
    placed = clues.sensors & layout.is_placed
    electric = placed & layout.are("eeg", "signal")
    if np.count_nonzero(electric) >= 3:
        maps, expected = clues.maps[electric], layout.record(_potentials)[electric]
        if not layout.is_bipolar.any():  # Whatever the reference, it adds the same to each channel.
            maps, expected = maps - maps.mean(axis=0), expected - expected.mean(axis=0)
        sizes = np.outer(np.linalg.norm(maps, axis=0), np.linalg.norm(expected, axis=0))
        likeness = maps.T @ expected / np.maximum(sizes, 1e-30)
        vertical, sideways = np.abs(likeness[:, :-1]).max(axis=1), np.abs(likeness[:, -1])
        return vertical, sideways, np.sign(likeness[:, :-1].sum(axis=1)) * (vertical > sideways)
    if np.count_nonzero(placed) >= 16:
        # A magnetic map depends on how each coil is turned, but its power lies near the eyes.
        distances = np.linalg.norm(layout.points[placed][:, None] - _EYES, axis=2).min(axis=1)
        power = np.square(clues.maps[placed])
        near = power[distances <= np.quantile(distances, 0.25)].sum(axis=0)
        return near / np.maximum(power.sum(axis=0), 1e-30), zeros, zeros
    return zeros + np.nan, zeros + np.nan, zeros


def _potentials(points: Matrix) -> Matrix:
    """Shape (points, moments): the field of both eyes, blurred as the skull blurs it."""
    offsets = points[:, None] - _EYES
    distances = np.sqrt(np.square(offsets).sum(axis=2, keepdims=True) + 0.1)
    return np.asarray((offsets / distances**3).sum(axis=1) @ _MOMENTS.T)
