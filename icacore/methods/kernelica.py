"""KernelICA: the rotation that leaves no smooth function of one source correlated with another's.

Bach and Jordan (2002) take the functions from the space of a Gaussian kernel. With Kⱼ the centred
kernel matrix of source j, and Rⱼ = Kⱼ (Kⱼ + nκ/2)⁻¹, they form the matrix R that has the blocks
Rⱼ Rₗ off its diagonal and the identity on it. Its eigenvalues are all 1 for independent sources.
The kernel generalised variance (KGV) takes −½ log of their product, and the kernel canonical
correlation (KCCA) −½ log of the least.

R has kn rows, and is never formed. An incomplete Cholesky factorisation picks a few dozen pivots
for each source, such that the kernel's bumps around them span nearly all of its functions. R's
eigenvalues then follow from the covariances of those bumps, at a cost linear in n.

    σ, κ     `width` and `regulariser`
    R − I    `correlations`, in the basis of each Kⱼ's eigenvectors
    M        the number of pivots of all the sources together
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from icacore.arrays import Indices, Mask, Matrix, Signals, Vector
from icacore.densities.histogram import linear_histogram
from icacore.methods.base import Cost, Method, NotBoolean, Problem, Solution, Tolerance, Traits
from icacore.methods.restarts import (
    End,
    RestartOptions,
    Restarts,
    best_of,
    guided_start,
    guided_start_cost,
)
from icacore.numerics.blocks import Sums, blocks, sum_blocks
from icacore.solvers.nonsmooth import Point, descend, rotate
from icacore.solvers.pair_blocks import turning_curvature
from icacore.stages import Plan

_MOST_SAMPLES_FOR_WIDE_KERNEL = 1000
#: The pivots are chosen among points that lie this many to a kernel's width.
_CANDIDATES_PER_WIDTH = 8
#: The factorisation ends when what is left of K / n has a trace below this share of κ / 2.
_PRECISION = 1e-3
#: Bounds the memory. Only very long tails need more, and it is their rarest values that go without.
_MOST_PIVOTS = 64
#: A descent stops once it gains less than this, times the number of pairs, over n. The contrasts
#: are on the scale of a mean log-likelihood, in which one standard error costs 0.5 / n.
_NEGLIGIBLE_GAIN = 0.02


class KernelIcaOptions(RestartOptions):
    """The options of KernelICA."""

    tol: Tolerance = 1e-6
    restarts: Restarts = 3
    contrast: Literal["kgv", "kcca"] = Field(
        "kgv", description="The kernel generalised variance, or the kernel canonical correlation."
    )
    width: Annotated[float, Field(ge=0.25, le=4), NotBoolean] | None = Field(
        None,
        description="The kernel's σ, for sources of variance 1. By default 1 up to 1,000 samples, "
        "and 0.5 above.",
    )
    regulariser: Annotated[float, Field(ge=1e-4, le=1), NotBoolean] | None = Field(
        None, description="κ. By default 0.02 up to 1,000 samples, and 0.002 above."
    )

    def kernel_for(self, n_samples: int) -> tuple[float, float]:
        """The width and the regulariser: those given, or else the paper's."""
        is_small = n_samples <= _MOST_SAMPLES_FOR_WIDE_KERNEL
        width, regulariser = (1.0, 2e-2) if is_small else (0.5, 2e-3)
        return self.width or width, self.regulariser or regulariser


def solve(problem: Problem, options: KernelIcaOptions) -> Plan[Solution]:
    descend_from = partial(_descend_from, problem, options)
    best = yield from best_of(descend_from, options.restarts, "start", 0.99)
    width, regulariser = options.kernel_for(problem.n_samples)
    details = best.contrast_details() | {"width": width, "regulariser": regulariser}
    return Solution(best.unmixing, best.convergence, lambda arrangement: details)


def _descend_from(problem: Problem, options: KernelIcaOptions, index: int) -> End:
    end, convergence = descend(
        partial(kernel_dependence, problem.white, options),
        rotate,
        guided_start(problem.part(0, 0.1), index),
        tol=options.tol,
        max_iter=options.max_iter,
        report=lambda fraction: problem.part(0.1, 1).report(fraction, "KernelICA"),
        negligible_gain=_NEGLIGIBLE_GAIN * math.comb(problem.n_components, 2) / problem.n_samples,
    )
    return End(end.unmixing, end.loss, convergence)


