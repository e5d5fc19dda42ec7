"""Small matrix operations on rotations and unmixing matrices."""

import numpy as np

from icacore.arrays import Matrix


def nearest_orthogonal(matrix: Matrix) -> Matrix:
    """The matrix with orthonormal rows that is nearest to M, which has shape (m, k) with m ≤ k.

    It is (M Mᵀ)^(−1/2) M, computed through the SVD so that it exists for a singular M too.
    """
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    rotation: Matrix = left @ right
    return rotation


def inverse_square_root(covariance: Matrix, floor: float = 1e-12) -> Matrix:
    """The symmetric whitening matrix; variances below `floor` are not scaled up further."""
    variances, axes = np.linalg.eigh(covariance)
    root: Matrix = axes / np.sqrt(np.maximum(variances, floor)) @ axes.T
    return root


def haar_rotation(size: int, rng: np.random.Generator) -> Matrix:
    """An orthogonal matrix drawn from the uniform distribution."""
    return nearest_orthogonal(rng.standard_normal((size, size)))


def unit_rows(matrix: Matrix) -> Matrix:
    """Each row divided by its length. For white data, that gives each source unit variance."""
    scaled: Matrix = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    return scaled
