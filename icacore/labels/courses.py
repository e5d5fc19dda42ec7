"""The components over time and over frequency, from excerpts whose total size is bounded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.numerics.welch import welch_power

# Five minutes hold dozens of blinks and hundreds of heartbeats.
_MOST_SECONDS, _EXCERPT_SECONDS, _WINDOW_SECONDS = 300, 20, 2
_MOST_SAMPLES, _MOST_VALUES_KEPT, _MOST_VALUES_READ = 2**20, 2**22, 2**21
# Enough for the spike of a heartbeat, which is the quickest event that is sought.
_LEAST_TRACE_RATE = 125
_SHORTEST_WINDOW_SECONDS, _FEWEST_WINDOW_SAMPLES = 0.4, 16


@dataclass(frozen=True)
class Courses:
    """Some signals, with a row for each.

    Attributes:
        sample_rate: That of the recording, in hertz.
        hertz: Evenly spaced, from 0 to half that rate.
        power: The share of each signal's power at each of those frequencies.
        traces: The excerpts end to end, without jumps between them, and at `trace_rate`.
        trace_rate: In hertz. It is lower than the recording's if that is high.
        joints: The places in `traces` that follow a break or a jump in time.
    """

    sample_rate: float
    hertz: Vector
    power: Matrix
    traces: Signals
    trace_rate: float
    joints: Indices

    @classmethod
    def take(
        cls, read: Callable[[slice], Signals], width: int, edges: Indices, rate: float
    ) -> "Courses | None":
        """Read excerpts from all over a recording. None if its runs are too short for a spectrum.

        Args:
            read: Gives the signals at some positions, as rows.
            width: The most values that `read` holds for one position.
            edges: The first position of each unbroken run, and then the number of positions.
            rate: In hertz.
        """
        lengths = np.sort(np.diff(edges))
        typical = lengths[np.searchsorted(np.cumsum(lengths), edges[-1] / 2)]
        window = int(min(_WINDOW_SECONDS * rate, typical, _MOST_VALUES_READ // width))
        if window < max(_SHORTEST_WINDOW_SECONDS * rate, _FEWEST_WINDOW_SAMPLES):
            return None
        step = max(int(rate // _LEAST_TRACE_RATE), 1)
        # An excerpt is more than half of this long, or a whole run, and so holds a window.
        longest = max(min(int(_EXCERPT_SECONDS * rate), _MOST_VALUES_READ // width), 2 * window)
        total = min(_MOST_SECONDS * rate, _MOST_SAMPLES, step * _MOST_VALUES_KEPT / width)
        power, pieces, joints = np.zeros(()), list[Signals](), list[int]()
        shift, end, ends = np.zeros((), np.float32), 0, max(round(0.1 * rate / step), 1)
        for excerpt in _excerpts(edges, window, longest, total):
            signals = read(excerpt).astype(np.float32)
            windows = _in_windows(signals, window)
            power = power + welch_power(windows) * windows.shape[1]
            piece = _in_windows(signals, step).mean(axis=2) if step > 1 else signals
            if pieces and (excerpt.start != end or excerpt.start in edges):
                joints.append(sum(each.shape[1] for each in pieces))
                shift = (pieces[-1][:, -ends:] - piece[:, :ends]).mean(axis=1, keepdims=True)
            pieces.append(piece + shift)
            end = excerpt.stop
        power[:, 0] /= 2  # Every other frequency also stands for its negative.
        return cls(
            rate,
            np.fft.rfftfreq(window, 1 / rate),
            power / power.sum(axis=1, keepdims=True),
            np.concatenate(pieces, axis=1),
            rate / step,
            np.array(joints, np.intp),
        )

    @property
    def seconds(self) -> float:
        """The length of all the excerpts together."""
        return float(self.traces.shape[1] / self.trace_rate)

    def share(self, low: float, high: float) -> Vector:
        """The share of each signal's power from `low` hertz up to `high`."""
        return np.asarray(self.power[:, (self.hertz >= low) & (self.hertz < high)].sum(axis=1))

    def level(self, low: float, high: float) -> Vector:
        """The median of `power` in a band, which a tone does not move; 0 beyond the spectrum."""
        within = self.power[:, (self.hertz >= low) & (self.hertz <= high)]
        return np.asarray(np.median(within, axis=1)) if within.size else np.zeros(len(within))

    def band(self, low: float, high: float, rows: slice | Indices = slice(None)) -> Signals:
        """Some of the traces, filtered without a delay to what lies between two frequencies."""
        size = 2 * (self._transforms.shape[1] - 1)
        hertz = np.fft.rfftfreq(size, 1 / self.trace_rate)
        gain = hertz**4 / (hertz**4 + low**4) / (1 + (hertz / high) ** 8)
        filtered = np.fft.irfft(self._transforms[rows] * gain.astype(np.float32))
        return filtered[:, : self.traces.shape[1]]

    def in_windows(self, traces: Signals) -> Signals:
        """Traces cut into windows of two seconds, along a new last axis."""
        return _in_windows(traces, min(int(_WINDOW_SECONDS * self.trace_rate), traces.shape[-1]))

    def peaks(self, trace: Vector, least: float, apart: float) -> Indices:
        """Where a trace has a peak above `least`, with no higher one within `apart` seconds."""
        inner = trace[1:-1]
        found = np.flatnonzero((inner > least) & (inner > trace[:-2]) & (inner >= trace[2:])) + 1
        heights, is_highest = trace[found], np.ones(len(found), bool)
        for shift in range(1, len(found)):
            is_near = found[shift:] - found[:-shift] < apart * self.trace_rate
            if not is_near.any():
                break
            rises = heights[shift:] > heights[:-shift]
            is_highest[:-shift] &= ~(is_near & rises)
            is_highest[shift:] &= ~(is_near & ~rises)
        return found[is_highest]

    def around(self, events: Indices, before: float, after: float) -> Indices:
        """A row of places for each event that has so many seconds of trace on either side."""
        offsets = np.arange(-round(before * self.trace_rate), round(after * self.trace_rate) + 1)
        places = events[:, None] + offsets
        return np.asarray(places[(places[:, 0] >= 0) & (places[:, -1] < self.traces.shape[1])])

    @cached_property
    def _transforms(self) -> np.ndarray:
        length = self.traces.shape[1]
        unit = 2 ** max(length.bit_length() - 4, 1)  # A multiple of this is quick to transform.
        # The transform takes the end to meet the start, so the line between them is removed.
        first, last = self.traces[:, :12].mean(axis=1), self.traces[:, -12:].mean(axis=1)
        line = np.linspace(first, last, length, axis=1, dtype=np.float32)
        return np.fft.rfft(self.traces - line, -(-length // unit) * unit)


def _excerpts(edges: Indices, shortest: int, longest: int, total: float) -> Iterator[slice]:
    """Each run is cut into equal pieces, and enough are taken, evenly, to make up the total."""
    lengths = np.diff(edges)
    counts = np.where(lengths >= shortest, -(-lengths // longest), 0)
    firsts = np.cumsum(counts) - counts
    wanted = int(np.ceil(counts.sum() * min(total / lengths[counts > 0].sum(), 1)))
    for piece in (2 * np.arange(wanted) + 1) * counts.sum() // (2 * wanted):
        run = np.searchsorted(firsts, piece, side="right") - 1
        start, stop = (
            edges[run] + (piece - firsts[run] + np.arange(2)) * lengths[run] // counts[run]
        )
        yield slice(int(start), int(stop))


def _in_windows(signals: Signals, length: int) -> Signals:
    count = signals.shape[-1] // length
    return signals[..., : count * length].reshape(*signals.shape[:-1], count, length)
