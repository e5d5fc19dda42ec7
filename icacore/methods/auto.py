"""The default: maximum likelihood with each source's density learnt from the data.

From a FastICA start, pairs caught in a wrong optimum are turned out of it. Then fitting the scores
alternates with Newton steps, which are not held to rotations. See docs/auto.md.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from statistics import median

import numpy as np

from icacore.arrays import Matrix, Signals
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
from icacore.solvers.likelihood import likelihood_steps, score_moments
from icacore.solvers.pair_scan import best_angle, suspect_pairs
from icacore.theory import variances
from icacore.theory.variances import Marginals, Moments

_SAMPLES_FOR_SCANS = 10_000
_MOST_ESCAPES = 3
_MOST_SWEEPS = 6
_MOST_REFITS = 8
_STEPS_PER_REFIT = 10
# In widths of the sharpest feature, about 1 / information. An edge not yet seen may be hiding.
_HARMLESS_BLUR, _HARMLESS_BLUR_AT_EDGE = 0.03, 0.3
_SHOWN_EVERY = 7  # It divides the 511 gaps between the nodes, so both ends are shown.
# A smaller turn stays in the same optimum, where Newton steps do better; a smaller gain is chance.
_ESCAPE_ANGLE, _ESCAPE_GAIN = 0.2, 3.0


class AutoOptions(IterativeOptions):
    pass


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
    white = problem.white_for(options.tol)
    estimate = _search(problem.part(0, 0.7), white)
    steps = estimate.climb(white, options.tol)
    unmixing, convergence = problem.part(0.7, 1).iterate(
        steps, options.tol, options.max_iter, "Newton steps"
    )

    def sandwich(sources: Marginals) -> Matrix:
        return variances.sandwich(sources, Moments.of(sources, *estimate.scores(sources.values)))

    return Solution(unmixing, convergence, partial(_describe, estimate.fits), sandwich)


def _search(problem: Problem, white: Signals) -> _Estimate:
    """Find the right optimum and its scores, on subsamples if the recording is long."""
    for_scans = white_subsample(white, _SAMPLES_FOR_SCANS)
    for_scores = subsample(white, _samples_for_scores(white.shape[1]))
    start = fastica.rough_rotation(problem.part(0, 0.1), white)
    rotation = _scan(problem.part(0.1, 0.3), start, for_scans, least_angle=0, least_gain=0)
    estimate = _alternate(problem.part(0.3, 0.8), rotation, white, for_scores)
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
    """Turn suspect pairs to their best angles, until a sweep makes no large turn."""
    rotation = start.copy()
    sources = rotation.astype(white.dtype) @ white
    for sweep in range(_MOST_SWEEPS):
        largest = 0.0
        for pair in map(list, suspect_pairs(sources)):
            problem.report(sweep / _MOST_SWEEPS, "scanning pairs")
            angle, gain = best_angle(sources[pair])
            if abs(angle) > least_angle and gain > least_gain:
                turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
                rotation[pair], sources[pair] = turn @ rotation[pair], turn @ sources[pair]
                largest = max(largest, abs(angle))
        if largest < _ESCAPE_ANGLE:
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


def _describe(fits: Sequence[ScoreFit], arrangement: Arrangement) -> Details:
    final: list[ScoreFit] = arrangement.carry(fits, ScoreFit.rescaled)
    return {
        "resolutions": [fit.resolution for fit in final],
        "edges": [list(compress(("lower", "upper"), fit.edges)) for fit in final],
        "information": [fit.information for fit in final],
        "scores": [
            {"x": fit.table.grid.nodes[::_SHOWN_EVERY], "score": fit.table.values[::_SHOWN_EVERY]}
            for fit in final
        ],
    }


def cost(options: AutoOptions, n: int, k: int) -> Cost:
    # Real recordings take about this many passes. Sources that are truly independent take ten.
    passes = 15 + min(options.max_iter, 5 + 3 * k)
    climb = passes * (n * k * (3e-9 + 1e-10 * k) + 1e-4)
    scans = 3 * k * min(n, _SAMPLES_FOR_SCANS) * 1e-7
    fits = 4 * k * (1e-3 + 2e-8 * _samples_for_scores(n))
    samples = k * (8 * _samples_for_scores(n) + 50 * min(n, _SAMPLES_FOR_SCANS))
    search = Cost(climb + scans + fits, samples + 800 * k * k + 1e6)
    return search + fastica.cost(fastica.FastIcaOptions(max_iter=5), n, k)


AUTO = Method(
    name="auto",
    summary="The default. It learns each source's density, so there is nothing to choose.",
    paper="Pham and Garat (1997); Chen and Bickel (2006); Ablin, Cardoso and Gramfort (2018)",
    options=AutoOptions,
    solve=solve,
    cost=cost,
    theory=lambda options, sources: variances.information_bound(sources),
    traits=lambda options: Traits(general_purpose=True),
)
