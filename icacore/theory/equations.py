"""Estimating equations: the one form in which a method tells the diagnostics how it chose.

Every method ends where some means over the recording are 0. For sources y, each with a score ψⱼ,
those means are built from F[j, l] = mean(ψⱼ yₗ) in one of two ways:

    free        F[j, l] = 0 for all j ≠ l, as in maximum likelihood
    balanced    the sources are uncorrelated, and w[j, l] F[j, l] = w[l, j] F[l, j] for some weights

Either way each pair of sources has two equations for its two leaks. Evaluated on a stretch of the
recording the equations do not quite hold, and their `Response` says what that stretch alone would
have changed. No assumption is made about the order or the distribution of the samples.

Let y = (I + E) s for true sources s. To first order in the leaks E, F[j, l] changes by
h[j, l] E[j, l] + c[j, l] E[l, j], where h is called the `curvature` and c the `coupling`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.densities.nonlinearities import Nonlinearity, nonlinearity
from icacore.densities.score_fit import fit_score
from icacore.densities.score_table import TabulatedScores
from icacore.numerics.sampling import subsample
from icacore.theory.variances import Marginals, Moments, non_gaussianity

_SAMPLES_FOR_WEIGHTS = 16_384


class Terms(NamedTuple):
    """The scores on a stretch of m samples, and how their equations respond to a leak.

    Attributes:
        scores: ψ, of shape (k, m).
        curvature: h, of shape (k, k), as a mean over the stretch. For a score that is a function
            of one sample, it is mean(ψⱼ′ yₗ²).
        coupling: c, of shape (k, k). None stands for the usual mean(ψⱼ yⱼ).
    """

    scores: Signals
    curvature: Matrix
    coupling: Matrix | None = None


class Response(NamedTuple):
    """The leak that explains some means: E = own F + other Fᵀ + shared mean(y yᵀ), entry by entry.

    Each weight has shape (k, k), and 0 on its diagonal.
    """

    own: Matrix
    other: Matrix
    shared: Matrix


@dataclass(frozen=True)
class Equations:
    """What a method solves, for sources in the order and on the scale of its own solution.

    Attributes:
        terms: From consecutive samples of the sources, of shape (k, m), and the positions among
            them at which the recording breaks.
        balance: The weights w, of shape (k, k) or (k, 1); None for free equations. Their sign is
            such that the solution is a minimum: Σ w (h − c) over a pair is positive.
        relearn: Gives the equations that the method would choose for other samples of the sources,
            at unit variance. None if it chooses nothing from the data.
        reach: How many samples to each side a score looks.
    """

    terms: Callable[[Signals, Indices], Terms]
    balance: Matrix | None = None
    relearn: "Callable[[Signals, Indices], Equations] | None" = None
    reach: int = 0

    def response(self, h: Matrix, c: Matrix) -> Response:
        """Solve each pair's two equations for its two leaks, given the curvature and coupling."""
        if self.balance is None:
            signal = h * h.T - c * c.T
            weights = h.T, -c, np.zeros_like(h)
        else:
            w = self.balance + np.zeros_like(h)
            signal = w * (h - c) + (w * (h - c)).T
            weights = w, -w.T, (w * h).T - w * c
        # Where the equations do not respond at all, the leak comes out huge but finite.
        least = 1e-12 * sum(np.abs(each) for each in weights) + 1e-300
        signal = np.copysign(np.maximum(np.abs(signal), least), signal)
        return Response(*(np.where(np.eye(len(h)), 0, each / signal) for each in weights))


def pointwise(
    score: Callable[[Signals], tuple[Signals, Signals]], balance: Matrix | None = None
) -> Equations:
    """For scores that are functions of one sample; `score` gives ψ and ψ′."""

    def terms(sources: Signals, breaks: Indices) -> Terms:
        values, slopes = score(sources)
        return Terms(values, slopes @ np.square(sources).T / sources.shape[1])

    return Equations(terms, balance)


def learnt(scores: TabulatedScores) -> Equations:
    """For maximum likelihood with scores that are fitted to the sources."""
    return replace(pointwise(scores), relearn=learn)


