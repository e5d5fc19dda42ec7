"""Quasi-Newton descent over unmixing matrices, for losses that need not be smooth.

Steps are relative: a step D takes W to about (I + D) W, by `rotate` or by `shear`. The direction
comes from L-BFGS. The line search asks only for the weak Wolfe conditions: that the loss fall by a
small share of what its slope promised, and that the slope become less steep. Under those, BFGS
also finds its way along a crease (Lewis and Overton 2013).

At a crease the slope jumps, so the slopes at the two ends of a step say little about what lies
between them. This search therefore compares values of the loss, in double precision. The one in
`likelihood` has no such values, and goes by slopes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix
from icacore.numerics.linalg import unit_rows
from icacore.solvers.convergence import Convergence
from icacore.solvers.lbfgs import StepMemory

_LONGEST_STEP = 0.5
_MAX_TRIALS = 60
_MAX_MEMORY = 60
#: Trials over which the gain is judged: along a crease, many short steps precede a long one.
_PATIENCE = 300
_DIRECTION_BITS = 10


@dataclass(frozen=True)
class Point:
    """The loss at an unmixing matrix, and its gradient in the step. Both have shape (k, k)."""

    unmixing: Matrix
    loss: float
    gradient: Matrix
    #: Applies a positive approximation of the inverse Hessian.
    precondition: Callable[[Matrix], Matrix]


Objective = Callable[[Matrix], Point]
Move = Callable[[Matrix, Matrix], Matrix]


def rotate(rotation: Matrix, step: Matrix) -> Matrix:
    """Take an antisymmetric step by the Cayley transform, which keeps orthogonality."""
    identity = np.eye(len(step))
    return np.linalg.solve(identity - step / 2, (identity + step / 2) @ rotation)


def shear(unmixing: Matrix, step: Matrix) -> Matrix:
    """Take any step, and give each source of white data unit variance again."""
    return unit_rows(unmixing + step @ unmixing)


def descend(
    objective: Objective,
    move: Move,
    start: Matrix,
    *,
    tol: float,
    max_iter: int,
    report: Callable[[float], None],
    negligible_gain: float = 0.0,
) -> tuple[Point, Convergence]:
    """Descend until no step longer than `tol` helps, or a long search gains next to nothing.

    Args:
        objective: Evaluates the loss at an unmixing matrix.
        move: Applies a step to an unmixing matrix: `rotate` or `shear`.
        start: Shape (k, k).
        tol: The shortest step worth trying, judged by its largest entry.
        max_iter: The most steps to take. Each may need several trials.
        report: Is given a guess at the fraction of the work that is done, at every trial.
        negligible_gain: Stop once the last `_PATIENCE` trials have lowered the loss by less.

    Returns:
        The point where the descent ended, and the record of its steps.
    """
    losses: list[float] = []

    def evaluate(unmixing: Matrix) -> Point:
        report(len(losses) / (len(losses) + _PATIENCE / 2))
        trial = objective(unmixing)
        losses.append(min([trial.loss, *losses[-1:]]))
        return trial

    point, sizes, length, converged = evaluate(start), list[float](), 1.0, False
    memory = StepMemory(min(len(start) * (len(start) - 1), _MAX_MEMORY))
    while not converged and len(sizes) < max_iter:
        direction = _coarsened(memory.direction(point.gradient, point.precondition))
        found = _line_search(evaluate, move, point, direction, min(2 * length, 1.0), tol)
        if found is None:
            return point, Convergence(True, len(sizes), tuple(sizes))
        length, reached = found
        step = length * direction
        memory.remember(step, reached.gradient - point.gradient)
        point = reached
        sizes.append(float(np.abs(step).max()))
        converged = len(losses) > _PATIENCE and losses[-_PATIENCE] - losses[-1] < negligible_gain
    return point, Convergence(converged, len(sizes), tuple(sizes))


def _coarsened(direction: Matrix) -> Matrix:
    """Keep only the leading bits of each entry.

    On a rough loss every step magnifies rounding errors, until data that differs only in its units
    ends in another local minimum. Such errors do not reach the leading bits, so the path stays put.
    """
    mantissas, exponents = np.frexp(direction)
    leading = np.round(np.ldexp(mantissas, _DIRECTION_BITS))
    coarse: Matrix = np.ldexp(leading, exponents - _DIRECTION_BITS)
    return coarse


def _line_search(
    objective: Objective, move: Move, point: Point, direction: Matrix, length: float, tol: float
) -> tuple[float, Point] | None:
    """A length that lowers the loss and, if it can, flattens the slope; by doubling and halving."""
    size, slope = float(np.abs(direction).max()), np.vdot(point.gradient, direction)
    if not (size > tol and slope < 0):
        return None
    longest = _LONGEST_STEP / size
    low, high, length, found = 0.0, math.inf, min(length, longest), None
    for _ in range(_MAX_TRIALS):
        trial = objective(move(point.unmixing, length * direction))
        if trial.loss < point.loss + 1e-4 * length * slope:
            low, found = length, (length, trial)
            if length == longest or np.vdot(trial.gradient, direction) >= 0.9 * slope:
                break
        else:
            high = length
        length = min(2 * length, longest) if high == math.inf else (low + high) / 2
        if (high - low) * size < tol:
            break
    return found
