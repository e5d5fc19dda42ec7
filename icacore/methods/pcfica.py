"""PCFICA: the rotation whose sources' characteristic function comes nearest to a product.

Signals are independent exactly when their joint characteristic function, E exp(i tᵀy), is the
product of their separate ones. PCFICA prewhitens the data and minimises the distance between the
two, so it needs no model of the sources. Here the distance is summed over pairs of sources
(`solvers.characteristic`). It has local minima, so the best of several starts is taken.
"""

from functools import partial

from icacore.methods.base import Cost, Method, Problem, Solution, Traits
from icacore.methods.restarts import (
    End,
    RestartOptions,
    Restarts,
    best_of,
    guided_start,
    guided_start_cost,
)
from icacore.solvers.characteristic import WAVES, pairwise_dependence
from icacore.solvers.nonsmooth import descend, rotate
from icacore.stages import Plan


class PcficaOptions(RestartOptions):
    """The options of PCFICA."""

    restarts: Restarts = 3


def solve(problem: Problem, options: PcficaOptions, share: float = 0.98) -> Plan[Solution]:
    """One stage, a piece for each start. EFFICA passes a smaller `share`, as it has more to do."""
    descend_from = partial(_descend_from, problem, options)
    best = yield from best_of(descend_from, options.restarts, "start", share)
    return Solution(best.unmixing, best.convergence, lambda arrangement: best.contrast_details())


def _descend_from(problem: Problem, options: PcficaOptions, index: int) -> End:
    start = guided_start(problem.part(0, 0.2), index)
    end, convergence = descend(
        partial(pairwise_dependence, problem.white),
        rotate,
        start,
        tol=options.tol,
        max_iter=options.max_iter,
        report=lambda fraction: problem.part(0.2, 1).report(fraction, "PCFICA"),
    )
    return End(end.unmixing, end.loss, convergence)


def cost(options: PcficaOptions, n: int, k: int) -> Cost:
    passes = options.restarts * min(2 * options.max_iter, 12 + k)
    seconds = passes * (2e-4 + n * k * (5e-8 + 1e-8 * k))
    return guided_start_cost(n, k) + Cost(seconds, 8 * 20 * (WAVES * k) ** 2)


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
