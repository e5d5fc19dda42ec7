"""The unbroken runs of a recording. Nothing in this package looks from one run into the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from icacore.arrays import Indices, Mask, Signals

# A stretch of every source fits the cache, and a filter loses under 1% of it at its start.
_STRETCH = 4096
_EXCERPT = 2048
_LONGEST_FRAME = 256
_LEAST_FRAMES = 8


@dataclass(frozen=True)
class Runs:
    """Run i holds the samples from `edges[i]` up to, but not including, `edges[i + 1]`."""

    edges: Indices

    @classmethod
    def between(cls, breaks: Sequence[int] | Indices, n_samples: int) -> "Runs":
        """The runs of `n_samples` samples, of which a new one starts at each of `breaks`."""
        return cls(np.unique(np.array([0, *breaks, n_samples], dtype=np.intp)))

    @property
    def n_samples(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def usual_length(self) -> int:
        """Three quarters of the samples lie in runs that are at least this long."""
        lengths = np.sort(np.diff(self.edges))
        return int(lengths[np.searchsorted(np.cumsum(lengths), self.n_samples / 4)])

    @cached_property
    def frame_length(self) -> int:
        """The length, a power of two, of the frames from which spectra are estimated."""
        most = min(_LONGEST_FRAME, self.usual_length, max(self.n_samples // _LEAST_FRAMES, 1))
        # One sample has no spectrum. An excerpt of a time series may be full of lone ones.
        most = max(most, min(int(np.diff(self.edges).max()), 2))
        return 1 << (most.bit_length() - 1)

    def frames(self, signals: Signals) -> Signals:
        """From shape (..., samples) to (..., frames, `frame_length`). Frames overlap by half."""
        windows = np.lib.stride_tricks.sliding_window_view(signals, self.frame_length, axis=-1)
        return windows[..., self._frame_starts, :]

    @cached_property
    def _frame_starts(self) -> Indices:
        length = self.frame_length
        room = np.diff(self.edges) - length
        firsts, room = self.edges[:-1][room >= 0], room[room >= 0]
        hops = np.rint(2 * room / length).astype(np.intp)
        run = np.repeat(np.arange(len(hops)), hops + 1)
        number = np.arange(len(run)) - (np.cumsum(hops + 1) - hops - 1)[run]
        starts: Indices = firsts[run] + number * room[run] // np.maximum(hops, 1)[run]
        return starts

    def beyond(self, count: int) -> Mask:
        """Which samples have at least `count` predecessors in their run."""
        return self._places >= count

    @cached_property
    def _places(self) -> Indices:
        return np.arange(self.n_samples) - np.repeat(self.edges[:-1], np.diff(self.edges))

    def within(self, start: int, stop: int) -> "Runs":
        """The runs of the samples from `start` to `stop`, counted from `start`."""
        first, last = np.searchsorted(self.edges, [start + 1, stop])
        return Runs(np.concatenate([[start], self.edges[first:last], [stop]]) - start)

    def stretches(self) -> Iterator[tuple[slice, "Runs"]]:
        """Cut the recording into pieces of equal length, for a pass that takes each on its own."""
        count = max(round(self.n_samples / _STRETCH), 1)
        for start, stop in pairwise((np.arange(count + 1) * self.n_samples // count).tolist()):
            yield slice(start, stop), self.within(start, stop)

    def excerpts(self, signals: Signals, size: int) -> tuple[Signals, "Runs"]:
        """About `size` samples of `signals`, of shape (k, n), in pieces spread evenly over it.

        If there are hardly more than that, they are all returned, and not copied.
        """
        if self.n_samples < size + _EXCERPT:
            return signals, self
        count = -(-size // _EXCERPT)
        middles = (2 * np.arange(count) + 1) * self.n_samples // (2 * count)
        starts = (middles - _EXCERPT // 2).tolist()
        pieces = [signals[:, start : start + _EXCERPT] for start in starts]
        edges = [self.within(s, s + _EXCERPT).edges + i * _EXCERPT for i, s in enumerate(starts)]
        return np.concatenate(pieces, axis=1), Runs(np.unique(np.concatenate(edges)))
