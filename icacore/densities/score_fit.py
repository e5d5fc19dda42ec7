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

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.densities.score_table import NODES, ScoreGrid, ScoreTable

_RESOLUTIONS = (0, 4, 8, 16, 32)
_FINEST_RESOLUTION = 64
_PRIOR_VARIANCES = np.logspace(-3, 4, 15)[:, None]
_EDGE_WIDTHS = np.geomspace(1, 64, 13)[:, None]
# A barrier must stand out from chance by at least two standard errors.
_EDGE_T_SQUARED = 4
# Binomial weights with a standard deviation of two nodes, which smooth the histogram. Without them
# the score of tied values would be infinitely sharp.
_BLUR = np.polynomial.polynomial.polypow([0.5, 0.5], 16)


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
    """Functions and their derivatives at the nodes, a row for each."""

    values: Matrix
    slopes: Matrix

    def __add__(self, other: "_Basis") -> "_Basis":
        return _Basis(
            np.vstack([self.values, other.values]), np.vstack([self.slopes, other.slopes])
        )

    def __getitem__(self, row: int) -> "_Basis":
        return _Basis(self.values[[row]], self.slopes[[row]])


class _Span:
    """Functions that are fitted without shrinkage, and the score that they give alone."""

    def __init__(self, basis: _Basis, weights: Vector) -> None:
        self.basis, self.weights = basis, weights
        weighted = basis.values * weights
        gram = weighted @ basis.values.T
        inverse = np.linalg.inv(gram + np.diag(1e-12 * gram.diagonal() + 1e-30))
        self._regression = (inverse @ weighted).T
        self.score: Vector = inverse @ (basis.slopes @ weights) @ basis.values

    def remainder(self, other: _Basis) -> tuple[Matrix, Matrix]:
        """The part b of each function that is new, and b′ − bφ, whose mean is 0 if φ is right."""
        coefficients = other.values @ self._regression
        values = other.values - coefficients @ self.basis.values
        return values, other.slopes - coefficients @ self.basis.slopes - values * self.score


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
    padded = np.pad(grid.weights(ordered), len(_BLUR) // 2, mode="symmetric")
    weights = np.convolve(padded, _BLUR, mode="valid")

    line = _Basis(
        np.array([np.ones(NODES), grid.nodes]), np.array([np.zeros(NODES), np.ones(NODES)])
    )
    gaussian = _Span(line, weights)
    barriers = [_barrier(ordered, grid, gaussian, n_leaks, upper=upper) for upper in (False, True)]
    span = _Span(sum(filter(None, barriers), line), weights) if any(barriers) else gaussian

    bells = _bell_scores(grid)
    fits = {size: _posteriors(bells + _sigmoids(grid, size), span, n) for size in _RESOLUTIONS}
    if _most_evident(fits) == _RESOLUTIONS[-1]:
        fits[_FINEST_RESOLUTION] = _posteriors(bells + _sigmoids(grid, _FINEST_RESOLUTION), span, n)
    log_evidence, corrections = (np.concatenate(part) for part in zip(*fits.values(), strict=True))
    odds = np.exp(log_evidence - log_evidence.max())
    score = span.score + odds / odds.sum() @ corrections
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


def _most_evident(fits: dict[int, tuple[Vector, Matrix]]) -> int:
    return max(fits, key=lambda resolution: float(fits[resolution][0].max()))


def _posteriors(basis: _Basis, span: _Span, n: int) -> tuple[Vector, Matrix]:
    """For each prior variance τ, the log evidence and what the basis adds to the span's score.

    The shapes are (priors,) and (priors, NODES). Once the noise is whitened, one SVD splits the
    model into independent directions, and every τ follows from those in closed form.
    """
    values, misfit = span.remainder(basis)
    # The model: observed = gram @ γ + an error whose covariance is `noise`.
    observed = misfit @ span.weights
    gram = values * span.weights @ values.T
    noise = (misfit * span.weights @ misfit.T - np.outer(observed, observed)) / n
    noise += np.eye(len(noise)) * (1e-9 * np.trace(noise) + 1e-30)
    whitened = np.linalg.solve(np.linalg.cholesky(noise), np.column_stack([observed, gram]))
    left, gains, axes = np.linalg.svd(whitened[:, 1:])
    pulls, signal = gains * (whitened[:, 0] @ left), _PRIOR_VARIANCES * gains**2
    means = pulls * _PRIOR_VARIANCES / (1 + signal)
    return np.sum(pulls * means - np.log1p(signal), axis=1) / 2, means @ axes @ values


def _bell_scores(grid: ScoreGrid) -> _Basis:
    """The logistic, Laplace and Student scores, among which most bell shapes lie."""
    gain = 2 / grid.width
    y = gain * (grid.nodes - grid.centre)
    logistic, damping = np.tanh(y), 1 / (1 + y * y / 2)
    laplace = np.tanh(5 * y)  # Its corner is rounded, and it gets a smaller prior weight.
    slopes = np.array([1 - logistic**2, 2 * (1 - laplace**2), damping * (2 * damping - 1)])
    return _Basis(np.array([logistic, 0.4 * laplace, y * damping]), gain * slopes)


def _sigmoids(grid: ScoreGrid, resolution: int) -> _Basis:
    by_node = _sigmoids_by_node(resolution)
    return _Basis(by_node.values, by_node.slopes * grid.density)


@cache
def _sigmoids_by_node(resolution: int) -> _Basis:
    centres = np.linspace(0, NODES - 1, resolution + 1 if resolution else 0)[:, None]
    gain = 0.8 * resolution / NODES
    values = np.tanh(gain * (np.arange(NODES) - centres))
    return _Basis(values, gain * (1 - values**2))


def _barrier(
    ordered: Vector, grid: ScoreGrid, span: _Span, n_leaks: int, *, upper: bool
) -> _Basis | None:
    """A steep wall at one end of the range, if the density has an edge there.

    Samples near an edge pin the source down far more tightly than any smooth feature. The narrower
    the wall the more it gains, so the narrowest that enough samples support is taken.
    """
    n = len(ordered)
    outermost = (ordered[::-1] if upper else ordered)[: min(int(3 * n**0.5), n // 3) + 1]
    if not _is_edge(np.abs(np.diff(outermost.astype(np.float64)))):
        return None
    distances = np.arange(NODES)[::-1] if upper else np.arange(NODES)
    values = np.exp(-distances / _EDGE_WIDTHS)
    walls = _Basis(values, values * grid.density / (_EDGE_WIDTHS if upper else -_EDGE_WIDTHS))
    values, misfit = span.remainder(walls)
    support = _EDGE_T_SQUARED + n_leaks  # A wall on few samples would be overfitted.
    excess = (misfit @ span.weights) ** 2 - support * misfit**2 @ span.weights / n
    gains = excess / (values**2 @ span.weights + 1e-30)
    return walls[int(gains.argmax())] if gains.max() > 0 else None


def _is_edge(gaps: Vector) -> bool:
    """Whether the gaps between the outermost samples look like an edge, and not like a tail.

    At an edge the gaps are alike, and in an exponential tail the i-th is about 1/i of the first.
    This compares the likelihoods of the two patterns, for exponentially distributed gaps.
    """
    if not gaps.any():
        return False
    ranks = np.arange(1, len(gaps) + 1)
    log_odds = len(gaps) * np.log(ranks @ gaps / gaps.sum()) - np.log(ranks).sum()
    # By simulation, this lets a few light tails in a hundred pass at n = 200, and fewer beyond.
    return bool(log_odds > 200 / len(gaps))
