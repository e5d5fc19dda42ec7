"""The default: maximum likelihood with a model of each source learnt from the data.

From a FastICA start, pairs caught in a wrong optimum are turned out of it. Then fitting the scores
alternates with Newton steps, which are not held to rotations. These solve the efficient score
equations E φⱼ(yⱼ) yₗ = 0 for all j ≠ l (Pham and Garat 1997; Chen and Bickel 2006):

    W     `unmixing`, of shape (k, k), which gives the sources y = W z from the `white` data z
    φⱼ    `fits[j]`, the score −(log fⱼ)′ of the density of source j

If the samples turn out to be a time series, `icacore.series` takes over after the start, with
scores that also heed each source's spectrum and loudness. docs/explanation/auto.md has more.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from statistics import median

import numpy as np
from pydantic import Field

from icacore.arrays import Matrix, Signals, Vector
from icacore.densities.score_fit import ScoreFit, fit_score
from icacore.densities.score_table import TabulatedScores
from icacore.methods import fastica
from icacore.methods.base import (
    Arrangement,
    Cost,
    Details,
    IterativeOptions,
    Method,
    Problem,
    Solution,
    Traits,
)
from icacore.numerics.linalg import nearest_orthogonal, unit_rows
from icacore.numerics.sampling import subsample, white_subsample
from icacore.series.equations import series_equations
from icacore.series.memory import ENOUGH_SAMPLES, is_time_series
from icacore.series.refine import refine_boldly, refine_cautiously
from icacore.series.runs import Runs
from icacore.series.snapshot import Snapshot
from icacore.solvers.likelihood import likelihood_steps, score_moments
from icacore.solvers.pair_scan import best_angle, suspect_pairs
from icacore.theory import equations, variances
from icacore.theory.variances import Marginals, Moments

_SAMPLES_FOR_SCANS = 10_000
_MOST_ESCAPES = 3
_MOST_SOURCES_TO_SEARCH = 24
_MOST_SWEEPS = 6
_MOST_REFITS = 8
_STEPS_PER_REFIT = 10
# In widths of the sharpest feature, about 1 / information. An edge not yet seen may be hiding.
_HARMLESS_BLUR, _HARMLESS_BLUR_AT_EDGE = 0.03, 0.3
_SHOWN_EVERY = 7  # It divides the 511 gaps between the nodes, so both ends are shown.
# A smaller turn stays in the same optimum, where Newton steps do better; a smaller gain is chance.
_ESCAPE_ANGLE, _ESCAPE_GAIN = 0.2, 3.0


class AutoOptions(IterativeOptions):
    memory: bool = Field(
        True, description="Use the order of the samples: each source's spectrum and loudness."
    )


@dataclass(frozen=True)
class _Estimate:
    unmixing: Matrix
    fits: Sequence[ScoreFit]

    @property
    def scores(self) -> TabulatedScores:
        return TabulatedScores([fit.table for fit in self.fits])

    def climb(self, white: Signals, tol: float) -> Iterator[tuple[Matrix, float]]:
        moments = partial(score_moments, white=white, scores=self.scores)
        return likelihood_steps(self.unmixing, moments, tol, hold_scale=True)


def solve(problem: Problem, options: AutoOptions) -> Solution:
    """Find a rough start, and go on from it as the order of the samples deserves."""
    white = problem.white_for(options.tol)
    for_scans = white_subsample(white, _SAMPLES_FOR_SCANS)
    start = fastica.rough_rotation(problem.part(0, 0.07), white)
    start = _scan(problem.part(0.07, 0.2), start, for_scans, least_angle=0, least_gain=0)
    if options.memory and len(white) > 1:
        runs = Runs.between(problem.breaks, problem.n_samples)
        excerpts, their_runs = runs.excerpts(white, ENOUGH_SAMPLES)
        if is_time_series(start.astype(white.dtype) @ excerpts, their_runs):
            return _solve_series(problem.part(0.2, 1), options, start, white, for_scans, runs)
    return _solve_draws(problem.part(0.2, 1), options, start, white, for_scans)


def _solve_series(
    problem: Problem,
    options: AutoOptions,
    start: Matrix,
    white: Signals,
    for_scans: Signals,
    runs: Runs,
) -> Solution:
    """For time series: each source's spectrum and loudness count, beside its density."""
    first = Snapshot(start, *runs.excerpts(white, _samples_for_scores(runs.n_samples)))
    fit = refine_boldly(first, problem.part(0, 0.3).report)
    model_holds = fit is not None
    if fit is None:
        # Sources that are not independent have many optima, and the densities' own search finds a
        # better one. Among many sources that luck evens out, and the search is most of the cost.
        if len(white) <= _MOST_SOURCES_TO_SEARCH:
            found = _search(problem.part(0.3, 0.5), start, white, for_scans)
            first = first.moved_to(found.unmixing, refit=0)
        fit = refine_cautiously(first, problem.part(0.5, 0.7).report)
    unmixing, convergence = problem.part(0.7, 1).iterate(
        fit.climb(white, runs, options.tol), options.tol, options.max_iter, "Newton steps"
    )
    densities = [model.density for model in fit.models]
    benefits = [model.benefits for model in fit.models]
    return Solution(
        unmixing,
        convergence,
        partial(_describe, densities, benefits, model_holds),
        equations=lambda sources: series_equations(fit, _samples_for_scores),
    )


