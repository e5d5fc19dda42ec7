"""The rules that go by a component's spectrum and map: muscle, a bad channel, drift and brain."""

from collections.abc import Iterator

import numpy as np

from icacore.arrays import Vector
from icacore.labels.clues import Clues
from icacore.labels.finding import Finding, graded, ramp

_LEAST_RATE_FOR_MUSCLE, _FEWEST_SENSORS = 80, 4


def find_muscle(clues: Clues) -> Iterator[tuple[int, Finding]]:
    """Muscle is broadband noise whose power does not fall with frequency, as the brain's does."""
    courses = clues.courses
    if courses.sample_rate < _LEAST_RATE_FOR_MUSCLE:
        return
    # A clenched jaw also moves the electrodes, so the slowest waves are left out of the comparison.
    rise = clues.fast_level / np.maximum(courses.level(6, 16)[: clues.k], 1e-30)
    fast, above = np.flatnonzero(rise > 0.3), courses.share(20, np.inf)
    loudness = np.square(courses.in_windows(courses.band(20, np.inf, fast))).mean(axis=2)
    bursts = loudness.mean(axis=1) / np.maximum(np.quantile(loudness, 0.25, axis=1), 1e-30)
    carried = clues.carried(courses.level(24, 45)) * clues.k
    for j, burstiness in zip(fast.tolist(), bursts, strict=True):
        # An amplifier's own noise is flat too, but it is steady and faint.
        is_muscle = max(ramp(burstiness, 1.3, 2.5), ramp(rise[j], 1.5, 3))
        support = max(is_muscle, 0.6 * ramp(carried[j], 1, 2))
        confidence = min(
            graded(rise[j], 0.25, 0.7, 3),
            ramp(above[j], 0.05, 0.35),
            ramp(courses.seconds, 2, 8),
            support,
        )
        reason = (
            f"Strongest at {clues.strongest(j)}; {above[j]:.0%} of its power is "
            f"noise above 20 Hz{', in bursts' if burstiness > 2 else ''}."
        )
        yield j, Finding("muscle", confidence, reason)


def find_bad_channels(clues: Clues) -> Iterator[tuple[int, Finding]]:
    """A source in the body reaches several sensors. A fault of one sensor reaches no other."""
    channels, isolation = np.flatnonzero(clues.sensors), clues.isolation
    if len(channels) < _FEWEST_SENSORS:
        return
    is_mixed = np.median(isolation) < 3
    lone = np.flatnonzero(isolation > 2.5)
    windows = clues.courses.in_windows(clues.courses.band(1, 40, lone))
    loudness = np.square(windows).mean(axis=2)
    bursts = loudness.mean(axis=1) / np.maximum(np.median(loudness, axis=1), 1e-30)
    for j, burstiness in zip(lone.tolist(), bursts, strict=True):
        sizes = np.abs(clues.contrasts[:, j])
        channel = channels[sizes.argmax()]
        # Where sensors are far apart, the brain too may show in one alone, but neither so loud nor
        # so fitful. Nor does such a map mean anything if most components have one.
        is_faulty = max(ramp(burstiness, 1.3, 2.5), ramp(sizes.max(), 1, 2.5))
        support = max(is_faulty, 0.6 * (len(channels) >= 16 and is_mixed))
        confidence = min(graded(isolation[j], 2.5, 5, 15), support, 1 if is_mixed else 0.6)
        if not clues.is_of_head:
            confidence = min(confidence, is_faulty, ramp(len(channels), 4, 12), 1.0 * is_mixed)
        times = "over 100" if isolation[j] > 100 else f"{isolation[j]:.0f}"
        reason = (
            f"Confined to {clues.layout.names[channel]}, where it is {times} times as strong as "
            f"anywhere else{', and comes in fits' if burstiness > 2 else ''}."
        )
        yield j, Finding("channel", confidence, reason)


def find_drift(clues: Clues) -> Iterator[tuple[int, Finding]]:
    """Sweat and settling electrodes move the level more slowly than the body's waves do."""
    courses = clues.courses
    if courses.hertz[1] > 0.6:
        return
    # The taper leaves two thirds of a level that is steady for a window at frequency 0.
    slow = np.minimum(1.5 * courses.power[: clues.k, 0], 1)
    # A component that drifts may carry its part of everything else as well.
    rest = clues.carried(courses.share(4, 30))
    for j in np.flatnonzero(slow > 0.7).tolist():
        confidence = min(ramp(slow[j], 0.7, 0.95), max(ramp(rest[j], 0.03, 0.005), 0.6))
        yield j, Finding("drift", confidence, f"{slow[j]:.0%} of its power lies below 0.5 Hz.")


def find_brain(clues: Clues) -> Iterator[tuple[int, Finding]]:
    """The brain's power falls with frequency, often with a rhythm on top; its maps are broad."""
    hertz, prominence, excess = clues.alpha
    slow = clues.courses.share(0, 2)
    for j in range(clues.k):
        falling = ramp(clues.tilt[j], 0.6, 0.2)
        by_rhythm = min(ramp(prominence[j], 1.2, 3), graded(excess[j], 0, 0.08, 0.4))
        by_shape = 0.6 * min(ramp(clues.isolation[j], 3.5, 2), ramp(slow[j], 0.8, 0.6))
        facts = (
            f"Has a rhythm at {hertz[j]:g} Hz"
            if by_rhythm >= min(by_shape, 0.5)
            else "Its power falls with frequency and its map is broad"
        )
        reason = f"{facts}; strongest at {clues.strongest(j)}."
        yield j, Finding("brain", min(falling, max(by_rhythm, by_shape)), reason)


def brain_at_stake(clues: Clues) -> Vector:
    """From 0 to 1: how surely removing each component would take some of the alpha rhythm."""
    _, prominence, excess = clues.alpha
    signs = (ramp(prominence, 1.5, 3), ramp(excess, 0.03, 0.15))
    return np.asarray(np.min(signs, axis=0))
