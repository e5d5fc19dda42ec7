"""Heartbeats: narrow spikes of one shape at a steady rate, and whatever repeats along with them.

A heart is first found in a component or an ECG that shows its beats plainly. Its other components,
such as the one that holds the slow T wave, are then known by how much of them follows those beats.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Signals, Vector
from icacore.labels.clues import SPIKE_BAND, SPIKY, Clues
from icacore.labels.courses import Courses
from icacore.labels.finding import Finding, graded, ramp

_BEAT_BAND = (1, 40)
_LEAST_RATE, _FEWEST_BEATS, _MOST_CANDIDATES = 50, 6, 16
# From a resting athlete to a foetus, in beats a minute.
_SLOWEST, _FASTEST = 35, 220
# The seizures with the most regular spikes have 150 to 240 of them a minute.
_FASTEST_IN_EEG = 140


@dataclass(frozen=True)
class _Heart:
    """Beats as places in the traces, their period in seconds, and how surely they are a heart's."""

    beats: Indices
    period: float
    confidence: float
    #: The share of the spike's band that repeats, in the trace in which they were found.
    clarity: float


def find_hearts(clues: Clues) -> list[dict[int, Finding]]:
    """For each heart, the components that belong to it."""
    courses = clues.courses
    if courses.sample_rate < _LEAST_RATE or clues.layout.are("audio", "motion").all():
        return []
    hearts: list[_Heart] = []
    for heart in sorted(_candidates(clues), key=lambda each: -each.confidence * each.clarity):
        if not any(_coincide(heart, other, courses) for other in hearts):
            hearts.append(heart)
    if not hearts:
        return []
    traces = courses.band(*_BEAT_BAND, slice(clues.k))
    shares = np.array([_repeating(traces, _cycles(courses, h.beats, h.period)) for h in hearts])
    members: list[dict[int, Finding]] = [{} for _ in hearts]
    for j, index in enumerate(shares.argmax(axis=0)):
        heart, share = hearts[index], shares[index, j]
        reason = f"Beats {60 / heart.period:.0f} times a minute, and {share:.0%} of it repeats "
        confidence = min(heart.confidence, graded(share, 0.05, 0.28, 0.8))
        members[index][j] = Finding("heart", confidence, f"{reason}with each beat.")
    return members


def _candidates(clues: Clues) -> Iterator[_Heart]:
    rows = np.setdiff1d(np.flatnonzero(clues.spikiness > SPIKY), clues.references["eog"])
    rows = rows[np.argsort(-clues.spikiness[rows])[:_MOST_CANDIDATES]]
    for row, spikes in zip(rows.tolist(), clues.courses.band(*SPIKE_BAND, rows), strict=True):
        if heart := _heart_in(clues, row, spikes):
            yield heart


def _heart_in(clues: Clues, row: int, spikes: Vector) -> _Heart | None:
    courses, windows = clues.courses, clues.courses.in_windows(spikes)
    up, down = np.median(windows.max(axis=1)), -np.median(windows.min(axis=1))
    beats = courses.peaks(spikes if up > down else -spikes, 0.55 * max(up, down), apart=0.22)
    intervals = np.diff(beats) / courses.trace_rate
    intervals = intervals[np.diff(np.searchsorted(courses.joints, beats, side="right")) == 0]
    if len(intervals) < _FEWEST_BEATS - 1:
        return None
    usual = np.median(intervals)
    is_usual = np.abs(intervals - usual) <= 0.3 * usual
    if not is_usual.any() or not _SLOWEST <= 60 / usual <= _FASTEST:
        return None
    period = float(intervals[is_usual].mean())
    cycles = _cycles(courses, beats, period)
    clarity = float(_repeating(spikes[None], cycles)[0])
    if row >= clues.k:  # This is known to be an ECG, and its rhythm may be irregular.
        return _Heart(beats, period, ramp(clarity, 0.2, 0.5), clarity)
    beat = courses.band(*_BEAT_BAND, np.array([row]))[0][cycles].mean(axis=0)
    width = _spike_seconds(beat, courses.trace_rate)
    signs = [
        ramp(is_usual.mean(), 0.5, 0.8),
        ramp(len(beats) * period / courses.seconds, 0.5, 0.8),
        ramp(clarity, 0.15, 0.45),
        ramp(width, 0.11, 0.07),
        ramp(_step_across(beat, courses.trace_rate), 0.9, 0.5),
    ]
    if clues.is_of_head:  # A diseased brain can discharge as steadily, but in wider spikes.
        signs.append(ramp(width, 0.06, 0.04))
        signs.append(ramp(60 / period, _FASTEST_IN_EEG + 15, _FASTEST_IN_EEG - 15))
    return _Heart(beats, period, min(signs), clarity) if min(signs) >= 0.5 else None


def _cycles(courses: Courses, beats: Indices, period: float) -> Indices:
    return courses.around(beats, 0.35 * period, 0.6 * period)


def _repeating(traces: Signals, cycles: Indices) -> Vector:
    """The share of each trace's power that is alike in all cycles, less what chance would give."""
    shares, count = np.zeros(len(traces)), len(cycles)
    for row, trace in enumerate(traces if count > 1 else ()):
        cut = trace[cycles]
        alike = np.square(cut.mean(axis=0)).mean() / max(np.square(cut).mean(), 1e-30)
        shares[row] = (count * alike - 1) / (count - 1)
    return shares


def _spike_seconds(beat: Vector, rate: float) -> float:
    """How long the beat stays above half its peak. A wave of the brain is wider."""
    beat = beat - np.median(beat)
    peak = int(np.abs(beat).argmax())
    sizes = beat * np.sign(beat[peak])
    fine = np.interp(np.arange(-8, 8 * len(beat) + 1) / 8, np.arange(len(beat)), sizes, 0, 0)
    low = np.flatnonzero(fine <= sizes[peak] / 2) / 8 - 1
    return float((low[low > peak][0] - low[low < peak][-1]) / rate)


def _step_across(beat: Vector, rate: float) -> float:
    """The change of level across the spike, over its height. It tells a sawtooth from a beat."""
    peak, reach = int(np.abs(beat).argmax()), round(0.06 * rate)
    before, after = beat.take([peak - reach, peak + reach], mode="wrap")
    return float(abs(after - before) / max(abs(beat[peak]), 1e-30))


def _coincide(one: _Heart, other: _Heart, courses: Courses) -> bool:
    """Whether most beats of `one` come at the same moment of the other's cycle."""
    before = np.searchsorted(other.beats, one.beats + other.period * courses.trace_rate / 3) - 1
    delays = (one.beats - other.beats[before.clip(min=0)]) / courses.trace_rate
    return bool(np.mean(np.abs(delays - np.median(delays)) < 0.06) > 0.6)