def learn(sources: Signals, breaks: Indices) -> Equations:
    """The free equations whose scores are fitted to these sources, of unit variance."""
    k, n = sources.shape
    tables = [fit_score(source, n**-0.5, n_leaks=k - 1).table for source in sources]
    return learnt(TabulatedScores(tables))


def symmetric(sources: Marginals, function: Nonlinearity, *, squared: bool) -> Equations:
    """For symmetric FastICA, which weighs each source by ν, or by its sign alone."""
    moments = Moments.under(sources, function)
    sizes = np.abs(non_gaussianity(sources, function)) if squared else 1.0
    balance = (np.sign(moments.delta - moments.lam) * sizes)[:, None]

    def score(y: Signals) -> tuple[Signals, Signals]:
        g = function(y)
        return g, function.slope(y, g)

    def relearn(y: Signals, breaks: Indices) -> Equations:
        return symmetric(Marginals(subsample(y, _SAMPLES_FOR_WEIGHTS)), function, squared=squared)

    return replace(pointwise(score, balance), relearn=relearn)


def deflation(sources: Marginals, functions: Sequence[Nonlinearity], order: Indices) -> Equations:
    """For FastICA that finds one source at a time: of each pair, only the earlier has a say."""

    def score(y: Signals) -> tuple[Signals, Signals]:
        g = np.array([function(row) for function, row in zip(functions, y, strict=True)])
        return g, np.array([each.slope(y[j], g[j]) for j, each in enumerate(functions)])

    def relearn(y: Signals, breaks: Indices) -> Equations:
        return deflation(Marginals(subsample(y, _SAMPLES_FOR_WEIGHTS)), functions, order)

    moments, place = Moments.of(sources, *score(sources.values)), np.argsort(order)
    balance = np.sign(moments.delta - moments.lam)[:, None] * (place[:, None] < place)
    return replace(pointwise(score, balance), relearn=relearn)


def jade(sources: Marginals) -> Equations:
    """Near independent sources, JADE is squared FastICA with y³ (Miettinen et al. 2017)."""
    return symmetric(sources, nonlinearity("pow3"), squared=True)


def fobi(eigenvalues: Vector) -> Equations:
    """For FOBI, which makes mean(|y|² yⱼ yₗ) vanish: one equation for each pair."""

    def terms(y: Signals, breaks: Indices) -> Terms:
        squares = np.square(y)
        radii = squares.sum(axis=0)
        # A leak changes the score's own yⱼ, and also |y|².
        weighted, fourth = squares @ radii / len(radii), squares @ squares.T / len(radii)
        return Terms(radii * y, weighted + 2 * fourth, weighted[:, None] + 2 * fourth)

    return Equations(terms, np.sign(eigenvalues - eigenvalues[:, None]) / 2)


def lagged(autocorrelations: Matrix, lags: Sequence[int]) -> Equations:
    """For SOBI and AMUSE, from each source's autocorrelations, of shape (k, lags).

    A source's score is the sum of its neighbours at each lag, weighted by its autocorrelation
    there. That is the derivative of the sum of squared autocorrelations, which SOBI maximises.
    """

    def terms(y: Signals, breaks: Indices) -> Terms:
        scores, found = np.zeros_like(y), np.zeros_like(autocorrelations)
        run = np.searchsorted(breaks, np.arange(y.shape[1]), side="right")
        for i, lag in enumerate(lags):
            early, late = y[:, :-lag], y[:, lag:]
            if len(breaks):
                is_pair = run[:-lag] == run[lag:]
                early, late = early * is_pair, late * is_pair
            weights = (autocorrelations[:, [i]] / 2).astype(y.dtype)
            scores[:, :-lag] += weights * late
            scores[:, lag:] += weights * early
            found[:, i] = np.vecdot(early, late) / y.shape[1]
        return Terms(scores, autocorrelations @ found.T)

    def relearn(y: Signals, breaks: Indices) -> Equations:
        sums = [np.vecdot(y[:, :-lag], y[:, lag:]) for lag in lags]
        return lagged(np.array(sums, dtype=np.float64).T / y.shape[1], lags)

    return Equations(terms, -np.ones((len(autocorrelations), 1)), relearn, max(lags))
