"""Filters that flatten a spectrum, by taking from each sample what its predecessors predict.

What is left is called the innovation. The filter is (1, −a₁, ..., −aₚ) for the autoregression
y[t] = a₁ y[t − 1] + ... + aₚ y[t − p] + e[t]. The first p samples of a run have too few
predecessors, and so have no innovation.
"""

import numpy as np

from icacore.arrays import Indices, Vector
from icacore.numerics.compiled import compiled, vectorised
from icacore.series.runs import Runs

LONGEST_ORDER = 32


def flattening_filter(spectrum: Vector, runs: Runs) -> Vector:
    """The filter that flattens `spectrum`, which is positive and was estimated from `runs`.

    Akaike's (1974) criterion chooses the order, so that the filter does not follow the noise of
    that estimate. It is at most a quarter of a frame, and so leaves most of a usual run.
    """
    most = min(LONGEST_ORDER, runs.frame_length // 4)
    filters, errors = _levinson(np.fft.irfft(spectrum)[: most + 1])
    order = int(np.argmin(runs.n_samples * np.log(errors) + 2 * np.arange(most + 1)))
    taps: Vector = filters[order, : order + 1]
    return taps


def innovations(taps: Vector, source: Vector, runs: Runs) -> Vector:
    """The filtered `source`, without the samples that have too few predecessors."""
    filtered = np.zeros_like(source)
    apply_filter(taps.astype(source.dtype), source, runs.edges, filtered)
    return filtered[runs.beyond(len(taps) - 1)]


@compiled
def _levinson(covariances: Vector) -> tuple[Vector, Vector]:
    """The best filter of every order, and the variance that each leaves (Durbin 1960)."""
    size = len(covariances)
    filters, errors = np.zeros((size, size)), np.full(size, covariances[0])
    filters[0, 0] = 1
    for order in range(1, size):
        before, unexplained = filters[order - 1], 0.0
        for lag in range(order):
            unexplained += before[lag] * covariances[order - lag]
        reflection = -unexplained / errors[order - 1]
        for lag in range(order + 1):
            filters[order, lag] = before[lag] + reflection * before[order - lag]
        errors[order] = errors[order - 1] * (1 - reflection**2)
    return filters, errors


@vectorised
def apply_filter(taps: Vector, source: Vector, edges: Indices, out: Vector) -> None:
    """Add the filtered `source` to `out`, wherever a sample has enough predecessors."""
    order = len(taps) - 1
    for run in range(len(edges) - 1):
        start, stop = edges[run], edges[run + 1]
        if stop - start > order:
            _add_shifted(taps[::-1], source[start:stop], out[start + order : stop])


@vectorised
def apply_transposed(taps: Vector, scores: Vector, edges: Indices, total: Vector) -> None:
    """Add to `total` the scores of the innovations, carried back to the samples that made them.

    This is the chain rule: the filter is a matrix, and a derivative passes through its transpose.
    """
    order = len(taps) - 1
    for run in range(len(edges) - 1):
        start, stop = edges[run], edges[run + 1]
        if stop - start > order:
            padded = np.zeros(stop - start + order, scores.dtype)
            inner, given = padded[order:], scores[start + order : stop]
            for t in range(len(given)):
                inner[t] = given[t]
            _add_shifted(taps, padded, total[start:stop])


@vectorised
def _add_shifted(taps: Vector, values: Vector, out: Vector) -> None:
    """out[t] += Σᵢ taps[i] values[t + i]."""
    # Four taps at a time, since the loop is otherwise bound by reading and writing `out`.
    whole = len(taps) - len(taps) % 4
    for i in range(0, whole, 4):
        a, b, c, d = taps[i], taps[i + 1], taps[i + 2], taps[i + 3]
        shifted = values[i:]
        for t in range(len(out)):
            out[t] += a * shifted[t] + b * shifted[t + 1] + c * shifted[t + 2] + d * shifted[t + 3]
    for i in range(whole, len(taps)):
        a, shifted = taps[i], values[i:]
        for t in range(len(out)):
            out[t] += a * shifted[t]
