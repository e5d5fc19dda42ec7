"""Mending the frequencies at which the sources have changed places.

IVA discourages such swaps, but a whole band that is swapped is a local optimum that its iteration
cannot leave. Two cues show a swap: when the source is active (Sawada et al. 2011), and from which
direction it comes.
"""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment

from icacore.convolutive.frames import Powers, Spectra, adjoint
from icacore.convolutive.spectrogram import Spectrogram

#: Each pass compares a frequency with the others in a band about it, of this share of them all.
_BANDS = (1.0, 1.0, 0.25, 0.06, 0.06)
_WEIGHT_OF_DIRECTION = 0.25
#: Delays are found to this fraction of a sample, since microphones may be a few samples apart.
_DELAY_STEPS = 4
#: Directions are compared on the pairs among so many microphones.
_MOST_MICROPHONES = 8
#: For up to so many sources, trying every order is quicker than solving for the best.
_MOST_FOR_ALL_ORDERS = 4


def aligned(spectrogram: Spectrogram, weights: Spectra) -> Spectra:
    """The weights, with the sources put in the same order at every frequency."""
    activity = _activity(spectrogram.powers(weights))
    direction = _direction_scores(spectrogram.steering(weights)[:, :_MOST_MICROPHONES])
    bins = np.arange(len(weights))[:, None]
    for band in _BANDS:
        others = _band_sums(activity, band) - activity
        order = _best_orders(_unit(others) @ activity.swapaxes(1, 2) + direction)
        activity, weights = activity[bins, order], weights[bins, order]
        direction = np.take_along_axis(direction, order[:, None], axis=2)
    return weights


def _activity(powers: Powers) -> Powers:
    """Each source's share of the power over time, so scaled that products are correlations."""
    powers = powers + np.float32(1e-4)
    shares = powers / powers.sum(axis=1, keepdims=True)
    return _unit(shares - shares.mean(axis=2, keepdims=True))


def _band_sums(activity: Powers, band: float) -> Powers:
    width = int(band * len(activity)) | 1
    sums: Powers = (
        activity.sum(axis=0)
        if band == 1
        else width * uniform_filter1d(activity, width, axis=0, mode="constant")
    )
    return sums


def _unit(series: Powers) -> Powers:
    scaled: Powers = series / (np.sqrt(np.vecdot(series, series))[..., None] + np.float32(1e-9))
    return scaled


def _direction_scores(steering: Spectra) -> NDArray[np.float32]:
    """How well output j at a frequency fits the direction of source i, as [frequency, i, j].

    A direction is a delay for each pair of microphones: the one that explains the pair's phases
    best over all frequencies (Knapp and Carter 1976).
    """
    n_bins, n_microphones, n_sources = steering.shape
    first, second = np.triu_indices(n_microphones, 1)
    crossed = (steering[:, first] * steering[:, second].conj()).swapaxes(1, 2)
    phases = (crossed / (np.abs(crossed) + 1e-300)).astype(np.complex64)
    size = _DELAY_STEPS * 2 * (n_bins - 1)
    delays = fft.irfft(phases, size, axis=0).argmax(axis=0)
    turns = (np.arange(n_bins)[:, None, None] * delays % size / size).astype(np.float32)
    expected = np.exp(np.complex64(-2j * np.pi) * turns)
    # At low frequencies all directions look alike, so small differences must count for more.
    likeness = (expected @ adjoint(expected)).real.mean(axis=(1, 2)) / len(first)
    distinctness = (1 - likeness) * n_sources / (n_sources - 1)
    fits = (expected @ adjoint(phases)).real / len(first)
    scores: NDArray[np.float32] = _WEIGHT_OF_DIRECTION * fits / (0.1 + distinctness)[:, None, None]
    return scores


def _best_orders(scores: NDArray[np.float32]) -> NDArray[np.intp]:
    """At each frequency, the output to give to each source for the highest sum of scores."""
    sources = np.arange(scores.shape[1])
    if len(sources) <= _MOST_FOR_ALL_ORDERS:
        every = np.array(list(permutations(sources)))
        best: NDArray[np.intp] = every[scores[:, sources, every].sum(axis=2).argmax(axis=1)]
        return best
    orders: NDArray[np.intp] = scores.argmax(axis=2)
    is_contested = (np.sort(orders, axis=1) != sources).any(axis=1)
    for frequency in np.flatnonzero(is_contested):
        orders[frequency] = linear_sum_assignment(scores[frequency], maximize=True)[1]
    return orders
