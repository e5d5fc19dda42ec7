"""Dates and times of day that are written as text."""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Vector

DAY = 86400
_STAMP = re.compile(
    r"(?P<day>.*?)(?:(?P<hour>\d{1,2}):)?(?P<minute>\d{1,2}):(?P<second>\d\d(?:[.,]\d+|:\d{3})?)"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?[\]']*"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_LONGEST_STAMP = 40
_ROWS_AT_ONCE = 2**14
#: Rows that come more slowly than this give no rate: each minute costs as much as 1,000 rows.
_FEWEST_IN_A_MINUTE, _SPARE_MINUTES = 30, 32
_ZERO = ord("0")


def moment_in(text: str) -> datetime | None:
    """The moment that a stamp names. None unless the year comes first: 01/02/2024 is ambiguous.

    Example:
        >>> moment_in("2024/03/05 1:15:00.25 PM").isoformat()
        '2024-03-05T13:15:00.250000'
    """
    stamp = _STAMP.fullmatch(text.strip()[:_LONGEST_STAMP])
    day = stamp and _day_in(stamp["day"])
    if not (stamp and day):
        return None
    zone = None
    if stamp["zone"]:
        digits = re.sub(r"\D", "", stamp["zone"]) or "0000"
        minutes = (60 * int(digits[:2]) + int(digits[2:])) % (24 * 60)
        zone = timezone(timedelta(minutes=-minutes if "-" in stamp["zone"] else minutes))
    return datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=_of_day(stamp))


def unix_moment(seconds: float) -> datetime:
    """The moment at so many seconds since 1970."""
    return datetime.fromtimestamp(seconds, UTC)


def seconds_of(stamps: NDArray[Any]) -> Vector | None:
    """Seconds from the first day's midnight, for a column of stamps; None for any other text.

    Rows that differ only in their last digits are read together, so the cost in Python is for each
    minute of the recording and not for each row.

    Example:
        >>> seconds_of(np.array(["2024-01-31 23:59:59.5", "2024-02-01 00:00:00"])).tolist()
        [86399.5, 86400.0]
    """
    if not _STAMP.fullmatch(str(stamps[0])[:_LONGEST_STAMP]):
        return None
    calendar = _Calendar()
    seconds = np.empty(len(stamps))
    for start in range(0, len(stamps), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        part = _seconds(_narrowed(stamps[rows]), calendar)
        if part is None:
            return None
        seconds[rows] = part
    return seconds


def _narrowed(stamps: NDArray[Any]) -> NDArray[np.bytes_]:
    """The stamps with a byte for each character. Only digits and ASCII marks are read from them."""
    if stamps.dtype.kind != "U":
        stamps = stamps.astype(f"U{_LONGEST_STAMP}")
    codes = np.ascontiguousarray(stamps).view(np.uint32).astype(np.uint8)
    return codes.view(f"S{stamps.itemsize // 4}")


class _Calendar:
    """Counts days. If the order of day and month is unknown, each new date is the next day."""

    def __init__(self) -> None:
        self._first: date | None = None
        self._seen: dict[str, int] = {}

    def days_to(self, text: str) -> int:
        if not self._seen:
            self._first = _day_in(text)
        if text not in self._seen:
            day = _day_in(text)
            self._seen[text] = (day - self._first).days if day and self._first else len(self._seen)
        return self._seen[text]


def _seconds(stamps: NDArray[Any], calendar: _Calendar) -> Vector | None:
    codes = stamps.view(np.uint8).reshape(len(stamps), -1)
    seconds = np.empty(len(stamps))
    start = 0
    for _ in range(len(stamps) // _FEWEST_IN_A_MINUTE + _SPARE_MINUTES):
        if start == len(stamps):
            return seconds
        stamp = _STAMP.fullmatch(stamps[start][:_LONGEST_STAMP].decode("latin-1"))
        if stamp is None:
            return None
        split = stamp.start("second")
        if stamp["day"].strip("['") and not stamp["hour"]:
            return None  # After a date, 09:30 is hours and minutes.
        # The rows of one minute: searched in a window that doubles, to stay linear in the rows.
        stop, window = start + 1, 512
        while stop < len(stamps):
            differs = stamps[stop : stop + window].astype(f"S{split}") != stamps[start][:split]
            stop += int(differs.argmax()) if differs.any() else len(differs)
            window *= 2
            if differs.any():
                break
        minute = _of_day(stamp) - _second(stamp)
        minute = round(minute) + DAY * calendar.days_to(stamp["day"])
        seconds[start:stop] = minute + _leading_number(codes[start:stop, split : split + 12])
        start = stop
    return None


def _leading_number(codes: NDArray[np.uint8]) -> Vector:
    """Two digits, then perhaps a decimal mark and more digits, at the start of each row."""
    codes = np.ascontiguousarray(codes.T)
    digits = codes - np.uint8(_ZERO)
    number: Vector = 10.0 * digits[0] + digits[1]
    if len(codes) <= 3:
        return number
    goes_on = np.isin(codes[2], list(b".,:"))
    for place in range(3, len(codes)):
        goes_on &= digits[place] < 10
        if not goes_on.any():
            break
        number += 10.0 ** (2 - place) * (digits[place] * goes_on)
    return number


def _second(stamp: re.Match[str]) -> float:
    """Some loggers put a colon before the milliseconds."""
    return float(re.sub("[,:]", ".", stamp["second"]))


def _of_day(stamp: re.Match[str]) -> float:
    hour = int(stamp["hour"] or 0)
    minute, second = int(stamp["minute"]), _second(stamp)
    if stamp["day"].strip("['") and not stamp["hour"]:
        hour, minute, second = minute, int(second), 0
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "PM")
    return 3600 * hour + 60 * minute + second


def _day_in(text: str) -> date | None:
    found = _YEAR_FIRST.search(text)
    try:
        return date(*map(int, found.groups())) if found and found[1] < "9999" else None
    except ValueError:
        return None
