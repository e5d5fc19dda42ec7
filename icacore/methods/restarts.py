"""Descents from several starts, for losses that have local minima. The lowest loss wins.

Each descent is a piece of work of its own (see `icacore.stages`), so that a queue can give the
starts to different workers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from icacore.arrays import Matrix
from icacore.densities.nonlinearities import nonlinearity
from icacore.methods import fastica
from icacore.methods.base import Cost, Count, Details, IterativeOptions, Problem, Tolerance
from icacore.methods.fobi import equivariant_frame
from icacore.numerics.linalg import haar_rotation, nearest_orthogonal
from icacore.solvers.convergence import Convergence
from icacore.solvers.fixed_point import symmetric_steps
from icacore.stages import Output, Plan, Stage

Restarts = Annotated[Count, Field(description="How many starts to try; the best wins.")]

_ROUGH_FASTICA = fastica.FastIcaOptions(variant="adaptive", tol=1e-4, max_iter=50)
_MOST_COMPONENTS_FOR_RAW_STARTS = 4


class RestartOptions(IterativeOptions):
    """The options of a method that descends from several starts."""

    tol: Tolerance = 1e-8
    restarts: Restarts


@dataclass(frozen=True)
class End:
    """Where the descent from one start ended, by whichever solver."""

    unmixing: Matrix
    loss: float
    convergence: Convergence


@dataclass(frozen=True)
class Winner:
    """The descent that ended lowest, and its number among the starts."""

    unmixing: Matrix
    convergence: Convergence
    index: int
    #: Where each start ended.
    losses: list[float]

    def contrast_details(self) -> Details:
        """What a method reports of its starts, if its loss is a contrast."""
        return {"start_contrasts": self.losses, "best_start": self.index}

    def likelihood_details(self) -> Details:
        """The same, if its loss is minus a log-likelihood."""
        return {
            "log_likelihood": -self.losses[self.index],
            "start_log_likelihoods": [-loss for loss in self.losses],
            "best_start": self.index,
        }


def best_of(
    descend_from: Callable[[int], End], count: int, name: str, share: float
) -> Plan[Winner]:
    """Run `descend_from` for each index below `count`, as one stage with this name and share."""

    def piece(index: int) -> Output:
        end = descend_from(index)
        return {
            "unmixing": end.unmixing,
            "loss": np.array(end.loss),
            "converged": np.array(end.convergence.converged),
            "history": np.array(end.convergence.history),
        }

    runs = yield Stage(name, [partial(piece, index) for index in range(count)], share)
    losses = [run["loss"].item() for run in runs]
    index = int(np.argmin(losses))
    history = tuple(runs[index]["history"].tolist())
    convergence = Convergence(runs[index]["converged"].item(), len(history), history)
    return Winner(runs[index]["unmixing"], convergence, index, losses)


def random_start(problem: Problem, index: int) -> Matrix:
    """A uniformly random rotation, of shape (k, k), that does not depend on the mixing.

    It is drawn relative to axes that the data itself defines, so the same seed and `index` give the
    same starting sources however they were mixed.
    """
    turn = haar_rotation(problem.n_components, problem.rng(index))
    return turn @ equivariant_frame(problem.white)


def fastica_start(problem: Problem) -> Matrix:
    """A rough answer of adaptive FastICA: a rotation of shape (k, k)."""
    # The descent needs double precision, so a copy in single precision would only take memory.
    in_double = replace(problem, whiten=lambda precision: problem.white)
    return nearest_orthogonal(fastica.solve(in_double, _ROUGH_FASTICA, leaps=False).unmixing)


def guided_start(problem: Problem, index: int) -> Matrix:
    """The first start is FastICA's answer and the others are random (Chen and Bickel 2006)."""
    if index == 0:
        return fastica_start(problem)
    start = random_start(problem, index)
    if problem.n_components <= _MOST_COMPONENTS_FOR_RAW_STARTS:
        return start
    # Random mixtures of many sources are all nearly Gaussian, and the contrast there is noise.
    steps = symmetric_steps(start, problem.white, nonlinearity("tanh"), squared=True)
    return problem.iterate(steps, _ROUGH_FASTICA.tol, _ROUGH_FASTICA.max_iter, "FastICA")[0]


def guided_start_cost(n: int, k: int) -> Cost:
    """Of the first start. The others cost little beside the descents that follow them."""
    return fastica.cost(_ROUGH_FASTICA, n, k)
