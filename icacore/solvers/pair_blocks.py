"""Newton's equations for independent sources, which fall apart into a 2 × 2 system for each pair.

Write a change of the unmixing matrix as W ← (I + D) W, so that D[j, l] is how much of source l is
added to source j. When the sources are independent, the Hessian of the likelihood links D[j, l]
to D[l, j] and to nothing else (Pham and Garat 1997). So k² equations take O(k²) work, not O(k⁶).
Among rotations a pair has one angle, and so a single curvature.
"""

import numpy as np

from icacore.arrays import Matrix


def solve_pairs(curvature: Matrix, gradient: Matrix, least_eigenvalue: float) -> Matrix:
    """Solve [[hⱼₗ, 1], [1, hₗⱼ]] (xⱼₗ, xₗⱼ) = (gⱼₗ, gₗⱼ) for every pair of sources j ≠ l.

    Args:
        curvature: h, which is not negative, of shape (k, k); or (k, 1) where it depends on j
            alone, as it does when it is the Fisher information of source j.
        gradient: g, of shape (k, k).
        least_eigenvalue: The block of two Gaussian sources is singular, and a block far from the
            answer may be indefinite. So the diagonal of each block is first raised until its
            smaller eigenvalue is at least this.

    Returns:
        x, of shape (k, k). Its diagonal belongs to no pair, and is 0.
    """
    h = curvature
    # The determinant over the larger eigenvalue, which loses no digits when hⱼₗ dwarfs hₗⱼ.
    smaller = (h * h.T - 1) / ((h + h.T) / 2 + np.hypot((h - h.T) / 2, 1))
    h = h + np.maximum(least_eigenvalue - smaller, 0)
    solved: Matrix = (h.T * gradient - gradient.T) / (h * h.T - 1)
    np.fill_diagonal(solved, 0)
    return solved


def turning_curvature(slopes: Matrix, with_source: Matrix) -> Matrix:
    """How fast features of two independent sources come to covary as the pair is turned.

    Args:
        slopes: Shape (k, m): E f′(y), for each of m features f of each source y.
        with_source: Shape (k, m): E f(y) y.

    Returns:
        Shape (k, k): the second derivative, in a pair's angle, of half the sum of the squared
        covariances between the features of one source and those of the other.
    """
    # The covariances of j and l change by slopes[j] ⊗ with_source[l] − with_source[j] ⊗ slopes[l].
    own = np.outer(np.sum(slopes**2, axis=1), np.sum(with_source**2, axis=1))
    cross = np.sum(slopes * with_source, axis=1)
    curvature: Matrix = np.maximum(own + own.T - 2 * np.outer(cross, cross), 0)
    return curvature
