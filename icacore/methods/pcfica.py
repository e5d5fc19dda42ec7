"""PCFICA: the rotation whose sources' characteristic function comes nearest to a product.

Signals are independent exactly when their joint characteristic function, E exp(i tᵀy), is the
product of their separate ones. PCFICA prewhitens the data and minimises the distance between the
two, so it needs no model of the sources. Here the distance is summed over pairs of sources
(`solvers.characteristic`). It has local minima, so the best of several starts is taken.
"""

from dataclasses import replace
from functools import partial

from icacore.arrays import Matrix
from icacore.densities.nonlinearities import nonlinearity
from icacore.methods import fastica
from icacore.methods.base import Cost, Method, Problem, Solution, Traits
from icacore.methods.restarts import RestartOptions, Restarts, best_of, random_start
from icacore.numerics.linalg import nearest_orthogonal
from icacore.solvers.characteristic import WAVES, pairwise_dependence
from icacore.solvers.convergence import Convergence
from icacore.solvers.fixed_point import symmetric_steps
from icacore.solvers.nonsmooth import Point, descend, rotate
from icacore.stages import Plan

_ROUGH_FASTICA = fastica.FastIcaOptions(variant="adaptive", tol=1e-4, max_iter=50)
_MOST_COMPONENTS_FOR_RAW_STARTS = 4


class PcficaOptions(RestartOptions):
    """The options of PCFICA."""

    restarts: Restarts = 3


def solve(problem: Problem, options: PcficaOptions, share: float = 0.98) -> Plan[Solution]:
    """One stage, a piece for each start. EFFICA passes a smaller `share`, as it has more to do."""
    descend_from = partial(_descend_from, problem, options)
    best = yield from best_of(descend_from, options.restarts, "start", share)
    details = {"start_contrasts": best.losses, "best_start": best.index}
    return Solution(best.unmixing, best.convergence, lambda arrangement: details)


def _descend_from(
    problem: Problem, options: PcficaOptions, index: int
) -> tuple[Point, Convergence]:
    start = _start(problem.part(0, 0.2), index)
    return descend(
        partial(pairwise_dependence, problem.white),
        rotate,
        start,
        tol=options.tol,
        max_iter=options.max_iter,
        report=lambda fraction: problem.part(0.2, 1).report(fraction, "PCFICA"),
    )


def fastica_start(problem: Problem) -> Matrix:
    """A rough answer of adaptive FastICA: a rotation of shape (k, k)."""
    # The descent needs double precision, so a copy in single precision would only take memory.
    in_double = replace(problem, whiten=lambda precision: problem.white)
    return nearest_orthogonal(fastica.solve(in_double, _ROUGH_FASTICA, leaps=False).unmixing)


def _start(problem: Problem, index: int) -> Matrix:
    """The first start is FastICA's answer and the others are random (Chen and Bickel 2006)."""
    if index == 0:
        return fastica_start(problem)
    start = random_start(problem, index)
    if problem.n_components <= _MOST_COMPONENTS_FOR_RAW_STARTS:
        return start
    # Random mixtures of many sources are all nearly Gaussian, and the contrast there is noise.
    steps = symmetric_steps(start, problem.white, nonlinearity("tanh"), squared=True)
    return problem.iterate(steps, _ROUGH_FASTICA.tol, _ROUGH_FASTICA.max_iter, "FastICA")[0]


def cost(options: PcficaOptions, n: int, k: int) -> Cost:
    passes = options.restarts * min(2 * options.max_iter, 12 + k)
    seconds = passes * (2e-4 + n * k * (5e-8 + 1e-8 * k))
    return fastica.cost(_ROUGH_FASTICA, n, k) + Cost(seconds, 8 * 20 * (WAVES * k) ** 2)


PCFICA = Method(
    name="pcfica",
    summary="Measures independence itself, with no model of the sources. Mainly the start of "
    "effica. For up to about 30 components.",
    paper="Eriksson and Koivunen (2003); Chen and Bickel (2005)",
    options=PcficaOptions,
    solve=solve,
    cost=cost,
    traits=lambda options: Traits(restarts=options.restarts),
)
