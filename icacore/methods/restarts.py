"""Descents from several starts, for losses that have local minima. The lowest loss wins.

Each descent is a piece of work of its own (see `icacore.stages`), so that a queue can give the
starts to different workers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from icacore.arrays import Matrix
from icacore.methods.base import Count, IterativeOptions, Problem, Tolerance
from icacore.methods.fobi import equivariant_frame
from icacore.numerics.linalg import haar_rotation
from icacore.solvers.convergence import Convergence
from icacore.solvers.nonsmooth import Point
from icacore.stages import Output, Plan, Stage

Restarts = Annotated[Count, Field(description="How many starts to try; the best wins.")]


class RestartOptions(IterativeOptions):
    """The options of a method that descends from several starts."""

    tol: Tolerance = 1e-8
    restarts: Restarts


@dataclass(frozen=True)
class Winner:
    """The descent that ended lowest, and its number among the starts."""

    unmixing: Matrix
    convergence: Convergence
    index: int
    #: Where each start ended.
    losses: list[float]


def best_of(
    descend_from: Callable[[int], tuple[Point, Convergence]], count: int, name: str, share: float
) -> Plan[Winner]:
    """Run `descend_from` for each index below `count`, as one stage with this name and share."""

    def piece(index: int) -> Output:
        end, convergence = descend_from(index)
        return {
            "unmixing": end.unmixing,
            "loss": np.array(end.loss),
            "converged": np.array(convergence.converged),
            "history": np.array(convergence.history),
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
