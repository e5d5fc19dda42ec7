"""Asymptotic variances: how much of each source an estimate leaves in each other, on many samples.

Let Ŵ be the estimated unmixing matrix and A the true mixing matrix, for sources of unit variance.
Then Ŵ A = I + E, where E[j, l] is the leak of source l into estimated source j. Each function here
gives V, of shape (k, k), such that Var E[j, l] = V[j, l] / n. The papers write ASV for it. An entry
is infinite or NaN where the method cannot tell the two sources apart.

The formulas are those of Miettinen et al. (2014, 2015 and 2017). For a source y and the function g
that is applied to it, their symbols are named as follows. Each has shape (k,).

    σ² = Var g(y)   `Moments.sigma2`        κ = E y⁴ − 3        `Marginals.kurtosis`
    λ = E g(y) y    `Moments.lam`           σ² of 2015, Var y³  `Marginals.cube_variance`
    δ = E g′(y)     `Moments.delta`         ν = E G(y)          `non_gaussianity`
    α               `Moments.alpha`
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.densities.nonlinearities import Nonlinearity

_RESCALINGS = 40


@dataclass(frozen=True)
class Marginals:
    """The distribution of each centred source, as `values` of shape (k, m).

    A row holds samples of the source, or quadrature nodes.
    """

    values: Signals
    #: For each value, or for each column of values; None if they are equal.
    weights: Matrix | None = None
    #: Each standardised source's Fisher information for location, if its density is known.
    information: Vector | None = None

    def __len__(self) -> int:
        return len(self.values)

    def mean(self, terms: Signals) -> Vector:
        """The expectation of a function, given at `values`, for each source."""
        means: Vector = (
            terms.mean(axis=1, dtype=np.float64)
            if self.weights is None
            else np.vecdot(terms, self.weights)
        )
        return means

    @cached_property
    def variance(self) -> Vector:
        return self.mean(np.square(self.values))

    @cached_property
    def kurtosis(self) -> Vector:
        """κ = E y⁴ − 3 for the standardised source."""
        return self.mean(np.square(np.square(self.values))) / self.variance**2 - 3

    @cached_property
    def cube_variance(self) -> Vector:
        """s² = Var y³ for the standardised source."""
        cube = np.square(self.values) * self.values
        return (self.mean(cube * cube) - self.mean(cube) ** 2) / self.variance**3


@dataclass(frozen=True)
class Moments:
    """For each standardised source y and its function g: Var g(y), E g(y)y and E g′(y)."""

    sigma2: Vector
    lam: Vector
    delta: Vector

    @classmethod
    def of(cls, sources: Marginals, g: Signals, slope: Signals) -> "Moments":
        """From g and g′ at `sources.values`, which may have any scale."""
        scale = np.sqrt(sources.variance)
        return cls(
            sigma2=sources.mean(g * g) - sources.mean(g) ** 2,
            lam=sources.mean(g * sources.values) / scale,
            delta=sources.mean(slope) * scale,
        )

    @classmethod
    def under(cls, sources: Marginals, function: Nonlinearity) -> "Moments":
        """With the same nonlinearity for every source."""
        g = function(sources.values)
        return cls.of(sources, g, function.slope(sources.values, g))

    @property
    def alpha(self) -> Vector:
        """α = (σ² − λ²) / (λ − δ)², the variance of each leak into a source extracted first with g.

        The smaller it is, the better g suits the source (Miettinen et al. 2014, corollary 2).
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            alpha = np.maximum(self.sigma2 - self.lam**2, 0) / (self.lam - self.delta) ** 2
        return np.where(np.isnan(alpha), np.inf, alpha)


def non_gaussianity(sources: Marginals, function: Nonlinearity) -> Vector:
    """ν = E G(y), with G shifted to mean zero under the standard normal."""
    y = sources.values
    return sources.mean(function.contrast(y, function(y))) - function.gaussian_contrast