def _solve_draws(
    problem: Problem, options: AutoOptions, start: Matrix, white: Signals, for_scans: Signals
) -> Solution:
    """For independent draws: the densities are all there is."""
    estimate = _search(problem.part(0, 0.6), start, white, for_scans)
    unmixing, convergence = problem.part(0.6, 1).iterate(
        estimate.climb(white, options.tol), options.tol, options.max_iter, "Newton steps"
    )

    def sandwich(sources: Marginals) -> Matrix:
        return variances.sandwich(sources, Moments.of(sources, *estimate.scores(sources.values)))

    benefits = [np.array([max(fit.information, 1), 1, 1]) for fit in estimate.fits]
    describe = partial(_describe, estimate.fits, benefits, None)
    solved = equations.learnt(estimate.scores)
    return Solution(unmixing, convergence, describe, sandwich, equations=lambda sources: solved)


def _search(problem: Problem, rotation: Matrix, white: Signals, for_scans: Signals) -> _Estimate:
    """Find the right optimum and its scores, on subsamples if the recording is long."""
    for_scores = subsample(white, _samples_for_scores(white.shape[1]))
    estimate = _alternate(problem.part(0, 0.8), rotation, white, for_scores)
    # Once most sources are clean, a pair that is still mixed stands out.
    for _ in range(_MOST_ESCAPES if len(white) > 2 else 0):
        start = nearest_orthogonal(estimate.unmixing)
        rotation = _scan(problem.part(0.8, 0.8), start, for_scans, _ESCAPE_ANGLE, _ESCAPE_GAIN)
        if np.array_equal(rotation, start):
            break
        before = unit_rows(estimate.unmixing)
        estimate = _alternate(problem.part(0.8, 1), rotation, white, for_scores)
        likeness = np.abs(unit_rows(estimate.unmixing) @ before.T).max(axis=1)
        if likeness.min() > np.cos(_ESCAPE_ANGLE):  # It came back, and would again.
            break
    return estimate