def kernel_dependence(white: Signals, options: KernelIcaOptions, rotation: Matrix) -> Point:
    """The contrast of the sources `rotation @ white`, with its gradient over rotations.

    The first pass over the data finds the bumps' covariances, and the second how they change as
    the sources turn. The gradient is exact for the pivots that were chosen.
    """
    k, n = white.shape
    width, regulariser = options.kernel_for(n)
    ridge, scaled = regulariser / 2, rotation / width
    factors = [_incomplete_cholesky(row @ white, _PRECISION * ridge) for row in scaled]
    pivots = np.concatenate([each for each, _ in factors])
    owners = np.repeat(range(k), [len(each) for each, _ in factors])
    # Shape (k, M). A product with it adds up over each source's pivots.
    membership = owners == np.arange(k)[:, None]
    runs = blocks(n, len(pivots))

    def offsets_in(run: slice) -> Matrix:
        offsets: Matrix = (scaled @ white[:, run])[owners] - pivots[:, None]
        return offsets

    def moments(run: slice) -> Sums:
        offsets = offsets_in(run)
        bumps = _bump(offsets)
        return bumps @ bumps.T, bumps.sum(axis=1), np.vecdot(bumps, offsets)

    gram, means, with_offset = (total / n for total in sum_blocks(moments, runs))
    covariances = gram - np.outer(means, means)
    variances, axes = _principal_axes(covariances, [factor for _, factor in factors], membership)
    contrast, slope = _contrast_with_slope(
        _CONTRASTS[options.contrast], axes @ covariances @ axes.T, variances, owners, ridge
    )
    slope = axes.T @ slope @ axes

    def relative_gradient(run: slice) -> Sums:
        offsets = offsets_in(run)
        bumps = _bump(offsets)
        pulls = slope @ (bumps - means[:, None])
        return ((pulls * bumps * offsets) @ white[:, run].T,)

    gradient = -2 / n * membership @ sum_blocks(relative_gradient, runs)[0] @ scaled.T
    # A bump's slope is minus the bump times its offset, and the source is offset plus pivot.
    features = _shrinkage(variances, ridge)[:, None] * axes
    curvature = turning_curvature(
        membership * (features @ -with_offset),
        membership * (features @ (with_offset + pivots * means)),
    )
    # Sampling noise in the other pairs adds a curvature of order k / n, even between Gaussians.
    curvature = contrast.steepness * (curvature + k / n)
    return Point(rotation, contrast.value, (gradient - gradient.T) / 2, lambda g: 2 * g / curvature)


def _bump(offsets: Matrix) -> Matrix:
    """The Gaussian kernel of width 1. It is kept from underflowing, which would be slow."""
    return np.exp(-0.5 * np.minimum(offsets * offsets, 200))


def _incomplete_cholesky(source: Vector, precision: float) -> tuple[Vector, Matrix]:
    """The pivots for a source in units of the kernel's width, and the factor of their own kernel.

    The source is binned first. Each pivot is the point that holds most of what is left of the
    kernel matrix's trace, so common values are served before rare ones.
    """
    places = source * _CANDIDATES_PER_WIDTH
    first, last = math.floor(places.min()), math.ceil(places.max()) + 1
    shares = linear_histogram(places - first, last - first + 1)
    occupied = np.flatnonzero(shares)
    points, shares = (occupied + first) / _CANDIDATES_PER_WIDTH, shares[occupied]
    rows, left, chosen = np.empty((_MOST_PIVOTS, len(points))), np.ones(len(points)), list[int]()
    while len(chosen) < _MOST_PIVOTS and shares @ left > precision:
        pivot, done = int(np.argmax(shares * left)), rows[: len(chosen)]
        row = (_bump(points - points[pivot]) - done[:, pivot] @ done) / math.sqrt(left[pivot])
        rows[len(chosen)] = row
        left -= row * row
        chosen.append(pivot)
    return points[chosen], rows[: len(chosen), chosen].T


