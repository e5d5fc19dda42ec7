"""The FastICA family: the rotation of white data that makes the sources least Gaussian.

A sum of independent sources is nearer to Gaussian than they are, so undoing the mixture means
moving away from the Gaussian. The distance is measured by ν = E G(y) − E G(Gaussian) for some
function G, such as log cosh. The variants differ in what they make of the sources' k values of ν:

    symmetric          maximises Σ |ν| over all sources together (2017, section 2.3)
    squared_symmetric  maximises Σ ν², so that clear sources count for more (2017, section 2.4)
    deflation          finds one source at a time, largest |ν| first (2017, section 2.2)
    reloaded           the same, in the order that gives the least error: smallest α first
    adaptive           also gives each source the G with the smallest α (2014, section IV)

The years are those of Miettinen et al., whose symbols are named as follows:

    x_st      `white`, of shape (k, n)
    U, u      `rotation`, of shape (k, k), and one `row` of it
    G, g, g′  a `Nonlinearity`: its `contrast`, the function itself, and its `slope`
    α         `alphas`: n times the variance of the leak that extracting a source with g leaves

The updates themselves are in `icacore.solvers.fixed_point`.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from icacore.arrays import Indices, Matrix, Signals
from icacore.densities.nonlinearities import NAME_PATTERN, Nonlinearity, nonlinearity
from icacore.methods import jade
from icacore.methods.base import (
    Arrangement,
    Cost,
    Details,
    IterativeOptions,
    Method,
    Problem,
    Solution,
)
from icacore.methods.fobi import equivariant_frame, skew_positive
from icacore.numerics.linalg import haar_rotation
from icacore.numerics.sampling import subsample, white_subsample
from icacore.solvers.convergence import Convergence
from icacore.solvers.fixed_point import deflation_steps, symmetric_steps
from icacore.theory import equations, variances
from icacore.theory.variances import Marginals, Moments

NonlinearityName = Annotated[
    str,
    AfterValidator(lambda name: nonlinearity(name).name),
    Field(json_schema_extra={"pattern": NAME_PATTERN}),
]
Start = Literal["auto", "fobi", "jade", "kjade", "random"]

_CANDIDATES = ("pow3", "tanh", "gaus", "lt0.6", "rt0.6", *(f"bt{i / 5:g}" for i in range(9)))
_MOST_COMPONENTS_FOR_JADE = 16
_ROUGH_TOL, _MOST_ROUGH_ITERATIONS = 2e-2, 50
_SAMPLES_FOR_ALPHA = 100_000


class FastIcaOptions(IterativeOptions):
    """The options of FastICA."""

    variant: Literal["squared_symmetric", "symmetric", "deflation", "reloaded", "adaptive"] = Field(
        "squared_symmetric", description="How the components are found: together, or in turn."
    )
    nonlinearity: NonlinearityName = Field(
        "tanh",
        description="pow3, skew, tanh, gaus, or tanh, gaus, lt, rt or bt with a number, as in "
        "bt0.6. The adaptive variant uses `candidates` instead.",
    )
    candidates: tuple[NonlinearityName, ...] = Field(
        _CANDIDATES,
        min_length=1,
        max_length=100,
        description="The nonlinearities among which the adaptive variant chooses.",
    )
    init: Start = Field(
        "auto", description="The initial estimate. `auto` is JADE up to 16 components."
    )

    @property
    def is_symmetric(self) -> bool:
        return self.variant in ("symmetric", "squared_symmetric")


def solve(problem: Problem, options: FastIcaOptions, *, leaps: bool = True) -> Solution:
    """Find a start on a subsample, then iterate on all the data.

    `leaps` lets a slow iteration skip ahead. A caller that wants only a rough start has no need.
    """
    white = problem.white_for(options.tol)
    sample = white_subsample(white, _rough_size(*white.shape))
    start = skew_positive(_start(problem, sample, options), sample)
    if options.is_symmetric:
        return _solve_together(problem, white, sample, start, options, leaps)
    return _solve_in_turn(problem, white, start, options, leaps)


def rough_rotation(problem: Problem, white: Signals) -> Matrix:
    """A cheap estimate of shape (k, k), from which other methods start.

    It is equivariant: it gives the same sources however they were mixed.
    """
    sample = white_subsample(white, _rough_size(*white.shape))
    rotation = _start(problem, sample, FastIcaOptions())
    for data in [white] if sample is white else [sample, white]:
        steps = symmetric_steps(rotation, data, nonlinearity("tanh"))
        limit = _MOST_ROUGH_ITERATIONS if data is sample else 2
        rotation, _ = problem.iterate(steps, _ROUGH_TOL, limit, "FastICA start")
    return rotation


def _rough_size(k: int, n: int) -> int:
    """Samples enough to come near the answer; all of them unless that saves real work."""
    size = max(300 * k, 10_000)
    return size if n > 3 * size else n


def _resolve_start(options: FastIcaOptions, k: int) -> Start:
    if options.init != "auto":
        return options.init
    if k <= _MOST_COMPONENTS_FOR_JADE:
        return "jade"
    # The other variants choose their order at the start, so it must be near the answer.
    return "fobi" if options.is_symmetric else "kjade"


def _jade_options(start: Start) -> jade.JadeOptions:
    return (jade.JadeOptions if start == "jade" else jade.KJadeOptions)(tol=1e-4, max_iter=100)


def _start(problem: Problem, sample: Signals, options: FastIcaOptions) -> Matrix:
    start = _resolve_start(options, len(sample))
    if start == "fobi":
        return equivariant_frame(sample)
    if start == "random":
        return haar_rotation(len(sample), problem.rng())
    return jade.jade_rotation(problem.part(0, 0.1), sample, _jade_options(start))[0]


def _solve_together(
    problem: Problem,
    white: Signals,
    sample: Signals,
    start: Matrix,
    options: FastIcaOptions,
    leaps: bool,
) -> Solution:
    function = nonlinearity(options.nonlinearity)
    steps = partial(symmetric_steps, function=function, squared=options.variant != "symmetric")
    if sample is not white:
        start, _ = problem.part(0.1, 0.2).iterate(
            steps(start, sample), _ROUGH_TOL, _MOST_ROUGH_ITERATIONS, "FastICA on a subsample"
        )
    rotation, convergence = problem.part(0.2, 1).iterate(
        steps(start, white, leaps=leaps), options.tol, options.max_iter, "FastICA"
    )
    return Solution(
        rotation,
        convergence,
        lambda arrangement: {"nonlinearities": arrangement.carry([function] * len(white), _name)},
        partial(theory, options),
        equations=partial(
            equations.symmetric, function=function, squared=options.variant != "symmetric"
        ),
    )


@dataclass(frozen=True)
class _Schedule:
    """Which nonlinearity extracts each source, and in which order."""

    candidates: list[Nonlinearity]
    #: Sources by candidates.
    alphas: Matrix
    functions: list[Nonlinearity]
    order: Indices

    @classmethod
    def choose(cls, sources: Marginals, options: FastIcaOptions) -> "_Schedule":
        """Decide from the start's sources, which are taken to be near the true ones."""
        names = options.candidates if options.variant == "adaptive" else [options.nonlinearity]
        candidates = [nonlinearity(name) for name in names]
        alphas = np.column_stack([Moments.under(sources, each).alpha for each in candidates])
        if options.variant == "deflation":
            rank = -np.abs(variances.non_gaussianity(sources, candidates[0]))
        else:
            rank = alphas.min(axis=1)
        functions = [candidates[best] for best in alphas.argmin(axis=1)]
        # Rounding lets a true tie go to the first source, not to the error of a quadrature.
        return cls(candidates, alphas, functions, np.argsort(rank.round(9), kind="stable"))

    def variances(self, sources: Marginals) -> Matrix:
        return variances.deflation(sources, self.functions, self.order)

    def describe(self, arrangement: Arrangement) -> Details:
        def table(alphas: list[float], factor: float) -> dict[str, float]:
            return {_name(each, factor): a for each, a in zip(self.candidates, alphas, strict=True)}

        return {
            "nonlinearities": arrangement.carry(self.functions, _name),
            "extraction_order": arrangement.renumber(self.order),
            "alphas": arrangement.carry(self.alphas.tolist(), table),
        }


