"""How far successive samples are from independent, judged from excerpts of the recording.

The standard errors assume independent samples, and two things make them too small. If two sources
have power at the same frequencies (their `overlap`), the leak between them is less well determined.
If a source's loudness swings slowly (its `loudness_inflation`), so is its scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.numerics.welch import hann_window, welch_power

#: Given m sample numbers, gives the signals at those times, in shape (k, m).
SampleReader = Callable[[Indices], Signals]

_LEAST_EXCERPTS, _MOST_SAMPLES = 16, 16_384
_SHORTEST_EXCERPT, _LONGEST_EXCERPT, _LONGEST_FINE_EXCERPT = 8, 512, 8192
# Variances this many times too small make a 95% interval cover 88%.
_NOTABLE_OVERLAP = 1.6
#: Loudness is judged from as few as 16 excerpts, so chance alone reaches further.
NOTABLE_LOUDNESS_INFLATION = 3.0
# Over whole cycles a tone is steadier than noise, whose figure is 1.
_STEADY_LOUDNESS = 0.5
# A nearly two-valued source has hardly any scale error, so the swings of its square do not count.
_NEGLIGIBLE_SQUARE_VARIANCE = 0.25


@dataclass(frozen=True)
class Spectra:
    """The spectra of k standardised signals, and how much their loudness swings."""

    #: Signals by frequencies, which run evenly from 0 to π. Each row averages 1.
    power: Matrix
    #: By how much slow swings in loudness multiply the variance of each signal's mean square.
    loudness_inflation: Vector

    @property
    def frequencies(self) -> Vector:
        return np.linspace(0, np.pi, self.power.shape[1])

    @property
    def weights(self) -> Vector:
        """For averaging over frequency."""
        return _trapezoid_weights(self.power.shape[1])

    @cached_property
    def overlap(self) -> Matrix:
        """The factor by which autocorrelation multiplies the variance of the mean of yⱼyₗ.

        It has shape (k, k), and is Σₕ ρⱼ(h)ρₗ(h) for autocorrelations ρ at all lags h. That equals
        the mean over frequency of the product of the two spectra, which is 1 for white noise.
        """
        return self.power * self.weights @ self.power.T


def estimate_spectra(read: SampleReader, k: int, n_samples: int) -> Spectra:
    """For the k standardised signals that `read` gives. Too short a recording counts as white."""
    length = min(n_samples // _LEAST_EXCERPTS // 8 * 8, _LONGEST_EXCERPT)
    if length < _SHORTEST_EXCERPT:
        return Spectra(np.ones((k, 2)), np.ones(k))
    return _from_excerpts(read, n_samples, length)


def variance_inflation(spectra: Spectra, read: SampleReader, n_samples: int) -> Matrix:
    """How many times too small each asymptotic variance is; 1 where it is near enough."""
    is_diagonal = np.eye(len(spectra.power), dtype=bool)
    overlap, loudness = np.where(is_diagonal, 1, spectra.overlap), spectra.loudness_inflation
    # Tones of different pitch do no harm, but it takes long excerpts to see that they are tones.
    longest = min(n_samples, _LONGEST_FINE_EXCERPT) // 8 * 8
    if overlap.max() > _NOTABLE_OVERLAP:
        overlap = np.minimum(overlap, _from_excerpts(read, n_samples, longest).overlap)
    if loudness.max() > NOTABLE_LOUDNESS_INFLATION:
        finer = _from_excerpts(read, n_samples, longest // 4)
        loudness = np.where(finer.loudness_inflation < _STEADY_LOUDNESS, 1, loudness)
    inflation = np.where(is_diagonal, loudness, overlap)
    limits = np.where(is_diagonal, NOTABLE_LOUDNESS_INFLATION, _NOTABLE_OVERLAP)
    return np.where(inflation > limits, inflation, 1)


def _from_excerpts(read: SampleReader, n_samples: int, length: int) -> Spectra:
    count = min(n_samples, _MOST_SAMPLES) // length
    starts = np.arange(count) * (n_samples - length) // max(count - 1, 1)
    times = (starts[:, None] + np.arange(length)).ravel()
    excerpts = read(times).astype(np.float32).reshape(-1, count, length)
    power = welch_power(excerpts)
    power /= (power @ _trapezoid_weights(power.shape[1]))[:, None]
    return Spectra(power, _loudness_inflation(excerpts, hann_window(length).astype(np.float32)))


def _loudness_inflation(excerpts: Signals, window: Vector) -> Vector:
    """The spectrum of y² at frequency 0, over its variance."""
    squares = np.square(excerpts)
    squares -= (squares @ window).mean(axis=1)[:, None, None] / window.sum()
    slow = np.square(squares @ window).mean(axis=1)
    # Weighted alike, so that a lone spike adds as much to both wherever in the window it falls.
    total = (np.square(squares) @ np.square(window)).mean(axis=1)
    floor = _NEGLIGIBLE_SQUARE_VARIANCE * (window @ window)
    ratio: Vector = ((slow + floor) / (total + floor)).astype(np.float64)
    return ratio


def _trapezoid_weights(size: int) -> Vector:
    weights = np.full(size, 1 / (size - 1))
    weights[[0, -1]] /= 2
    return weights
