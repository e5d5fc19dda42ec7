"""Spectra and cross-spectra by Welch's (1967) method, from frames that lie within runs."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Matrix, Signals, Vector
from icacore.numerics.welch import hann_window
from icacore.series.runs import Runs

Transforms = NDArray[np.complexfloating]

_BANDS, _NARROWEST_BAND = 16, 4


def transform(signals: Signals, runs: Runs) -> tuple[Transforms, Matrix]:
    """The Fourier transform of each frame, and the power spectrum of each signal.

    Args:
        signals: Of shape (m, n).
        runs: Of those n samples.

    Returns:
        The transforms, of shape (m, frames, frequencies), whose products summed over the frames are
        cross-spectra; and the spectra, of shape (m, frequencies), which are 1 for white noise of
        unit variance.
    """
    from scipy.fft import rfft  # Slow to import, but twice as fast as NumPy's on many short rows.

    frames = runs.frames(signals)
    frames *= hann_window(runs.frame_length).astype(frames.dtype)
    transforms: Transforms = rfft(frames)
    parts = transforms.view(signals.dtype)
    squares = np.einsum("mtf,mtf->mf", parts, parts).astype(np.float64)
    power = squares[:, ::2] + squares[:, 1::2] + 1e-30
    # The taper weighs a spike by where it falls in a frame, so the true mean square is restored.
    mean_squares = np.vecdot(signals, signals).astype(np.float64) / signals.shape[1]
    factors = mean_squares / (power @ bandwidths(power.shape[1]))
    parts *= np.sqrt(factors).astype(parts.dtype)[:, None, None]
    return transforms, power * factors[:, None]


def power_spectra(signals: Signals, runs: Runs) -> Matrix:
    """The spectra of `transform`, in memory that does not grow with the number of signals."""
    return np.concatenate(
        [transform(signals[j : j + 4], runs)[1] for j in range(0, len(signals), 4)]
    )


def coherence_over_chance(signals: Signals, runs: Runs) -> Vector:
    """How correlated the signals are around each frequency. It is about 1 for independent ones.

    This is the mean, over the pairs of rows of `signals`, of their squared correlation within a
    band, times the number of terms that went into it.
    """
    transforms, power = transform(signals, runs)
    transforms /= np.sqrt(power + 1e-30).astype(signals.dtype)[:, None]
    k, n_frames, n_frequencies = transforms.shape
    width = max(n_frequencies // _BANDS, _NARROWEST_BAND)
    starts, ratios = np.arange(1, n_frequencies, width), []
    for start in starts:
        band = np.ascontiguousarray(transforms[:, :, start : start + width])
        parts = band.reshape(k, -1).view(signals.dtype)
        correlations = (parts @ parts.T / width)[~np.eye(k, dtype=bool)]
        ratios.append(float(np.square(correlations).mean()) * width * n_frames)
    spread: Vector = np.interp(np.arange(n_frequencies), starts + (width - 1) / 2, ratios)
    return spread


def overlaps(first: Matrix, second: Matrix) -> Matrix:
    """The mean over frequency of each row of `first` times each row of `second`.

    For the spectra of two independent signals, this is n times the variance of their mean product.
    """
    return first * bandwidths(first.shape[-1]) @ second.T


@cache
def bandwidths(n_frequencies: int) -> Vector:
    """The weights of a mean over frequency. All but the ends also stand for their negatives."""
    weights = np.full(n_frequencies, 1 / (n_frequencies - 1))
    weights[[0, -1]] /= 2
    return weights
