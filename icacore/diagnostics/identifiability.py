"""Pairs of sources that a method cannot tell apart, though another method might.

Each test gives a symmetric mask of shape (k, k), which is true for such a pair.
"""

from collections.abc import Sequence

import numpy as np

from icacore.arrays import Mask, Matrix, Signals, Vector
from icacore.diagnostics.spectra import Spectra

# A leak is large if its power is above 2% (−17 dB) and also above 10 / n, where a typical pair has
# about 1 / n. One below 0.4% is small, however alike the two sources look.
_LARGE_LEAK, _LARGE_VARIANCE = 0.02, 10
_SMALL_LEAK = 0.004
# Between equal eigenvalues the squared gap over its variance is χ² on 2 degrees of freedom, which
# exceeds this once in 1,000.
_CHANCE_GAP = 14


def unresolved_by_theory(gain_variances: Matrix, n_samples: int) -> Mask:
    """Where the predicted leak between two sources is large, and not just for want of samples."""
    leak = (gain_variances + gain_variances.T) / 2
    return _pairs(leak > max(_LARGE_LEAK, _LARGE_VARIANCE / n_samples))


def equal_kurtoses(eigenvalues: Vector, sources: Signals, n_samples: int) -> Mask:
    """For FOBI: where the gap between two eigenvalues is within what chance would give.

    FOBI's asymptotic variances do not serve here. They would be computed from the estimated
    sources, and unseparated mixtures of like sources do differ in kurtosis.

    Args:
        eigenvalues: Of E[|y|² y yᵀ], of shape (k,).
        sources: A subsample of shape (k, m), from which the eigenvalues' noise is judged.
        n_samples: The number of samples in the fit.
    """
    values, squares = np.asarray(eigenvalues), np.square(sources)
    size, radii = sources.shape[1], squares.sum(axis=0)
    fourth, third = squares @ squares.T / size, squares @ sources.T / size
    # Each sample's influence on each eigenvalue: direct, through whitening, and through centring.
    influence = (radii - values[:, None]) * squares - fourth @ squares
    influence -= 2 * (third + np.diag(third.sum(axis=0))) @ sources
    covariance = np.atleast_2d(np.cov(influence))
    gap_noise = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    # The entries off the diagonal turn the eigenvectors. Heavy tails make a gap uncertain long
    # after it is wide enough to hold them still.
    turning = np.square(radii - values[:, None] - 2) * squares @ squares.T / size
    limits = np.minimum(_CHANCE_GAP * gap_noise, (turning + turning.T) / (2 * _SMALL_LEAK))
    return _pairs(n_samples * np.subtract.outer(values, values) ** 2 < limits)


def equal_spectra(
    autocorrelations: Matrix, lags: Sequence[int], spectra: Spectra, n_samples: int
) -> Mask:
    """For SOBI and AMUSE: where two sources' autocorrelations differ by no more than chance.

    Args:
        autocorrelations: Shape (k, lags).
        lags: The lags that the method used.
        spectra: Of the same sources, from which the autocorrelations' noise is judged.
        n_samples: The number of samples in the fit.
    """
    cosines = np.cos(np.outer(lags, spectra.frequencies))
    margin = _CHANCE_GAP - 2 + len(autocorrelations) / 2
    limits = []
    for power in spectra.power:
        # Bartlett's covariance of the autocorrelations, in the frequency domain, is F Fᵀ / n.
        centred = cosines - (cosines @ (power * spectra.weights))[:, None]
        factor = centred * power * np.sqrt(2 * spectra.weights)
        covariance = factor.T @ factor if len(lags) > len(power) else factor @ factor.T
        limits.append(2 * covariance.trace() + margin * np.linalg.norm(covariance))
    gaps = np.array([np.square(autocorrelations - row).sum(axis=1) for row in autocorrelations])
    return _pairs(n_samples * gaps / 2 < np.minimum.outer(limits, limits))


def _pairs(mask: Mask) -> Mask:
    return mask & ~np.eye(len(mask), dtype=bool)
