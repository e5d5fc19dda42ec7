"""Integers out of data records and into them, and the length to give a record."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unmix.formats.content import Content, release
from unmix.formats.edf.header import FileHeader, header_bytes
from unmix.formats.edf.scales import field_number

Bytes = NDArray[np.uint8]

_MOST_RECORDS = 99_999_999
#: EDFlib, on which many viewers are built, refuses a record of more than 10 MiB.
_MOST_RECORD_BYTES = 8 * 2**20
#: How far the stated rate may be off: a whole number of hertz by the last digit of a float, and any
#: other by far less than a recorder's clock.
_EXACT, _CLOSE = 5e-16, 1e-6
_SHORT_LENGTHS = range(1, 2049)


class Records:
    """The whole data records of a file, which stay where they are until a part is asked for."""

    def __init__(self, content: Content, header: FileHeader) -> None:
        self._content = content
        self._sample_bytes = header.sample_bytes
        sizes = (int(each.length) * header.sample_bytes for each in header.signals)
        self._starts = [0, *accumulate(sizes)]
        self._offset = header_bytes(len(header.signals))
        self.record_bytes = self._starts[-1]
        self.count = (len(content) - self._offset) // self.record_bytes
        shape = (self.count, self.record_bytes)
        self._bytes: Bytes = np.ndarray(shape, np.uint8, content, self._offset)

    def of_signal(self, place: int) -> Bytes:
        """A view of one signal's bytes, with a row for each record."""
        return self._bytes[:, self._starts[place] : self._starts[place + 1]]

    def digital(self, place: int, start: int, stop: int) -> NDArray[Any]:
        """Some consecutive integers of one signal. Only they are copied, however long a record."""
        stored, size = self.of_signal(place), self._sample_bytes
        (first, skipped), (last, kept) = (divmod(i * size, stored.shape[1]) for i in (start, stop))
        if first == last:
            parts = [stored[first, skipped:kept]]
        else:
            parts = [
                stored[first, skipped:],
                stored[first + 1 : last],
                stored[last : last + 1, :kept],
            ]
        joined = np.concatenate(parts, axis=None)
        if size == 2:
            return np.frombuffer(joined, "<i2")
        widened = np.empty((stop - start, 4), np.uint8)
        widened[:, 1:] = joined.reshape(-1, 3)
        digital = np.frombuffer(widened, "<i4")
        digital >>= 8  # The shift carries the sign down.
        return digital

    def drop_pages(self) -> None:
        """Let the system forget what was read of a mapped file, since that counts as memory."""
        release(self._content)


def packed(digital: NDArray[Any], sample_bytes: int, n_records: int) -> Bytes:
    """Whole numbers as the bytes of one signal, with a row for each record."""
    if sample_bytes == 2:
        return digital.astype("<i2").view(np.uint8).reshape(n_records, -1)
    return digital.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].reshape(n_records, -1)


@dataclass(frozen=True)
class RecordPlan:
    """How a recording is cut into records.

    Attributes:
        rows: The samples in each, at the rate of the fitted channels.
        seconds: How long each lasts, as the header states it.
        count: How many there are. The last may need padding.
    """

    rows: int
    seconds: str
    count: int

    @property
    def rate(self) -> float:
        """The sample rate that a reader will find."""
        return self.rows / float(self.seconds)


def plan_records(
    n_samples: int,
    rate: float,
    ratios: Sequence[float],
    breaks: Sequence[int] = (),
    preferred: int | None = None,
) -> RecordPlan | None:
    """Choose the length of a record, or None if no length will do.

    The header states the rate only as a record's samples and its seconds, in eight characters. So
    the length must give the right rate first, and then as little padding as it can. At 256 Hz, for
    instance, only multiples of 4 samples have a duration that can be written.

    Args:
        n_samples: The rows of the recording.
        rate: Theirs, in hertz.
        ratios: For each signal, its values for each row. A record holds a whole number of them.
        breaks: Rows at which a record must begin.
        preferred: The length to take if it is as good as any. Else it is the nearest to a second.

    Example:
        >>> plan_records(1234, 250, [1])
        RecordPlan(rows=617, seconds='2.468', count=2)
    """
    whole_seconds = (round(rate * seconds) for seconds in range(1, 61))
    lengths = {*_divisors(n_samples), *_SHORT_LENGTHS, *whole_seconds} - {0}
    longest, common = _MOST_RECORD_BYTES / (3 * sum(ratios)), math.gcd(*breaks)
    distinct = set(ratios)
    plans = [
        RecordPlan(rows, field_number(rows / rate, ROUND_HALF_EVEN), -(-n_samples // rows))
        for rows in lengths
        if n_samples / _MOST_RECORDS <= rows <= longest and common % rows == 0
        if all(math.isclose(rows * each, round(rows * each)) for each in distinct)
        if 1e-6 <= rows / rate < 1e8
    ]

    def error(plan: RecordPlan) -> float:
        return abs(plan.rate / rate - 1)

    def cost(plan: RecordPlan) -> tuple[float, ...]:
        lost_digits = math.floor(math.log10(error(plan))) if error(plan) else -math.inf
        distance = abs(math.log(plan.rows / rate))
        return plan.rows * plan.count, plan.rows != preferred, lost_digits, distance

    # Few programs read an exponent in this field.
    plans = [plan for plan in plans if "e" not in plan.seconds]
    exact = [plan for plan in plans if error(plan) <= _EXACT and rate == round(rate)]
    return min(exact or [plan for plan in plans if error(plan) <= _CLOSE], key=cost, default=None)


def _divisors(number: int) -> Iterator[int]:
    for small in range(1, math.isqrt(number) + 1):
        if number % small == 0:
            yield from (small, number // small)
