"""How far successive samples are from independent, judged from excerpts of the recording.

Two things make a recording worth fewer samples than it has. If two sources have power at the same
frequencies (their `overlap`), the leak between them is less well determined. If a source's loudness
swings slowly (its `loudness_inflation`), so is its scale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Signals, Vector
from icacore.numerics.welch import hann_window, welch_power

#: Given m sample numbers, gives the signals at those times, in shape (k, m).
SampleReader = Callable[[Indices], Signals]

_LEAST_EXCERPTS, _MOST_SAMPLES = 16, 16_384
_SHORTEST_EXCERPT, _LONGEST_EXCERPT = 8, 512
_LAGS, _CHANCE_DEVIATIONS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 32), 5
#: Loudness is judged from as few as 16 excerpts, so chance alone reaches further.
NOTABLE_LOUDNESS_INFLATION = 3.0
# A nearly two-valued source has hardly any scale error, so the swings of its square do not count.
_NEGLIGIBLE_SQUARE_VARIANCE = 0.25


@dataclass(frozen=True)
class Spectra:
    """The spectra of k standardised signals, and how much their loudness swings."""

    #: Signals by frequencies, which run evenly from 0 to π. Each row averages 1.
    power: Matrix
    #: By how much slow swings in loudness multiply the variance of each signal's mean square.
    loudness_inflation: Vector

    @classmethod
    def white(cls, k: int) -> "Spectra":
        """Those of k signals whose samples are independent."""
        return cls(np.ones((k, 2)), np.ones(k))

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
        return Spectra.white(k)
    return _from_excerpts(read, n_samples, length)


def have_memory(excerpts: Signals) -> Mask:
    """Whether each signal's value or loudness is related to its past, beyond what chance gives.

    `excerpts` holds standardised signals, as signals by excerpts by samples. The test is on bounded
    functions of them, so heavy tails do not disturb it.
    """
    values = np.tanh(excerpts, dtype=np.float32)
    features = np.concatenate([values, values * values])
    features -= features.mean(axis=(1, 2), keepdims=True)
    _, count, length = features.shape
    # The square of a two-valued source varies by next to nothing, and says nothing of loudness.
    variances = np.maximum(np.vecdot(features, features).mean(axis=1) / length, 1e-4)
    limits = _CHANCE_DEVIATIONS * variances * (count * length) ** 0.5
    sums = (np.vecdot(features[..., lag:], features[..., :-lag]).sum(axis=1) for lag in _LAGS)
    found: Mask = np.array([np.abs(total) > limits for total in sums]).reshape(-1, len(values))
    return np.asarray(found.any(axis=0))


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
