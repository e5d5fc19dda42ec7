"""EFFICA: learn each source's score with splines, and solve the likelihood equations with it.

The score φ = −f′/f of a density f is all that maximum likelihood needs to know of it. With the
scores learnt well, the error in large samples is as small as if the densities had been known.
This is the algorithm in table 1 of Chen and Bickel (2006), in three steps:

1. Get a start, by default from PCFICA.
2. For each source, choose the number of splines by two-fold cross-validation (section 2.5), and
   fix their knots.
3. Take Newton steps, fitting the scores afresh before each (`solvers.efficient_score`).

The paper's symbols are named as follows:

    Ŵ⁽⁰⁾, Ŵ  `start` and `unmixing`, of shape (k, k)
    B⁽ᵏ⁾      `bases[k]`, the splines of source k
    nₖ        `counts[k]`, their number; the option `n_basis`
    φ̂ₖ        `scores[k]`, equation 2.10
"""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from icacore.arrays import Matrix, Signals, Vector
from icacore.densities.entropy import spacing_entropy
from icacore.densities.splines import (
    FEWEST_SPLINES,
    SplineBasis,
    SplineScore,
    two_fold_loss,
    working_interval,
)
from icacore.methods import fastica, fobi, jade, pcfica
from icacore.methods.base import (
    Arrangement,
    Cost,
    Details,
    IterativeOptions,
    MaxIter,
    Method,
    NotBoolean,
    Problem,
    Solution,
    Tolerance,
)
from icacore.methods.restarts import fastica_start
from icacore.solvers.efficient_score import newton_steps
from icacore.stages import Output, Plan, Stage
from icacore.theory.equations import pointwise
from icacore.theory.variances import Marginals, Moments, information_bound, sandwich

SplineCount = Annotated[int, Field(ge=FEWEST_SPLINES, le=200), NotBoolean]

_STARTS: dict[str, Method[Any]] = {
    method.name: method
    for method in (pcfica.PCFICA, fastica.FASTICA, fobi.FOBI, jade.JADE, jade.KJADE)
}
_START_SHARE = 0.6
_MOST_SPLINES = 40
_SAMPLES_PER_SPLINE = 25
_POINTS_SHOWN = 101


class EfficaOptions(IterativeOptions):
    """The options of EFFICA."""

    tol: Tolerance = 1e-8
    max_iter: MaxIter = 500
    init: Literal["pcfica", "fastica", "fobi", "jade", "kjade"] = Field(
        "pcfica", description="The method, at its defaults, that gives the initial estimate."
    )
    n_basis: SplineCount | None = Field(
        None, description="Splines for each source's score; by default cross-validated."
    )


def solve(problem: Problem, options: EfficaOptions) -> Plan[Solution]:
    """The start and the cross-validation are stages; the Newton steps follow the last of them."""
    start = yield from _initial_estimate(problem, options.init)
    curves = None
    if options.n_basis is None:
        pieces = [partial(_cross_validate, problem, row) for row in start]
        curves = yield Stage("cross-validation", pieces, share=0.2)
        counts = [int(curve["n_basis"][curve["loss"].argmin()]) for curve in curves]
    else:
        counts = [options.n_basis] * len(start)
    white = problem.white
    bases = [
        SplineBasis(*working_interval(row @ white), count)
        for row, count in zip(start, counts, strict=True)
    ]
    unmixing, convergence = problem.iterate(
        newton_steps(start, white, bases), options.tol, options.max_iter, "Newton steps"
    )
    scores = [basis.fit(row @ white) for row, basis in zip(unmixing, bases, strict=True)]
    optimism = [score.optimism(row @ white) for row, score in zip(unmixing, scores, strict=True)]
    score = partial(_scores_with_slopes, scores, np.array(optimism))

    def variances(sources: Marginals) -> Matrix:
        return sandwich(sources, Moments.of(sources, *score(sources.values)))

    solved = pointwise(score)
    describe = partial(_describe, scores, curves)
    return Solution(unmixing, convergence, describe, variances, equations=lambda sources: solved)


