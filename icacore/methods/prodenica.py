"""ProDenICA: maximum likelihood over rotations, with a tilted Gaussian density for each source.

Hastie and Tibshirani (2003) write a source's density as φ(s) exp g(s), where φ is the standard
Gaussian density and the tilt g is a smoothing spline. They alternate two steps:

1. Bin each source on a fine grid, and fit g by Poisson regression of the counts, with the penalty
   λ ∫ g″². λ is whatever gives the fit a fixed number of degrees of freedom.
2. Take one of FastICA's fixed-point steps, with each source's own g for its contrast.

The code holds log f = log φ + g, which is a cubic spline too, in place of g. The step is the same
for both, since a quadratic contrast does not move white data.

    A          `rotation`, of shape (k, k), transposed
    s*, y*     `_GRID`, in units of the knots' spacing, and the `shares` of the sample there
    μ          `expected`, the shares that the density implies
    λ          `penalties`, one for each source
"""

import math
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated

import numpy as np
from pydantic import Field

from icacore.arrays import Matrix, Signals, Vector
from icacore.densities.histogram import linear_histogram
from icacore.densities.splines import SplineBasis, SplineScore
from icacore.methods.base import (
    Arrangement,
    Cost,
    Details,
    MaxIter,
    Method,
    NotBoolean,
    Problem,
    Solution,
    Tolerance,
    Traits,
)
from icacore.methods.restarts import (
    End,
    RestartOptions,
    Restarts,
    best_of,
    guided_start,
    guided_start_cost,
)
from icacore.numerics.linalg import nearest_orthogonal
from icacore.solvers.fixed_point import fixed_point_steps
from icacore.stages import Plan

#: Far more splines than degrees of freedom, so that the penalty decides the fit, not the knots.
_SPLINES = 35
_CELLS, _POINTS_PER_CELL = _SPLINES - 3, 8
_GRID = np.linspace(0, _CELLS, _CELLS * _POINTS_PER_CELL + 1)
#: The grid reaches beyond the sample by this share of its range, on each side.
_MARGIN = 0.1
#: The range of λ. A source with very few values may reach its lower end.
_LOG_PENALTIES = np.linspace(math.log(1e-7), math.log(1e5), 100)
_MOST_NEWTON_STEPS, _NEWTON_TOL = 100, 0.01
#: Newton's method overshoots where it raises log μ. A step that raises it by no more than this is
#: sure to improve the fit. A rise below `_NEGLIGIBLE_LOG_SHARE` does not count.
_LARGEST_RISE = 1.5
_NEGLIGIBLE_LOG_SHARE = -18.0


class ProDenIcaOptions(RestartOptions):
    """The options of ProDenICA."""

    tol: Tolerance = 1e-6
    max_iter: MaxIter = 200
    restarts: Restarts = 5
    degrees_of_freedom: Annotated[float, Field(ge=2, le=20), NotBoolean] = Field(
        6.0, description="How flexible each density is. The constant term is not counted."
    )


def solve(problem: Problem, options: ProDenIcaOptions) -> Plan[Solution]:
    best = yield from best_of(partial(_climb, problem, options), options.restarts, "start", 0.98)
    densities = TiltedGaussians(options.degrees_of_freedom).fit(best.unmixing @ problem.white)

    def describe(arrangement: Arrangement) -> Details:
        described = arrangement.carry(densities, _describe_density)
        return best.likelihood_details() | {"densities": described}

    return Solution(best.unmixing, best.convergence, describe)


def _climb(problem: Problem, options: ProDenIcaOptions, index: int) -> End:
    white, model = problem.white, TiltedGaussians(options.degrees_of_freedom)

    def update(rotation: Matrix) -> Matrix:
        sources = rotation @ white
        directions = [
            white @ density.spline.with_slope(source)[1] / len(source) - density.curvature * row
            for row, source, density in zip(rotation, sources, model.fit(sources), strict=True)
        ]
        return nearest_orthogonal(np.array(directions))

    steps = fixed_point_steps(update, guided_start(problem.part(0, 0.1), index), leaps=True)
    rotation, convergence = problem.part(0.1, 1).iterate(
        steps, options.tol, options.max_iter, "ProDenICA"
    )
    likelihood = sum(density.log_likelihood for density in model.fit(rotation @ white))
    return End(rotation, -likelihood, convergence)


@dataclass(frozen=True)
class TiltedGaussian:
    """One source's density f.

    Attributes:
        spline: log f.
        log_likelihood: The mean of log f over the binned sample.
        curvature: The mean of (log f)″ over it.
    """

    spline: SplineScore
    log_likelihood: float
    curvature: float


class TiltedGaussians:
    """Fits the densities of k sources at once. Each fit starts from the last, and so is cheap."""

    def __init__(self, degrees_of_freedom: float) -> None:
        self._trace = degrees_of_freedom + 1
        self._last: Matrix | None = None

    def fit(self, sources: Signals) -> list[TiltedGaussian]:
        """The density of each row of `sources`, which have mean 0 and variance 1."""
        bases = [_basis_around(source) for source in sources]
        spacings = np.array([basis.spacing for basis in bases])
        shares = np.array(
            [
                linear_histogram((y - basis.lower) * (_POINTS_PER_CELL / basis.spacing), len(_GRID))
                for y, basis in zip(sources, bases, strict=True)
            ]
        )
        penalties = _penalties(shares, self._trace)
        uniform = np.full((len(sources), _SPLINES), -math.log(len(_GRID)))
        coefficients = uniform if self._last is None else self._last
        for _ in range(_MOST_NEWTON_STEPS):
            coefficients, change = _newton_step(shares, spacings, penalties, coefficients)
            if change < _NEWTON_TOL:
                break
        self._last = coefficients

        design = _design()
        areas = np.exp(coefficients @ design.values).sum(axis=1) * spacings / _POINTS_PER_CELL
        coefficients = coefficients - np.log(areas)[:, None]
        likelihoods = np.vecdot(shares, coefficients @ design.values)
        curvatures = np.vecdot(shares, coefficients @ design.curvatures) / spacings**2
        splines = map(SplineScore, bases, coefficients)
        return list(map(TiltedGaussian, splines, likelihoods.tolist(), curvatures.tolist()))


