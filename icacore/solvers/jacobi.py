"""Joint diagonalisation by Jacobi rotations (Cardoso and Souloumiac 1996).

Several symmetric matrices can seldom be made exactly diagonal by one rotation, so the sum of the
squares off their diagonals is minimised. For a turn in the plane of two axes p and q, the best
angle has a closed form. A sweep makes that turn for every pair in order, and sweeps are repeated
until the angles vanish.
"""

import math
from collections.abc import Iterator

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.numerics.compiled import vectorised


def jacobi_sweeps(stack: Matrix) -> Iterator[tuple[Matrix, float]]:
    """Yield, after each sweep, the (k, k) rotation U so far and the largest angle turned.

    Args:
        stack: Shape (k, k, m), for m symmetric matrices M. U makes every U M Uᵀ as diagonal as it
            can. The matrices lie along the last axis so that a turn runs over adjacent values. The
            stack may be overwritten.
    """
    stack = np.ascontiguousarray(stack, dtype=np.float64)
    rotation = np.eye(len(stack))
    while True:
        largest = _sweep(stack, rotation)
        yield rotation.copy(), largest


@vectorised
def _sweep(stack: Matrix, rotation: Matrix) -> float:
    # Only the upper triangle of each matrix is kept up to date.
    size = len(stack)
    largest = 0.0
    for p in range(size - 1):
        for q in range(p + 1, size):
            angle = _best_angle(stack[p, p], stack[q, q], stack[p, q])
            largest = max(largest, abs(angle))
            cos, sin = math.cos(angle), math.sin(angle)
            for r in range(size):
                if r != p and r != q:
                    _turn(stack[min(r, p), max(r, p)], stack[min(r, q), max(r, q)], cos, sin)
            _turn_corner(stack[p, p], stack[q, q], stack[p, q], cos, sin)
            _turn(rotation[p], rotation[q], cos, sin)
    return largest


@vectorised
def _best_angle(pp: Vector, qq: Vector, pq: Vector) -> float:
    """The angle for a plane, from the entries [p, p], [q, q] and [p, q] of every matrix.

    A turn by θ moves each vector (pp − qq, 2 pq) by 2θ. The best one brings the principal axis of
    those vectors onto the first coordinate, which leaves the least in the second.
    """
    on = off = cross = 0.0
    for m in range(len(pp)):
        gap, twice = pp[m] - qq[m], 2 * pq[m]
        on += gap * gap
        off += twice * twice
        cross += gap * twice
    # Where every angle is as good as any other, rounding must not choose one.
    if math.hypot(on - off, 2 * cross) <= 1e-12 * (on + off) + 1e-28:
        return 0.0
    return math.atan2(2 * cross, on - off) / 4


@vectorised
def _turn(first: Vector, second: Vector, cos: float, sin: float) -> None:
    for m in range(len(first)):
        first[m], second[m] = cos * first[m] + sin * second[m], cos * second[m] - sin * first[m]


@vectorised
def _turn_corner(pp: Vector, qq: Vector, pq: Vector, cos: float, sin: float) -> None:
    """Turn the 2 × 2 block where rows and columns p and q meet, from both sides at once."""
    for m in range(len(pp)):
        gap = pp[m] - qq[m]
        shift = sin * (2 * cos * pq[m] - sin * gap)
        pq[m] = (cos * cos - sin * sin) * pq[m] - cos * sin * gap
        pp[m] += shift
        qq[m] -= shift
