"""A recording and its sources, reduced to the few numbers that a plot needs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Matrix, RawData


@dataclass(frozen=True)
class Envelope:
    """The least and the greatest value of each signal within each of some spans of samples.

    Filling the area between the two draws what a plot of every sample would, spikes included.

    Attributes:
        low, high: Of shape (n_signals, n_spans). NaN where a span holds no finite value.
    """

    low: Matrix
    high: Matrix


def span_edges(start: int, stop: int, points: int) -> Indices:
    """The edges of at most `points` spans of nearly equal length, none of them empty.

    Example:
        >>> span_edges(10, 20, 4).tolist(), span_edges(0, 2, 100).tolist()
        ([10, 12, 15, 17, 20], [0, 1, 2])
    """
    count = min(points, stop - start)
    return start + np.arange(count + 1) * (stop - start) // count


def envelope(blocks: Iterable[RawData], edges: Indices, width: int, first_row: int = 0) -> Envelope:
    """Find the envelope of signals that come in consecutive blocks of rows, in constant memory.

    Args:
        blocks: Samples by signals. They are read no further than the last edge.
        edges: Span i holds the rows from `edges[i]` up to `edges[i + 1]`.
        width: The number of signals.
        first_row: The number of the row with which the blocks begin.

    Example:
        >>> blocks = [np.array([[1.0], [5.0], [2.0]]), np.array([[-3.0]])]
        >>> found = envelope(blocks, np.array([0, 2, 4]), 1)
        >>> found.low.tolist(), found.high.tolist()
        ([[1.0, -3.0]], [[5.0, 2.0]])
    """
    low, high = np.full((2, width, len(edges) - 1), np.nan)
    for block in blocks:
        start, stop = max(first_row, edges[0]), min(first_row + len(block), edges[-1])
        if start < stop:
            rows = block[start - first_row : stop - first_row]
            values = np.where(np.isfinite(rows), rows, np.nan)
            spans = slice(edges.searchsorted(start, "right") - 1, edges.searchsorted(stop))
            offsets = np.maximum(edges[spans] - start, 0)
            for bound, extreme in ((low, np.fmin), (high, np.fmax)):
                bound[:, spans] = extreme(bound[:, spans], extreme.reduceat(values, offsets).T)
        first_row += len(block)
        if first_row >= edges[-1]:
            break
    return Envelope(low, high)