def _initial_estimate(problem: Problem, name: str) -> Plan[Matrix]:
    if name == "pcfica":
        found = yield from pcfica.solve(problem, pcfica.PcficaOptions(), _START_SHARE)
        stage = Stage("check of the start", [partial(_checked_start, problem, found.unmixing)], 0.1)
    else:
        stage = Stage("start", [partial(_start_by, _STARTS[name], problem)], _START_SHARE)
    (output,) = yield stage
    return output["unmixing"]


def _start_by(method: Method[Any], problem: Problem) -> Output:
    solution = method.solve(problem, method.options())
    assert isinstance(solution, Solution)
    return {"unmixing": solution.unmixing}


def _checked_start(problem: Problem, rotation: Matrix) -> Output:
    """PCFICA's rotation, or FastICA's if its sources have less entropy and so less dependence.

    PCFICA's kernel is too wide to see modes that lie close together, and may leave such sources
    mixed. Newton's method would not recover from that.
    """

    def entropy(candidate: Matrix) -> float:
        return sum(spacing_entropy(row @ problem.white) for row in candidate)

    return {"unmixing": min(rotation, fastica_start(problem), key=entropy)}


def _cross_validate(problem: Problem, row: Vector) -> Output:
    """The held-out loss of one source's score, for each number of splines.

    Every source gets the same split, so that the order of the rows does not matter.
    """
    source = problem.rng().permutation(row @ problem.white)
    interval, halves = working_interval(source), np.array_split(source, 2)
    counts = np.arange(FEWEST_SPLINES, _most_splines(len(source)) + 1)
    losses: list[float] = []
    for count in counts.tolist():
        problem.report(len(losses) / len(counts), "cross-validation")
        losses.append(two_fold_loss(SplineBasis(*interval, count), *halves))
    return {"n_basis": counts, "loss": np.array(losses)}


def _most_splines(n: int) -> int:
    return min(FEWEST_SPLINES + n // _SAMPLES_PER_SPLINE, _MOST_SPLINES)


def _scores_with_slopes(
    scores: Sequence[SplineScore], optimism: Vector, sources: Signals
) -> tuple[Signals, Signals]:
    """A score flatters the samples that it was fitted to, so `optimism` comes off its slope."""
    pairs = [
        score.with_slope(values.astype(np.float64))
        for score, values in zip(scores, sources, strict=True)
    ]
    values, slopes = np.stack(pairs, axis=1)
    return values, slopes - optimism[:, None]


def _describe(
    scores: Sequence[SplineScore], curves: Sequence[Output] | None, arrangement: Arrangement
) -> Details:
    return {
        "n_basis": arrangement.sort([score.basis.count for score in scores]),
        "cross_validation": None if curves is None else arrangement.carry(curves, _describe_curve),
        "scores": arrangement.carry(scores, _describe_score),
    }


def _describe_curve(curve: Output, factor: float) -> Details:
    return {"n_basis": curve["n_basis"].tolist(), "loss": (curve["loss"] / factor**2).tolist()}


def _describe_score(score: SplineScore, factor: float) -> Details:
    ends = sorted([factor * score.basis.lower, factor * score.basis.upper])
    points = np.linspace(ends[0], ends[1], _POINTS_SHOWN)
    return {"x": points.tolist(), "score": (score.with_slope(points / factor)[0] / factor).tolist()}


def cost(options: EfficaOptions, n: int, k: int) -> Cost:
    start = _STARTS[options.init]
    passes = min(options.max_iter, 30 + 3 * k) + (0 if options.n_basis else _most_splines(n))
    own = Cost(passes * k * (5e-5 + n * (2e-8 + 2e-10 * k)), 8 * n * (2 * k + 4))
    return start.cost(start.options(), n, k) + own


EFFICA = Method(
    name="effica",
    summary="Estimates each source's score, and so reaches the least error possible in large "
    "samples. Strong on skewed and multimodal sources. For up to about 30 components.",
    paper="Chen and Bickel (2006)",
    options=EfficaOptions,
    solve=solve,
    cost=cost,
    theory=lambda options, sources: information_bound(sources),
)
