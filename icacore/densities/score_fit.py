"""A source's score φ = −(log f)′, as flexible as its samples can support.

Integrating by parts shows that the true score satisfies E φ(y)b(y) = E b′(y) for any smooth b (Cox
1985). So if φ = γ·B for a basis B of functions, the coefficients γ solve E[BBᵀ]γ = E[B′], with no
density estimate. Those sample means are noisy, and a rich basis would fit the noise. Treating the
noise as Gaussian, and γ as drawn from N(0, τI), gives each basis B and each τ a posterior mean and
an evidence, which is how probable it makes what was observed. The fit is the average weighted by
evidence: it shrinks to the Gaussian score y when the samples show nothing else, and it moves
smoothly with the data.

A score is built from up to four kinds of function:

    a line     the score of a Gaussian; always present, and never shrunk
    barriers   a steep wall where the density stops abruptly, as a uniform one does; never shrunk
    bells      the scores of three common bell shapes
    sigmoids   smooth steps spread over the range; their number is the `resolution`

Every function is held as its values at the `NODES` nodes of a grid, and every mean is a sum over
the nodes, weighted by the share of the samples at each. So the cost hardly depends on n.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.densities.score_table import NODES, ScoreGrid, ScoreTable
from icacore.numerics.compiled import compiled, vectorised
from icacore.numerics.elementary import simd_tanh
from icacore.numerics.ridge import averaged_ridge

_RESOLUTIONS = (0, 4, 8, 16, 32)
_FINEST_RESOLUTION = 64
_PRIOR_VARIANCES = np.logspace(-3, 4, 15)
_EDGE_WIDTHS = np.geomspace(1, 64, 13)[:, None]
# A barrier must stand out from chance by at least two standard errors.
_EDGE_T_SQUARED = 4
# Binomial weights with a standard deviation of two nodes, which smooth the histogram. Without them
# the score of tied values would be infinitely sharp.
_BLUR = np.polynomial.polynomial.polypow([0.5, 0.5], 16)
# The nodes, with enough of them mirrored at each end for that smoothing.
_MIRRORED = np.pad(np.arange(NODES), len(_BLUR) // 2, mode="symmetric")


@dataclass(frozen=True)
class ScoreFit:
    """A fitted score, and what the fit found out about the density."""

    table: ScoreTable
    #: The number of sigmoids in the basis with the most evidence; 0 for a simple bell shape.
    resolution: int
    #: Whether the density stops abruptly at its lower end, and at its upper end.
    edges: tuple[bool, bool]
    #: E φ², the Fisher information of the unit-variance source. It is 1 for a Gaussian.
    information: float

    def rescaled(self, factor: float) -> "ScoreFit":
        """The fit for the source times `factor`. A negative factor swaps the two ends."""
        lower, upper = self.edges
        edges = (upper, lower) if factor < 0 else (lower, upper)
        return replace(self, table=self.table.rescaled(factor), edges=edges)


@dataclass(frozen=True)
class _Basis:
    """Functions at the nodes, a row for each, and their derivatives.

    The derivatives are per node, and not per unit of y. So the sigmoids and the walls, which are
    functions of the node's number, are the same for every source.
    """

    values: Matrix
    slopes: Matrix

    def __add__(self, other: "_Basis") -> "_Basis":
        return _Basis(
            np.concatenate([self.values, other.values]), np.concatenate([self.slopes, other.slopes])
        )

    def __getitem__(self, row: int) -> "_Basis":
        return _Basis(self.values[row : row + 1], self.slopes[row : row + 1])


class _Span:
    """Functions that are fitted without shrinkage, and the score that they give alone."""

    def __init__(self, basis: _Basis, grid: ScoreGrid, weights: Vector) -> None:
        weighted = basis.values * weights
        gram = weighted @ basis.values.T
        gram.flat[:: len(gram) + 1] += 1e-12 * gram.diagonal() + 1e-30
        inverse = np.linalg.inv(gram)
        self._basis, self._regression = basis, inverse @ weighted
        self.score: Vector = inverse @ (basis.slopes @ (weights * grid.density)) @ basis.values
        self._at_nodes = self.score, grid.density, np.sqrt(weights)

    def new_part(self, function: Vector) -> Vector:
        """What is left of a function once the span's best imitation of it is taken away."""
        return function - self._regression @ function @ self._basis.values

    def remainder(self, *parts: _Basis) -> tuple[Matrix, Vector, Matrix]:
        """What each function of each of `parts` could add to the span's score φ.

        Returns:
            With a row for each function: its new part b; the misfit E[b′ − bφ], which is 0 but for
            chance if φ is right; and the scatter of b′ − bφ about that mean. Values at the nodes
            are multiplied by the square roots of the weights, so that the mean of a product of two
            functions is the inner product of their rows.
        """
        size, row = sum([len(part.values) for part in parts]), 0
        new, misfit, scatter = np.empty((size, NODES)), np.empty(size), np.empty((size, NODES))
        span = self._basis.values, self._basis.slopes, self._regression
        for part in parts:
            rest = new[row:], misfit[row:], scatter[row:]
            _fill_remainder(part.values, part.slopes, *span, *self._at_nodes, *rest)
            row += len(part.values)
        return new, misfit, scatter