def _basis_around(source: Vector) -> SplineBasis:
    least, most = float(source.min()), float(source.max())
    margin = _MARGIN * (most - least)
    return SplineBasis(least - margin, most + margin, _SPLINES)


@dataclass(frozen=True)
class _Design:
    """The splines B on the grid. In units of the knots' spacing, they serve every source."""

    #: B and B″, each of shape (splines, points).
    values: Matrix
    curvatures: Matrix
    #: ∫ B″ B″ᵀ and ∫ B″.
    roughness: Matrix
    total_curvature: Vector


@cache
def _design() -> _Design:
    basis, units = SplineBasis(0, _CELLS, _SPLINES), np.eye(_SPLINES)
    values = np.array([SplineScore(basis, unit).with_slope(_GRID)[0] for unit in units])
    # A cubic spline's second derivative is linear between its coefficients' second differences.
    knots = np.arange(_CELLS + 1)
    curvatures = np.array([np.interp(_GRID, knots, np.diff(unit, 2)) for unit in units])
    weighted = curvatures / _POINTS_PER_CELL
    return _Design(values, curvatures, weighted @ curvatures.T, weighted.sum(axis=1))


def _gram(weights: Matrix) -> Matrix:
    """Σ w B Bᵀ over the grid, for each row w of `weights`: shape (k, splines, splines)."""
    values = _design().values
    grams: Matrix = (values * weights[:, None]) @ values.T
    return grams


def _penalties(shares: Matrix, trace: float) -> Vector:
    """For each row of `shares`, the λ that gives its smoother this trace.

    The smoother is weighted by the blurred histogram, where the paper has the fitted density. In a
    long tail that density and λ would chase each other without end.
    """
    design = _design()
    gram = _gram(shares @ design.values.T @ design.values / _POINTS_PER_CELL)
    # In a basis that makes both matrices diagonal, the smoother is v / (v + λ (1 − v)).
    whitening = np.linalg.inv(np.linalg.cholesky(gram + design.roughness))
    v = np.clip(np.linalg.eigvalsh(whitening @ gram @ whitening.mT), 0, 1)[..., None]
    traces = np.sum(v / (v + np.exp(_LOG_PENALTIES) * (1 - v)), axis=1)
    return np.exp([np.interp(-trace, -falling, _LOG_PENALTIES) for falling in traces])


def _newton_step(
    shares: Matrix, spacings: Vector, penalties: Vector, coefficients: Matrix
) -> tuple[Matrix, float]:
    """One step of every source's penalised Poisson regression.

    Args:
        shares: Shape (k, points).
        spacings: Shape (k,): the distance between each source's knots.
        penalties: Shape (k,).
        coefficients: Shape (k, splines): those of log μ.

    Returns:
        The new coefficients, and the root mean square change of log μ where that is largest.
    """
    design = _design()
    log_expected = coefficients @ design.values
    expected = np.exp(np.maximum(log_expected, -100))  # Products that underflow are slow.
    # The penalty is on the tilt, whose second derivative is that of log f plus 1.
    bending = coefficients @ design.roughness + np.outer(spacings**2, design.total_curvature)
    gradient = (shares - expected) @ design.values.T - penalties[:, None] * bending
    hessian = _gram(expected) + penalties[:, None, None] * design.roughness
    step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
    rise = step @ design.values
    room = _LARGEST_RISE + np.maximum(_NEGLIGIBLE_LOG_SHARE - log_expected, 0)
    step /= np.maximum((rise / room).max(axis=1, keepdims=True), 1)
    return coefficients + step, math.sqrt(np.vecdot(expected + shares, rise**2).max() / 2)


def _describe_density(density: TiltedGaussian, factor: float) -> Details:
    basis = density.spline.basis
    points = np.sort(factor * (basis.lower + basis.spacing * _GRID[::2]))
    log_density = density.spline.with_slope(points / factor)[0] - math.log(abs(factor))
    return {"knots": points.tolist(), "log_density": log_density.tolist()}


def cost(options: ProDenIcaOptions, n: int, k: int) -> Cost:
    passes = options.restarts * min(options.max_iter + 1, 8 + k / 3)
    seconds = passes * (5e-4 + k * (4e-4 + n * (3e-8 + 1.5e-9 * k)))
    return guided_start_cost(n, k) + Cost(seconds, 8 * n * (2 * k + 4) + 2e5 * k)


PRODENICA = Method(
    name="prodenica",
    summary="For comparison with published work. Maximum likelihood with a smooth density, of "
    "fixed flexibility, for each source.",
    paper="Hastie and Tibshirani (2003)",
    options=ProDenIcaOptions,
    solve=solve,
    cost=cost,
    traits=lambda options: Traits(restarts=options.restarts),
)
