"""Elementary functions that run on SIMD lanes.

The C library's take one value at a time, which keeps a compiled loop from being vectorised. So do
NumPy's for double precision, on most processors. These are plain arithmetic with no branches, and
are several times faster. They are right to within a few units in the last place.
"""

import math
from typing import Any

import numpy as np

from icacore.arrays import Signals, Vector
from icacore.numerics.compiled import compiled, inlined

_BITS_OF_ROOT_HALF = int(np.float32(0.5**0.5).view(np.int32))
# From here on, tanh is 1 in double precision.
_SATURATED = 20.0
_HALVINGS = 4


@inlined
def simd_log(x: Any) -> Any:
    """log x to the precision of x, which is single or double. It needs 10⁻³⁷ < x < 10³⁸.

    The bits of x in single precision give the nearest power of two, p. What remains is
    log(x / p) = 2 atanh s for s = (x − p) / (x + p), and since |s| < 0.18, the series
    atanh s = s + s³/3 + s⁵/5 + … needs few terms.
    """
    real = type(x)
    # A float32 holds its exponent, plus 127, above 23 bits of fraction.
    exponent = np.int32(np.float32(x).view(np.int32) - _BITS_OF_ROOT_HALF) >> 23
    power = np.int32((exponent + 127) << 23).view(np.float32)
    s = (x - power) / (x + power)
    series = real(0)
    for term in range(4 if isinstance(x, np.float32) else 9, -1, -1):
        series = series * (s * s) + real(2 / (2 * term + 1))
    return real(np.int32(exponent)) * real(math.log(2)) + s * series


@inlined
def simd_tanh(x: float) -> float:
    """tanh x in double precision.

    x is halved until Lambert's fraction tanh y = y / (1 + y² / (3 + y² / (5 + …))) needs few
    levels, and tanh 2y = 2 tanh y / (1 + tanh² y) leads back. Each result is kept as a numerator
    and a denominator, so that there is only one division.
    """
    y = (math.copysign(_SATURATED, x) if abs(x) > _SATURATED else x) / 2**_HALVINGS
    upper, lower = 1.0, 19.0
    for odd in range(17, 0, -2):
        upper, lower = lower, odd * lower + y * y * upper
    upper *= y
    for _ in range(_HALVINGS):
        upper, lower = 2 * upper * lower, upper * upper + lower * lower
    ratio = upper / lower
    return math.copysign(1.0, x) if abs(ratio) > 1 else ratio


def tanh(values: Signals) -> Signals:
    """`np.tanh`, but faster for an array in double precision."""
    if values.dtype != np.float64:
        return np.tanh(values)
    result = np.empty(values.shape)
    _fill_tanh(values.ravel(), result.ravel())
    return result


@compiled
def _fill_tanh(values: Vector, result: Vector) -> None:
    for i in range(len(values)):
        result[i] = simd_tanh(values[i])
