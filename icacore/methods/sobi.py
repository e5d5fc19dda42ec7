"""SOBI and AMUSE: sources told apart by their spectra, through lagged covariances.

Independent sources are uncorrelated at every lag τ, so each matrix R(τ) = E[z(t) z(t + τ)ᵀ] is
diagonal for them, and holds their autocorrelations at that lag. AMUSE takes the eigenvectors of
one such matrix. SOBI finds the rotation that makes several as diagonal as it can. Neither looks at
the densities, so both separate Gaussian sources, but only those whose autocorrelations differ.

The matrices R(τ) are `covariances`, of shape (lags, k, k).
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from icacore.arrays import Indices, Matrix, Signals
from icacore.errors import InputError
from icacore.methods.base import (
    Cost,
    Count,
    IterativeOptions,
    Method,
    Options,
    Problem,
    Solution,
    Tolerance,
    Traits,
)
from icacore.numerics.blocks import blocks_of, sum_blocks
from icacore.solvers.convergence import Convergence
from icacore.solvers.jacobi import jacobi_sweeps
from icacore.theory import equations


class AmuseOptions(Options):
    """The options of AMUSE."""

    lag: Count = Field(1, description="The lag, in samples.")


class SobiOptions(IterativeOptions):
    """The options of SOBI. An iteration is one sweep over all pairs of components."""

    tol: Tolerance = 1e-8
    lags: tuple[Count, ...] = Field(
        tuple(range(1, 13)), min_length=1, max_length=1000, description="The lags, in samples."
    )


def solve_amuse(problem: Problem, options: AmuseOptions) -> Solution:
    covariances = _lagged_covariances(problem, [options.lag])
    return _solution(np.linalg.eigh(covariances[0])[1].T, covariances, [options.lag], Convergence())


def solve_sobi(problem: Problem, options: SobiOptions) -> Solution:
    covariances = _lagged_covariances(problem.part(0, 0.5), options.lags)
    frame = np.linalg.eigh(covariances[0])[1].T  # Starting from AMUSE makes the sweeps equivariant.
    sweeps = jacobi_sweeps(np.moveaxis(frame @ covariances @ frame.T, 0, -1))
    rotation, convergence = problem.part(0.5, 1).iterate(
        sweeps, options.tol, options.max_iter, "Jacobi sweeps"
    )
    return _solution(rotation @ frame, covariances, options.lags, convergence)


def _solution(
    rotation: Matrix, covariances: Matrix, lags: Sequence[int], convergence: Convergence
) -> Solution:
    autocorrelations = np.vecdot(rotation @ covariances, rotation).T
    return Solution(
        rotation,
        convergence,
        lambda arrangement: {"autocorrelations": arrangement.sort(autocorrelations)},
        signatures=autocorrelations,
        equations=lambda sources: equations.lagged(autocorrelations, lags),
    )


def _lagged_covariances(problem: Problem, lags: Sequence[int]) -> Matrix:
    """The symmetrised E[z(t) z(t + lag)ᵀ], over the pairs of samples that are both present."""
    timeline, present = problem.white, np.ones(problem.n_samples, dtype=bool)
    if problem.times is not None or len(problem.breaks):
        times = _timeline(problem, lags)
        present = np.zeros(times[-1] + 1, dtype=bool)
        timeline = np.zeros((problem.n_components, len(present)))
        present[times], timeline[:, times] = True, problem.white
    covariances = []
    for done, lag in enumerate(lags):
        problem.report(done / len(lags), "lagged covariances")
        pairs = np.count_nonzero(present[:-lag] & present[lag:])
        if pairs == 0:
            raise _without_pairs(problem, lag)
        total = _cross_product(timeline[:, :-lag], timeline[:, lag:])
        covariances.append((total + total.T) / (2 * pairs))
    return np.array(covariances)


def _timeline(problem: Problem, lags: Sequence[int]) -> Indices:
    """Times from 0, on which no lag reaches across a break of unknown length."""
    steps = np.ones(problem.n_samples, np.int64)
    if problem.times is not None:
        steps[1:] = np.diff(problem.times)
    unknown = problem.breaks[steps[problem.breaks] == 1]
    # Each such break is widened by the longest lag, so one that cannot fit is refused first.
    longest_run = int(np.add.reduceat(steps, np.append(0, unknown)).max())
    if too_long := [lag for lag in lags if lag >= longest_run]:
        raise _without_pairs(problem, too_long[0])
    steps[unknown] += max(lags)
    return np.cumsum(steps) - 1


def _without_pairs(problem: Problem, lag: int) -> InputError:
    return InputError(
        "lag_too_long",
        f"No two of the {problem.n_samples} samples lie {lag} apart. Use shorter lags.",
    )


def _cross_product(early: Signals, late: Signals) -> Matrix:
    return sum_blocks(lambda run: (early[:, run] @ late[:, run].T,), blocks_of(early))[0]


def _cost(lags: int, sweeps: int, n: int, k: int) -> Cost:
    seconds = lags * n * k * (1e-9 + 6e-11 * k) + sweeps * k**3 * (lags + 50) * 4e-10
    return Cost(seconds, 8 * k * (2 * n + 4 * lags * k))


def _traits(lags: tuple[int, ...]) -> Traits:
    return Traits(lags=lags, separates_gaussians=True, needs_distinct="autocorrelations")


SOBI = Method(
    name="sobi",
    summary="For time series whose spectra differ. It separates Gaussian sources too.",
    paper="Belouchrani, Abed-Meraim, Cardoso and Moulines (1997)",
    options=SobiOptions,
    solve=solve_sobi,
    cost=lambda options, n, k: _cost(len(options.lags), min(options.max_iter, 20 + 2 * k), n, k),
    traits=lambda options: _traits(options.lags),
)

AMUSE = Method(
    name="amuse",
    summary="SOBI with a single lag: one pass, but the autocorrelations at that lag must differ.",
    paper="Tong, Soon, Huang and Liu (1990)",
    options=AmuseOptions,
    solve=solve_amuse,
    cost=lambda options, n, k: _cost(1, 1, n, k),
    traits=lambda options: _traits((options.lag,)),
)
