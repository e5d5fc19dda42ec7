"""Samples too far out to be put down to a heavy-tailed source.

Size alone does not make an outlier, since blinks and heartbeats are large too. So the largest
distances are sorted into a ladder. A heavy tail climbs it rung by rung, while outliers stand above
a gap: a rung that is several times as far out as the one below.
"""

import numpy as np

from icacore.arrays import Indices, Vector
from icacore.diagnostics.moments import Census

# Distances are in units of their own upper quartile. Among 20,000 values, a source with the tails
# of Student's t(5) passes the limit about once in 400 recordings; it grows as those tails do.
_LIMIT, _LIMIT_VALUES, _TAIL_INDEX = 15, 20_000, 5
_LEAST_DISTANCE = 4
# Heavier tails pass the limit too, but with a sample or two at the end of an unbroken ladder.
_CLEAR_GAP, _MANY_PAST_LIMIT = 2.5, 5
_LEAST_GAP = 1.5
# A burst of noise passes through zero, so it holds short runs of ordinary values.
_LONGEST_LULL = 3
# More than this, unless in a few bursts, is the nature of the signal: a sparse source.
_LARGEST_SHARE, _FEW_BURSTS = 0.1, 20


def outlying_ranges(census: Census, times: Indices | None) -> Indices:
    """Rows of [start, stop) in the recording; `times` places the samples if some were left out."""
    k, n = len(census.kurtosis), len(census.source_peaks)
    limit = _LIMIT * max(n * k / _LIMIT_VALUES, 1) ** (1 / _TAIL_INDEX)
    # Gross outliers shrink the rest of each source, and so show best in the channels. The sources
    # show those that break the pattern between channels.
    outlying = _standing_apart(census.channel_peaks, limit)
    if not len(outlying):
        outlying = _standing_apart(census.source_peaks, limit)
    ranges = _ranges(outlying if times is None else times[outlying])
    is_sparse_source = len(outlying) > _LARGEST_SHARE * n and len(ranges) > _FEW_BURSTS
    return ranges[:0] if is_sparse_source else ranges


def _standing_apart(peaks: Vector, limit: float) -> Indices:
    """If any peak passes the limit, all those above the widest gap below it."""
    nothing = np.empty(0, dtype=np.intp)
    if peaks.max() <= limit:
        return nothing
    distances = peaks / max(float(np.quantile(peaks, 0.75, method="lower")), 1)
    if distances.max() <= limit:
        return nothing
    ladder = np.sort(np.append(distances[distances > _LEAST_DISTANCE], _LEAST_DISTANCE))
    gaps = ladder[1:] / ladder[:-1]
    if gaps.max() < _CLEAR_GAP and np.count_nonzero(ladder > limit) < _MANY_PAST_LIMIT:
        return nothing
    widest = gaps[ladder[:-1] <= limit].argmax()
    return np.flatnonzero(distances > ladder[widest if gaps[widest] > _LEAST_GAP else 0])


def _ranges(times: Indices) -> Indices:
    """Increasing times as rows of [start, stop), joined across the short lulls within a burst."""
    is_start = np.diff(times, prepend=-np.inf) > 1
    starts, stops = times[is_start], times[np.roll(is_start, -1)] + 1
    lengths, lulls = stops - starts, starts[1:] - stops[:-1]
    joined = np.flatnonzero((lulls <= _LONGEST_LULL) & (lengths[1:] + lengths[:-1] > _LONGEST_LULL))
    return np.column_stack([np.delete(starts, joined + 1), np.delete(stops, joined)])
