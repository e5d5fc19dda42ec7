"""What a method is given, what it gives back, and how it describes itself.

A `Method` is handed a `Problem` and its own `Options`, and returns a `Solution`. Throughout, k is
the number of components and n the number of samples. "White" data has mean 0 and the identity for
its covariance, so any rotation of it is white too.

A `FilterMethod` finds filters in place of a matrix. It has a problem and a solution of its own.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.convolutive.fit import Scene
from icacore.fields import Count as Count
from icacore.fields import NotBoolean as NotBoolean
from icacore.numerics.fir import Filters
from icacore.solvers.convergence import Convergence
from icacore.stages import Plan
from icacore.theory.equations import Equations
from icacore.theory.variances import Marginals

T = TypeVar("T")
Details = dict[str, Any]

# Below this many values, single precision saves too little time to be worth its rounding.
_LEAST_FOR_SINGLE_PRECISION = 250_000
_FINEST_SINGLE_PRECISION_TOL = 1e-6


Tolerance = Annotated[
    float,
    Field(gt=0, allow_inf_nan=False, description="Stop once a step is smaller than this."),
    NotBoolean,
]
MaxIter = Annotated[Count, Field(description="Stop after this many iterations in any case.")]


class Options(BaseModel):
    """A method's options: the one statement from which validation and the API schema derive."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class IterativeOptions(Options):
    """The options of a method that iterates until its steps become small."""

    tol: Tolerance = 1e-6
    max_iter: MaxIter = 1000


@dataclass(frozen=True)
class Problem:
    """White data, and what else a method may know.

    Attributes:
        n_components: k, the number of rows of the white data and of sources to find.
        n_samples: n, the number of samples that take part in the fit.
        seed: Decides every random choice, through `rng`.
    """

    n_components: int
    n_samples: int
    #: Gives the white data in a precision, made once. Solvers use `white` or `white_for`.
    whiten: Callable[[Any], Signals]
    seed: int = 0
    #: Call once an iteration with the fraction done and the activity. It may raise to stop the fit.
    report: Callable[[float, str], None] = lambda fraction, activity: None
    #: Each sample's place in the recording, if some were left out.
    times: Indices | None = None
    #: The positions in the white data, in order and without 0, at which a new unbroken run starts,
    #: from any cause. Where `times` shows no gap at a break, the length of the break is unknown.
    breaks: Indices = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def white(self) -> Signals:
        """The white data in double precision, of shape (k, n). It must not be changed."""
        return self.whiten(np.float64)

    def white_for(self, tol: float) -> Signals:
        """The white data in single precision if it is large and `tol` allows, else in double."""
        large = self.n_components * self.n_samples >= _LEAST_FOR_SINGLE_PRECISION
        single = large and tol >= _FINEST_SINGLE_PRECISION_TOL
        return self.whiten(np.float32) if single else self.white

    def rng(self, *key: int) -> np.random.Generator:
        """An independent stream for each key, the same in whichever process asks for it."""
        return _stream(self.seed, key)

    def part(self, start: float, stop: float) -> "Problem":
        """The same problem, for a step that takes the progress from `start` to `stop`."""

        def report(fraction: float, activity: str) -> None:
            self.report(start + (stop - start) * fraction, activity)

        return replace(self, report=report)

    def iterate(
        self, steps: Iterable[tuple[T, float]], tol: float, max_iter: int, activity: str
    ) -> tuple[T, Convergence]:
        """Run a solver until its change is below `tol`, and report progress on the way.

        Args:
            steps: What the solver yields at each iteration: its estimate, and the size of the
                change. There must be at least one such pair.
            tol: A change smaller than this ends the run as converged.
            max_iter: The most pairs to draw.
            activity: What to call the work in reports of progress.

        Returns:
            The last estimate, and the record of the run.
        """
        history: list[float] = []
        for step in itertools.islice(steps, max_iter):
            estimate, change = step
            history.append(change)
            if change < tol:
                break
            # Convergence is about geometric, so the digits gained measure the way gone.
            digits = np.log(min(change, 1.0)) / np.log(min(tol, 0.1))
            self.report(float(min(max(digits, len(history) / max_iter), 1.0)), activity)
        return estimate, Convergence.of(history, tol)


@dataclass(frozen=True)
class Arrangement:
    """How the solver's components were reordered and rescaled to give those of the result.

    Component j of the result is `factors[j]` times the solver's component `order[j]`. Both have
    shape (k,). A method uses this to report its details in the order that the user sees.
    """

    order: Indices
    factors: Vector

    def sort(self, items: Sequence[T] | Vector) -> list[Any]:
        """Put what the solver holds for each component into the result's order."""
        return [items[index] for index in self.order]

    def carry(self, items: Sequence[T], rescale: Callable[[T, float], Any]) -> list[Any]:
        """Sort, and restate each item for its rescaled source; a negative factor mirrors it."""
        return [rescale(items[j], float(f)) for j, f in zip(self.order, self.factors, strict=True)]

    def renumber(self, components: Indices) -> list[int]:
        """The result's numbers for some of the solver's components."""
        return [int(number) for number in np.argsort(self.order)[components]]


