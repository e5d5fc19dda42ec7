"""Power spectra by Welch's (1967) method: the mean periodogram of tapered excerpts of a signal."""

import numpy as np

from icacore.arrays import Matrix, Signals, Vector


def hann_window(length: int) -> Vector:
    """The raised cosine, without the zeros at its ends that would waste two samples."""
    return np.hanning(length + 2)[1:-1]


def welch_power(excerpts: Signals) -> Matrix:
    """The power at each frequency, scaled so that white noise of unit variance gives 1.

    Args:
        excerpts: Shape (..., count, length), for `count` excerpts of each signal. The transform
            runs in their precision. A value that is not finite is a gap, and is left out.

    Returns:
        Shape (..., length // 2 + 1), at the frequencies `np.fft.rfftfreq(length)`. It is never
        quite 0, so that it has a logarithm.
    """
    window = hann_window(excerpts.shape[-1])
    present = np.isfinite(excerpts)
    if present.all():
        energy = excerpts.shape[-2] * (window @ window)
    else:
        excerpts = np.where(present, excerpts, 0)
        energy = np.maximum((present @ window**2).sum(axis=-1, keepdims=True), 1e-9)
    transforms = np.fft.rfft(excerpts * window.astype(excerpts.dtype))
    power: Matrix = np.square(np.abs(transforms)).sum(axis=-2).astype(np.float64) / energy + 1e-30
    return power
