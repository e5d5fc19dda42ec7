"""Refits on resampled data, and what their spread says about each component.

A resample draws n samples from the recording with replacement, so fits to resamples vary about as
fits to fresh recordings would. Where successive samples are related, whole blocks of them are
drawn, to keep that relation. A refit's components come in any order and with any signs, so they
are matched to those of the main fit before they are compared.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from icacore.arrays import Indices, Matrix, Vector
from icacore.diagnostics.spectra import NOTABLE_LOUDNESS_INFLATION, estimate_spectra
from icacore.errors import InputError
from icacore.methods import METHODS
from icacore.methods.base import Method, Problem
from icacore.numerics.linalg import inverse_square_root, unit_rows
from icacore.spec import Spec
from icacore.stages import Output, Plan, Runner, Stage

# Keeps the resamples' random streams apart from those of any method.
_STREAM = 0xB007
# Memory is how many samples are worth one independent one. White noise is estimated below this.
_CHANCE_MEMORY = 1.25
_ENOUGH_BLOCKS, _FEWEST_BLOCKS = 10, 4
# Pairs of samples are lost at each join, so a block is much longer than the longest lag.
_LAGS_PER_BLOCK = 10
# A resample that misses a rare event may have no variance left in its direction.
_LEAST_VARIANCE = 1e-10


def plan_refits(problem: Problem, spec: Spec) -> Plan[list[Output]]:
    """One piece for each refit. None needs the main fit, so they may all run before it."""
    if not spec.bootstrap:
        return []
    block_length = cache(partial(_block_length, problem, _longest_lag(spec)))
    pieces = [partial(_refit, problem, spec, block_length, i) for i in range(spec.bootstrap)]
    return (yield Stage("bootstrap refit", pieces, share=spec.bootstrap / (spec.bootstrap + 1)))


@dataclass(frozen=True)
class MatchedRefits:
    """The usable refits, each brought into line with the main fit."""

    #: Refits by components by white dimensions, in the order and with the signs of the main fit.
    unmixings: Matrix
    #: From 0 to 1: each component's share in its refitted self, less the largest other share.
    stability: Vector
    block_length: int

    @classmethod
    def match(cls, refits: Sequence[Output], unmixing: Matrix) -> "MatchedRefits | None":
        """Pair each refit's components with the rows of `unmixing`; None without two refits."""
        usable = [refit["unmixing"] for refit in refits if np.isfinite(refit["unmixing"]).all()]
        if len(usable) < 2:
            return None
        matched, margins = zip(*(_matched(refit, unmixing) for refit in usable), strict=True)
        return cls(np.array(matched), np.mean(margins, axis=0), int(refits[0]["block_length"][0]))


def in_line_with_fit(rows: Matrix, blends: Matrix) -> Matrix:
    """Put something with a row for each of a refit's components in the fit's order and signs.

    `blends`, of shape (k, k), writes each of the refit's components in terms of the fit's.
    """
    partners = np.abs(blends).argmax(axis=0)
    if len(set(partners)) < len(blends):
        from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

        _, partners = linear_sum_assignment(blends.T**2, maximize=True)
    signed: Matrix = np.copysign(1, blends[partners].diagonal())[:, None] * rows[partners]
    return signed


def _matched(refit: Matrix, unmixing: Matrix) -> tuple[Matrix, Vector]:
    """The refit in the main fit's order and signs, and how clearly each row matches its partner."""
    # Sources need not be uncorrelated, so a refit's are written as blends of the main fit's.
    blends = unit_rows(np.linalg.solve(unmixing.T, refit.T).T)
    shares = np.square(in_line_with_fit(blends, blends))
    own = shares.diagonal()
    rival = (shares - np.diag(own)).max(axis=1)
    return in_line_with_fit(refit, blends), np.clip(own - rival, 0, 1)


