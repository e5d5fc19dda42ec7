"""The ICA likelihood with each source's log-concave density refitted at every unmixing matrix.

Samworth and Yuan (2012) maximise ℓⁿ(W, f₁, …, fₖ) = log |det W| + Σⱼ mean log fⱼ(wⱼᵀz). For a
given W the best densities fⱼ can be found exactly, which leaves a function of W alone: the profile
likelihood. It has a crease wherever a sample crosses a knot, so `nonsmooth` descends it.
"""

from functools import partial

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.densities.log_concave.knots import fit_sorted, flat_start, likelihood_gradient
from icacore.numerics.sorting import sort_standardised
from icacore.solvers.nonsmooth import Point
from icacore.solvers.pair_blocks import solve_pairs

_LEAST_CURVATURE, _LEAST_EIGENVALUE = 0.1, 0.05


class ProfileLikelihood:
    """Minus the mean log-likelihood of white data of shape (k, n).

    Each density's fit starts from the knots of the last one, so nearby matrices are cheap to try.
    """

    def __init__(self, white: Signals) -> None:
        self._white = white
        self._knots: dict[int, tuple[Indices, Vector]] = {}

    def over_rotations(self, rotation: Matrix) -> Point:
        """The loss at a rotation, whose log-determinant is 0 (Samworth and Yuan, section 3.2)."""
        loss, gradient, information = self._refit(rotation)
        curvature = np.maximum(information[:, None] + information - 2, _LEAST_CURVATURE)
        return Point(rotation, loss, (gradient - gradient.T) / 2, lambda g: 2 * g / curvature)

    def over_unit_rows(self, unmixing: Matrix) -> Point:
        """The loss at any invertible matrix with rows of length 1 (section 3.1).

        The likelihood ignores the scale of a row, so the gradient's diagonal is left out.
        """
        loss, gradient, information = self._refit(unmixing)
        np.fill_diagonal(gradient, 0)
        loss -= float(np.linalg.slogdet(unmixing).logabsdet)
        inverse = partial(solve_pairs, information[:, None], least_eigenvalue=_LEAST_EIGENVALUE)
        return Point(unmixing, loss, gradient, inverse)

    def _refit(self, unmixing: Matrix) -> tuple[float, Matrix, Vector]:
        """Minus the sum of the sources' likelihoods, its relative gradient, and each E φ²."""
        sources = unmixing @ self._white
        derivatives, n = np.empty_like(sources), sources.shape[1]
        likelihood = sum(map(self._refit_source, range(len(sources)), sources, derivatives))
        return -likelihood, -(derivatives @ sources.T), n * np.vecdot(derivatives, derivatives)

    def _refit_source(self, index: int, source: Vector, derivative: Vector) -> float:
        """The source's mean log-likelihood; `derivative` is filled with its gradient by sample."""
        ordered = sort_standardised(source)
        start = self._knots.get(index) or flat_start(ordered)
        ranks, heights, likelihood = fit_sorted(ordered, *start)
        self._knots[index] = ranks, heights
        likelihood_gradient(ordered, ranks, heights, source, derivative)
        return likelihood
