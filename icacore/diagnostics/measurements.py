"""The figures that need another look at the data.

One pass reads every sample. All else works on subsamples and excerpts of bounded size, so that its
cost does not grow with the length of the recording.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.diagnostics.dependence import Dependence, measure_dependence
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.moments import Census, take_census
from icacore.diagnostics.spectra import Spectra, estimate_spectra, variance_inflation
from icacore.numerics.blocks import using_threads
from icacore.theory.variances import Marginals

_SUBSAMPLE_VALUES = 2**18
_LEAST_SUBSAMPLE = 8192


@dataclass(frozen=True)
class Measurements:
    """Of the sources in their final order."""

    census: Census
    spectra: Spectra
    #: How many times too small autocorrelation makes each of `gain_variances`.
    inflation: Matrix
    dependence: Dependence
    #: The sources at times spread over the recording.
    subsample: Signals
    #: Var (Ŵ A)[j, l], infinite where the method cannot tell j from l; None without a theory.
    gain_variances: Matrix | None


def measure(evidence: Evidence) -> Measurements:
    prepared, unmixing = evidence.prepared, evidence.canonical.unmixing
    k, n = len(unmixing), len(prepared.samples)
    read = partial(prepared.project, unmixing)
    with using_threads(evidence.threads):
        census = take_census(prepared, unmixing)
        times = prepared.samples.spread(max(_SUBSAMPLE_VALUES // k, _LEAST_SUBSAMPLE))
        subsample, spectra = read(times), estimate_spectra(read, k, n)
        return Measurements(
            census,
            spectra,
            variance_inflation(spectra, read, n),
            measure_dependence(subsample),
            subsample,
            _gain_variances(evidence, census.source_peaks, times),
        )


def _gain_variances(evidence: Evidence, peaks: Vector, times: Indices) -> Matrix | None:
    solution = evidence.solution
    if solution.variances is None:
        return None
    times, weights = _with_extremes(times, peaks)
    sources = Marginals(evidence.prepared.project(solution.unmixing, times), weights)
    order = evidence.canonical.arrangement.order
    with np.errstate(all="ignore"):
        variances = solution.variances(sources)[np.ix_(order, order)] / len(peaks)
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
