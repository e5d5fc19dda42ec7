"""The record of an iteration."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Convergence:
    """`history` holds, for each iteration, the size of the change that was compared with `tol`."""

    converged: bool = True
    iterations: int = 0
    history: tuple[float, ...] = ()

    @classmethod
    def of(cls, changes: Iterable[float], tol: float) -> "Convergence":
        history = tuple(float(change) for change in changes)
        return cls(not history or history[-1] < tol, len(history), history)
