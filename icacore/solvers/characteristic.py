"""How far sources are from independence, judged by their characteristic functions.

The characteristic function of a pair of sources is c(s, t) = E exp(i s yⱼ + i t yₗ). It equals
c(s, 0) c(0, t) everywhere exactly when the two are independent. The distance is the integral of
|c(s, t) − c(s, 0) c(0, t)|² under a standard Gaussian weight. It is also known as the
Hilbert-Schmidt independence criterion (HSIC) with a unit Gaussian kernel.

Computed exactly, that takes n² operations. The trapezoid rule on a few frequencies turns it into
a sum of squared covariances between sines and cosines of the two sources, at a cost linear in n.
The code calls those sines and cosines `waves`; the Gaussian weight is in their `_AMPLITUDES`.
"""

import math

import numpy as np

from icacore.arrays import Matrix, Signals, Vector
from icacore.numerics.blocks import Sums, blocks, sum_blocks
from icacore.numerics.compiled import compiled
from icacore.solvers.nonsmooth import Point
from icacore.solvers.pair_blocks import turning_curvature

#: With these the kernel is right to 1e-3 for points up to 6.5 standard deviations apart.
_SPACING = 0.6
_FREQUENCIES = _SPACING * np.arange(1, 7)
_AMPLITUDES = np.sqrt(2 * _SPACING * np.exp(-(_FREQUENCIES**2) / 2) / math.sqrt(2 * math.pi))
#: The rows that each source gives: a cosine and a sine at each frequency in turn.
WAVES = 2 * len(_FREQUENCIES)


def pairwise_dependence(white: Signals, rotation: Matrix) -> Point:
    """The distance summed over all pairs of sources, with its gradient over rotations.

    `white` has shape (k, n) and `rotation` (k, k). The first pass over the data finds the waves'
    covariances, and the second how they change as the sources turn.
    """
    k, n = white.shape
    runs = blocks(n, k * WAVES)

    def moments(run: slice) -> Sums:
        sources = rotation @ white[:, run]
        waves = _waves(sources)
        with_source = np.vecdot(waves.reshape(k, WAVES, -1), sources[:, None])
        return waves @ waves.T, waves.sum(axis=1), with_source

    gram, means, with_source = (total / n for total in sum_blocks(moments, runs))
    covariances = gram - np.outer(means, means)
    # A source's waves depend on each other, which says nothing about the separation.
    covariances.reshape(k, WAVES, k, WAVES)[range(k), :, range(k)] = 0
    offsets = covariances @ means

    def relative_gradient(run: slice) -> Sums:
        sources = rotation @ white[:, run]
        waves = _waves(sources)
        return (_chain_rule(waves, covariances @ waves, offsets) @ sources.T,)

    gradient = 2 * sum_blocks(relative_gradient, runs)[0] / n
    # Sampling noise in the other pairs adds a curvature of order k / n, even between Gaussians.
    curvature = _pair_curvature(means.reshape(k, WAVES), with_source) + 0.1 * k / n
    loss = float(np.sum(covariances**2) / 2)
    return Point(rotation, loss, (gradient - gradient.T) / 2, lambda slope: 2 * slope / curvature)


def _waves(sources: Matrix) -> Matrix:
    """From sources of shape (k, n) to their cosines and sines, of shape (k × WAVES, n)."""
    # One tangent of the half angle costs far less than a sine and a cosine.
    return _harmonics(np.tan(_SPACING / 2 * sources))


@compiled
def _harmonics(tangents: Matrix) -> Matrix:
    """The higher frequencies follow from the lowest by adding angles."""
    k, n = tangents.shape
    waves = np.empty((k * WAVES, n))
    cosines, sines = np.empty(n), np.empty(n)
    for j in range(k):
        for i in range(n):
            scale = 2 / (1 + tangents[j, i] * tangents[j, i])
            cosines[i], sines[i] = scale - 1, scale * tangents[j, i]
            waves[j * WAVES, i] = _AMPLITUDES[0] * cosines[i]
            waves[j * WAVES + 1, i] = _AMPLITUDES[0] * sines[i]
        for step in range(1, len(_AMPLITUDES)):
            row, ratio = j * WAVES + 2 * step, _AMPLITUDES[step] / _AMPLITUDES[step - 1]
            for i in range(n):
                cosine, sine = ratio * waves[row - 2, i], ratio * waves[row - 1, i]
                waves[row, i] = cosine * cosines[i] - sine * sines[i]
                waves[row + 1, i] = sine * cosines[i] + cosine * sines[i]
    return waves


@compiled
def _chain_rule(waves: Matrix, pulls: Matrix, offsets: Vector) -> Matrix:
    """The derivative of the loss in each source at each sample, up to a factor; shape (k, n).

    `pulls` less `offsets` is its derivative in each wave, and the derivative of a wave in its
    source is the frequency times the other wave of the same frequency.
    """
    totals = np.zeros((len(waves) // WAVES, waves.shape[1]))
    for row in range(0, len(waves), 2):
        total, frequency = totals[row // WAVES], _FREQUENCIES[row % WAVES // 2]
        for i in range(len(total)):
            on_cosine, on_sine = pulls[row, i] - offsets[row], pulls[row + 1, i] - offsets[row + 1]
            total[i] += frequency * (waves[row, i] * on_sine - waves[row + 1, i] * on_cosine)
    return totals


def _pair_curvature(means: Matrix, with_source: Matrix) -> Matrix:
    """The second derivative in each pair's angle, were the sources independent."""
    slopes = np.empty_like(means)
    slopes[:, ::2], slopes[:, 1::2] = -_FREQUENCIES * means[:, 1::2], _FREQUENCIES * means[:, ::2]
    return 2 * turning_curvature(slopes, with_source)
