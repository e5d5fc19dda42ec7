"""Models of a source's variance over time and frequency, and the iteration under each.

Every model sees the sources' present powers, scaled to a mean of 1 at each frequency, and gives the
variances for `Spectrogram.updated`. The fewer the figures that a model has, the more firmly it ties
the frequencies together, and the less sharply it separates. So a fit starts with `broadband`.
"""

from collections.abc import Iterator

import numpy as np

from icacore.convolutive.frames import Powers, Spectra
from icacore.convolutive.spectrogram import Spectrogram, smoothed

#: No variance falls below this share of the mean, or a few silent frames would decide everything.
_FLOOR = np.float32(1e-3)
_BROADBAND_FLOOR = np.float32(1e-4)
_PATTERNS = 12
#: The factors start at random, and need this many steps before they are worth using.
_FIRST_FACTOR_STEPS = 10


def broadband(spectrogram: Spectrogram, weights: Spectra) -> Iterator[Spectra]:
    """Steps with one variance for each source and frame: the Gaussian model of Ono (2012)."""
    while True:
        variances = spectrogram.powers(weights).mean(axis=0, keepdims=True) + _BROADBAND_FLOOR
        weights = spectrogram.updated(weights, variances)
        yield weights


def narrowband(spectrogram: Spectrogram, weights: Spectra, bins: int) -> Iterator[Spectra]:
    """Steps with a variance that `bins` neighbouring frequencies share, which follows harmonics."""
    rest = None
    if weights.shape[1] < spectrogram.n_directions:
        # What the sources leave over is mostly their echoes, and so is loud when they are.
        rest = smoothed(spectrogram.total_power(), bins) + _FLOOR
    while True:
        variances = smoothed(spectrogram.powers(weights), bins) + _FLOOR
        weights = spectrogram.updated(weights, variances, rest)
        yield weights


def low_rank(
    spectrogram: Spectrogram, weights: Spectra, rng: np.random.Generator
) -> Iterator[Spectra]:
    """Steps with a few spectral patterns for each source, that come and go (Kitamura et al. 2016).

    `patterns` and `activations` are the paper's T and V. They follow the multiplicative updates
    for the Itakura–Saito divergence (Févotte et al. 2009).
    """
    (n_bins, n_sources, _), n_frames = weights.shape, spectrogram.white.shape[2]
    patterns = rng.uniform(0.1, 1, (n_sources, n_bins, _PATTERNS)).astype(np.float32)
    activations = rng.uniform(0.1, 1, (n_sources, _PATTERNS, n_frames)).astype(np.float32)
    steps = _FIRST_FACTOR_STEPS
    while True:
        powers = np.ascontiguousarray(spectrogram.powers(weights).swapaxes(0, 1)) + _FLOOR
        for _ in range(steps):
            _refit_factor(patterns, activations, powers)
            _refit_factor(*(each.swapaxes(1, 2) for each in (activations, patterns, powers)))
        weights, steps = spectrogram.updated(weights, (patterns @ activations).swapaxes(0, 1)), 1
        yield weights


def _refit_factor(left: Powers, right: Powers, powers: Powers) -> None:
    """Change `left` in place, so that `left @ right` comes nearer to `powers`."""
    precisions, transposed = np.reciprocal(left @ right), right.swapaxes(1, 2)
    left *= ((powers * precisions**2) @ transposed) / (precisions @ transposed)
    np.maximum(left, 1e-10, out=left)  # A factor that reached 0 could never come back.
