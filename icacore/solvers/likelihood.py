"""Maximum likelihood over all invertible matrices, for given source scores φ = −(log f)′.

The loss is −log |det W| − Σⱼ E log fⱼ(yⱼ) for the sources y = W z. It is minimised by L-BFGS on
relative updates W ← (I + D) W, preconditioned by the Hessian that independent sources would have
(Ablin, Cardoso and Gramfort 2018). All of these have shape (k, k):

    W                  `unmixing`
    D                  `direction`, and `step` once the line search has shortened it
    E[φ(y) yᵀ] − I     `gradient`, the derivative of the loss in D
    E[φ′(yⱼ) yₗ²]      `curvature`, its second derivative in D[j, l]

The line search here looks at slopes and never at the loss (Hager and Zhang 2005). Slopes stay
accurate in single precision, where small differences of the loss are lost to rounding, and a
learnt score need not come with its integral. That is sound only for a smooth loss, which is why
`nonsmooth` has a line search of its own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from icacore.arrays import Matrix, Signals
from icacore.numerics.blocks import Sums, mean_blocks
from icacore.solvers.lbfgs import StepMemory
from icacore.solvers.pair_blocks import solve_pairs

#: From a block of sources y to φ(y) and φ′(y), row by row.
Scores = Callable[[Signals], tuple[Signals, Signals]]
#: From an unmixing matrix to E[φ(y) yᵀ] and E[φ′(yⱼ) yₗ²].
ScoreMoments = Callable[[Matrix], tuple[Matrix, Matrix]]

_MEMORY = 30
# Independent sources are reached in about this many steps. A longer climb shows that they are not,
# and that the Hessian which they would have is too stiff.
_TRUSTED_STEPS = 12
_LEAST_CURVATURE = 1e-2
_LONGEST_STEP = 0.5
_MOST_TRIALS = 8


@dataclass(frozen=True)
class _Iterate:
    """An unmixing matrix, and what one pass over the data says about the loss there."""

    unmixing: Matrix
    #: E[φ(y) yᵀ] − I
    gradient: Matrix
    #: E[φ′(yⱼ) yₗ²]
    curvature: Matrix

    def reach(self, step: Matrix) -> float:
        """Above 1, a step moves some source further than the width of its score's features."""
        stiffness = np.maximum(self.curvature, _LONGEST_STEP**-2)
        return float(np.sqrt(np.sum(stiffness * step**2, axis=1).max()))

    def precondition(self, gradient: Matrix, scale: float = 1.0) -> Matrix:
        """Solve each block [[hⱼₗ, 1], [1, hₗⱼ]], first raised to be safely positive definite."""
        h = np.abs(self.curvature)
        solved = solve_pairs(h, gradient, _LEAST_CURVATURE)
        # The diagonal of a step rescales each source, and is tied to no other entry.
        own = np.maximum(h.diagonal(), 1 + _LEAST_CURVATURE)
        np.fill_diagonal(solved, gradient.diagonal() / (own + 1))
        return scale * solved


def score_moments(unmixing: Matrix, white: Signals, scores: Scores) -> tuple[Matrix, Matrix]:
    """E[φ(y) yᵀ] and E[φ′(yⱼ) yₗ²] for y = unmixing @ white, from one pass over the data.

    `unmixing` and both results have shape (k, k), and `white` has shape (k, n).
    """
    rows = unmixing.astype(white.dtype)

    def sums(z: Signals) -> Sums:
        y = rows @ z
        score, slope = scores(y)
        return score @ y.T, slope @ np.square(y).T

    cross, curvature = mean_blocks(sums, white)
    return cross, curvature


def likelihood_steps(
    start: Matrix, moments: ScoreMoments, tol: float, *, hold_scale: bool = False
) -> Iterator[tuple[Matrix, float]]:
    """Climb the likelihood, and end once a step is smaller than `tol`.

    Args:
        start: An unmixing matrix, of shape (k, k).
        moments: Makes one pass over the data, as `score_moments` does. The first matrix that it
            returns is overwritten.
        tol: The size of step at which to end.
        hold_scale: Leave the scale of each source alone. Use it for scores that were fitted to the
            sources as they are: those say nothing about the scale, and may well let it run away.

    Yields:
        Each new unmixing matrix, with the largest entry of the step before it was shortened.
    """

    def evaluate(unmixing: Matrix) -> _Iterate:
        gradient, curvature = moments(unmixing)
        np.fill_diagonal(gradient, 0 if hold_scale else gradient.diagonal() - 1)
        return _Iterate(unmixing, gradient, curvature)

    point = evaluate(start)
    memory = StepMemory(_MEMORY)
    while True:
        scale = memory.scale(point.precondition) if len(memory) > _TRUSTED_STEPS else 1.0
        direction = memory.direction(point.gradient, partial(point.precondition, scale=scale))
        size = float(np.abs(direction).max())
        if size < tol:  # So short a step is not worth a pass to check it.
            yield point.unmixing + direction @ point.unmixing, size
            return
        direction /= max(point.reach(direction), 1)
        step, reached = _line_search(point, direction, evaluate)
        if not memory.remember(step, reached.gradient - point.gradient):
            memory.forget()
        point = reached
        yield point.unmixing, size


def _line_search(
    point: _Iterate, step: Matrix, evaluate: Callable[[Matrix], _Iterate]
) -> tuple[Matrix, _Iterate]:
    """Shorten the step until the slopes at its two ends show that the loss fell.

    By the trapezoid rule, the loss changes by the mean of the two slopes. If the far one rises too
    steeply, the next trial is where a straight line between them crosses zero.
    """
    identity = np.eye(len(step))
    for trials_left in reversed(range(_MOST_TRIALS)):
        reached = evaluate((identity + step) @ point.unmixing)
        before = np.vdot(point.gradient, step)
        # The far gradient is relative to the far matrix, so the step is restated relative to it.
        after = np.vdot(reached.gradient, np.linalg.solve(identity + step, step))
        if after <= -0.8 * before or before >= 0 or not trials_left:
            break
        step = step * max(before / (before - after), 0.1)
    return step, reached
