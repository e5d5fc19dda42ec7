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
from icacore.numerics.compiled import vectorised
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
        self._basis, self._density = basis, grid.density
        #: The square roots of the weights of the nodes.
        self.roots = np.sqrt(weights)
        weighted = basis.values * weights
        gram = weighted @ basis.values.T
        inverse = np.linalg.inv(gram + np.diag(1e-12 * gram.diagonal() + 1e-30))
        self._regression = inverse @ weighted
        self.score: Vector = inverse @ (basis.slopes @ (weights * grid.density)) @ basis.values

    def new_part(self, function: Vector) -> Vector:
        """What is left of a function once the span's best imitation of it is taken away."""
        return function - self._regression @ function @ self._basis.values

    def remainder(self, *parts: _Basis) -> tuple[Matrix, Matrix]:
        """The new part b of each function, and b′ − bφ, whose mean is 0 if φ is right.

        Both have a row for each function of each of `parts`, and are multiplied by `roots`: the
        mean of a product of two functions is then the inner product of their rows.
        """
        size, row = sum(len(part.values) for part in parts), 0
        values, misfit = np.empty((size, NODES)), np.empty((size, NODES))
        span = self._basis.values, self._basis.slopes, self._regression
        at_nodes = self.score, self._density, self.roots
        for part in parts:
            _fill_remainder(part.values, part.slopes, *span, *at_nodes, values[row:], misfit[row:])
            row += len(part.values)
        return values, misfit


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
    misfit: Matrix,
) -> None:
    """Write what `_Span.remainder` gives for one basis into the first rows of the last two."""
    for row in range(len(values)):
        for node in range(NODES):
            new[row, node], misfit[row, node] = values[row, node], slopes[row, node]
        for known in range(len(regression)):
            coefficient = 0.0
            for node in range(NODES):
                coefficient += values[row, node] * regression[known, node]
            for node in range(NODES):
                new[row, node] -= coefficient * span_values[known, node]
                misfit[row, node] -= coefficient * span_slopes[known, node]
        for node in range(NODES):
            value, slope = new[row, node], misfit[row, node] * density[node]
            new[row, node] = value * roots[node]
            misfit[row, node] = (slope - value * score[node]) * roots[node]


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
    ordered = np.sort(values + (blur * _even_noise(len(source))).astype(source.dtype))
    n, grid = len(ordered), ScoreGrid.spanning(ordered)
    weights = np.convolve(grid.weights(ordered)[_MIRRORED], _BLUR, mode="valid")

    line = _Basis(
        np.array([np.ones(NODES), grid.nodes]), np.array([np.zeros(NODES), 1 / grid.density])
    )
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
    values, misfit = span.remainder(bells, sigmoids)
    # The model: observed = gram @ γ + an error whose covariance is `noise`.
    observed, gram = misfit @ span.roots, values @ values.T
    noise = (misfit @ misfit.T - observed[:, None] * observed) / n
    noise.flat[:: len(noise) + 1] += 1e-9 * noise.trace() + 1e-30
    log_evidence, mean = averaged_ridge(gram, observed, noise, _PRIOR_VARIANCES)
    split = len(bells.values)
    return _Posterior(log_evidence, mean[:split] @ bells.values + mean[split:] @ sigmoids.values)


def _bell_scores(grid: ScoreGrid) -> _Basis:
    """The logistic, Laplace and Student scores, among which most bell shapes lie."""
    gain = 2 / grid.width
    y = gain * (grid.nodes - grid.centre)
    logistic, damping = np.tanh(y), 1 / (1 + y * y / 2)
    laplace = np.tanh(5 * y)  # Its corner is rounded, and it gets a smaller prior weight.
    slopes = np.array([1 - logistic**2, 2 * (1 - laplace**2), damping * (2 * damping - 1)])
    return _Basis(np.array([logistic, 0.4 * laplace, y * damping]), gain / grid.density * slopes)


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
    outermost = (ordered[::-1] if upper else ordered)[: min(int(3 * n**0.5), n // 3) + 1]
    if not _is_edge(np.abs(np.subtract(outermost[1:], outermost[:-1], dtype=np.float64))):
        return None
    walls = _walls(upper=upper)
    values, misfit = span.remainder(walls)
    support = _EDGE_T_SQUARED + n_leaks  # A wall on few samples would be overfitted.
    excess = (misfit @ span.roots) ** 2 - support * np.vecdot(misfit, misfit) / n
    gains = excess / (np.vecdot(values, values) + 1e-30)
    return walls[int(gains.argmax())] if gains.max() > 0 else None


def _is_edge(gaps: Vector) -> bool:
    """Whether the gaps between the outermost samples look like an edge, and not like a tail.

    At an edge the gaps are alike, and in an exponential tail the i-th is about 1/i of the first.
    This compares the likelihoods of the two patterns, for exponentially distributed gaps.
    """
    count, total = len(gaps), gaps.sum()
    if not total:
        return False
    log_odds = count * math.log(np.arange(1, count + 1) @ gaps / total) - math.lgamma(count + 1)
    # By simulation, this lets a few light tails in a hundred pass at n = 200, and fewer beyond.
    return bool(log_odds > 200 / count)
