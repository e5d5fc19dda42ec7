"""LogConICA: maximum likelihood over the unmixing matrix and all log-concave source densities.

A density is log-concave if its logarithm is concave, as with the Gaussian, Laplace and uniform.
Among those, each sample has one density of highest likelihood, with no bandwidth to tune. Samworth
and Yuan (2012) show that the unmixing matrix is found even if the true densities are not of that
kind. The likelihood has local maxima, so the best of several random starts is taken.

The paper's algorithm (section 3.3) alternates between the densities and the rotation. Here the
densities are refitted at every trial (`solvers.profile_likelihood`), and L-BFGS climbs the result.
Its symbols are named as follows:

    W    `unmixing`, of shape (k, k): a rotation (section 3.2), unless `orthogonal` is false (3.1)
    fⱼ   `densities[j]`
    ℓⁿ   the mean log-likelihood, which is minus the `loss`
"""

import math
from functools import partial

from pydantic import Field

from icacore.densities.log_concave.estimate import LogConcaveFit, log_concave_mle
from icacore.methods.base import Arrangement, Cost, Details, Method, Problem, Solution, Traits
from icacore.methods.restarts import End, RestartOptions, Restarts, best_of, random_start
from icacore.solvers.nonsmooth import descend, rotate, shear
from icacore.solvers.profile_likelihood import ProfileLikelihood
from icacore.stages import Plan

#: A climb stops once it gains less than this in total log-likelihood for each pair of sources.
#: For comparison, an angle that is wrong by one standard error costs 0.5.
_NEGLIGIBLE_GAIN = 0.02


class LogConIcaOptions(RestartOptions):
    """The options of LogConICA."""

    restarts: Restarts = 10
    orthogonal: bool = Field(
        True, description="Keep the sources exactly uncorrelated. False lifts that constraint."
    )


def solve(problem: Problem, options: LogConIcaOptions) -> Plan[Solution]:
    best = yield from best_of(partial(_climb, problem, options), options.restarts, "restart", 0.99)
    densities = [log_concave_mle(row @ problem.white) for row in best.unmixing]

    def describe(arrangement: Arrangement) -> Details:
        described = arrangement.carry(densities, _describe_density)
        return best.likelihood_details() | {"densities": described}

    return Solution(best.unmixing, best.convergence, describe)


def _climb(problem: Problem, options: LogConIcaOptions, index: int) -> End:
    """From one random start over rotations, and then, if asked, over all matrices."""
    likelihood = ProfileLikelihood(problem.white)
    negligible = _NEGLIGIBLE_GAIN * math.comb(problem.n_components, 2) / problem.n_samples
    run = partial(descend, tol=options.tol, max_iter=options.max_iter, negligible_gain=negligible)
    halfway = 1.0 if options.orthogonal else 0.5
    end, convergence = run(
        likelihood.over_rotations,
        rotate,
        random_start(problem, index),
        report=lambda fraction: problem.part(0, halfway).report(fraction, "rotation"),
    )
    if not options.orthogonal:
        end, convergence = run(
            likelihood.over_unit_rows,
            shear,
            end.unmixing,
            report=lambda fraction: problem.part(halfway, 1).report(fraction, "without constraint"),
        )
    return End(end.unmixing, end.loss, convergence)


def _describe_density(fit: LogConcaveFit, factor: float) -> Details:
    ascending = slice(None, None, 1 if factor > 0 else -1)
    return {
        "knots": (factor * fit.knots[ascending]).tolist(),
        "log_density": (fit.log_density[ascending] - math.log(abs(factor))).tolist(),
    }


def cost(options: LogConIcaOptions, n: int, k: int) -> Cost:
    trials = min(5 * options.max_iter, 60 * k, 400 + 10 * k) * (1 if options.orthogonal else 2)
    seconds = options.restarts * trials * k * (4e-5 + n * (3e-8 + 4e-10 * k))
    return Cost(seconds, 8 * (n * (3 * k + 6) + 150 * k**2))


LOGCONICA = Method(
    name="logconica",
    summary="Maximum likelihood with no density to choose and nothing to tune. Strong on bounded "
    "and discrete sources and on small samples. For up to about 16 components.",
    paper="Samworth and Yuan (2012)",
    options=LogConIcaOptions,
    solve=solve,
    cost=cost,
    traits=lambda options: Traits(restarts=options.restarts),
)
