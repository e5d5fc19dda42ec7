"""The short-time Fourier transform, and the filters that weights at its frequencies stand for."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from icacore.arrays import Matrix
from icacore.numerics.fir import Filters

#: Complex numbers with the frequency on the first axis, in single or double precision.
Spectra = NDArray[np.complexfloating[Any, Any]]
#: Powers or variances, of shape (F, k, T). An axis of length 1 is shared.
Powers = NDArray[np.float32]


def transform(signal: Matrix, frame: int, overlap: int) -> Spectra:
    """The spectra of Hann-windowed frames, of shape (frame // 2 + 1, channels, T).

    Args:
        signal: Samples by channels.
        frame: The samples in a frame.
        overlap: How many frames each sample lies in. It must divide `frame`.
    """
    hop = frame // overlap
    margins = (frame - hop, frame - hop + -len(signal) % hop)
    padded = np.pad(signal.T.astype(np.float32), ((0, 0), margins))
    frames, window = sliding_window_view(padded, frame, axis=1)[:, ::hop], _hann(frame)
    spectra = np.empty((frame // 2 + 1, *frames.shape[:2]), np.complex64)
    for channel, own in enumerate(frames):
        spectra[:, channel] = fft.rfft(own * window).T
    return spectra


def filters_of(weights: Spectra) -> Filters:
    """The filters that do what `weights`, of shape (F, outputs, inputs), do to the frames.

    Weighting each frame and adding the frames up again is, on average over their positions, a
    convolution: with the inverse transform of the weights, tapered by the window's autocorrelation
    (Avargel and Cohen 2007). Beyond three quarters of a frame, that taper is under 1%.
    """
    frame = 2 * (len(weights) - 1)
    lags = np.arange(-(3 * frame // 4), 3 * frame // 4 + 1)
    taper = fft.irfft(np.abs(fft.rfft(_hann(frame), 2 * frame)) ** 2)
    responses = fft.irfft(weights.transpose(1, 2, 0), frame)
    filters: Filters = (responses[:, :, lags] * taper[lags] / taper[0]).astype(np.float32)
    return filters


def power(spectra: Spectra) -> Powers:
    """The squared magnitudes."""
    return (spectra.real**2 + spectra.imag**2).astype(np.float32, copy=False)


def adjoint(matrices: Spectra) -> Spectra:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def loaded(covariances: Spectra, share: float) -> Spectra:
    """A stack of covariances in double precision, made safe to invert.

    A `share` of its mean variance is added to each one's diagonal. That is what keeps a dead
    microphone, a repeated one or a silent band from making a fit diverge.
    """
    size = covariances.shape[-1]
    level = np.einsum("...ii", covariances).real / size
    floor = share * level.astype(np.float64) + 1e-30
    safe: Spectra = covariances + floor[..., None, None] * np.eye(size)
    return safe


def regression(targets: Spectra, inputs: Spectra, ridge: float = 1e-6) -> Spectra:
    """At each frequency, the weights (F, targets, inputs) that best predict one from the other."""
    inputs = inputs.astype(np.complex128)
    covariances = loaded(inputs @ adjoint(inputs), ridge)
    return adjoint(np.linalg.solve(covariances, inputs @ adjoint(targets)))


def _hann(frame: int) -> NDArray[np.float32]:
    return (np.sin(np.pi * (np.arange(frame) + 0.5) / frame) ** 2).astype(np.float32)
