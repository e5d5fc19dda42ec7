"""The sample rate and the breaks that a column of seconds shows.

A clock may be exact, rounded to fewer digits than the rate needs, or stamped by a computer as the
packets arrive. So a long step is a gap only if the clock stays late afterwards, and the rate is the
slope through all the unbroken runs.
"""

import math
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Vector

#: Where a clock or a register wraps round, in its own unit.
_PERIODS = (60, 3600, 86400, 2**16, 2**24, 2**32)
_SETTLING_ROWS = 256
_SHORTEST_MEAN_RUN = 30


@dataclass(frozen=True)
class Pace:
    """How a clock advances.

    Attributes:
        rate: In hertz.
        breaks: The rows before which the clock jumps, forwards or back.
    """

    rate: float
    breaks: tuple[int, ...]


def unwrapped(clock: Vector) -> Vector:
    """A clock that goes on where it wrapped round. Epochs, which all start alike, are left so."""
    steps = np.diff(clock)
    falls = np.flatnonzero(steps < -_PERIODS[0] / 2)
    if len(falls) == 0 or clock[falls[0] + 1] == clock[0]:
        return clock
    slack = 2 * np.quantile(np.abs(steps), 0.9) + 1e-6
    for period in _PERIODS:
        if np.all(np.abs(steps[falls] + period) <= slack):
            return clock + period * np.searchsorted(falls, np.arange(len(clock)))
    return clock


def pace_of(seconds: Vector) -> Pace | None:
    """The pace of finite times; None if they are too irregular to have a rate.

    Example:
        >>> rows = np.arange(2000)
        >>> pace_of(np.round(rows / 256 + 9 * (rows >= 700), 3))
        Pace(rate=256.0, breaks=(700,))
    """
    times = seconds - seconds[0]
    breaks = _breaks(times)
    starts = np.concatenate([[0], breaks])
    lengths = np.diff(starts, append=len(times))
    # Least squares with one slope, and an offset for each run.
    rows = np.arange(len(times)) - np.repeat(starts + (lengths - 1) / 2, lengths)
    times -= np.repeat(np.add.reduceat(times, starts) / lengths, lengths)
    period = float(rows @ times / max(rows @ rows, 1))
    if not 1e-15 < period < 1e15:
        return None
    scatter = float(np.ptp(times - period * rows)) + float(np.spacing(np.abs(seconds).max()))
    doubt = scatter / (period * lengths.max())
    if doubt > (0.05 if _is_bursty(seconds) else 0.15):
        return None
    return Pace(_roundest(1 / period, min(max(doubt, 1e-10), 2e-3)), tuple(breaks.tolist()))


def _is_bursty(seconds: Vector) -> bool:
    """Whether the steps are all sorts of lengths, and not the two that rounding leaves."""
    steps = np.diff(seconds[:4096])
    rises = steps[steps > 0]
    return len(rises) > 0 and bool(np.quantile(rises, 0.9) > 2.5 * np.quantile(rises, 0.1))


def _breaks(times: Vector) -> Indices:
    steps = np.diff(times)
    sample = steps[:: 1 + 2 * (len(steps) // 2**14)]
    usual = float(np.median(sample))
    is_usual = np.abs(sample - usual) < 0.45 * usual
    if is_usual.mean() >= 0.9:
        period, longest = float(sample[is_usual].mean()), 1.6 * usual
    else:
        rises = steps[steps > 0]
        if len(rises) == 0:
            return np.empty(0, np.intp)
        longest = 3 * float(np.quantile(rises, 0.9))
        lag = max(1, min(len(times) // 8, 2 * _SETTLING_ROWS))
        period = float(np.median(times[lag:] - times[:-lag])) / lag
        period = period if period > 0 else float(np.maximum(steps, 0).mean())
        longest = max(longest, 8 * period)
    jumps = np.flatnonzero(np.abs(steps - period) > longest - period) + 1
    if len(jumps) > max(2, len(times) / _SHORTEST_MEAN_RUN):
        # So many are the clock's own manner, unless they go back, as short epochs do.
        return jumps[steps[jumps - 1] < -4 * period]
    lateness = times - period * np.arange(len(times))
    return jumps[[_lasts(lateness, steps, row, period) for row in jumps.tolist()]]


def _lasts(lateness: Vector, steps: Vector, row: int, period: float) -> bool:
    """Whether a jump stays. A packet that was only held up is followed by others that catch up."""
    before = slice(max(0, row - _SETTLING_ROWS), row)
    after = slice(row, row + _SETTLING_ROWS)
    jump = steps[row - 1] - period
    if jump < 0:
        return bool(-jump > 4 * period and not np.any(steps[before][-3:-1] > -jump / 2))
    near = np.concatenate([steps[before][:-1], steps[after]])
    if np.all((near > period / 4) | (near < -4 * period)):
        return True
    return bool(lateness[after].min() - lateness[before].min() > max(jump / 2, 8 * period))


def _roundest(rate: float, tolerance: float) -> float:
    """The rate that a device would be set to, among those that the clock cannot tell apart."""
    candidates = [2.0 ** round(math.log2(rate))] * (rate > 8)
    candidates += [float(f"{rate:.{digits}g}") for digits in range(1, 13)]
    near = [each for each in candidates if abs(each - rate) <= tolerance * rate]
    return near[0] if near else rate