def _samples_for_scores(n: int) -> int:
    return min(max(n // 5, 20_000), 200_000, n)


def _scan(
    problem: Problem, start: Matrix, white: Signals, least_angle: float, least_gain: float
) -> Matrix:
    """Turn suspect pairs to their best angles, until a sweep makes no large turn.

    Real sources stay dependent, and so suspect, at their best angle. A pair is therefore scanned
    again only after a large turn has changed one of its sources.
    """
    rotation = start.copy()
    sources = rotation.astype(white.dtype) @ white
    is_settled = np.zeros((len(start), len(start)), dtype=bool)
    for sweep in range(_MOST_SWEEPS):
        has_turned_far = False
        for pair in map(list, suspect_pairs(sources)):
            if is_settled[*pair]:
                continue
            is_settled[*pair] = True
            problem.report(sweep / _MOST_SWEEPS, "scanning pairs")
            angle, gain = best_angle(sources[pair])
            if abs(angle) > least_angle and gain > least_gain:
                turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
                rotation[pair], sources[pair] = turn @ rotation[pair], turn @ sources[pair]
                if abs(angle) >= _ESCAPE_ANGLE:
                    is_settled[pair] = is_settled[:, pair] = False
                    has_turned_far = True
        if not has_turned_far:
            break
    return rotation


def _alternate(problem: Problem, unmixing: Matrix, white: Signals, sample: Signals) -> _Estimate:
    """Refit scores and climb, until the blur hides nothing and each source stops moving."""
    k, n = sample.shape
    fits: dict[int, ScoreFit] = {}
    unsettled = np.ones(k, dtype=bool)
    for refit in range(_MOST_REFITS):
        start = np.where(unsettled[:, None], unit_rows(unmixing), unmixing)
        sources = start[unsettled].astype(sample.dtype) @ sample
        # A score sharper than the present error would fit the leaked sources as real detail.
        blur = max(min(3 / n**0.5, 0.25) / 4**refit, 1 / n)
        fresh = [fit_score(source, blur, n_leaks=k - 1) for source in sources]
        fits.update(zip(np.flatnonzero(unsettled).tolist(), fresh, strict=True))
        estimate = _Estimate(start, list(fits.values()))

        information = np.array([fit.information for fit in estimate.fits])
        errors = (n * information) ** -0.5
        tol = median(errors.tolist())
        steps = estimate.climb(white, tol)
        unmixing, _ = problem.part(refit / _MOST_REFITS, (refit + 1) / _MOST_REFITS).iterate(
            steps, tol, _STEPS_PER_REFIT, "fitting scores"
        )
        leaks = unmixing @ np.linalg.inv(start)
        np.fill_diagonal(leaks, 0)
        moved = np.linalg.norm(leaks, axis=1) > errors * (k - 1) ** 0.5
        has_edge = np.array([any(fit.edges) for fit in estimate.fits])
        harmless = np.where(has_edge, _HARMLESS_BLUR_AT_EDGE, _HARMLESS_BLUR)
        unsettled = moved | ((blur - 1 / n) * (information - 1) > harmless)
        if not unsettled.any():
            break
    return replace(estimate, unmixing=unmixing)


def _describe(
    fits: Sequence[ScoreFit],
    benefits: Sequence[Vector],
    model_holds: bool | None,
    arrangement: Arrangement,
) -> Details:
    final: list[ScoreFit] = arrangement.carry(fits, ScoreFit.rescaled)
    return {
        "resolutions": [fit.resolution for fit in final],
        "edges": [list(compress(("lower", "upper"), fit.edges)) for fit in final],
        "information": [fit.information for fit in final],
        "scores": [
            {"x": fit.table.grid.nodes[::_SHOWN_EVERY], "score": fit.table.values[::_SHOWN_EVERY]}
            for fit in final
        ],
        "gains_db": [
            dict(zip(("density", "spectrum", "loudness"), 10 * np.log10(factors), strict=True))
            for factors in arrangement.sort(benefits)
        ],
        "time_series": model_holds is not None,
        "model_holds": model_holds,
    }


def cost(options: AutoOptions, n: int, k: int) -> Cost:
    # Real recordings take about this many passes. Sources that are truly independent take ten.
    passes = 15 + min(options.max_iter, 5 + 3 * k)
    climb = passes * (n * k * (3e-9 + 1e-10 * k) + 1e-4)
    scans = 3 * k * min(n, _SAMPLES_FOR_SCANS) * 1e-7
    fits = 4 * k * (1e-3 + 2e-8 * _samples_for_scores(n))
    samples = k * (8 * _samples_for_scores(n) + 50 * min(n, _SAMPLES_FOR_SCANS))
    search = Cost(climb + scans + fits, samples + 800 * k * k + 1e6)
    start = fastica.cost(fastica.FastIcaOptions(max_iter=5), n, k)
    return start + search + (_series_cost(n, k) if options.memory else Cost(0, 0))


def _series_cost(n: int, k: int) -> Cost:
    """What a time series adds. The shape alone cannot tell whether the data is one, and most is."""
    excerpts = k * _samples_for_scores(n)
    per_pass = 4e-9 + 1e-10 * k
    seconds = 1.5e-2 * k + excerpts * (1.2e-6 + 50 * per_pass) + 10 * n * k * per_pass
    return Cost(seconds, 24 * excerpts + 600 * _samples_for_scores(n))


AUTO = Method(
    name="auto",
    summary="The default. It learns each source's density, spectrum and changing loudness, so "
    "there is nothing to choose.",
    paper="Pham and Garat (1997); Chen and Bickel (2006); Ablin, Cardoso and Gramfort (2018)",
    options=AutoOptions,
    solve=solve,
    cost=cost,
    theory=lambda options, sources: variances.information_bound(sources),
    traits=lambda options: Traits(general_purpose=True),
)
