"""FastICA's fixed-point updates on white data, with damping and leaps.

To make y = uᵀz as non-Gaussian as it can be, FastICA replaces the unit vector u by
E[g(y) z] − E[g′(y)] u and scales that to length 1. This is Newton's method with the Hessian that
independent sources would have, so near such sources it converges in a few steps.

The sources of a real recording are never quite independent, and then that Hessian is wrong. Where
it is too flat, steps overshoot, and are damped. Where it is too steep, each step may cover under 1%
of the way that is left. With `leaps`, such an iteration skips ahead along its own path
(`extrapolation`). That changes how soon a fixed point is reached, and not which points are fixed.

The symbols of Miettinen et al. (2017, section 2) are named as follows:

    x_st    `white`, of shape (k, n); z is one sample of it
    U       `rotation`, of shape (k, k), or `rows` where there may be fewer than k
    T*(u)   `NewtonStep.direction`, the update above
    ν       `NewtonStep.non_gaussianity`, the weight of a row in the squared variant
    g       `function`
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix, Signals, Vector
from icacore.densities.nonlinearities import Nonlinearity
from icacore.densities.tanh import tanh_moments
from icacore.numerics.blocks import Sums, mean_blocks
from icacore.numerics.linalg import nearest_orthogonal, unit_rows
from icacore.solvers.extrapolation import Trail

Steps = Iterator[tuple[Matrix, float]]

_LEAST_DAMPING = 1 / 64
# Independent sources seldom need more iterations than this, and so never pay for a leap.
_PLAIN_ITERATIONS = 10
# A path is smooth enough to leap along once this many steps have each kept to the last one's
# direction, within the angle that has this cosine.
_STEADY_STEPS, _STEADY_COSINE = 3, 0.99
_STEPS_BETWEEN_LEAPS = 2


@dataclass(frozen=True)
class NewtonStep:
    #: T(u) = E[g(y)z] − E[g′(y)]u for each row u.
    direction: Matrix
    #: ν = E G(y) for each row, if it was asked for.
    non_gaussianity: Vector


def newton_step(
    rows: Matrix, white: Signals, function: Nonlinearity, *, contrast: bool = False
) -> NewtonStep:
    """The update of each of `rows`, of shape (m, k), from one pass over the data."""
    projector = rows.astype(white.dtype)
    if function.name == "tanh" and white.dtype == np.float32 and len(rows) == len(white):
        moments = tanh_moments(rows, white, contrast=contrast)  # For a rotation U, z = Uᵀy.
        direction = (moments.cross - np.diag(moments.slope)) @ rows
        return NewtonStep(direction, moments.contrast - function.gaussian_contrast)

    def sums(z: Signals) -> Sums:
        y = projector @ z
        g = function(y)
        contrasts = function.contrast(y, g).sum(axis=1) if contrast else np.zeros(len(y))
        return g @ z.T, function.slope_sum(y, g), contrasts

    g_times_z, slope, mean_contrast = mean_blocks(sums, white)
    direction = g_times_z - slope[:, None] * projector
    return NewtonStep(direction, mean_contrast - function.gaussian_contrast)


def symmetric_steps(
    start: Matrix,
    white: Signals,
    function: Nonlinearity,
    *,
    squared: bool = False,
    leaps: bool = False,
) -> Steps:
    """Update all rows at once (Miettinen et al. 2017, sections 2.3 and 2.4).

    The updated rows are no longer orthogonal, so the nearest rotation is taken. If `squared`, each
    is first weighted by its ν, which gives the clearer sources more say in that compromise.
    """

    def update(rotation: Matrix) -> Matrix:
        step = newton_step(rotation, white, function, contrast=squared)
        weights = step.non_gaussianity[:, None] if squared else 1.0
        return nearest_orthogonal(weights * step.direction)

    return fixed_point_steps(update, start, leaps=leaps)


def deflation_steps(
    start: Matrix, found: Matrix, white: Signals, function: Nonlinearity, *, leaps: bool = False
) -> Steps:
    """Update one row, kept orthogonal to those `found` (Miettinen et al. 2017, section 2.2).

    `start` and each estimate have shape (1, k), and `found` has shape (m, k) for some m < k.
    """
    free = np.linalg.svd(found)[2][len(found) :] if len(found) else np.eye(len(white))

    def confine(row: Matrix, fallback: Matrix) -> Matrix:
        coordinates = row @ free.T
        return unit_rows(coordinates) @ free if np.linalg.norm(coordinates) > 1e-12 else fallback

    def update(row: Matrix) -> Matrix:
        return confine(newton_step(row, white, function).direction, row)

    return fixed_point_steps(update, confine(start, free[:1]), leaps=leaps)


def fixed_point_steps(update: Callable[[Matrix], Matrix], rows: Matrix, *, leaps: bool) -> Steps:
    """Repeat `update`: in part while steps undo each other, and with leaps while they agree.

    `update` may be any rule that takes orthonormal rows to better ones. What is yielded is always
    an ordinary step, with the size that it had before damping. So neither damping nor a leap can
    feign convergence.
    """
    damping, previous = 1.0, np.zeros_like(rows)
    trail, steady = Trail(), 0
    for count in itertools.count(1):
        target = update(rows)
        # An update may flip a row's sign, which is no change of source.
        target *= np.where(np.vecdot(target, rows) < 0, -1, 1)[:, None]
        step = target - rows
        trail.add(rows, step)
        overlap, before = np.vdot(step, previous), np.vdot(previous, previous)
        if overlap < -0.4 * before:  # It takes back over 40% of the last step.
            damping = max(damping / 2, _LEAST_DAMPING)
        elif overlap > 0:
            damping = min(damping * 1.1, 1.0)
        rows = target if damping == 1 else nearest_orthogonal(rows + damping * step)
        previous = step
        yield rows, float(np.linalg.norm(step, axis=1).max())

        has_turned = overlap < _STEADY_COSINE * math.sqrt(before * np.vdot(step, step))
        steady = 0 if has_turned else steady + 1
        if leaps and count >= _PLAIN_ITERATIONS and steady >= _STEADY_STEPS:
            steady = _STEADY_STEPS - _STEPS_BETWEEN_LEAPS
            if (ahead := trail.leap(damping)) is not None:
                # The step after a leap corrects it, and must not be taken for an overshoot.
                rows, previous = nearest_orthogonal(ahead), np.zeros_like(rows)