@vectorised
def _fill_remainder(
    values: Matrix,
    slopes: Matrix,
    span_values: Matrix,
    span_slopes: Matrix,
    regression: Matrix,
    score: Vector,
    density: Vector,
    roots: Vector,
    new: Matrix,
    misfit: Vector,
    scatter: Matrix,
) -> None:
    """Write what `_Span.remainder` gives for one basis into the first rows of the last three."""
    for row in range(len(values)):
        for node in range(NODES):
            new[row, node], scatter[row, node] = values[row, node], slopes[row, node]
        for known in range(len(regression)):
            coefficient = 0.0
            for node in range(NODES):
                coefficient += values[row, node] * regression[known, node]
            for node in range(NODES):
                new[row, node] -= coefficient * span_values[known, node]
                scatter[row, node] -= coefficient * span_slopes[known, node]
        mean = 0.0
        for node in range(NODES):  # So far, `scatter` has held b′ per node.
            scatter[row, node] = scatter[row, node] * density[node] - new[row, node] * score[node]
            mean += scatter[row, node] * roots[node] ** 2
        misfit[row] = mean
        for node in range(NODES):
            new[row, node] *= roots[node]
            scatter[row, node] = (scatter[row, node] - mean) * roots[node]


@dataclass(frozen=True)
class _Posterior:
    """What one basis makes of the samples."""

    #: For each prior variance τ.
    log_evidence: Vector
    #: At the nodes, the basis times its mean coefficients, with each τ weighted by its evidence.
    function: Vector


def fit_score(source: Vector, blur: float, n_leaks: int = 1) -> ScoreFit:
    """Fit the score of one source.

    Args:
        source: Shape (n,), with unit variance.
        blur: The standard deviation of Gaussian noise to add first. It keeps the score from
            following detail that is finer than the present error of the separation.
        n_leaks: The number of other sources whose leakage the score will be used to measure. The
            more there are, the more samples a barrier must rest on.
    """
    # In a short source the noise is spread evenly along the values; in a long one it averages out.
    values = np.sort(source) if len(source) < 20_000 else source
    ordered = (blur * _even_noise(len(source))).astype(source.dtype, copy=False)
    ordered += values
    ordered.sort()
    n, grid = len(ordered), ScoreGrid.spanning(ordered)
    weights = np.convolve(grid.weights(ordered)[_MIRRORED], _BLUR, mode="valid")

    line = _line(grid)
    gaussian = _Span(line, grid, weights)
    barriers = [_barrier(ordered, gaussian, n_leaks, upper=upper) for upper in (False, True)]
    span = _Span(sum(filter(None, barriers), line), grid, weights) if any(barriers) else gaussian

    bells = _bell_scores(grid)
    fits = {size: _posterior(bells, _sigmoids(size), span, n) for size in _RESOLUTIONS}
    if _most_evident(fits) == _RESOLUTIONS[-1]:
        fits[_FINEST_RESOLUTION] = _posterior(bells, _sigmoids(_FINEST_RESOLUTION), span, n)
    log_evidence = np.array([fit.log_evidence for fit in fits.values()])
    odds = np.exp(log_evidence - log_evidence.max()).sum(axis=1)
    average = odds / odds.sum() @ np.array([fit.function for fit in fits.values()])
    # The coefficients were fitted to the new part of each function, so only that part is added.
    score = span.score + span.new_part(average)
    edges = (barriers[0] is not None, barriers[1] is not None)
    return ScoreFit(ScoreTable(grid, score), _most_evident(fits), edges, float(weights @ score**2))


@lru_cache(maxsize=4)
def _even_noise(n: int) -> Vector:
    """Standard normal values of which every run is evenly spread, unlike a random draw.

    They are the quantiles at multiples of the golden ratio. Added to sorted samples, they blur the
    distribution without adding sampling error of their own.
    """
    from scipy.special import ndtri  # Slow to import.

    noise: Vector = ndtri(np.arange(1, n + 1) * (5**0.5 - 1) / 2 % 1)
    return noise


def _most_evident(fits: dict[int, _Posterior]) -> int:
    return max(fits, key=lambda resolution: max(fits[resolution].log_evidence.tolist()))


