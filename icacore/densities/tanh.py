"""The pass over the data that FastICA and Infomax spend their time in.

In single precision it is one compiled loop. NumPy would be nearly as fast on one thread, but its
many short calls keep several threads waiting for the interpreter's lock.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from icacore.arrays import Matrix, Signals, Vector
from icacore.numerics.blocks import Sums, mean_blocks, mean_stretches
from icacore.numerics.compiled import vectorised

# Small enough for OpenBLAS's fast path at 32 components. Also, `_log_cosh_sum` multiplies this many
# numbers of up to 2, and the product must not overflow.
_BLOCK_LENGTH = 976


@dataclass(frozen=True)
class TanhMoments:
    """Of the sources y and t = tanh y."""

    #: E[t yᵀ]
    cross: Matrix
    #: E[1 − t²]
    slope: Vector
    #: E[log cosh y], if it was asked for.
    contrast: Vector
    #: E[(1 − tⱼ²) yₗ²], if it was asked for.
    curvature: Matrix


def tanh_moments(
    unmixing: Matrix, white: Signals, *, contrast: bool = False, curvature: bool = False
) -> TanhMoments:
    """The moments of y = unmixing @ white, for shapes (k, k) and (k, n).

    `contrast` and `curvature` cost extra, and are left at zero unless they are asked for.
    """
    rows, k = np.ascontiguousarray(unmixing, dtype=white.dtype), len(unmixing)

    def plain(z: Signals) -> Sums:
        y = rows @ z
        t = np.tanh(y)
        slope = 1 - t * t
        second = slope @ np.square(y).T if curvature else np.zeros((k, k))
        log_cosh = np.sum(abs(y) - np.log(1 + abs(t)), axis=1) if contrast else np.zeros(k)
        return t @ y.T, slope.sum(axis=1), log_cosh, second

    def fused(run: slice) -> Sums:
        sums = np.zeros((k, k)), np.zeros(k), np.zeros(k), np.zeros((k, k))
        _accumulate(rows, white, run.start, run.stop, contrast, curvature, *sums)
        return sums

    is_single = white.dtype == np.float32
    return TanhMoments(*(mean_stretches(fused, white) if is_single else mean_blocks(plain, white)))


def _lambert_fraction(depth: int) -> tuple[tuple[np.float32, ...], ...]:
    """tanh y ≈ y P(y²) / Q(y²), from y / (1 + y² / (3 + y² / (5 + …))); highest power first."""
    square = Polynomial([0, 1])
    upper, lower = Polynomial([2 * depth + 1]), Polynomial([1])
    for level in reversed(range(depth)):
        upper, lower = (2 * level + 1) * upper + square * lower, upper
    return tuple(tuple((p.coef / upper.coef[0]).astype(np.float32)[::-1]) for p in (lower, upper))


# Cut off at ±9, this is within 4e-7 of tanh, and unlike the library's it runs on SIMD lanes.
_NUMERATOR, _DENOMINATOR = _lambert_fraction(12)
_CUT_OFF, _ZERO, _ONE = np.float32(9), np.float32(0), np.float32(1)


@vectorised
def _accumulate(
    rows: Matrix,
    white: Signals,
    start: int,
    stop: int,
    with_contrast: bool,
    with_curvature: bool,
    cross: Matrix,
    slope: Vector,
    contrast: Vector,
    curvature: Matrix,
) -> None:
    """Add the sums over the samples from `start` to `stop` to the last four arguments."""
    k = len(rows)
    space = np.empty((2, k * _BLOCK_LENGTH), np.float32)
    product = np.empty((k, k), np.float32)
    for first in range(start, stop, _BLOCK_LENGTH):
        length = min(_BLOCK_LENGTH, stop - first)
        y, t = space[0, : k * length].reshape(k, length), space[1, : k * length].reshape(k, length)
        for j in range(k):  # BLAS is given a packed copy, in the space that t takes next.
            source, packed = white[j, first : first + length], t[j]
            for i in range(length):
                packed[i] = source[i]
        np.dot(rows, t, y)
        for j in range(k):
            slope[j] += _tanh(y[j], t[j])
            if with_contrast:
                contrast[j] += _log_cosh_sum(y[j], t[j])
        np.dot(t, y.T, product)
        cross += product
        if with_curvature:
            ys, ts = space[0], space[1]
            for i in range(k * length):
                ys[i], ts[i] = ys[i] * ys[i], _ONE - ts[i] * ts[i]
            np.dot(t, y.T, product)
            curvature += product


@vectorised
def _tanh(y: Vector, t: Vector) -> float:
    """Fill t, and give the sum of 1 − t²."""
    slopes = _ZERO
    for i in range(len(y)):
        x = min(max(y[i], -_CUT_OFF), _CUT_OFF)
        upper, lower = _NUMERATOR[0], _DENOMINATOR[0]
        for power in range(1, len(_NUMERATOR)):
            upper = upper * (x * x) + _NUMERATOR[power]
            lower = lower * (x * x) + _DENOMINATOR[power]
        t[i] = value = x * upper / lower
        slopes += _ONE - value * value
    return float(slopes)


@vectorised
def _log_cosh_sum(y: Vector, t: Vector) -> float:
    """log cosh y = |y| − log(1 + |t|), and the sum of those logarithms is that of one product."""
    sizes, product = _ZERO, 1.0
    for i in range(len(y)):
        sizes += abs(y[i])
        product *= _ONE + abs(t[i])
    return float(sizes - np.log(product))
