"""Escape from wrong optima: try every angle in the plane of two sources that look dependent.

A local solver can stop with two sources still mixed, typically at 45°. `suspect_pairs` finds such
pairs cheaply, and `best_angle` searches the whole quarter turn for each.

An angle is judged by negentropy: how much less entropy a source has than a Gaussian of the same
variance. It is measured after Gaussian noise is added, which is done by smoothing a histogram.
Adding the same noise in every direction keeps the sources independent, so any amount of it gives a
valid contrast: much of it suits nearly Gaussian sources, and little of it resolves close modes.
The code calls each amount a view. A nat is the unit of entropy and of log-likelihood.
"""

from functools import cache

import numpy as np

from icacore.arrays import Mask, Matrix, Signals, Vector
from icacore.numerics.compiled import compiled, vectorised
from icacore.numerics.elementary import simd_log

_ANGLES = 24
_BINS, _REACH = 160, 8.0
_NOISE_LEVELS = (0.6, 0.3, 0.12)
# Chance alone gives about 0.6 / noise nats; a finer view must beat that by a wide margin.
_CHANCE_PENALTY = 2.0
_CHANCE_NATS = 3.0
# About the 99.5th percentile of `_dependence` for independent sources.
_DEPENDENT = 45.0
_ALL_PAIRS_UP_TO = 4
# A share of the samples that adds nothing to an entropy.
_NEGLIGIBLE = 1e-30


def suspect_pairs(sources: Signals) -> list[tuple[int, int]]:
    """The pairs of `sources`, of shape (k, n), that are worth scanning: at most 2k, worst first."""
    k = len(sources)
    if k == 2:  # There is nothing to rank.
        return [(0, 1)]
    first, second = np.triu_indices(k, 1)
    dependence = _dependence(sources)[first, second]
    worst = np.argsort(-dependence, kind="stable")[: 2 * k]
    if k > _ALL_PAIRS_UP_TO:
        worst = worst[dependence[worst] > _DEPENDENT]
    return list(zip(first[worst].tolist(), second[worst].tolist(), strict=True))


def best_angle(pair: Signals) -> tuple[float, float]:
    """The turn that makes two white sources least Gaussian.

    Args:
        pair: Shape (2, n).

    Returns:
        The angle θ, within ±π/4, and its gain in nats over the whole sample. The turned sources are
        [[cos θ, sin θ], [−sin θ, cos θ]] @ pair.
    """
    n = pair.shape[1]
    counts = np.zeros((2 * _ANGLES, _BINS))
    _project_and_count(np.ascontiguousarray(pair, dtype=np.float64), counts)
    histograms = counts / n
    views = np.array([_evidence(histograms, n, noise) for noise in _NOISE_LEVELS])
    # Directions a quarter turn apart are the two sources that one angle gives.
    views = views.reshape(len(_NOISE_LEVELS), 2, _ANGLES)
    contrast = views.max(axis=0).sum(axis=0)
    best = int(np.where(_plausible(views.sum(axis=1)), contrast, -np.inf).argmax())
    # A parabola through the best angle and its two neighbours places the peak between them.
    before, peak, after = contrast[[best - 1, best, (best + 1) % _ANGLES]]
    offset = (before - after) / min(2 * (before - 2 * peak + after), -1e-12)
    vertex = best + min(max(offset, -0.5), 0.5)
    return float(((vertex / _ANGLES + 0.5) % 1 - 0.5) * np.pi / 2), float(peak - contrast[0])


def _plausible(contrasts: Matrix) -> Mask:
    """The angles that no coarser view rules out by more than chance.

    Periodic sources trace lines in their plane, which a fine view alone takes for discrete sources.
    """
    plausible = np.ones(_ANGLES, dtype=bool)
    for contrast in contrasts[:-1]:
        shortfall = contrast[plausible].max() - contrast
        plausible &= shortfall <= _CHANCE_NATS + 3 * np.ptp(contrast) ** 0.5
    return plausible