def _principal_axes(
    covariances: Matrix, factors: list[Matrix], membership: Mask
) -> tuple[Vector, Matrix]:
    """The eigenvalues of each Kⱼ / n, and the blends of its bumps that give their eigenvectors.

    They have the shapes (M,) and (M, M). A blend is a row, and its variance is the eigenvalue.
    """
    variances, axes = np.empty(len(covariances)), np.zeros_like(covariances)
    for factor, is_own in zip(factors, membership, strict=True):
        own, inverse = np.ix_(is_own, is_own), np.linalg.inv(factor)
        variances[is_own], vectors = np.linalg.eigh(inverse @ covariances[own] @ inverse.T)
        axes[own] = vectors.T @ inverse
    return np.maximum(variances, 0), axes


def _shrinkage(variances: Vector, ridge: float) -> Vector:
    """Scales a blend to variance 1, and then by its eigenvalue in Rⱼ."""
    factors: Vector = np.sqrt(variances) / (variances + ridge)
    return factors


@dataclass(frozen=True)
class _Contrast:
    """A function of the symmetric matrix N = R − I.

    Attributes:
        value: The contrast itself.
        slope: Its derivative F in N.
        scaling: The number s for which N F and s N F N have the same blocks on their diagonals.
        steepness: About how many times faster than the KGV it grows as a pair is turned.
    """

    value: float
    slope: Matrix
    scaling: float
    steepness: float


def _generalised_variance(correlations: Matrix) -> _Contrast:
    matrix = np.eye(len(correlations)) + correlations
    value = -float(np.linalg.slogdet(matrix).logabsdet) / 2
    return _Contrast(value, -np.linalg.inv(matrix) / 2, -1, 1)


def _canonical_correlation(correlations: Matrix) -> _Contrast:
    values, vectors = np.linalg.eigh(correlations)
    # N is 0 for one source, or if every combination of the sources' values is as common.
    least, vector = min(float(values[0]), -1e-12), vectors[:, 0]
    slope = -np.outer(vector, vector) / (2 * (1 + least))
    return _Contrast(-math.log1p(least) / 2, slope, 1 / least, -0.5 / least)


_CONTRASTS = {"kgv": _generalised_variance, "kcca": _canonical_correlation}


def _contrast_with_slope(
    measure: Callable[[Matrix], _Contrast],
    covariances: Matrix,
    variances: Vector,
    owners: Indices,
    ridge: float,
) -> tuple[_Contrast, Matrix]:
    """The contrast, and its derivative in the `covariances` of the blends, of shape (M, M)."""
    is_within = owners[:, None] == owners
    between = np.where(is_within, 0, covariances)
    shrinkage = _shrinkage(variances, ridge)
    weights = np.outer(shrinkage, shrinkage)
    contrast = measure(weights * between)
    slope = weights * contrast.slope
    # A source's own covariances act through the squared shrinkage, v / (v + ridge)². The derivative
    # of such a function of a matrix holds its divided differences between the eigenvalues.
    padded = (variances + ridge) ** 2
    differences = (ridge**2 - np.outer(variances, variances)) / np.outer(padded, padded)
    within = contrast.scaling * differences * (between @ slope @ between)
    return contrast, np.where(is_within, within, slope)


def cost(options: KernelIcaOptions, n: int, k: int) -> Cost:
    """The time is for sources with tails of ordinary length, and the memory for any."""
    pivots, most = k * min(12 / options.kernel_for(n)[0], _MOST_PIVOTS), k * _MOST_PIVOTS
    # The KCCA sees only the worst pair of functions, so it has creases and is slow to descend.
    trials = 2 + 3.5 * k if options.contrast == "kgv" else 10 * max(k - 1, 1) ** 2
    passes = options.restarts * min(trials, 2 * options.max_iter)
    each = 4e-4 * k + n * pivots * (2.2e-8 + 1.5e-10 * pivots) + 6e-10 * pivots**3
    memory = 8 * (n * (k + 5) + 16 * most**2 + 2000 * most)
    return guided_start_cost(n, k) + Cost(passes * each, memory)


KERNELICA = Method(
    name="kernelica",
    summary="For comparison with published work. Measures independence itself, by correlations "
    "between smooth functions of the sources. For up to about 16 components.",
    paper="Bach and Jordan (2002)",
    options=KernelIcaOptions,
    solve=solve,
    cost=cost,
    traits=lambda options: Traits(restarts=options.restarts),
)
