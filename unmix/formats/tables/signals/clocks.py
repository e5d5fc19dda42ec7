"""Telling a column of times or counts from a signal.

A name alone never decides: "T" may be a temperature and "index" a finger. The values must
advance like a clock, and the weaker the name, the more exactly they must do so.
"""

import re
from collections.abc import Sequence

import numpy as np

from icacore.arrays import RawData, Vector
from unmix.formats.content import mapping_of

_TIME_NAME = re.compile(
    r"time(?!r)|stamp|zeit|temps\b|tiempo|tempo\b|tijd|czas|время|时间|時間|時刻|elapsed"
    r"|\b(secs?|seconds|minutes|hours|sekunden?)\b|^(t|ts|tid|clock|timer)$"
)
_COUNTER_NAME = re.compile(
    r"counter|^(t|ts|tid|n|no|nr|id|idx|row|line|date|datum|epoch|ticks?|clock|timer|seq|sequence"
    r"|frames?|packet|count|index|samples?|millis|micros|(milli|micro)?sec(ond)?s?|[mun]?s)"
    r"( (n|no|nr|num|number|id|idx|index|count|in|[mµμun]?s|sec|seconds|min))*$|^unnamed 0$|^x s$"
)
_CHANNEL_NAME = re.compile(
    r"(ch|chan|channel|s|src|source|sig|signal|sensor|mic|lead|e[ecmo]g)[ _-]?\d+", re.IGNORECASE
)
_FEWEST_UNNAMED_ROWS = 8
_SCREENED_ROWS = 64
_MAPPED_BYTES = 32 * 2**20
_UNIX_TIME = 1e9
_CLOCK_PERIODS = (60, 3600, 86400)


def is_clock_name(name: str) -> bool:
    """Whether a heading such as "Time (s)", "sampleIndex" or "#" suggests a time or a counter."""
    return name.strip() == "#" or is_time_name(name) or bool(_COUNTER_NAME.search(_spelt(name)))


def is_time_name(name: str) -> bool:
    """Whether a heading suggests a time, and not a count."""
    return bool(_TIME_NAME.search(_spelt(name)))


def _spelt(name: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower().split())


