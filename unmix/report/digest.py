"""All that the plots need of a recording, gathered in bounded memory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

import icacore
from icacore.arrays import Indices, Mask, Matrix, RawData, Vector
from icacore.numerics.large_arrays import row_blocks
from icacore.numerics.sampling import spread_indices
from icacore.separation import FilteredSources

_MOST_POINTS_IN_A_LINE, _ENVELOPE_COLUMNS = 3000, 800
_SPREAD_SAMPLES = 20_000
_MOST_EXCERPTS, _LONGEST_EXCERPT = 32, 1024


class Envelope:
    """The range, mean and deviation of each source over time, gathered block by block.

    A long trace has more samples than a screen has pixels. So time is cut into columns of
    consecutive samples, and a few figures are kept for each.

    Attributes:
        is_exact: Whether the recording is short enough for each sample to have its own column.
        low: Shape (n_columns, k): the least value of each of the k sources; NaN in a gap.
        high: Likewise, the greatest.
    """

    def __init__(self, n_samples: int, k: int) -> None:
        self.is_exact = n_samples <= _MOST_POINTS_IN_A_LINE
        self._n_samples = n_samples
        columns = n_samples if self.is_exact else _ENVELOPE_COLUMNS
        self.low, self.high = np.full((2, columns, k), np.nan)
        self._count, self._sum, self._square_sum = np.zeros((3, columns, k))

    def add(self, start: int, sources: Matrix) -> None:
        """Take in a block of shape (n_rows, k), whose first row is sample `start`."""
        place = np.arange(start, start + len(sources)) * len(self.low) // self._n_samples
        columns, firsts = np.unique(place, return_index=True)
        self.low[columns] = np.fmin(self.low[columns], np.fmin.reduceat(sources, firsts))
        self.high[columns] = np.fmax(self.high[columns], np.fmax.reduceat(sources, firsts))
        present = ~np.isnan(sources[:, :1])
        sources = np.where(present, sources, 0)
        self._count[columns] += np.add.reduceat(present, firsts, dtype=np.int64)
        self._sum[columns] += np.add.reduceat(sources, firsts)
        self._square_sum[columns] += np.add.reduceat(sources * sources, firsts)

    def core(self, j: int) -> tuple[Vector, Vector]:
        """One standard deviation to each side of each column's mean, within its extremes."""
        count = np.maximum(self._count[:, j], 1)
        mean = self._sum[:, j] / count
        deviation = np.sqrt(np.maximum(self._square_sum[:, j] / count - mean**2, 0))
        low, high = self.low[:, j], self.high[:, j]
        return np.maximum(mean - deviation, low), np.minimum(mean + deviation, high)


class _Picks:
    """Keeps the samples at some increasing times as they go by."""

    def __init__(self, times: Indices, k: int) -> None:
        self.times = times
        self.values = np.empty((len(times), k), dtype=np.float32)

    def add(self, start: int, sources: Matrix) -> None:
        inside = slice(*np.searchsorted(self.times, [start, start + len(sources)]))
        self.values[inside] = sources[self.times[inside] - start]


@dataclass(frozen=True)
class Digest:
    """What is kept of the sources as the fit saw them. Samples that the fit left out are NaN.

    Attributes:
        n_samples: The length of the recording.
        envelope: For the traces.
        spread: Samples from all over the recording, by sources; for the histograms.
        excerpts: Unbroken stretches, as excerpts by samples by sources; for spectra and close-ups.
        excerpt_starts: The sample at which each excerpt begins.
    """

    n_samples: int
    envelope: Envelope
    spread: Matrix
    excerpts: Matrix
    excerpt_starts: Indices


def digest(data: RawData, model: icacore.Model, spec: icacore.Spec, was_mended: bool) -> Digest:
    """Pass `data`, samples by channels, through the model, and keep what the plots need.

    If the recording `was_mended` for the fit, that is done again, so that the plots show what the
    fit saw. Otherwise it is read only once.
    """
    n, k = len(data), model.n_components
    times = _excerpt_times(n)
    envelope, excerpts = Envelope(n, k), _Picks(times.ravel(), k)
    spread = _Picks(spread_indices(n, _SPREAD_SAMPLES), k)
    excluded, start = np.array(spec.exclude_samples, dtype=np.int64).reshape(-1, 2), 0
    blocks: Iterable[Matrix] = (
        FilteredSources(data, spec, model)
        if was_mended
        else model.transform_stream(row_blocks(data))
    )
    for sources in blocks:
        sources[inside(excluded, start, len(sources))] = np.nan
        for collector in (envelope, spread, excerpts):
            collector.add(start, sources)
        start += len(sources)
    stacked = excerpts.values.reshape(*times.shape, k)
    return Digest(n, envelope, spread.values, stacked, times[:, 0])


def _excerpt_times(n_samples: int) -> Indices:
    """Excerpts by samples; they do not overlap."""
    length = min(max(n_samples // 8, 128), _LONGEST_EXCERPT, n_samples)
    count = min(n_samples // length, _MOST_EXCERPTS)
    starts = np.arange(count) * (n_samples - length) // max(count - 1, 1)
    return starts[:, None] + np.arange(length)


def inside(ranges: Indices, start: int, length: int) -> Mask:
    """Which of `length` samples from `start` lie in one of the [start, stop) ranges."""
    inside = np.zeros(length, dtype=bool)
    clipped = np.clip(ranges - start, 0, length)
    for first, stop in clipped[clipped[:, 0] < clipped[:, 1]]:
        inside[first:stop] = True
    return inside
