"""The one pass over every sample: moments, histograms, and how far out each sample lies."""

from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.numerics.blocks import Sums, sum_blocks
from icacore.numerics.compiled import vectorised
from icacore.prepare.whitening import Prepared

_BINS, _REACH = 128, 8.0
#: The outer bins also count what lies beyond them.
BIN_EDGES = np.linspace(-_REACH, _REACH, _BINS + 1)

_PILOT_SAMPLES = 1024


@dataclass(frozen=True)
class Census:
    """What the pass counted. `skewness` and the excess `kurtosis` have shape (k,)."""

    skewness: Vector
    kurtosis: Vector
    #: Sources by bins.
    histograms: Matrix
    #: For each sample, the largest magnitude of any source.
    source_peaks: Vector
    #: For each sample, the largest departure of any channel from its median, in robust units.
    channel_peaks: Vector


def take_census(prepared: Prepared, unmixing: Matrix) -> Census:
    """`unmixing` is for the white data, and gives sources of unit variance."""
    samples, rows = prepared.samples, unmixing @ prepared.whitening
    medians, gains = _robust_standardisation(prepared)
    source_peaks, channel_peaks = np.zeros((2, len(samples)))

    def tally(run: slice) -> Sums:
        block = np.subtract(samples.read(run), prepared.centre, order="C")
        sources = rows @ block.T
        squares, histograms = sources * sources, np.zeros((len(rows), _BINS))
        _count(sources, histograms, source_peaks[run])
        _find_peaks(block, medians, gains, channel_peaks[run])
        return np.vecdot(squares, sources), np.vecdot(squares, squares), histograms

    third, fourth, histograms = sum_blocks(tally, samples.runs)
    n = len(samples)
    return Census(third / n, fourth / n - 3, histograms, source_peaks, channel_peaks)


def _robust_standardisation(prepared: Prepared) -> tuple[Vector, Vector]:
    """Each centred channel's median, and the gain that puts three quarters of it within ±1."""
    samples = prepared.samples
    pilot = np.sort((samples.read(samples.spread(_PILOT_SAMPLES)) - prepared.centre).T.copy())
    medians = pilot[:, pilot.shape[1] // 2].copy()
    scales = np.sort(np.abs(pilot - medians[:, None]))[:, (pilot.shape[1] - 1) * 3 // 4]
    scales = np.where(scales > 0, scales, prepared.deviations)  # Mostly constant, like a trigger.
    is_live = prepared.loadings.any(axis=1)
    return medians, np.divide(1, scales, out=np.zeros_like(scales), where=is_live)


@vectorised
def _count(sources: Matrix, histograms: Matrix, peaks: Vector) -> None:
    for j in range(sources.shape[0]):
        for t in range(sources.shape[1]):
            peaks[t] = max(peaks[t], abs(sources[j, t]))
        for t in range(sources.shape[1]):
            place = (sources[j, t] + _REACH) * (_BINS / (2 * _REACH))
            # Written so that even a NaN stays within the array, which is not bounds-checked.
            histograms[j, int(min(place, _BINS - 1.0)) if place > 0 else 0] += 1


@vectorised
def _find_peaks(block: Matrix, medians: Vector, gains: Vector, peaks: Vector) -> None:
    for t in range(block.shape[0]):
        peak = 0.0
        for c in range(block.shape[1]):
            peak = max(peak, abs(block[t, c] - medians[c]) * gains[c])
        peaks[t] = peak
