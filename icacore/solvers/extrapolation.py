"""Skip ahead along the path of a slow fixed-point iteration.

Where an iteration x ← x + r(x) crawls, a few directions account for nearly all of its movement,
and along those the step r is nearly linear in x. The last few iterates reveal that linear map, so
hundreds of further iterations can be simulated without looking at the data.

Anderson (1965) acceleration and quasi-Newton methods build a like model, but go straight to its
stationary point. Far from the answer that may be a saddle, or lie in the basin of another answer.
Here the model is only run forwards, and only as far as it can be trusted. So the iteration keeps
to the path that it would have taken, and leaves a saddle on the side that it would have left it.

    x, r       `points` and `steps`, flattened to length d
    Q          `basis`, of shape (m, d): orthonormal rows that span the recent moves
    ∂r/∂x Q    `responses`, of shape (m, d): how the step changes along each of those rows
"""

from collections import deque

import numpy as np

from icacore.arrays import Matrix

_MOVES_KEPT = 12
# The linear model is trusted for a leap of this length; for a rotation, it is about radians.
_LONGEST_LEAP = 0.03
# A direction that the recent moves span more thinly than this would be mostly error.
_THINNEST_DIRECTION = 1e-3
# A leap stands for at most 2 to this power iterations.
_MOST_DOUBLINGS = 11


class Trail:
    """The last few points of an iteration, with the full step that was proposed at each."""

    def __init__(self) -> None:
        self._points: deque[Matrix] = deque(maxlen=_MOVES_KEPT + 1)
        self._steps: deque[Matrix] = deque(maxlen=_MOVES_KEPT + 1)

    def add(self, point: Matrix, step: Matrix) -> None:
        """Both have the same shape on every call, and must not be changed afterwards."""
        self._points.append(point)
        self._steps.append(step)

    def leap(self, damping: float) -> Matrix | None:
        """Where x ← x + damping × r(x) would be, some iterations on from the last point.

        At least two points must have been added.

        Returns:
            A point in the shape of the others, or None if the model cannot see two steps ahead.
        """
        basis, responses = self._linear_model()
        point, step = self._points[-1], self._steps[-1].ravel()
        within = responses @ basis.T
        # The parts of the step, and of its responses, that lie outside the modelled directions.
        stray, stray_responses = step - basis @ step @ basis, responses - within @ basis
        # N iterations carry the coordinates by `moved` and multiply the step by `growth`, from
        # which the same two follow for 2N iterations.
        moved, growth = damping * basis @ step, np.eye(len(basis)) + damping * within
        trusted, step_length = None, np.linalg.norm(step)
        for _ in range(_MOST_DOUBLINGS):
            moved, growth = moved + moved @ growth, growth @ growth
            if not 0 < np.linalg.norm(moved) <= _LONGEST_LEAP:
                break
            if np.linalg.norm(stray + moved @ stray_responses) > step_length:
                break  # By there, the path has turned out of the modelled directions.
            trusted = moved
        if trusted is None:
            return None
        # One more step, as predicted for the far end, brings in the directions that were left out.
        move = trusted @ basis + damping * (step + trusted @ responses)
        ahead: Matrix = point + move.reshape(point.shape)
        return ahead

    def _linear_model(self) -> tuple[Matrix, Matrix]:
        """The `basis` of the recent moves, and the `responses` of the step along it."""
        moves, changes = (
            np.diff([each.ravel() for each in record], axis=0)
            for record in (self._points, self._steps)
        )
        # Moves count alike whatever their length, or the last leap would drown the steps since.
        lengths = np.linalg.norm(moves, axis=1, keepdims=True) + 1e-300
        moves, changes = moves / lengths, changes / lengths
        spreads, blends = np.linalg.eigh(moves @ moves.T)
        kept = spreads > _THINNEST_DIRECTION**2 * spreads[-1]
        weights = (blends[:, kept] / np.sqrt(spreads[kept])).T
        return weights @ moves, weights @ changes
