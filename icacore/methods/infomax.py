"""Infomax: maximum likelihood under an assumed density for the sources.

The density enters through its score φ = −(log f)′, and the answer is the unmixing matrix W whose
sources y = W z satisfy E[φ(y) yᵀ] = I. W need not be a rotation. The density need not be right
either, so long as it is of the right kind: peaked (super-Gaussian) or flat (sub-Gaussian).

Plain Infomax (Bell and Sejnowski 1995) has φ = tanh y, which suits only peaked sources. The
extended form (Lee, Girolami and Sejnowski 1999) has φ = y ± tanh y, and picks the sign for each
source as the fit goes on; `sub_gaussian`, of shape (k,), is true where it is minus. Those papers
climb by stochastic gradient. `icacore.solvers.likelihood` solves the same equations by L-BFGS.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import Field

from icacore.arrays import Mask, Matrix, Signals
from icacore.densities.tanh import tanh_moments
from icacore.methods import fastica
from icacore.methods.base import (
    Arrangement,
    Cost,
    Details,
    IterativeOptions,
    Method,
    Problem,
    Solution,
)
from icacore.solvers.likelihood import likelihood_steps
from icacore.theory import equations, variances
from icacore.theory.variances import Marginals, Moments

_STEPS_BETWEEN_SIGN_CHECKS = 10


class InfomaxOptions(IterativeOptions):
    """The options of Infomax."""

    extended: bool = Field(
        True, description="Allow sub-Gaussian sources, such as sine waves and mains hum."
    )


def _logistic_score(y: Signals) -> tuple[Signals, Signals]:
    """The score tanh y (Bell and Sejnowski 1995), and its slope."""
    score = np.tanh(y)
    return score, 1 - score * score


@dataclass(frozen=True)
class _ExtendedScore:
    """y + tanh y, or y − tanh y for a sub-Gaussian source (Lee, Girolami and Sejnowski 1999)."""

    sub_gaussian: Mask

    def __call__(self, y: Signals) -> tuple[Signals, Signals]:
        signs = np.where(self.sub_gaussian, -1, 1).astype(y.dtype)[:, None]
        score, slope = _logistic_score(y)
        return y + signs * score, 1 + signs * slope


def solve(problem: Problem, options: InfomaxOptions) -> Solution:
    white = problem.white_for(options.tol)
    start = fastica.rough_rotation(problem.part(0, 0.1), white)
    steps = (
        _extended_steps(start, white, options.tol)
        if options.extended
        else likelihood_steps(start, partial(_moments, white=white, sub_gaussian=None), options.tol)
    )
    unmixing, convergence = problem.part(0.1, 1).iterate(
        steps, options.tol, options.max_iter, "Infomax"
    )
    sub_gaussian = _is_sub_gaussian(unmixing, white)
    score = _ExtendedScore(sub_gaussian) if options.extended else _logistic_score

    def describe(arrangement: Arrangement) -> Details:
        return {"sub_gaussian": arrangement.sort(sub_gaussian.tolist())}

    def sandwich(sources: Marginals) -> Matrix:
        return variances.sandwich(sources, Moments.of(sources, *score(sources.values)))

    solved = equations.pointwise(score)
    return Solution(unmixing, convergence, describe, sandwich, equations=lambda sources: solved)


def _extended_steps(unmixing: Matrix, white: Signals, tol: float) -> Iterator[tuple[Matrix, float]]:
    """Climb under one choice of densities, and start afresh whenever the choice changes."""
    sub_gaussian = _is_sub_gaussian(unmixing, white)
    while True:
        moments = partial(_moments, white=white, sub_gaussian=sub_gaussian)
        steps = likelihood_steps(unmixing, moments, tol)
        for count, (unmixing, change) in enumerate(steps):
            due = change < tol or count % _STEPS_BETWEEN_SIGN_CHECKS == 0
            if due and ((chosen := _is_sub_gaussian(unmixing, white)) != sub_gaussian).any():
                sub_gaussian = chosen
                yield unmixing, 1.0  # The equations have changed, so this is no convergence.
                break
            yield unmixing, change


def _moments(unmixing: Matrix, white: Signals, sub_gaussian: Mask | None) -> tuple[Matrix, Matrix]:
    """E[φ(y) yᵀ] and E[φ′(yⱼ) yₗ²], for the extended score if `sub_gaussian` is given.

    The linear part of that score needs no pass over the data: for white data, E[y yᵀ] = W Wᵀ.
    """
    tanh = tanh_moments(unmixing, white, curvature=True)
    if sub_gaussian is None:
        return tanh.cross, tanh.curvature
    covariance, signs = unmixing @ unmixing.T, np.where(sub_gaussian, -1, 1)[:, None]
    return covariance + signs * tanh.cross, covariance.diagonal() + signs * tanh.curvature


def _is_sub_gaussian(unmixing: Matrix, white: Signals) -> Mask:
    """Where E[sech² y] E[y²] < E[y tanh y]: the test of Lee, Girolami and Sejnowski (1999).

    For such a source, separation would be an unstable point under the peaked density.
    """
    tanh = tanh_moments(unmixing, white)
    unstable: Mask = tanh.slope * np.vecdot(unmixing, unmixing) < tanh.cross.diagonal()
    return unstable


def theory(options: InfomaxOptions, sources: Marginals) -> Matrix:
    """The asymptotic variances, of shape (k, k); infinite where the density does not suit."""
    score, slope = _logistic_score(sources.values)
    extended = _ExtendedScore(sources.mean(slope) < sources.mean(score * sources.values))
    return variances.fixed_score(sources, extended if options.extended else _logistic_score)


def cost(options: InfomaxOptions, n: int, k: int) -> Cost:
    passes = min(options.max_iter, 20 + 4 * k)
    climb = Cost(passes * (n * k * (4e-9 + 1e-10 * k) + 2e-4), 500 * k * k)
    return climb + fastica.cost(fastica.FastIcaOptions(max_iter=5), n, k)


INFOMAX = Method(
    name="infomax",
    summary="The usual choice for EEG, for comparison with earlier work.",
    paper="Bell and Sejnowski (1995); Lee, Girolami and Sejnowski (1999); "
    "Ablin, Cardoso and Gramfort (2018)",
    options=InfomaxOptions,
    solve=solve,
    cost=cost,
    theory=theory,
)