def find_clocks(values: RawData, columns: list[int], names: Sequence[str] | None) -> list[int]:
    """Those of `columns` that hold a time, a counter or a row index.

    Args:
        values: Samples by columns. Of a mapped file, only the first rows are looked at.
        columns: The indices of the columns that hold numbers.
        names: A name for each column of `values`, or None.

    Example:
        >>> values = np.column_stack([np.arange(20) / 250, np.sin(np.arange(20))])
        >>> find_clocks(values, [0, 1], None)
        [0]
    """
    if mapping_of(values) is not None:
        values = values[: max(_SCREENED_ROWS, _MAPPED_BYTES // (8 * values.shape[1]))]
    with np.errstate(all="ignore"):
        rises = _mostly_rises(values[:_SCREENED_ROWS])
        clocks = [
            index
            for index in columns
            if (index == 0 and _is_row_index(values, names))
            or (rises[index] and _is_clock(values, index, columns, names))
        ]
    # Where everything rises, rising is what the signals do.
    if len(clocks) == len(columns):
        return [index for index in clocks if names and is_clock_name(names[index])]
    return clocks


def is_from_a_device(values: RawData, index: int) -> bool:
    """Whether a clock is one that no simulation would write.

    That is a computer's stamps, a counter that wraps round, or one that stands after the signals.
    """
    head = _finite(values[: 16 * _SCREENED_ROWS, index])
    if len(head) < _FEWEST_UNNAMED_ROWS:
        return False
    wraps = np.any(head[1:] < head[:-1]) and _is_whole(head)
    return bool(head[0] >= _UNIX_TIME or wraps or (index > 1 and _is_counter(head)))


def starts_with_ramp(values: RawData, columns: list[int]) -> bool:
    """The most that a few rows can show: the first of `columns`, alone, rises evenly."""
    if len(values) < 3:
        return False
    with np.errstate(all="ignore"):
        ramps = [index for index in columns if _is_ramp(values[:, index].astype(np.float64))]
    return ramps == columns[:1]


def _is_row_index(values: RawData, names: Sequence[str] | None) -> bool:
    """pandas writes its index as a first column without a heading. It may be in any order."""
    if not (names and all(names[1:2]) and names[0] in ("", "Unnamed: 0")):
        return False
    column = _finite(values[:, 0])
    return _is_whole(column) and (len(np.unique(column)) == len(column) or _advances(column))


def _is_clock(values: RawData, index: int, columns: list[int], names: Sequence[str] | None) -> bool:
    """With a clock's name, a column need only advance. Without one, it must fit a known pattern.

    Clocks usually come first, so the first column is allowed the most patterns.
    """
    name = names[index] if names else ""
    column = _finite(values[:, index])
    if is_clock_name(name):
        return _advances(column)
    if len(column) < _FEWEST_UNNAMED_ROWS or _CHANNEL_NAME.fullmatch(name):
        return False
    if index != columns[0]:
        return _is_counter(column) or _is_unix_time(column) or (not name and _is_ramp(column))
    return (
        _is_counter(column)
        or _is_unix_time(column)
        or _is_ramp(column)
        or _is_wrapping_clock(column)
        or (_is_uneven_clock(column) and not _others_rise(values, columns[1:]))
    )


def _finite(column: RawData) -> Vector:
    numbers = np.asarray(column, dtype=np.float64)
    return numbers[np.isfinite(numbers)]


def _is_whole(column: Vector) -> bool:
    return bool(np.all(column == np.round(column)))


def _mostly_rises(head: RawData) -> list[bool]:
    """For each column, a cheap screen that nearly every signal fails, falling half the time."""
    falls = (head[1:] < head[:-1]).sum(axis=0)
    return [count <= max(1, len(head) // 4) for count in falls.tolist()]


def _advances(column: Vector) -> bool:
    """Whether the values never go back, but for restarts and the odd row out of order.

    Falls are allowed if they are very rare, or if they are few and each is larger than two usual
    steps.
    """
    steps = np.diff(column)
    rises, falls = steps[steps > 0], steps[steps < 0]
    if len(falls) == 0:
        return len(rises) > 0 or len(column) < _FEWEST_UNNAMED_ROWS
    return len(falls) <= len(rises) / 3 and (
        len(falls) <= len(rises) / 50 or bool(np.all(-falls > 2 * np.median(rises)))
    )


def _is_counter(column: Vector) -> bool:
    """Whole numbers that go up by one, but for wrapping round and lost rows."""
    steps = np.diff(column)
    by_one = np.mean(steps == 1)
    # A packet that holds two samples gives both its number.
    if np.mean(steps[1:] + steps[:-1] == 1) >= 0.9 and np.ptp(column) >= _FEWEST_UNNAMED_ROWS:
        by_one *= 2
    is_count = column.min() >= 0 or column.min() in (-(2**7), -(2**15), -(2**31))
    return bool(_is_whole(column) and is_count and by_one >= 0.7 and _advances(column))


def _is_unix_time(column: Vector) -> bool:
    """Seconds or a finer unit since 1970, at any date after 2001. Stamps may be a little late."""
    lateness = (np.maximum.accumulate(column) - column).max()
    return bool(column[-1] > column[0] >= _UNIX_TIME and lateness <= (column[-1] - column[0]) / 20)


def _is_ramp(column: Vector) -> bool:
    """A rising straight line, up to the rounding of its digits."""
    steps = np.diff(column)
    if not (steps.min() >= 0 and steps.max() > 0):
        return False
    line = np.linspace(column[0], column[-1], len(column))
    if np.abs(column - line).max() > min(1.5 * steps.max(), 0.02 * (column[-1] - column[0])):
        return False
    # Rounding leaves a short step and a long one, where a noisy trend leaves every length between.
    from_either = np.minimum(steps - steps.min(), steps.max() - steps)
    return bool(from_either.max() <= 4 * np.finfo(np.float32).eps * np.abs(column).max())


def _is_wrapping_clock(column: Vector) -> bool:
    """Even steps that wrap round where a clock or a register does; a sawtooth wraps anywhere."""
    steps = np.diff(column)
    step = np.median(steps)
    even = np.abs(steps - step) <= 0.3 * step
    if step <= 0 or column.min() < 0 or even.mean() < 0.9 or not np.any(steps < 0):
        return False
    periods = step - steps[steps < 0]
    registers = [2**8, 1000, 2**16, 10**6, 2**24, 2**32] if _is_whole(column) else []
    return any(np.all(np.abs(periods - p) <= step / 2) for p in (*_CLOCK_PERIODS, *registers))


def _is_uneven_clock(column: Vector) -> bool:
    """Always forward, with jitter and gaps, at a pace that holds from start to end."""
    steps = np.diff(column)
    if len(steps) < _SCREENED_ROWS or steps.min() <= 0:
        return False
    paces = [np.median(part) for part in np.array_split(steps, 4)]
    return bool(max(paces) <= 1.25 * min(paces) or _is_whole(column))


def _others_rise(values: RawData, others: list[int]) -> bool:
    """Whether a trend runs through the signals, so that rising says nothing."""
    head = values[: 16 * _SCREENED_ROWS, others].astype(np.float64)
    rising = np.abs(np.sign(np.diff(head, axis=0)).mean(axis=0)) > 0.9
    return bool(np.count_nonzero(rising) > len(others) / 2)
