"""The best concave, piecewise-linear log-density on a given set of knots.

`places` are the knots and `heights` the log-density there. `masses` is the share of the sample that
falls to each knot, when each point is divided between the two knots around it; so masses · heights
is the mean log-likelihood. All three have one entry for each knot.

The criterion, masses · heights − ∫ exp(log-density), is concave, and its maximiser integrates to 1
without being told to (Dümbgen, Hüsler and Rufibach 2007). Each height interacts only with its two
neighbours, so a Newton step is one tridiagonal solve.
"""

import math

import numpy as np

from icacore.arrays import Indices, Vector
from icacore.numerics.compiled import compiled

_MAX_STEPS = 500
_MAX_HALVINGS = 200
#: Newton's method squares the error, so one step from here reaches the rounding error.
_CONVERGED_GAIN = 1e-14
_ROUNDING = 1e-13


@compiled
def segment_moments(left: float, right: float) -> tuple[float, float, float, float]:
    """∫ w(t) exp((1 − t) left + t right) dt over [0, 1], for w = 1 − t, t, (1 − t)² and t²."""
    drop = abs(left - right)
    end = math.exp(-drop)
    # mk = ∫ tᵏ exp(−t drop) dt. Its closed form cancels on a nearly flat segment.
    if drop < 0.25:
        m2, term = 0.0, 1.0
        for k in range(12):
            m2 += term / (k + 3)
            term *= -drop / (k + 1)
        m1 = (drop * m2 + end) / 2
        m0 = drop * m1 + end
    else:
        m0 = (1 - end) / drop
        m1 = (m0 - end) / drop
        m2 = (2 * m1 - end) / drop
    top = math.exp(left if left > right else right)
    high, low, high2, low2 = top * (m0 - m1), top * m1, top * (m0 - 2 * m1 + m2), top * m2
    return (high, low, high2, low2) if left > right else (low, high, low2, high2)


@compiled
def bend(places: Vector, heights: Vector, k: int) -> float:
    """How much the slope falls at knot k. Concavity keeps this from being negative."""
    before: float = (heights[k] - heights[k - 1]) / (places[k] - places[k - 1])
    after: float = (heights[k + 1] - heights[k]) / (places[k + 1] - places[k])
    return before - after


@compiled
def _criterion(
    places: Vector, heights: Vector, masses: Vector, step: Vector, length: float
) -> float:
    """The criterion at heights + length × step."""
    right = heights[0] + length * step[0]
    total: float = masses[0] * right
    for k in range(1, len(step)):
        left, right = right, heights[k] + length * step[k]
        to_left, to_right, _, _ = segment_moments(left, right)
        total += masses[k] * right - (places[k] - places[k - 1]) * (to_left + to_right)
    return total


@compiled
def _newton_step(places: Vector, heights: Vector, masses: Vector, step: Vector) -> float:
    """Fill `step` by solving the tridiagonal Newton system; return gradient · step."""
    count = len(step)
    ratios = np.empty(count)
    gain = carried_gradient = carried_pivot = 0.0
    for k in range(count):
        gradient = masses[k] - carried_gradient
        pivot = carried_pivot + 1e-14 * masses[k]  # positive even if the density underflows
        ratios[k] = 0.0
        if k + 1 < count:
            width = places[k + 1] - places[k]
            left, right, left2, right2 = segment_moments(heights[k], heights[k + 1])
            gradient -= width * left
            pivot += width * left2
            coupling = width * (left - left2 if left < right else right - right2)
            ratios[k] = coupling / pivot
            carried_gradient = width * right + ratios[k] * gradient
            carried_pivot = width * right2 - ratios[k] * coupling
        step[k] = gradient / pivot
        gain += gradient * step[k]
    for k in range(count - 2, -1, -1):
        step[k] -= ratios[k] * step[k + 1]
    return gain


@compiled
def _longest_concave_step(places: Vector, heights: Vector, step: Vector) -> tuple[float, int]:
    """The share of `step` that keeps concavity, and the knot that it straightens (0 for none)."""
    length, straightened = 1.0, 0
    for k in range(1, len(step) - 1):
        room, change = bend(places, heights, k), bend(places, step, k)
        if change < 0 and room + length * change < 0:
            length, straightened = (-room / change if room > 0 else 0.0), k
    return length, straightened


@compiled
def _remove_knot(
    ranks: Indices, places: Vector, heights: Vector, masses: Vector, k: int, count: int
) -> None:
    share = (places[k] - places[k - 1]) / (places[k + 1] - places[k - 1])
    masses[k - 1] += (1 - share) * masses[k]
    masses[k + 1] += share * masses[k]
    for j in range(k, count - 1):
        ranks[j], places[j] = ranks[j + 1], places[j + 1]
        heights[j], masses[j] = heights[j + 1], masses[j + 1]


@compiled
def maximise_on_knots(
    ranks: Indices, places: Vector, heights: Vector, masses: Vector
) -> tuple[int, float]:
    """Climb in place from concave heights, dropping each knot that becomes straight.

    Returns how many knots remain at the front of the arrays, and their mean log-likelihood.
    """
    count, value = len(ranks), 0.0
    for _ in range(_MAX_STEPS + count):
        step = np.empty(count)
        gain = _newton_step(places, heights, masses, step)
        length, straightened = _longest_concave_step(places, heights, step)
        before = _criterion(places, heights, masses, step, 0.0)
        for _ in range(_MAX_HALVINGS):
            value = _criterion(places, heights, masses, step, length)
            if value >= before + length * gain / 4 - _ROUNDING * (1 + abs(before)):
                break
            length, straightened = length / 2, 0
        for k in range(count):
            heights[k] += length * step[k]
        if straightened:
            _remove_knot(ranks, places, heights, masses, straightened, count)
            count -= 1
        elif gain < _CONVERGED_GAIN:
            break
    return count, value + 1
