"""Bayesian ridge regression, averaged over the strength of the prior.

The model is  observed = design @ γ + error,  with a Gaussian error of known covariance and γ drawn
from N(0, τI). Each prior variance τ gives a posterior mean of γ and an evidence, which is how
probable it makes what was observed.

Both follow from an SVD of the design, but less will do. Reflections bring the design to a matrix B
with only two diagonals, which is the cheap first step of an SVD, and from there each τ takes work
in proportion to the size (Eldén 1977). The matrices are small and there are many of them, so the
loops are written out: LAPACK's calls would cost more than their arithmetic. Indices are cast to
unsigned so that no check for negative ones is compiled, which would keep a loop off the SIMD lanes.
"""

import math

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.numerics.compiled import vectorised


def averaged_ridge(
    design: Matrix, observed: Vector, noise: Matrix, variances: Vector, jitter: float = 0.0
) -> tuple[Vector, Vector]:
    """The evidence for each prior variance, and the posterior mean over all of them.

    Args:
        design: Shape (m, m).
        observed: Shape (m,).
        noise: The covariance of the error, of shape (m, m). It is overwritten.
        variances: The values of τ, which are taken to be equally likely beforehand.
        jitter: This share of the trace of `noise` is added to its diagonal, so that it may be
            singular.

    Returns:
        The log of each τ's evidence over that of γ = 0; and the mean of γ, of shape (m,), with
        each τ weighted by its evidence.
    """
    size = len(observed)
    system, mirrors = np.concatenate([design, observed[:, None]], axis=1), np.zeros((size, size))
    log_evidence, mean = np.zeros(len(variances)), np.zeros(size)
    _whiten(system, noise, jitter)
    _bidiagonalise(system, mirrors)
    _average(system, variances, log_evidence, mean)
    _reflect_back(mean, mirrors)
    return log_evidence, mean


@vectorised
def _whiten(system: Matrix, noise: Matrix, jitter: float) -> None:
    """Multiply `system` by L⁻¹, for noise = L Lᵀ, so that the errors are independent and alike.

    This is Cholesky's elimination on the upper triangle of `noise`, with each operation on its rows
    made on those of `system` too.
    """
    size, width = system.shape
    floor = 1e-30  # Even a matrix of zeros can then be factorised.
    for pivot in range(size):
        floor += jitter * noise[pivot, pivot]
    for pivot in range(size):
        noise[pivot, pivot] += floor
        for row in range(pivot + 1, size):
            factor = noise[pivot, row] / noise[pivot, pivot]
            for column in range(np.uint64(row), np.uint64(size)):
                noise[row, column] -= factor * noise[pivot, column]
            for column in range(np.uint64(width)):
                system[row, column] -= factor * system[pivot, column]
        scale = 1 / math.sqrt(noise[pivot, pivot])
        for column in range(np.uint64(width)):
            system[pivot, column] *= scale


@vectorised
def _bidiagonalise(system: Matrix, mirrors: Matrix) -> None:
    """Reflect [design, observed] until the design is zero off its diagonal and the one above.

    A reflection of the rows clears a column, and changes nothing in the model since the errors are
    white. One of the columns clears a row, and changes the coordinates of γ, so its vector is kept
    as a row of `mirrors` (Golub and Kahan 1965).
    """
    size, width = system.shape
    mirror, overlaps = np.empty(size), np.empty(width)
    for step in range(size - 1):
        here, beyond = np.uint64(step), np.uint64(step + 1)
        for row in range(step, size):
            mirror[row] = system[row, step]
        _aim(mirror, step)
        for column in range(here, np.uint64(width)):
            overlaps[column] = 0.0
        for row in range(step, size):
            weight = mirror[row]
            for column in range(here, np.uint64(width)):
                overlaps[column] += weight * system[row, column]
        for row in range(step, size):
            weight = mirror[row]
            for column in range(here, np.uint64(width)):
                system[row, column] -= weight * overlaps[column]

        for column in range(beyond, np.uint64(size)):
            mirrors[step, column] = system[step, column]
        _aim(mirrors[step], step + 1)
        for row in range(step, size):
            overlap = 0.0
            for column in range(beyond, np.uint64(size)):
                overlap += system[row, column] * mirrors[step, column]
            for column in range(beyond, np.uint64(size)):
                system[row, column] -= overlap * mirrors[step, column]


@vectorised
def _aim(vector: Vector, first: int) -> None:
    """Turn x = vector[first:] into the v for which (I − v vᵀ) x is zero after its first entry."""
    square = 0.0
    for i in range(first, len(vector)):
        square += vector[i] * vector[i]
    length = math.sqrt(square)
    scale = 1 / math.sqrt(square + length * abs(vector[first])) if square > 1e-290 else 0.0
    vector[first] += math.copysign(length, vector[first])
    for i in range(first, len(vector)):
        vector[i] *= scale


@vectorised
def _average(system: Matrix, variances: Vector, log_evidence: Vector, mean: Vector) -> None:
    """Fill the last two arguments, which start at zero, for system = [B, c] with B bidiagonal.

    For each τ, the posterior mean x solves (BᵀB + I/τ) x = Bᵀc, and twice the log evidence is
    xᵀBᵀc − log det(I + τBᵀB). The tridiagonal matrix is factorised as L D Lᵀ by a recurrence that
    only adds positive numbers, so that 1/τ is not lost beside a large B.
    """
    size = len(system)
    links, solution = np.empty(size), np.empty(size)
    best, total = -np.inf, 0.0
    for prior in range(len(variances)):
        variance = variances[prior]
        # `pivot` is Dᵢ, `excess` is Dᵢ − Bᵢᵢ², `links` lie below the diagonal of L, and `pull` is
        # entry i of L⁻¹Bᵀc, of which `carried` is the part that comes from the row before.
        excess, carried = 1 / variance, 0.0
        for i in range(size):
            on, above = system[i, i], system[i, i + 1] if i + 1 < size else 0.0
            pivot, pull = on * on + excess, on * system[i, size] + carried
            links[i], solution[i] = on * above / pivot, pull / pivot
            log_evidence[prior] += (pull * solution[i] - math.log(variance * pivot)) / 2
            excess = 1 / variance + above * above * excess / pivot
            carried = above * system[i, size] - links[i] * pull
        for i in range(size - 2, -1, -1):
            solution[i] -= links[i] * solution[i + 1]
        # Odds are taken against the best evidence so far, so that they cannot overflow.
        earlier, best = best, max(best, log_evidence[prior])
        odds = math.exp(log_evidence[prior] - best)
        total = total * math.exp(earlier - best) + odds
        for i in range(size):
            mean[i] += odds / total * (solution[i] - mean[i])


@vectorised
def _reflect_back(vector: Vector, mirrors: Matrix) -> None:
    """Undo the changes of coordinates that `_bidiagonalise` made, last first."""
    for step in range(len(vector) - 1, -1, -1):
        overlap = 0.0
        for i in range(len(vector)):
            overlap += vector[i] * mirrors[step, i]
        for i in range(len(vector)):
            vector[i] -= overlap * mirrors[step, i]
