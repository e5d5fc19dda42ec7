"""Subsamples for work that does not need every sample."""

import numpy as np

from icacore.arrays import Indices, Matrix, Signals
from icacore.numerics.linalg import inverse_square_root


def spread_indices(n_samples: int, size: int) -> Indices:
    """About `size` increasing indices that cover the whole recording, the same on every call.

    Each is drawn within its own stretch, since an even stride would alias a periodic source.
    """
    if n_samples <= size:
        return np.arange(n_samples)
    edges = np.arange(size + 1) * n_samples // size
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def subsample(signals: Signals, size: int) -> Signals:
    """At most `size` columns of `signals`, of shape (k, n); the array itself if it has no more."""
    n_samples = signals.shape[1]
    return signals if n_samples <= size else signals.take(spread_indices(n_samples, size), axis=1)


def white_subsample(white: Signals, size: int) -> Signals:
    """A subsample made exactly white again with the least change, so that rotations carry over."""
    if white.shape[1] <= size:
        return white
    sample = subsample(white, size)
    sample -= sample.mean(axis=1, keepdims=True)
    covariance = (sample @ sample.T).astype(np.float64) / size
    # A rare event may be missing from the subsample; its direction must not be blown up.
    correction: Matrix = inverse_square_root(covariance, floor=1e-4).astype(sample.dtype)
    return correction @ sample


def excerpt_indices(start: int, stop: int, size: int, count: int) -> Indices:
    """`count` equal runs of consecutive indices, evenly spread and `size` in all, as rows.

    If the range from `start` to `stop` holds no more than `size`, it is given whole, as one row.
    """
    if stop - start <= size:
        return np.arange(start, stop)[None]
    length = size // count
    starts = start + np.arange(count) * (stop - start - length) // max(count - 1, 1)
    return starts[:, None] + np.arange(length)
