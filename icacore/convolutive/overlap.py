"""Judging a separation without the truth: sources that are apart are seldom loud together."""

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.convolutive.frames import Powers, power, transform

#: A frame with less than this share of the mean power is a pause of all the sources.
_PAUSE = 0.01


def overlap(sources: Matrix, frame: int) -> float:
    """From 0 to 1: how far the sources are loud in the same frames of the same frequencies.

    At each frequency it is the cosine between two sources' magnitudes, averaged over the pairs. The
    frequencies count by their power. It compares separations of one recording; its level depends
    on how sparse the sounds are.
    """
    powers = power(transform(sources, frame, 2))
    magnitudes = np.sqrt(powers / (powers.sum(axis=2, keepdims=True) + np.float32(1e-30)))
    first, second = np.triu_indices(sources.shape[1], 1)
    cosines = (magnitudes @ magnitudes.swapaxes(1, 2))[:, first, second].mean(axis=1)
    return float(np.average(cosines, weights=powers.sum(axis=(1, 2)) + 1e-30))


def kinship(sources: Matrix, frame: int) -> Matrix:
    """For each pair of sources, the correlation of their loudness over time: shape (k, k).

    Independent sounds give about 0. Two parts of one sound, or two mixtures of the same sounds,
    rise and fall together, and give 0.5 or more. The diagonal is 0.
    """
    powers = _sounding(sources, frame)
    relative = powers / (powers.mean(axis=2, keepdims=True) + np.float32(1e-30))
    # Each source's frequencies count by their amplitude, so that a band without it says nothing.
    weights = np.sqrt(powers.mean(axis=2, keepdims=True))
    loudness = (weights * np.sqrt(relative)).sum(axis=0, dtype=np.float64)
    loudness -= loudness.mean(axis=1, keepdims=True)
    loudness /= np.linalg.norm(loudness, axis=1, keepdims=True) + 1e-300
    correlations: Matrix = loudness @ loudness.T
    np.fill_diagonal(correlations, 0)
    return correlations


def resemblance(sources: Matrix, frame: int) -> Matrix:
    """As `kinship`, but at each frequency on its own, and averaged where both sources are loud.

    With a frame that is longer than the echoes, two filtered copies of one sound give 0.7 or more.
    """
    magnitudes = np.sqrt(_sounding(sources, frame))
    sizes = np.linalg.norm(magnitudes, axis=2)
    magnitudes -= magnitudes.mean(axis=2, keepdims=True)
    magnitudes *= (sizes / (np.linalg.norm(magnitudes, axis=2) + np.float32(1e-15)))[..., None]
    products = (magnitudes @ magnitudes.swapaxes(1, 2)).sum(axis=0, dtype=np.float64)
    correlations: Matrix = products / (sizes.T @ sizes + 1e-30)
    np.fill_diagonal(correlations, 0)
    return correlations


def liveliness(sources: Matrix, frame: int) -> Vector:
    """How much each source's loudness changes, from 0 for steady noise to nearly 1.

    At each frequency it compares the mean magnitude with that of Gaussian noise of the same power.
    A steady tone gives less than 0. Speech gives 0.3 or more.
    """
    powers = _sounding(sources, frame)
    magnitudes, of_noise = np.sqrt(powers).mean(axis=2), np.sqrt(np.pi / 4 * powers.mean(axis=2))
    changes: Vector = 1 - magnitudes.sum(axis=0) / (of_noise.sum(axis=0) + 1e-30)
    return changes


def _sounding(sources: Matrix, frame: int) -> Powers:
    """The powers without the pauses that all sources share, which would make any two seem kin."""
    powers = power(transform(sources, frame, 2))[..., 1:-1]
    totals = powers.sum(axis=(0, 1))
    sounding: Powers = powers[..., totals >= _PAUSE * totals.mean()]
    return sounding
