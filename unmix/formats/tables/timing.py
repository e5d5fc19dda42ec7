"""What the columns beside the signals say about time: the rate, the breaks and the start."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Vector
from unmix.formats.content import mapping_of
from unmix.formats.details import CarriedChannel
from unmix.formats.tables import stamps
from unmix.formats.tables.pace import pace_of, unwrapped
from unmix.formats.tables.signals.clocks import is_time_name
from unmix.formats.tables.signals.names import words_of

_SECONDS = {
    r"s|secs?|seconds?|sekunden?": 1.0,
    r"ms|msecs?|millis|milli ?sec(ond)?s?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|micro ?sec(ond)?s?": 1e-6,
    r"ns|nsecs?|nanos|nano ?sec(ond)?s?": 1e-9,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
#: Headings that programs give a column when they know nothing of it.
_NO_NAME = re.compile(r"|x( axis| value)?|(col|column|var|v|unnamed)? ?[01]")
_TRIALS = re.compile(r"(epoch|trial|segment|block|sweep)( (n|no|nr|num|number|id|idx|index))?")
_DURATION = re.compile(r"-?[\d.]+ ?([a-zµμ]+)")
_UNIX_YEARS = (1e9, 4e9)  # from 2001 to 2096
#: Days as spreadsheets and MATLAB count them, from 1968 to 2119.
_SERIAL_DAYS = ((25_000, 80_000), (719_000, 774_000))
_FEWEST_ROWS = 8
#: A clock may lack a value here and there.
_LEAST_FILLED = 0.95
_SHORTEST_TRIAL, _LONGEST_BUFFER = 8, 128
_RISES_PER_FALL = 10
_HEAD_ROWS = 4096
_MAPPED_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Timing:
    """When a table's rows were taken.

    Attributes:
        sample_rate, segments, segment_times, start_time: As in a `Recording`.
        remark: The index of a column, and what its reason for being left out should go on to say.
    """

    sample_rate: float | None = None
    segments: Sequence[int] = ()
    segment_times: Sequence[float] = ()
    start_time: datetime | None = None
    remark: tuple[int, str] | None = None


@dataclass(frozen=True)
class _Clock:
    index: int
    seconds: Vector
    start: datetime | None = None
    assumed_unit: str = ""

    @property
    def merit(self) -> tuple[bool, bool, float]:
        """A known unit is best, then a clock that never goes back, then a fine one."""
        steps = np.diff(self.seconds[:_HEAD_ROWS])
        goes_back = bool(steps.min() < -0.25)
        return not self.assumed_unit, not goes_back, round(float(np.mean(steps > 0)), 1)


def find_timing(others: Sequence[CarriedChannel], stated: Timing, is_eeg: bool = False) -> Timing:
    """What the file states, completed from its clocks and its columns of trial numbers.

    Args:
        others: The columns that are not fitted.
        stated: What the file or the request says outright. A rate or a start in it stands.
        is_eeg: Whether the signals are EEG, which is never sampled as slowly as twice a second.
    """
    if not others or len(others[0].values) < _FEWEST_ROWS:
        return stated
    with np.errstate(all="ignore"):
        clocks = [clock for column in others if (clock := _clock(column, is_eeg))]
        clocks.sort(key=lambda each: each.merit, reverse=True)
        # The best clock may be too coarse to show a rate, as stamps in whole seconds often are.
        paced = ((each, found) for each in clocks if (found := pace_of(each.seconds)))
        clock, pace = next(paced, (None, None))
    breaks = {*stated.segments, *(pace.breaks if pace else ())}
    for column in others:
        breaks.update(_trial_starts(column, has_clock=pace is not None))
    segments = sorted(breaks)
    times = stated.segment_times if segments == list(stated.segments) else ()
    timing = replace(stated, segments=segments, segment_times=times)
    start = stated.start_time or next((each.start for each in clocks if each.start), None)
    timing = replace(timing, start_time=start)
    if clock is None or pace is None:
        return timing
    if not times and segments == list(pace.breaks):
        rows = np.array(segments, np.intp)
        if np.all(clock.seconds[rows] > clock.seconds[rows - 1]):
            timing = replace(
                timing, segment_times=(clock.seconds[rows] - clock.seconds[0]).tolist()
            )
    if stated.sample_rate is None:
        remark = f", which gives a rate of {pace.rate:g} Hz if it is in {clock.assumed_unit}"
        timing = replace(timing, sample_rate=pace.rate)
        return replace(timing, remark=(clock.index, remark)) if clock.assumed_unit else timing
    if not clock.assumed_unit and abs(pace.rate / stated.sample_rate - 1) > 0.05:
        remark = f", which shows {pace.rate:g} Hz and not the {stated.sample_rate:g} Hz stated"
        return replace(timing, remark=(clock.index, remark))
    return timing


def tells_time(column: CarriedChannel) -> bool:
    """Whether a column of text is a running clock, and not labels such as "50:50" or "100 ms"."""
    with np.errstate(all="ignore"):
        clock = _clock(column, is_eeg=False) if len(column.values) else None
        steps = np.diff(clock.seconds if clock else [0.0])
    return bool(np.count_nonzero(steps > 0) > _RISES_PER_FALL * (1 + np.count_nonzero(steps < 0)))


def _readable(values: NDArray[Any]) -> NDArray[Any]:
    """A column, or its start if reading it all would bring a large file into memory."""
    if mapping_of(values) is None:
        return values
    return values[: max(_HEAD_ROWS, _MAPPED_BYTES // max(1, abs(values.strides[0])))]


def _clock(column: CarriedChannel, is_eeg: bool) -> _Clock | None:
    values = _readable(column.values)
    if values.dtype.kind == "M":
        values = np.datetime_as_string(values)
    if values.dtype.kind not in "fiu":
        if (durations := _durations(values)) is not None:
            return _Clock(column.index, durations)
        seconds = stamps.seconds_of(values)
        start = stamps.moment_in(str(values[0]))
        return None if seconds is None else _Clock(column.index, unwrapped(seconds), start)
    if column.type != "time":
        return None
    ticks: Vector = values.astype(np.float64)
    if np.isfinite(ticks).mean() < _LEAST_FILLED:
        return None
    ticks = unwrapped(_filled(ticks))
    step = float(np.maximum(np.diff(ticks[:_HEAD_ROWS]), 0).mean())
    unit = _seconds_in([column.unit.lower(), *reversed(words_of(column.name).split())])
    for scale in [unit] if unit else [1.0, 1e-3, 1e-6, 1e-9]:
        if _UNIX_YEARS[0] < ticks[0] * scale < _UNIX_YEARS[1] and (unit or step * scale <= 60):
            start = stamps.unix_moment(ticks[0] * scale)
            return _Clock(column.index, ticks * scale, start)
    if unit:
        return _Clock(column.index, ticks * unit)
    if column.unit or not (is_time_name(column.name) or _NO_NAME.fullmatch(words_of(column.name))):
        return None
    return _without_unit(column, ticks, is_eeg)


def _filled(ticks: Vector) -> Vector:
    """A clock with its gaps filled: evenly between two values, and at its pace at the ends."""
    known = np.flatnonzero(np.isfinite(ticks))
    if len(known) == len(ticks):
        return ticks
    rows = np.arange(len(ticks))
    pace = np.median(np.diff(ticks[known]) / np.diff(known))
    beyond = rows - np.clip(rows, known[0], known[-1])
    filled: Vector = np.interp(rows, known, ticks[known]) + pace * beyond
    return filled


def _without_unit(column: CarriedChannel, ticks: Vector, is_eeg: bool) -> _Clock | None:
    """Fractions are seconds. Whole numbers could be any unit, or a count of the rows."""
    steps = np.diff(ticks[:_HEAD_ROWS])
    step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else np.inf
    if step < 2e-5 and any(first < ticks[0] < last for first, last in _SERIAL_DAYS):
        return _Clock(column.index, ticks * stamps.DAY, assumed_unit="days")
    if step < 0.45:
        return _Clock(column.index, ticks, assumed_unit="seconds")
    if is_eeg and is_time_name(column.name) and step != 1 and step <= 20:
        return _Clock(column.index, ticks / 1000, assumed_unit="milliseconds")
    return None


def _durations(texts: NDArray[Any]) -> Vector | None:
    """The seconds in a column of cells such as "0.004 sec", as MATLAB writes a timetable."""
    first = _DURATION.fullmatch(str(texts[0]))
    unit = first and _seconds_in([first[1]])
    if not (first and unit):
        return None
    try:
        numbers = np.array([float(text.removesuffix(first[1])) for text in map(str, texts)])
    except ValueError:
        return None
    return numbers * unit if np.isfinite(numbers).all() else None


def _seconds_in(words: Sequence[str]) -> float | None:
    """The seconds in the first of the words that is a unit of time."""
    for word in words:
        for spellings, seconds in _SECONDS.items():
            if re.fullmatch(spellings, word):
                return seconds
    return None


def _trial_starts(column: CarriedChannel, has_clock: bool) -> list[int]:
    """The rows at which a column of trial numbers changes.

    Beside a clock, a number that changes several times a second only counts a program's buffers.
    """
    name = _TRIALS.fullmatch(words_of(column.name))
    if name is None:
        return []
    values = _readable(column.values)
    if values.dtype.kind in "fiu" and not np.all(np.abs(values) < _UNIX_YEARS[0]):
        return []
    starts = np.flatnonzero(values[1:] != values[:-1]) + 1
    shortest = _LONGEST_BUFFER if has_clock and name[1] in ("epoch", "block") else _SHORTEST_TRIAL
    is_plausible = name[1] == "segment" or len(values) > shortest * (len(starts) + 1)
    return starts.tolist() if is_plausible else []
