"""FOBI, fourth-order blind identification: the eigenvectors of one matrix of fourth moments.

Weight each sample z of the white data by its squared length, and take the covariance again:
B = E[|z|² z zᵀ]. For independent sources B is diagonal, with the entry κ + k + 2 for a source of
excess kurtosis κ. So its eigenvectors undo the mixing, provided that the kurtoses all differ.

In Miettinen et al. (2015, section 5.2), x_st is `white`, B is `scatter` and U is `rotation`.
"""

import numpy as np

from icacore.arrays import Matrix, Signals, Vector
from icacore.methods.base import Cost, Method, Options, Problem, Solution, Traits
from icacore.numerics.blocks import Sums, mean_blocks
from icacore.theory import equations, variances


class FobiOptions(Options):
    """FOBI has no options."""


def solve(problem: Problem, options: FobiOptions) -> Solution:
    eigenvalues, rotation = _fourth_moment_axes(problem.white)
    return Solution(
        rotation,
        describe=lambda arrangement: {"eigenvalues": arrangement.sort(eigenvalues)},
        variances=variances.fobi,
        signatures=eigenvalues,
        equations=lambda sources: equations.fobi(eigenvalues),
    )


def equivariant_frame(white: Signals) -> Matrix:
    """A rotation of white data whose result does not depend on how the sources were mixed.

    Any search that starts from it, or from a random rotation of it, is affine equivariant.
    """
    return skew_positive(_fourth_moment_axes(white)[1], white)


def skew_positive(rotation: Matrix, white: Signals) -> Matrix:
    """Fix each row's sign by the data alone: make its source's third moment positive.

    `rotation` and the result have shape (k, k), and `white` has shape (k, n).
    """
    rows = rotation.astype(white.dtype)

    def cubes(z: Signals) -> Sums:
        y = rows @ z
        return (np.vecdot(y * y, y),)

    (third,) = mean_blocks(cubes, white)
    return np.where(third[:, None] < 0, -rotation, rotation)


def _fourth_moment_axes(white: Signals) -> tuple[Vector, Matrix]:
    """The eigenvalues of B, largest first, and its eigenvectors as the rows of a matrix."""

    def weighted_scatter(z: Signals) -> Sums:
        return ((z * np.einsum("it,it->t", z, z)) @ z.T,)

    (scatter,) = mean_blocks(weighted_scatter, white)
    eigenvalues, axes = np.linalg.eigh(scatter)
    return eigenvalues[::-1], axes.T[::-1]


FOBI = Method(
    name="fobi",
    summary="One pass and no iteration. Needs sources whose kurtoses all differ.",
    paper="Cardoso (1989); Miettinen, Taskinen, Nordhausen and Oja (2015)",
    options=FobiOptions,
    solve=solve,
    cost=lambda options, n, k: Cost(n * k * (2e-9 + 6e-11 * k), 8 * n * k),
    theory=lambda options, sources: variances.fobi(sources),
    traits=lambda options: Traits(needs_distinct="kurtoses"),
)
