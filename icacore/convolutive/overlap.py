"""Judging a separation without the truth: sources that are apart are seldom loud together."""

import numpy as np

from icacore.arrays import Matrix
from icacore.convolutive.frames import power, transform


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
    rise and fall together, and give 0.5 or more.
    """
    powers = power(transform(sources, frame, 2))[..., 1:-1]
    relative = powers / (powers.mean(axis=2, keepdims=True) + np.float32(1e-30))
    # Each source's frequencies count by their amplitude, so that a band without it says nothing.
    weights = np.sqrt(powers.mean(axis=2, keepdims=True))
    loudness = (weights * np.sqrt(relative)).sum(axis=0, dtype=np.float64)
    loudness -= loudness.mean(axis=1, keepdims=True)
    loudness /= np.linalg.norm(loudness, axis=1, keepdims=True) + 1e-300
    correlations: Matrix = loudness @ loudness.T
    return correlations
