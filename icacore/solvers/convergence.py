"""The record of an iteration."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Convergence:
    """How an iteration went. The default is the record of a method that does not iterate.

    Attributes:
        converged: Whether it stopped because it had arrived, and not because it ran out of steps.
        iterations: The number of steps taken.
        history: For each step, the size of the change that was compared with `tol`.
    """

    converged: bool = True
    iterations: int = 0
    history: tuple[float, ...] = ()

    @classmethod
    def of(cls, changes: Iterable[float], tol: float) -> "Convergence":
        history = tuple(float(change) for change in changes)
        return cls(not history or history[-1] < tol, len(history), history)
