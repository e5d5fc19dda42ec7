"""Blinks and movements of the eyes.

An eye is a dipole, positive at the front. A blink is a pulse of one sign that lasts a few tenths of
a second, and a glance is a step. Both are slow, and fall off steeply with the distance from the
eyes. The brain also makes slow waves at the front, but they are broader, and swing both ways.
"""

from collections.abc import Iterator

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.labels.clues import Clues
from icacore.labels.courses import Courses
from icacore.labels.finding import Finding, ramp

# The eyes, on a head of radius 1 whose equator runs through Fpz and Oz.
_EYES = np.array([[-0.35, 0.75, -0.35], [0.35, 0.75, -0.35]])
# The directions of their dipoles' change: from forwards to upwards, and last to the side.
_MOMENTS = np.array([[0, 1, 0.2], [0, 0.7, 0.7], [0, 0.2, 1], [1, 0, 0]])
_BAND = (0.3, 10)
# In robust standard deviations of the trace.
_LEAST_HEIGHT = 4.5
_MOST_BLINKS_A_MINUTE = 70


def find_eyes(clues: Clues) -> Iterator[tuple[int, Finding]]:
    """The components of an EEG or an MEG that come from the eyes."""
    courses, eog = clues.courses, clues.references["eog"]
    slowness = courses.share(0, 6)[: clues.k] / np.maximum(courses.share(0, 40)[: clues.k], 1e-30)
    slow = np.flatnonzero(slowness > 0.4)
    traces = courses.band(*_BAND, slow)
    likeness = _likeness(traces, courses.band(*_BAND, eog))
    vertical, sideways = _resemblance(clues)
    n_placed = np.count_nonzero(clues.sensors & clues.layout.is_placed)
    at_eog = _at_eog(clues)
    for j, trace, like_eog in zip(slow.tolist(), traces, likeness, strict=True):
        count, blinking = _blinks(courses, trace)
        jerky = ramp(_jerkiness(courses, trace), 1.5, 5)
        place = max(vertical[j], sideways[j])
        # A map of a few channels resembles the eyes' by chance too often to be enough alone.
        by_map = min(ramp(place, 0.7, 0.95), max(jerky, 0.6 * ramp(n_placed, 6, 16)))
        by_map *= 1 - 0.4 * ramp(clues.isolation[j], 4, 8)  # A loose electrode jumps too.
        if np.isnan(place):
            by_map, by_blinks = 0, 0.85 * min(blinking, ramp(count, 1, 5))
        else:
            by_blinks = min(blinking, ramp(place, 0.3, 0.7))
        by_eog = max(ramp(like_eog, 0.4, 0.8), min(at_eog[j], max(jerky, blinking, 0.6)))
        confidence = min(max(by_map, by_blinks, by_eog), ramp(slowness[j], 0.4, 0.7))
        facts = [f"Strongest at {clues.strongest(j)}"]
        if blinking >= 0.5:
            minutes = courses.seconds / 60
            facts.append(f"{count} blink{'s' * (count > 1)} in {_duration(minutes)}")
        elif jerky >= 0.5:
            facts.append("moves in sudden steps")
        if place > 0.8:
            way = "from side to side" if sideways[j] > vertical[j] else "up and down"
            facts.append("has the map of " + ("a blink" if blinking >= 0.5 else f"glances {way}"))
        if like_eog > 0.4:
            facts.append(f"correlates {like_eog:.2f} with the EOG")
        elif at_eog[j] >= 0.5:
            facts.append("shows mostly in the EOG")
        yield j, Finding("eye", confidence, "; ".join(facts) + ".")


def _duration(minutes: float) -> str:
    return f"{minutes:.0f} minutes" if minutes >= 1.9 else f"{60 * minutes:.0f} seconds"


