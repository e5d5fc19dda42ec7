"""How far successive samples are from independent, judged from excerpts of the recording."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector

_LEAST_EXCERPTS, _MOST_EXCERPTS = 16, 32
_LONGEST_EXCERPT = 512
_SHORTEST_EXCERPT = 8
# A nearly two-valued source has hardly any scale error, so the swings of its square do not count.
_NEGLIGIBLE_SQUARE_VARIANCE = 0.25


@dataclass(frozen=True)
class Spectra:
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
        """Σₕ ρⱼ(h)ρₗ(h), by which autocorrelation multiplies the variance of the mean of yⱼyₗ."""
        return self.power * self.weights @ self.power.T

    @property
    def inflation(self) -> Matrix:
        """About how many times too small each asymptotic variance is."""
        return np.where(np.eye(len(self.power)), self.loudness_inflation, self.overlap)


def estimate_spectra(read: Callable[[Indices], Signals], k: int, n_samples: int) -> Spectra:
    """Welch's method, for k standardised signals that `read` gives at any times."""
    length = min(n_samples // _LEAST_EXCERPTS // 8 * 8, _LONGEST_EXCERPT)
    if length < _SHORTEST_EXCERPT:
        return Spectra(np.ones((k, 2)), np.ones(k))
    count = min(n_samples // length, _MOST_EXCERPTS)
    starts = np.arange(count) * (n_samples - length) // (count - 1)
    times = (starts[:, None] + np.arange(length)).ravel()
    excerpts = read(times).astype(np.float32).reshape(k, count, length)
    window = np.hanning(length + 2)[1:-1].astype(np.float32)
    return Spectra(_power(excerpts * window), _loudness_inflation(excerpts, window))


def _power(excerpts: Signals) -> Matrix:
    transform = np.fft.rfft(excerpts)
    power = np.vecdot(transform, transform, axis=1).real.astype(np.float64) + 1e-30
    normalised: Matrix = power / (power @ _trapezoid_weights(power.shape[1]))[:, None]
    return normalised


def _loudness_inflation(excerpts: Signals, window: Vector) -> Vector:
    """The spectrum of y² at frequency 0, over its variance."""
    squares = np.square(excerpts)
    squares -= squares.mean(axis=(1, 2), keepdims=True)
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
