"""Small matrix operations on rotations and unmixing matrices."""

import numpy as np

from icacore.arrays import Matrix


def nearest_orthogonal(matrix: Matrix) -> Matrix:
    """(M Mᵀ)^(−1/2) M, through the SVD so that it exists for a singular M too."""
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
    scaled: Matrix = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    return scaled
