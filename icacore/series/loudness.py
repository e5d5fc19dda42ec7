"""The cue of a source whose loudness changes: each sample over the variance around it.

Where a source is quiet, the least leakage from another shows. A Gaussian source of slowly changing
variance v(t) has the loss ½ Σ log v(t) (Pham and Cardoso 2001). Here v is the mean square in a
triangular window, which moves a hop at a time, and the cue is the exact derivative of that loss.
"""

from functools import cache

import numpy as np

from icacore.arrays import Indices, Matrix, Vector
from icacore.numerics.compiled import vectorised
from icacore.series.runs import Runs

#: The hop of each window, in samples. A window is five hops long.
HOPS = (16, 64)

_TRIANGLE = (1.0, 2.0, 3.0, 2.0, 1.0)
_LEAST_HOPS = 20
_FLOOR, _LEAST_USUAL_VARIANCE = 0.02, 1e-3


def suits(hop: int, runs: Runs) -> bool:
    """Whether a recording is long enough, and unbroken enough, for windows of this hop."""
    return runs.n_samples > _LEAST_HOPS * hop and runs.usual_length > hop


def variance_floor(values: Vector) -> float:
    """What to add to the local variances of `values`, so that silence has a finite weight.

    It goes by their usual loudness, and not by their variance, which one burst can dominate.
    """
    hop = min(HOPS[-1], len(values))
    pieces = values[: len(values) // hop * hop].reshape(-1, hop)
    return _FLOOR * (float(np.median(np.vecdot(pieces, pieces))) / hop + _LEAST_USUAL_VARIANCE)


def lost_gains(spectra: Matrix) -> Matrix:
    """How much less each cue responds to a leak, at each frequency, because v responds too.

    A leak that resembles the source within a window only makes it louder or softer. The loss of
    gain is twice the cue's own spectrum, as blurred by the window.

    Args:
        spectra: Of the cue for each of `HOPS`, of shape (hops, frequencies).
    """
    covariances = np.fft.irfft(spectra)
    lost: Matrix = 2 * np.fft.rfft(covariances * _window_overlaps(covariances.shape[1])).real
    return lost


@cache
def _window_overlaps(length: int) -> Matrix:
    """Each window times itself, at the lags of a circular covariance of this length."""
    lags = np.minimum(np.arange(length), length - np.arange(length))
    windows = [np.pad(np.repeat(_TRIANGLE, hop), (0, length)) for hop in HOPS]
    return np.array([np.correlate(w, w, "full")[len(w) - 1 + lags] / w.sum() ** 2 for w in windows])


@vectorised
def add_cue(
    values: Vector, edges: Indices, skip: int, hop: int, floor: float, weight: float, out: Vector
) -> float:
    """Add `weight` times the cue of `values` to `out`.

    Args:
        values: A source or its innovations, of shape (n,).
        edges: Of the runs.
        skip: How many values at the start of each run are not to be used.
        hop: One of `HOPS`.
        floor: From `variance_floor`.
        weight: The factor of this cue in the source's score.
        out: Of shape (n,).

    Returns:
        The sum, over the samples, of the factor by which the cue multiplies each.
    """
    total = 0.0
    for run in range(len(edges) - 1):
        start, stop = edges[run] + skip, edges[run + 1]
        count = max(stop - start + hop - 1, 0) // hop
        energies, sizes = np.zeros(count + 4), np.zeros(count + 4)
        for b in range(count):
            part = values[start + b * hop : min(start + (b + 1) * hop, stop)]
            energy = np.float32(0)
            for t in range(len(part)):
                energy += part[t] * part[t]
            energies[b + 2], sizes[b + 2] = energy, len(part)
        precisions = np.zeros(count + 4)
        for b in range(count):
            precisions[b + 2] = sizes[b + 2] / (_smooth(energies, b) + floor * _smooth(sizes, b))
        for b in range(count):
            first = start + b * hop
            part, target = values[first : min(first + hop, stop)], out[first:]
            factor = _smooth(precisions, b)
            total += factor * len(part)
            for t in range(len(part)):
                target[t] += weight * factor * part[t]
    return total


@vectorised
def _smooth(padded: Vector, first: int) -> float:
    total = 0.0
    for i in range(len(_TRIANGLE)):
        total += _TRIANGLE[i] * padded[first + i]
    return total
