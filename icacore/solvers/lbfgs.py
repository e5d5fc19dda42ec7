"""The memory of limited-memory BFGS, which turns a gradient into a quasi-Newton step.

Newton's method divides the gradient by the Hessian, which is too large to compute here. L-BFGS
starts from a cheap approximation of it, the preconditioner, and corrects that with what the last
few steps revealed: each step, with the change of gradient that it caused, measures the curvature
along one direction.

This is algorithm 7.4 of Nocedal and Wright (2006), the two-loop recursion:

    s, y      a `step`, and the `change` of the gradient across it
    1 / ρ     their inner `product`
    α         the `weights` of the first loop
    H⁰        `precondition`

How far to go along the direction is left to the caller's line search.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from icacore.arrays import Matrix


class StepMemory:
    """The last `size` steps of a minimisation. Steps and gradients may have any one shape."""

    def __init__(self, size: int) -> None:
        self._steps: deque[tuple[Matrix, Matrix, float]] = deque(maxlen=size)

    def remember(self, step: Matrix, change: Matrix) -> bool:
        """Keep a step and the change of gradient that it caused, and say whether it was kept.

        A step along which the loss does not curve upwards is refused, since it could make later
        directions point uphill.
        """
        product = float(np.vdot(step, change))
        if product > 0:
            self._steps.append((step, change, product))
        return product > 0

    def scale(self, precondition: Callable[[Matrix], Matrix]) -> float:
        """The factor with which `precondition` best explains the last step (equation 7.20)."""
        _, change, product = self._steps[-1]
        return product / float(np.vdot(change, precondition(change)))

    def __len__(self) -> int:
        return len(self._steps)

    def forget(self) -> None:
        self._steps.clear()

    def direction(self, gradient: Matrix, precondition: Callable[[Matrix], Matrix]) -> Matrix:
        """The step to the minimum of the present quadratic model of the loss.

        Args:
            gradient: Of the loss, at the present point.
            precondition: Multiplies by a positive definite approximation of the inverse Hessian.
        """
        direction, weights = -gradient, []
        for step, change, product in reversed(self._steps):
            weights.append(np.vdot(step, direction) / product)
            direction -= weights[-1] * change
        direction = precondition(direction)
        for step, change, product in self._steps:
            direction += (weights.pop() - np.vdot(change, direction) / product) * step
        return direction