def _evidence(histograms: Matrix, n: int, noise: float) -> Vector:
    """For each row of `histograms`, n times its negentropy in one view, less what chance gives."""
    kernel, gaussian_entropy = _smoother(noise)
    entropies = np.empty(len(histograms))
    _fill_entropies(histograms @ kernel, entropies)
    negentropy = gaussian_entropy - entropies
    # Noise shrinks the negentropy due to kurtosis by this factor; undoing it levels the views.
    evidence: Vector = n * negentropy * (1 + noise**2) ** 4 - _CHANCE_PENALTY / noise
    return evidence


@vectorised
def _fill_entropies(histograms: Matrix, entropies: Vector) -> None:
    """−Σ p log p for each row."""
    for row in range(len(histograms)):
        total = 0.0
        for i in range(histograms.shape[1]):
            total -= histograms[row, i] * simd_log(histograms[row, i] + _NEGLIGIBLE)
        entropies[row] = total


@cache
def _smoother(noise: float) -> tuple[Matrix, float]:
    """The matrix that adds noise to a histogram, and the entropy that it gives a Gaussian."""
    bins, width = np.linspace(-_REACH, _REACH, _BINS, retstep=True)
    step = noise / 1.5
    points = np.arange(-_REACH - 3 * noise, _REACH + 3 * noise, step)
    kernel = np.exp(-(((bins[:, None] - points) / noise) ** 2) / 2)
    kernel[kernel < _NEGLIGIBLE] = 0  # Products that underflow are slow.
    variance = 1 + noise**2 + width**2 / 6
    entropy = np.log(2 * np.pi * np.e * variance) / 2 - np.log(step)
    return kernel / kernel.sum(axis=1, keepdims=True), float(entropy)


@compiled
def _project_and_count(pair: Matrix, counts: Matrix) -> None:
    """Histograms along evenly spaced directions, each sample split between its two bins."""
    middle, n = (_BINS - 1) / 2, pair.shape[1]
    # Unsigned, so that no check for negative indices is compiled.
    below, beyond = np.empty(n, np.uint32), np.empty(n)
    for direction in range(len(counts)):
        angle = np.pi * direction / len(counts)
        cos, sin = np.cos(angle) * middle / _REACH, np.sin(angle) * middle / _REACH
        for i in range(n):  # Apart from the counting, so that it runs on SIMD lanes.
            place = min(max(middle + cos * pair[0, i] + sin * pair[1, i], 0.0), _BINS - 1.000001)
            below[i], beyond[i] = np.int32(place), place - np.floor(place)
        row = counts[direction]
        for i in range(n):
            bin_, share = np.uint64(below[i]), beyond[i]
            row[bin_] += 1 - share
            row[bin_ + np.uint64(1)] += share


def _dependence(sources: Signals) -> Matrix:
    """n times the squared canonical correlations between smooth functions of each two sources."""
    k, n = sources.shape
    # NumPy's sine is many times faster in single precision, which is ample for ranking pairs.
    angles, features = sources.astype(np.float32), np.empty((k, 5, n), sources.dtype)
    features[:, 0], features[:, 1], features[:, 2] = sources, np.cos(angles), np.sin(angles)
    np.multiply(features[:, 1:2], features[:, 1:3], out=features[:, 3:])  # cos², and cos · sin
    features -= features.mean(axis=2, keepdims=True)
    flat = features.reshape(5 * k, n)
    covariance = (flat @ flat.T / n).astype(np.float64).reshape(k, 5, k, 5).swapaxes(1, 2)
    own = covariance[np.arange(k), np.arange(k)] + 1e-5 * np.eye(5)
    whitening = np.linalg.inv(np.linalg.cholesky(own))
    correlations = whitening[:, None] @ covariance @ whitening.swapaxes(1, 2)
    statistics: Matrix = n * np.sum(correlations**2, axis=(2, 3))
    return statistics
