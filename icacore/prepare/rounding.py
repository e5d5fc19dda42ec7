"""How much rounding a channel's values have been through, judged from the values themselves.

The declared type says little: float64 often holds numbers that were once float32, 16-bit counts
times a gain, or six digits in a text file.
"""

import numpy as np

from icacore.arrays import Mask, Matrix, Vector

# Root-mean-square relative errors, with room for a few operations in that precision.
_SINGLE_PRECISION = 1e-7
_DOUBLE_PRECISION = 1e-14
_LEAST_LEVELS = 32
_MOST_DIGITS = 12
_GLANCE = 16


def rounding_noise(sample: Matrix) -> Vector:
    """The standard deviation of the rounding error in each column, as a share of its peak."""
    # Few distinct samples mean discrete sources, whose values are exact however coarse.
    few = min(len(sample) // 8, 256)
    # Comparing whole rows is slow, and one column is usually enough to show that they are many.
    discrete = len(np.unique(sample[:, 0])) < few and len(np.unique(sample, axis=0)) < few
    return np.array([_relative_noise(column, discrete) for column in sample.T])


def _relative_noise(values: Vector, discrete: bool) -> float:
    peak = float(np.abs(values).max())
    levels = np.unique(values)
    if peak == 0:
        return _DOUBLE_PRECISION
    size = float(np.sqrt(np.mean(np.square(values / peak))))
    bits = _significant_bits(levels)
    is_single = bits <= 24
    if len(levels) < _LEAST_LEVELS or discrete:
        return size * (_SINGLE_PRECISION if is_single else _DOUBLE_PRECISION)
    digits, decimal_step = _decimal_rounding(levels[np.abs(levels) > peak * 1e-9], is_single)
    # Scaling hides that values were float32, but the largest of them still lie on a grid.
    outer = levels[len(levels) * 3 // 4 :] if levels[-1] == peak else levels[: len(levels) // 4]
    was_single = is_single or digits <= 9 or _grid_step(outer / peak) > 2.0**-28
    step = max(decimal_step / peak, _grid_step(levels / peak), 1.5 * size * 2.0**-bits)
    return max(step / 12**0.5, size * (_SINGLE_PRECISION if was_single else _DOUBLE_PRECISION))


def _significant_bits(values: Vector) -> int:
    used = int(np.bitwise_or.reduce(np.ldexp(np.abs(np.frexp(values)[0]), 53).astype(np.int64)))
    return 54 - (used & -used).bit_length()


def _decimal_rounding(values: Vector, is_single: bool) -> tuple[int, float]:
    """The significant digits that the values need, and the typical size of the last one."""
    exponents = np.floor(np.log10(np.abs(values)))
    if exponents.min() < -290:
        return 17, 0.0
    slack, most = (2.0**-23, 6) if is_single else (2.0**-49, _MOST_DIGITS)

    def is_whole(units: Matrix) -> Mask:
        whole: Mask = np.abs(units - np.round(units)) <= slack * np.abs(units)
        return whole

    def digits_needed(mantissas: Vector) -> int:
        # A few values rule out most lengths, which saves trying each on all of them.
        possible = is_whole(np.outer(10.0 ** np.arange(most), mantissas[:_GLANCE])).all(axis=1)
        for places in np.flatnonzero(possible).tolist():
            if is_whole(mantissas * 10.0**places).all():
                return int(places) + 1
        return 17

    top = 10.0 ** exponents.max()
    digits = digits_needed(values / 10.0**exponents)
    typical = float(np.sqrt(np.mean(100.0 ** (exponents - exponents.max()))))
    # As in "%.6g", or as in "%.6f", where every value ends at the same decimal place.
    step = max(typical * 10.0 ** (1 - digits), 10.0 ** (1 - digits_needed(values / top)))
    return digits, float(step * top)


def _grid_step(levels: Vector) -> float:
    """The spacing of an even grid that holds the sorted values, or 0 if none shows."""
    gaps = np.sort(np.diff(levels))
    if len(gaps) < _LEAST_LEVELS - 1 or gaps[0] < 1e-13:
        return 0.0
    # A well-filled grid shows in its commonest gap, even after the values were rounded again.
    step = float(np.median(gaps[gaps < 1.5 * gaps[0]]))
    near = gaps[gaps < 4.5 * step] / step
    if len(near) >= _LEAST_LEVELS - 1 and np.abs(near - np.round(near)).max() < 0.2:
        return step
    # On a sparsely filled one, the least gap is itself many steps.
    steps = gaps[0] / np.arange(1, 4097)
    for gap in gaps[1:12]:
        steps = steps[np.abs(gap / steps - np.round(gap / steps)) < 0.01]
    return float(steps[0]) if len(steps) else 0.0