@dataclass(frozen=True)
class Solution:
    """What a method found. Only `unmixing`, of shape (k, k), is required."""

    #: Square, for the white data; its rows may have any order, sign and length.
    unmixing: Matrix
    convergence: Convergence = field(default_factory=Convergence)
    #: Gives `Diagnostics.details`: what the method chose, in the order of the result's components.
    #: It may hold arrays; what is not finite is reported as null.
    describe: Callable[[Arrangement], Details] = lambda arrangement: {}
    #: Gives the asymptotic variances (see `theory.variances`) from the sources `unmixing @ white`,
    #: and so the standard errors. None for a method without such a theory.
    variances: Callable[[Marginals], Matrix] | None = None
    #: For each row of `unmixing`, the figures that must differ between sources, if the method's
    #: `Traits.needs_distinct` names any: shape (k,) for kurtoses, (k, lags) for autocorrelations.
    signatures: Matrix | None = None
    #: Gives the equations that `unmixing` solves (see `theory.equations`), from the same sources.
    #: They give the standard errors of a time series. None for a method that solves none.
    equations: Callable[[Marginals], Equations] | None = None


@dataclass(frozen=True)
class Cost:
    """What a fit is expected to take. Costs can be added.

    Attributes:
        seconds: On one core.
        bytes: Of memory, beyond the input itself.
    """

    seconds: float
    bytes: float

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, self.bytes + other.bytes)


@dataclass(frozen=True)
class Traits:
    """What the rest of the project needs to know about a method's nature.

    The diagnostics, the bootstrap and the service's limits read these, and never a method's name
    or the names of its options. The defaults describe a method that runs once, ignores the order
    of the samples, and separates any sources that are not Gaussian.

    Attributes:
        lags: The distances, in samples, at which the method compares the recording with itself.
            The bootstrap resamples blocks that are long enough to keep such pairs together.
        restarts: How many starts the caller asked for, which a service may limit. It is 0 where
            the caller has no say in that.
        separates_gaussians: Whether several Gaussian sources can be told apart, through their
            structure in time. If not, the diagnostics warn when they find more than one.
        needs_distinct: What must differ between two sources for the method to separate them. The
            diagnostics look for ties in `Solution.signatures`, which holds the eigenvalues of
            FOBI's matrix for "kurtoses", and the values at `lags` for "autocorrelations".
        general_purpose: Whether this is the method that warnings recommend when another one
            falls short, so that its own warnings must give other advice.
    """

    lags: tuple[int, ...] = ()
    restarts: int = 0
    separates_gaussians: bool = False
    needs_distinct: Literal["kurtoses", "autocorrelations"] | None = None
    general_purpose: bool = False


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class _Described(Generic[OptionsT]):
    """What a method of either kind says of itself."""

    name: str
    #: When to use it, as users are told.
    summary: str
    paper: str
    options: type[OptionsT]
    #: The asymptotic variances for known sources of unit variance (see `theory.variances`); None
    #: unless they depend on the sources' distributions alone.
    theory: Callable[[OptionsT, Marginals], Matrix] | None = field(default=None, kw_only=True)
    #: The method's nature under the given options.
    traits: Callable[[OptionsT], Traits] = field(default=lambda options: Traits(), kw_only=True)


@dataclass(frozen=True)
class Method(_Described[OptionsT]):
    """All that the project knows of one method. `icacore.METHODS` holds one for each name.

    Example:
        >>> from icacore import METHODS
        >>> sobi = METHODS["sobi"]
        >>> sobi.traits(sobi.options(lags=(1, 5))).lags
        (1, 5)
    """

    #: A plain function, or a plan (see `icacore.stages`) if the work splits into pieces.
    solve: Callable[[Problem, OptionsT], Solution | Plan[Solution]]
    #: From the options, the number of samples and the number of components. The service uses it
    #: to decide which jobs to queue. The constants in each method's formula are measured timings.
    cost: Callable[[OptionsT, int, int], Cost]

    def plan(self, problem: Problem, options: OptionsT) -> Plan[Solution]:
        """`solve` as a plan, whether or not it has stages."""
        outcome = self.solve(problem, options)
        return outcome if isinstance(outcome, Solution) else (yield from outcome)


@dataclass(frozen=True)
class FilterProblem:
    """Sound from several microphones.

    Attributes:
        scene: The signal, and the number of sources.
        is_count_known: If not, that number is only the most that there may be.
        seed: Decides every random choice, through `rng`.
    """

    scene: Scene
    is_count_known: bool
    seed: int

    def rng(self, *key: int) -> np.random.Generator:
        """As `Problem.rng`."""
        return _stream(self.seed, key)


@dataclass(frozen=True)
class FilterSolution:
    """What a `FilterMethod` found."""

    #: From the microphones to each source as the first one hears it. There may be fewer sources
    #: than were asked for.
    filters: Filters
    iterations: int = 0
    #: What the method chose, for `Diagnostics.details`.
    details: Details = field(default_factory=dict)


@dataclass(frozen=True)
class FilterMethod(_Described[OptionsT]):
    """A method for convolutive mixing, in which sources arrive with delays and echoes."""

    solve: Callable[[FilterProblem, OptionsT], Plan[FilterSolution]]
    #: Of the whole fit with its diagnostics: from the options, the numbers of samples and of
    #: channels, and, if they are known, the number of sources and the sample rate.
    cost: Callable[[OptionsT, int, int, int | None, float | None], Cost]


def _stream(seed: int, key: tuple[int, ...]) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
