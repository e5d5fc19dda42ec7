"""The cut-off for channels that wander at random, each on its own.

A random walk has power at every frequency, so no filter removes all of it. What a baseline leaves
is in proportion to the spacing of its knots, and acts on the fit as noise in each channel. A higher
cut-off leaves less of this noise, but may take a source with it. The best one is therefore that at
which the weakest direction of the data stands highest above the noise.
"""

from collections.abc import Callable

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.prepare.fast_part import FastPart

# A second octave is not worth taking if it leaves some direction less than the first share of its
# fast power, and is worth taking whole above the second. Both were found by simulation.
_SHARES_LEFT = (0.3, 0.65)
# A direction is lost if this share of its power is noise.
_LOST = 0.25
# A lower cut-off must leave no more than this share of noise in any direction to be worth taking.
_KEPT = 0.45
# Power in a direction is more than the walks' if it exceeds this multiple of their noise together
# with this share of the signal.
_BEYOND_CHANCE, _HARMLESS = 3.0, 0.1
# Measuring each channel's own noise takes this many more independent values than channels.
_SPARE_VALUES = 4
# The spacings that are tried are half an octave apart.
_STRIDE = 2**0.5
# From one of them to the next, power that grows by this factor is only starting to come through.
_STEEP = 3.0


def octaves_to_take(fast: FastPart) -> float:
    """How far above the windows' own frequency to cut off walks that are still strong there.

    Each octave halves the noise. One is always taken, and as much of a second as the smoothest
    source can afford.
    """
    return float(np.interp(fast.least_share_above_two_octaves(), _SHARES_LEFT, (1, 2)))


def spare_a_slow_source(
    spacing: float, window: int, n_samples: int, fast: Matrix, left_by: Callable[[float], Matrix]
) -> float:
    """Widen a spacing that would leave nothing but noise where a slow source was.

    Args:
        spacing: The spacing that removes the drift, in samples.
        window: The length of a window, which is the least spacing that `left_by` takes.
        n_samples: How many samples the windows hold.
        fast: The covariance of the channels within the windows.
        left_by: Gives the covariance of the windows' means, less a baseline of some spacing.

    Returns:
        A spacing that keeps the source well above the noise, or `spacing` if there is none.
    """
    widest = n_samples / (len(fast) + _SPARE_VALUES)
    if widest < 2 * max(spacing, window):
        return spacing
    tried = window * _STRIDE ** np.arange(int(np.log(widest / window) / np.log(_STRIDE)) + 1)
    left = [left_by(each) for each in tried]
    # Two places on in `tried` the spacing is twice as wide, so each difference is an octave.
    own = [
        _own_power(left[i + 2] - left[i], n_samples / tried[i + 2]) / tried[i]
        for i in range(len(tried) - 2)
    ]
    # Sources add to some octaves and chance takes from others, hence the median.
    per_sample = np.median(own, axis=0)
    here = min(int(np.searchsorted(tried, spacing)), len(tried) - 1)
    covariance = fast + left[here]
    if _share_of_noise(covariance, per_sample * tried[here]) < _LOST:
        return spacing
    best, least = spacing, _KEPT
    for wider, rest, more in zip(tried[here:], left[here:], left[here + 1 :], strict=False):
        noise = per_sample * wider
        # What a wider spacing lets through must be a source or two, and not drift of another kind.
        tolerated = _BEYOND_CHANCE * np.diag(noise) + _HARMLESS * covariance
        if _count_above(rest - left[here], tolerated) > max(len(fast) // 3, 1):
            break
        # The power of a source levels off once the filter passes it. That of drift goes on rising.
        is_level = not _count_above(fast + more, _STEEP * (fast + rest))
        if is_level and (share := _share_of_noise(fast + rest, noise)) < least:
            best, least = float(wider), share
    # A spacing of only a few windows has spared no slow source, and just leaves more noise.
    return best if best > 3 * window else spacing


def _own_power(covariance: Matrix, dof: float) -> Vector:
    """Each channel's variance that the others cannot predict, from `dof` independent values."""
    variances, axes = np.linalg.eigh(covariance)
    precisions = np.square(axes) @ (1 / np.maximum(variances, 1e-12))
    own: Vector = dof / (dof - len(covariance) + 1) / precisions
    return own


def _share_of_noise(covariance: Matrix, noise: Vector) -> float:
    """The greatest share of the power in any direction that is the channels' own `noise`."""
    weakest = np.linalg.eigvalsh(covariance / np.sqrt(np.outer(noise, noise)))[0]
    return 1 / max(float(weakest), 1.0)


def _count_above(covariance: Matrix, limit: Matrix) -> int:
    """In how many directions `covariance` has more power than `limit`."""
    return int(np.count_nonzero(np.linalg.eigvalsh(covariance - limit) > 0))
