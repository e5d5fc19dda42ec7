"""Which sources cannot be told from Gaussian noise: a smooth test (Neyman 1937) on histograms.

Any rotation of two Gaussian sources is as independent as they are, so a method that goes by
densities cannot separate them. The test takes functions whose means are 0 for a Gaussian, and adds
up the squares of their sample means. For a Gaussian source that sum follows a χ² distribution.
"""

import math
from functools import cache

import numpy as np

from icacore.arrays import Indices, Matrix, Vector
from icacore.diagnostics.moments import BIN_EDGES

# Sines and cosines up to this frequency see skew, tails and up to four modes.
_HIGHEST_FREQUENCY = 6
# Gaussian sources give χ² on 12 degrees of freedom, and more for each dimension that the method
# searched for its least Gaussian direction. Both figures were set by simulation.
_CHANCE, _CHANCE_PER_DIMENSION = 34, 5
# Autocorrelation widens chance, but never excuses more than this for each sample: a slow sine wave
# holds few independent samples and is plainly not Gaussian.
_PLAINLY_NOT_GAUSSIAN = 0.06


def gaussian_sources(histograms: Matrix, inflation: Vector) -> Indices:
    """The largest set of two or more sources that might all be Gaussian; empty if there is none.

    Args:
        histograms: Counts of shape (k, bins), between `BIN_EDGES`.
        inflation: Shape (k,): the factor by which autocorrelation multiplies each statistic.
    """
    n = histograms[0].sum()
    statistics = np.square(histograms @ _test_functions()).sum(axis=1) / n
    discount = np.where(statistics < _PLAINLY_NOT_GAUSSIAN * n, np.maximum(inflation, 1), 1)
    order = np.argsort(statistics / discount)
    limits = _CHANCE + _CHANCE_PER_DIMENSION * np.arange(1, len(order) + 1)
    size = np.flatnonzero((statistics / discount)[order] < limits).max(initial=0) + 1
    return np.sort(order[: size if size > 1 else 0])


@cache
def _test_functions() -> Matrix:
    """Bins by functions: orthonormal under the normal law, and orthogonal to 1, y and y²."""
    centres = (BIN_EDGES[1:] + BIN_EDGES[:-1]) / 2
    tails = np.array([math.erfc(abs(edge) / math.sqrt(2)) / 2 for edge in BIN_EDGES])
    root_masses = np.sqrt(np.abs(np.diff(tails)))[:, None]
    angles = np.outer(centres, np.arange(1, _HIGHEST_FREQUENCY + 1))
    functions = np.hstack([np.vander(centres, 3), np.cos(angles), np.sin(angles)])
    triangle = np.linalg.qr(functions * root_masses, mode="r")
    return (functions @ np.linalg.inv(triangle))[:, 3:]