def _blinks(courses: Courses, trace: Vector) -> tuple[int, float]:
    """How many pulses stand out on one side, and how much like blinks they are, from 0 to 1."""
    trace = trace - np.median(trace)
    trace = trace if np.sum(trace.astype(float) ** 3) > 0 else -trace
    least = _LEAST_HEIGHT * 1.48 * np.median(np.abs(trace))
    peaks = courses.peaks(trace, least, apart=0.3)
    if len(peaks):  # In a very quiet trace, the filter's own ripples would count.
        peaks = peaks[trace[peaks] > 0.25 * np.quantile(trace[peaks], 0.9)]
    pulses = trace[courses.around(peaks, 0.5, 0.5)]
    if not len(pulses):
        return 0, 0.0
    middle = pulses.shape[1] // 2
    pulses = pulses - np.quantile(pulses, 0.25, axis=1, keepdims=True)
    pulses /= np.maximum(pulses[:, middle : middle + 1], least)
    shape = np.median(pulses, axis=0)
    rise, fall = (
        int(np.argmax(np.r_[half, 0] < 0.5)) for half in (shape[middle::-1], shape[middle:])
    )
    width = (rise + fall - 1) / courses.trace_rate
    opposite = len(courses.peaks(-trace, 0.7 * float(np.median(trace[peaks])), apart=0.3))
    in_pulses = np.square(trace[courses.around(peaks, 0.15, 0.15)]).sum() / np.square(trace).sum()
    signs = (
        ramp(width, 0.05, 0.08),
        ramp(width, 0.55, 0.4),
        # The lid closes no more than a few times as fast as it opens. An electrode's pop is sudden.
        ramp(rise / max(fall, 1), 0.2, 0.45),
        ramp(opposite / len(peaks), 0.6, 0.25),
        ramp(shape.min(), -0.5, -0.25),
        ramp(in_pulses, 0.1, 0.35),
        ramp(60 * len(peaks) / courses.seconds, _MOST_BLINKS_A_MINUTE, _MOST_BLINKS_A_MINUTE - 20),
    )
    return len(peaks), float(min(signs))


def _jerkiness(courses: Courses, trace: Vector) -> float:
    """The excess kurtosis of the change in a twentieth of a second, which is one glance."""
    lag = round(0.05 * courses.trace_rate)
    squares = np.square(trace[lag:] - trace[:-lag], dtype=float)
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


def _resemblance(clues: Clues) -> tuple[Vector, Vector]:
    """From 0 to 1: how like each map is to that of a blink, and to that of a sideways glance.

    They are NaN if too few sensors have a position.
    """
    layout = clues.layout
    placed = clues.sensors & layout.is_placed
    electric = placed & layout.are("eeg", "signal")
    if np.count_nonzero(electric) >= 3:
        maps, expected = clues.maps[electric], layout.record(_potentials)[electric]
        if not layout.is_bipolar.any():  # Whatever the reference, it adds the same to each channel.
            maps, expected = maps - maps.mean(axis=0), expected - expected.mean(axis=0)
        sizes = np.outer(np.linalg.norm(maps, axis=0), np.linalg.norm(expected, axis=0))
        likeness = np.abs(maps.T @ expected) / np.maximum(sizes, 1e-30)
        return likeness[:, :-1].max(axis=1), likeness[:, -1]
    if np.count_nonzero(placed) >= 16:
        # A magnetic map depends on how each coil is turned, but its power lies near the eyes.
        distances = np.linalg.norm(layout.points[placed][:, None] - _EYES, axis=2).min(axis=1)
        power = np.square(clues.maps[placed])
        near = power[distances <= np.quantile(distances, 0.25)].sum(axis=0)
        return near / np.maximum(power.sum(axis=0), 1e-30), np.zeros(clues.k)
    return np.full(clues.k, np.nan), np.full(clues.k, np.nan)


def _potentials(points: Matrix) -> Matrix:
    """Shape (points, moments): the field of both eyes, blurred as the skull blurs it."""
    offsets = points[:, None] - _EYES
    distances = np.sqrt(np.square(offsets).sum(axis=2, keepdims=True) + 0.1)
    return np.asarray((offsets / distances**3).sum(axis=1) @ _MOMENTS.T)