def _solve_in_turn(
    problem: Problem, white: Signals, start: Matrix, options: FastIcaOptions, leaps: bool
) -> Solution:
    sources = start @ subsample(white, _SAMPLES_FOR_ALPHA)
    schedule = _Schedule.choose(Marginals(sources), options)
    rotation, runs, k = np.empty_like(start), [], len(start)
    for place, source in enumerate(schedule.order):
        found = rotation[schedule.order[:place]]
        steps = deflation_steps(
            start[[source]], found, white, schedule.functions[source], leaps=leaps
        )
        row, run = problem.part(place / k, (place + 1) / k).iterate(
            steps, options.tol, options.max_iter, f"component {place + 1} of {k}"
        )
        rotation[source] = row[0]
        runs.append(run)
    # `max_iter` holds for each component, so the slowest one speaks for the fit.
    slowest: Convergence = max(runs, key=lambda run: (not run.converged, run.iterations))
    solved = partial(equations.deflation, functions=schedule.functions, order=schedule.order)
    return Solution(rotation, slowest, schedule.describe, schedule.variances, equations=solved)


def _name(function: Nonlinearity, factor: float) -> str:
    """The nonlinearity's name as it applies to the result's source, whose sign may be flipped."""
    return (function.mirrored() if factor < 0 else function).name


def theory(options: FastIcaOptions, sources: Marginals) -> Matrix:
    """The asymptotic variances of the chosen variant, of shape (k, k)."""
    if not options.is_symmetric:
        return _Schedule.choose(sources, options).variances(sources)
    function = nonlinearity(options.nonlinearity)
    return variances.symmetric(sources, function, squared=options.variant != "symmetric")


def cost(options: FastIcaOptions, n: int, k: int) -> Cost:
    passes = min(options.max_iter, 20 + k)
    per_value = 4e-9 + (8e-11 if options.is_symmetric else 4e-10) * k
    trail = 800 * k * k if options.is_symmetric else 0
    total = Cost(passes * (n * k * per_value + 1e-4 + 2e-9 * k**3), 8 * n * k + trail)
    if not options.is_symmetric:
        values = min(n, _SAMPLES_FOR_ALPHA) * k
        total += Cost(values * len(options.candidates) * 1e-8, 40 * values)
    start = _resolve_start(options, k)
    if start in ("jade", "kjade"):
        total += jade.cost(_jade_options(start), _rough_size(k, n), k)
    return total


FASTICA = Method(
    name="fastica",
    summary="The classic, and the fastest. Its adaptive variant suits each source's shape.",
    paper="Hyvärinen (1999); Miettinen, Nordhausen, Oja and Taskinen (2014); "
    "Miettinen, Nordhausen, Oja, Taskinen and Virta (2017)",
    options=FastIcaOptions,
    solve=solve,
    cost=cost,
    theory=theory,
)
