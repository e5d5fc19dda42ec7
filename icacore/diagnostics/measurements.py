"""The figures that need another look at the data.

The census reads every sample, and for a time series so do the method's equations. All else works on
subsamples and excerpts of bounded size, so that its cost does not grow with the recording's length.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Signals, Vector
from icacore.diagnostics.coherence import Coherence, measure_coherence
from icacore.diagnostics.dependence import Dependence, measure_dependence
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.halves import Halves, refit_halves
from icacore.diagnostics.moments import Census, take_census
from icacore.diagnostics.spectra import Spectra, estimate_spectra, have_memory
from icacore.diagnostics.stretches import Stretches, take_shifts, take_stretches
from icacore.diagnostics.unrepaired import Unrepaired, find_unrepaired
from icacore.numerics.blocks import using_threads
from icacore.numerics.linalg import unit_rows
from icacore.numerics.sampling import excerpt_indices
from icacore.series.memory import is_time_series
from icacore.series.runs import Runs
from icacore.theory import equations
from icacore.theory.variances import Marginals

_SUBSAMPLE_VALUES = 2**18
_LEAST_SUBSAMPLE = 8192
_EXCERPTS = 4
# On independent samples, theory predicts what the halves would give if no leak is larger than this.
_LARGEST_PREDICTABLE_LEAK = 0.005
_FEWEST_SAMPLES_FOR_HALVES = 16


@dataclass(frozen=True)
class Measurements:
    """Of the sources in their final order. The variances are Var (Ŵ A)[j, l], of shape (k, k)."""

    census: Census
    spectra: Spectra
    dependence: Dependence
    coherence: Coherence
    stretches: Stretches
    #: The sources at times spread over the recording.
    subsample: Signals
    #: The variances that independent samples would give; None without such a theory.
    by_theory: Matrix | None
    #: The variances that this recording gives; None where `by_theory` holds.
    by_series: Matrix | None
    #: Those of `Shifts`; all 1 for independent samples.
    memory: Matrix
    fine_overlap: Matrix
    #: None if there was no need to refit, or there are too few samples.
    halves: Halves | None
    unrepaired: Unrepaired | None
    #: For each source, whether its value or its loudness is related to its past.
    have_memory: Mask
    #: Whether the rows are a table sorted by a column, so that their order is not time.
    is_sorted: bool
    #: Whether the method drew on the order of the samples.
    uses_order: bool


def measure(evidence: Evidence) -> Measurements:
    """Make every measurement that this fit calls for."""
    with using_threads(evidence.threads):
        return _measure(evidence)


def _measure(evidence: Evidence) -> Measurements:
    prepared, solution, (k, n) = evidence.prepared, evidence.solution, evidence.shape
    read = partial(prepared.project, evidence.canonical.unmixing)
    census = take_census(prepared, evidence.canonical.unmixing)
    size = max(_SUBSAMPLE_VALUES // k, _LEAST_SUBSAMPLE)
    times, excerpts = prepared.samples.spread(size), excerpt_indices(0, n, 2 * size, _EXCERPTS)
    subsample = read(times)

    weighted_times, weights = _with_extremes(times, census.source_peaks)
    marginals = Marginals(prepared.project(solution.unmixing, weighted_times), weights)
    by_theory = _by_theory(evidence, marginals)
    # A method without equations seeks independent sources too, so learnt scores stand in for it.
    solved = (
        equations.learn(prepared.project(unit_rows(solution.unmixing), times), times[:0])
        if solution.equations is None
        else solution.equations(marginals)
    )
    in_excerpts = read(excerpts.ravel())
    remember = have_memory(in_excerpts.reshape(k, *excerpts.shape))
    is_series = bool(remember.any())
    is_sorted = is_series and by_theory is not None and _is_sorted(evidence, times, in_excerpts)
    is_series &= not is_sorted
    memory: Matrix = np.ones((k, k))
    overlap = memory
    if by_theory is not None and not is_series:
        # Only a change of mixing is sought, and a subsample shows any that matters.
        stretches, by_chance, by_series = take_stretches(evidence, solved, times), by_theory, None
    else:
        stretches = take_stretches(evidence, solved, None)
        shifts = take_shifts(evidence, solved, stretches.response, excerpts)
        by_chance = shifts.variances
        if is_series:
            memory, overlap = shifts.memory, shifts.overlap
        # Each is noisy, so their mean is taken. Shifts say nothing of the error of scale.
        by_series = np.maximum((stretches.variances + by_chance) / (2 - np.eye(k)), shifts.discord)
    largest_leak = by_chance[~np.eye(k, dtype=bool)].max(initial=0)
    must_refit = k > 1 and not is_sorted and (is_series or largest_leak > _LARGEST_PREDICTABLE_LEAK)
    return Measurements(
        census,
        Spectra.white(k) if by_series is None else estimate_spectra(read, k, n),
        measure_dependence(subsample),
        measure_coherence(read, k, n),
        stretches,
        subsample,
        by_theory,
        by_series,
        memory,
        overlap,
        refit_halves(evidence, solved) if must_refit and n >= _FEWEST_SAMPLES_FOR_HALVES else None,
        find_unrepaired(evidence, solved),
        remember,
        is_sorted,
        solved.reach > 0,
    )


def _is_sorted(evidence: Evidence, times: Indices, sources: Signals) -> bool:
    """Whether some channel only rises or only falls, and nothing else is special in the order."""
    steps = np.diff(evidence.prepared.samples.scaled(times), axis=0)
    is_monotonic = (steps > 0).any(axis=0) != (steps < 0).any(axis=0)
    return bool(is_monotonic.any()) and not is_time_series(
        sources, Runs.between([], sources.shape[1])
    )


def _by_theory(evidence: Evidence, sources: Marginals) -> Matrix | None:
    """Infinite where the method cannot tell j from l."""
    if evidence.solution.variances is None:
        return None
    with np.errstate(all="ignore"):
        variances = evidence.arranged(evidence.solution.variances(sources)) / evidence.shape[1]
    return np.where(np.isnan(variances), np.inf, variances)


def _with_extremes(times: Indices, peaks: Vector) -> tuple[Indices, Vector | None]:
    """Add the largest samples to a subsample, with weights that keep its means unbiased.

    A few extreme samples decide the high moments, and a subsample would miss most of them. Each of
    those stands for itself, and the ordinary samples stand for all the rest.
    """
    n, count = len(peaks), len(times) // 4
    if len(times) == n:
        return times, None
    extremes = np.sort(np.argpartition(peaks, -count)[-count:])
    ordinary = times[~np.isin(times, extremes)]
    shares = [1 / n, (n - count) / n / len(ordinary)]
    return np.concatenate([extremes, ordinary]), np.repeat(shares, [count, len(ordinary)])
