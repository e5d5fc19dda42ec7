"""From a signal's stored integers to its physical values, and back."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Matrix
from unmix.formats.edf.header import SignalHeader

_FIELD_WIDTH = 8
#: Past this, the difference of two bounds may be no number.
LARGEST = 1e299


@dataclass(frozen=True)
class Scale:
    """The rule `physical = (digital + offset) * gain`. By default the two are the same."""

    gain: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, signal: SignalHeader) -> Self | None:
        """The rule that a header's two ranges give; None if they give none."""
        try:
            top, digital_top = float(signal.physical_max), int(signal.digital_max)
            span = top - float(signal.physical_min)
            gain = span / (digital_top - int(signal.digital_min))
            return cls(gain, top / gain - digital_top) if abs(span) < 1e300 else None
        except (ValueError, ZeroDivisionError):
            return None

    def physical(self, digital: NDArray[Any]) -> Matrix:
        """The values that integers stand for."""
        values: Matrix = (digital + self.offset) * self.gain
        return values

    def digital(self, physical: Matrix) -> Matrix:
        """The nearest whole numbers. This undoes `physical` exactly."""
        return np.rint(physical / self.gain - self.offset)


def digital_range(sample_bytes: int) -> tuple[int, int]:
    """The least and the greatest integer that can be stored."""
    half = 1 << (8 * sample_bytes - 1)
    return -half, half - 1


def covering(
    signal: SignalHeader, low: float, high: float, sample_bytes: int, is_whole: bool = False
) -> SignalHeader:
    """The header with ranges that hold the values from `low` to `high` as finely as they can.

    Args:
        signal: The header whose other fields are kept.
        low, high: Finite, and within `LARGEST`.
        sample_bytes: As in the file's header.
        is_whole: Whether all the values are whole numbers. If they can be, they are kept exact.
    """
    least, greatest = digital_range(sample_bytes)
    if is_whole and least <= low and high <= greatest:
        low, high = least, greatest
    elif is_whole and high - low <= greatest - least and abs(low) < 10 ** (_FIELD_WIDTH - 2):
        high = low + greatest - least
    elif high - low < 1 / LARGEST:
        high = low + max(abs(low) / 1000, 1 / LARGEST)
    return replace(
        signal,
        physical_min=field_number(low, ROUND_FLOOR),
        physical_max=field_number(high, ROUND_CEILING),
        digital_min=str(least),
        digital_max=str(greatest),
    )


def field_number(value: float, rounding: str) -> str:
    """A number in the eight characters of a field, rounded as one of `decimal`'s modes says.

    Some old programs cannot read an exponent, so it is used only where it keeps more digits.

    Example:
        >>> field_number(-123.456789, ROUND_FLOOR), field_number(1.234e-12, ROUND_CEILING)
        ('-123.457', '1.24e-12')
    """
    exact = Decimal(repr(float(value))) + 0  # The sum turns -0 into 0.
    roundings = (Context(digits, rounding).normalize(exact) for digits in range(8, 0, -1))
    texts = (format(each, style).replace("e+", "e") for each in roundings for style in "fe")
    return next(text for text in texts if len(text) <= _FIELD_WIDTH)