def deflation(sources: Marginals, functions: Sequence[Nonlinearity], order: Indices) -> Matrix:
    """For FastICA that finds one source at a time (Miettinen et al. 2014, corollary 2).

    Source j is found with `functions[j]`, and `order` lists the sources as they are extracted. A
    later source must be orthogonal to the earlier ones, and so inherits their errors.
    """
    alphas = {function: Moments.under(sources, function).alpha for function in set(functions)}
    alpha = np.array([alphas[function][j] for j, function in enumerate(functions)])
    place = np.argsort(order)
    return _assemble(sources, np.where(place[:, None] < place, alpha[:, None], alpha + 1), 1.0)


def symmetric(sources: Marginals, function: Nonlinearity, *, squared: bool) -> Matrix:
    """For symmetric FastICA, plain or squared (Miettinen et al. 2017, corollary 2, ii and iii)."""
    m = Moments.under(sources, function)
    nu = non_gaussianity(sources, function) if squared else np.ones(len(sources))
    own = nu**2 * (m.sigma2 - m.lam**2)
    other = nu**2 * (m.sigma2 + m.delta * (m.delta - 2 * m.lam))
    pull = np.abs(nu * (m.lam - m.delta))
    return _assemble(sources, own[:, None] + other, (pull[:, None] + pull) ** 2)


def fobi(sources: Marginals) -> Matrix:
    """For FOBI (Miettinen et al. 2015, corollary 3)."""
    kappa, s2 = sources.kurtosis, sources.cube_variance
    pair = kappa[:, None] + kappa
    others = kappa.sum() - pair
    noise = (s2 - kappa**2)[:, None] + s2 - 6 * pair - 22 + 2 * len(sources) + others
    return _assemble(sources, noise, (kappa[:, None] - kappa) ** 2)


def jade(sources: Marginals) -> Matrix:
    """For JADE (Miettinen et al. 2015, corollary 4)."""
    kappa = sources.kurtosis
    other = kappa**2 * (sources.cube_variance - 6 * kappa - 9)
    own = other - kappa**4
    return _assemble(sources, own[:, None] + other, (kappa[:, None] ** 2 + kappa**2) ** 2)


def sandwich(sources: Marginals, m: Moments) -> Matrix:
    """For the solution of E φⱼ(yⱼ)yₗ = 0 over all j ≠ l, where `m` holds the moments of the φⱼ.

    It holds whether or not φⱼ is the true score. Where it is, this is the information bound.
    """
    noise = np.outer(m.sigma2, m.delta**2) + np.outer(m.lam**2, m.sigma2 - 2 * m.delta * m.lam)
    return _assemble(sources, noise, (np.outer(m.delta, m.delta) - np.outer(m.lam, m.lam)) ** 2)


def fixed_score(sources: Marginals, score: Callable[[Signals], tuple[Signals, Signals]]) -> Matrix:
    """For maximum likelihood under assumed densities; `score` gives their φ and φ′."""
    y = sources.values
    for _ in range(_RESCALINGS):  # The likelihood fixes each scale by E φ(y)y = 1.
        y = y / np.sqrt(sources.mean(score(y)[0] * y))[:, None]
    scaled = replace(sources, values=y)
    m = Moments.of(scaled, *score(y))
    # Elsewhere the separation is not a maximum, and the fit moves away from it.
    is_stable = (np.outer(m.delta, m.delta) > np.outer(m.lam, m.lam)) | np.eye(len(y), dtype=bool)
    return np.where(is_stable, sandwich(scaled, m), np.inf)


def information_bound(sources: Marginals) -> Matrix:
    """Iₗ / (IⱼIₗ − 1) for Fisher informations I: the Cramér-Rao bound, which no method can beat."""
    if sources.information is None:
        raise ValueError("The information bound needs the densities, and a sample has none.")
    # A Gaussian's information is 1, the least there is; quadrature leaves it a little off.
    information = np.where(sources.information < 1 + 1e-5, 1, sources.information)
    return _assemble(sources, np.ones((len(sources),) * 2), information[:, None] - 1 / information)


def _assemble(sources: Marginals, noise: Matrix, signal: Matrix | float) -> Matrix:
    """noise / signal off the diagonal. On it is the error of scale, alike for every method."""
    with np.errstate(divide="ignore", invalid="ignore"):
        variances = np.maximum(noise, 0) / signal
    np.fill_diagonal(variances, np.maximum(sources.kurtosis + 2, 0) / 4)
    return variances