def _posterior(bells: _Basis, sigmoids: _Basis, span: _Span, n: int) -> _Posterior:
    """Fit the bells and sigmoids to what the span's score leaves unexplained."""
    new, misfit, scatter = span.remainder(bells, sigmoids)
    # The model: misfit = gram @ γ + an error whose covariance is `noise`.
    gram, noise = new @ new.T, scatter @ scatter.T / n
    log_evidence, mean = averaged_ridge(gram, misfit, noise, _PRIOR_VARIANCES, jitter=1e-9)
    split = len(bells.values)
    return _Posterior(log_evidence, mean[:split] @ bells.values + mean[split:] @ sigmoids.values)


def _line(grid: ScoreGrid) -> _Basis:
    """The constant 1, and y."""
    line = _Basis(np.empty((2, NODES)), np.empty((2, NODES)))
    line.values[0], line.slopes[0] = 1, 0
    line.values[1], line.slopes[1] = grid.nodes, 1 / grid.density
    return line


def _bell_scores(grid: ScoreGrid) -> _Basis:
    """The logistic, Laplace and Student scores, among which most bell shapes lie."""
    gain, bells = 2 / grid.width, _Basis(np.empty((3, NODES)), np.empty((3, NODES)))
    _fill_bells(gain * (grid.nodes - grid.centre), gain / grid.density, bells.values, bells.slopes)
    return bells


@compiled
def _fill_bells(points: Vector, spacings: Vector, values: Matrix, slopes: Matrix) -> None:
    """Fill in the bells at `points`, which are `spacings` apart from one node to the next."""
    for node in range(NODES):
        y, spacing = points[node], spacings[node]
        logistic, damping = simd_tanh(y), 1 / (1 + y * y / 2)
        laplace = simd_tanh(5 * y)  # Its corner is rounded, and it gets a smaller prior weight.
        values[0, node], slopes[0, node] = logistic, spacing * (1 - logistic**2)
        values[1, node], slopes[1, node] = 0.4 * laplace, spacing * 2 * (1 - laplace**2)
        values[2, node], slopes[2, node] = y * damping, spacing * damping * (2 * damping - 1)


@cache
def _sigmoids(resolution: int) -> _Basis:
    centres = np.linspace(0, NODES - 1, resolution + 1 if resolution else 0)[:, None]
    gain = 0.8 * resolution / NODES
    values = np.tanh(gain * (np.arange(NODES) - centres))
    return _Basis(values, gain * (1 - values**2))


@cache
def _walls(*, upper: bool) -> _Basis:
    """Exponentials of several widths, which rise towards one end of the grid."""
    distances = np.arange(NODES)[::-1] if upper else np.arange(NODES)
    values = np.exp(-distances / _EDGE_WIDTHS)
    return _Basis(values, values / (_EDGE_WIDTHS if upper else -_EDGE_WIDTHS))


def _barrier(ordered: Vector, span: _Span, n_leaks: int, *, upper: bool) -> _Basis | None:
    """A steep wall at one end of the range, if the density has an edge there.

    Samples near an edge pin the source down far more tightly than any smooth feature. The narrower
    the wall the more it gains, so the narrowest that enough samples support is taken.
    """
    n = len(ordered)
    count = min(int(3 * n**0.5), n // 3) + 1
    if not _is_edge((ordered[::-1] if upper else ordered)[:count].astype(np.float64)):
        return None
    walls = _walls(upper=upper)
    new, misfit, scatter = span.remainder(walls)
    support = _EDGE_T_SQUARED + n_leaks  # A wall on few samples would be overfitted.
    excess = misfit**2 - support * (misfit**2 + np.vecdot(scatter, scatter)) / n
    gains = excess / (np.vecdot(new, new) + 1e-30)
    return walls[int(gains.argmax())] if gains.max() > 0 else None


@compiled
def _is_edge(outermost: Vector) -> bool:
    """Whether the gaps between the outermost samples look like an edge, and not like a tail.

    At an edge the gaps are alike, and in an exponential tail the i-th is about 1/i of the first.
    This compares the likelihoods of the two patterns, for exponentially distributed gaps.
    """
    count, total, by_rank = len(outermost) - 1, 0.0, 0.0
    for rank in range(1, count + 1):
        gap = abs(outermost[rank] - outermost[rank - 1])
        total, by_rank = total + gap, by_rank + rank * gap
    if total == 0:
        return False
    log_odds = count * math.log(by_rank / total) - math.lgamma(count + 1.0)
    # By simulation, this lets a few light tails in a hundred pass at n = 200, and fewer beyond.
    return log_odds > 200 / count