def _refit(problem: Problem, spec: Spec, block_length: Callable[[], int], index: int) -> Output:
    """The unmixing matrix for `problem.white`; NaN if this resample cannot be fitted."""
    rng, length = problem.rng(_STREAM, index), block_length()
    unmixing = np.full((problem.n_components,) * 2, np.nan)
    if length * _FEWEST_BLOCKS <= problem.n_samples:
        # The main fit meets any fault of the input itself, and reports it.
        with suppress(InputError, np.linalg.LinAlgError):
            drawn = _draw(problem.n_samples, length, rng)
            unmixing = _fit_resample(replace(problem, seed=int(rng.integers(2**63))), spec, drawn)
    return {"unmixing": unmixing, "block_length": np.array([length])}


def _fit_resample(problem: Problem, spec: Spec, drawn: Indices) -> Matrix:
    resample = problem.white.take(drawn, axis=1)
    resample -= resample.mean(axis=1, keepdims=True)
    covariance = resample @ resample.T / problem.n_samples
    if np.linalg.eigvalsh(covariance)[0] < _LEAST_VARIANCE:
        raise np.linalg.LinAlgError("The resample has lost a dimension.")
    whitening = inverse_square_root(covariance)
    resample = whitening @ resample
    again = replace(
        problem,
        whiten=partial(resample.astype, copy=False),
        times=_times(drawn, problem.times, _longest_lag(spec)),
        breaks=np.flatnonzero((np.diff(drawn) != 1) | np.isin(drawn[1:], problem.breaks)) + 1,
    )
    return unit_rows(_solve(again, spec)) @ whitening


def _solve(problem: Problem, spec: Spec) -> Matrix:
    """Run all of the method's own stages within this piece."""
    runner = Runner(lambda progress: problem.report(progress.fraction, progress.stage))
    method = METHODS[spec.method]
    assert isinstance(method, Method)  # A spec allows no bootstrap for the other kind.
    plan = method.plan(replace(problem, report=runner.report), spec.method_options)
    return runner.run(plan).unmixing


def _draw(n_samples: int, block_length: int, rng: np.random.Generator) -> Indices:
    """The circular block bootstrap (Politis and Romano 1992); blocks of 1 give Efron's."""
    starts = np.sort(rng.integers(n_samples, size=-(-n_samples // block_length)))
    return (starts[:, None] + np.arange(block_length)).ravel()[:n_samples] % n_samples


def _times(drawn: Indices, times: Indices | None, longest_lag: int) -> Indices | None:
    """A timeline for the resample on which no lag reaches from one block into the next."""
    if not longest_lag:
        return None
    apart = longest_lag + 1
    steps = np.diff(drawn if times is None else times[drawn])
    steps = np.where(np.diff(drawn) == 1, np.minimum(steps, apart), apart)
    return np.concatenate([[0], np.cumsum(steps)])


def _longest_lag(spec: Spec) -> int:
    """0 for a method that ignores the order of the samples."""
    return max(METHODS[spec.method].traits(spec.method_options).lags, default=0)


def _block_length(problem: Problem, longest_lag: int) -> int:
    """Long enough for the data's memory and the method's lags; 1 if there is neither."""
    white, n = problem.white, problem.n_samples
    spectra = estimate_spectra(lambda times: white[:, times], *white.shape)
    # How many samples are worth one independent sample, in a product of two signals.
    memory, loudness = spectra.overlap.diagonal().max(), spectra.loudness_inflation.max()
    memory = max(memory, loudness if loudness > NOTABLE_LOUDNESS_INFLATION else 1)
    # Twice the length of least squared error for an AR(1) series (Politis and White 2004), since
    # short blocks err on the side of confidence.
    best = 2 * ((memory - 1 / memory) / 2) ** (2 / 3) * (1.5 * n) ** (1 / 3)
    length = min(round(best), n // _ENOUGH_BLOCKS) if memory > _CHANCE_MEMORY else 1
    for_lags = min(_LAGS_PER_BLOCK * longest_lag, max(n // _ENOUGH_BLOCKS, 2 * longest_lag))
    return int(max(length, for_lags, 1))
