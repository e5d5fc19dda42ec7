"""JADE and k-JADE: the rotation that makes matrices of fourth cumulants as diagonal as it can.

The fourth cumulants of k signals can be laid out as k² matrices Cⁱʲ of shape (k, k). They are all
diagonal when the signals are independent, so JADE looks for the rotation U that maximises the sum
of the squared diagonals of U Cⁱʲ Uᵀ (Miettinen et al. 2015, section 5.3, definition 5).

k-JADE first sorts the sources by kurtosis with FOBI. Only neighbours in that order can still be
mixed, so it keeps only the matrices whose |i − j| is less than its option `k`. In the code that
limit is called `band`, since k is the number of components. U is `rotation`, and the Cⁱʲ come from
`cumulant_matrices`.
"""

import numpy as np
from pydantic import Field

from icacore.arrays import Matrix, Signals
from icacore.methods.base import Cost, Count, IterativeOptions, Method, Problem, Solution, Tolerance
from icacore.methods.fobi import equivariant_frame
from icacore.numerics.blocks import Sums, blocks, sum_blocks
from icacore.solvers.convergence import Convergence
from icacore.solvers.jacobi import jacobi_sweeps
from icacore.theory import equations, variances


class JadeOptions(IterativeOptions):
    """The options of JADE. An iteration is one sweep over all pairs of components."""

    tol: Tolerance = 1e-8


class KJadeOptions(JadeOptions):
    """The options of k-JADE."""

    k: Count = Field(1, description="How many sources may share a kurtosis.")


def solve(problem: Problem, options: JadeOptions) -> Solution:
    rotation, convergence = jade_rotation(problem, problem.white, options)
    return Solution(rotation, convergence, variances=variances.jade, equations=equations.jade)


def jade_rotation(
    problem: Problem, white: Signals, options: JadeOptions
) -> tuple[Matrix, Convergence]:
    """The (k, k) rotation for `white`, which may be a subsample of the problem's data."""
    # k-JADE is defined on the FOBI components. For JADE they make the sweeps equivariant.
    frame = equivariant_frame(white)
    sweeps = jacobi_sweeps(cumulant_matrices(white, frame, _band(options, len(white))))
    rotation, convergence = problem.iterate(sweeps, options.tol, options.max_iter, "Jacobi sweeps")
    return rotation @ frame, convergence


def cumulant_matrices(white: Signals, frame: Matrix, band: int) -> Matrix:
    """The matrices Cⁱʲ of y = frame @ white, for 0 ≤ j − i < band.

    Args:
        white: Shape (k, n).
        frame: A rotation, of shape (k, k).
        band: From 1, for the matrices Cⁱⁱ alone, to k, for all of them.

    Returns:
        Shape (k, k, number of matrices), as `jacobi_sweeps` takes them.
    """
    size, n_samples = white.shape
    # Pairs are listed diagonal by diagonal, so that a band is a leading slice.
    first = np.concatenate([np.arange(size - lag) for lag in range(size)])
    lags = np.repeat(np.arange(size), np.arange(size, 0, -1))
    kept = _pair_count(size, band)
    rows = frame.astype(white.dtype)

    def gram_of_products(run: slice) -> Sums:
        y = rows @ white[:, run]
        products = np.concatenate([y[: size - lag] * y[lag:] for lag in range(size)])
        return (products @ products[:kept].T,)

    # The longer the block, the less often a large Gram matrix is read and written.
    (moments,) = sum_blocks(gram_of_products, blocks(n_samples, 4 * size))
    moments /= n_samples
    # A cumulant is the moment less what a Gaussian would give:
    # Cⁱʲ = E[yᵢyⱼ y yᵀ] − Eⁱʲ − Eʲⁱ − δᵢⱼ I, where the matrix Eⁱʲ has a single 1, at [i, j].
    moments[:size, :size] -= 1
    moments[np.arange(kept), np.arange(kept)] -= np.where(lags[:kept] == 0, 2, 1)
    moments[:, size:] *= np.sqrt(2)  # Cʲⁱ = Cⁱʲ is left out, so the squares of Cⁱʲ count twice.
    pair = np.empty((size, size), dtype=np.intp)
    pair[first, first + lags] = pair[first + lags, first] = np.arange(len(first))
    return moments[pair]


def cost(options: JadeOptions, n: int, k: int) -> Cost:
    pairs, kept = _pair_count(k, k), _pair_count(k, _band(options, k))
    sweeps = min(options.max_iter, 10 + k)
    seconds = n * pairs * (2e-9 + 4e-11 * kept) + sweeps * k**3 * (kept + 50) * 4e-10
    return Cost(seconds, 8 * (n * k + pairs * (10 * kept + 1024)))


def _band(options: JadeOptions, size: int) -> int:
    return min(options.k, size) if isinstance(options, KJadeOptions) else size


def _pair_count(size: int, band: int) -> int:
    """How many pairs (i, j) below `size` have 0 ≤ j − i < band."""
    return band * size - band * (band - 1) // 2


JADE = Method(
    name="jade",
    summary="Fourth moments alone, with no start to choose. For up to about 40 components.",
    paper="Cardoso and Souloumiac (1993); Miettinen, Taskinen, Nordhausen and Oja (2015)",
    options=JadeOptions,
    solve=solve,
    cost=cost,
    theory=lambda options, sources: variances.jade(sources),
)

KJADE = Method[KJadeOptions](
    name="kjade",
    summary="JADE for many components, if at most k sources share a kurtosis.",
    paper="Miettinen, Nordhausen, Oja and Taskinen (2013)",
    options=KJadeOptions,
    solve=solve,
    cost=cost,
    theory=JADE.theory,
)
