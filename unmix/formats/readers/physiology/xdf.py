"""XDF, the files of Lab Streaming Layer, through pyxdf, which puts all streams on one clock.

One stream is fitted, at its nominal rate, with a break wherever its times jump. Markers become
annotations. Other regular streams are carried, moved onto the fitted stream's time.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import IO, Any

import numpy as np

from icacore.arrays import RawData
from icacore.errors import InputError, Notice
from unmix.formats.content import Content, as_file, block_ranges, mapped, stacked
from unmix.formats.details import Annotation, CarriedChannel, Origin
from unmix.formats.limits import Limits
from unmix.formats.readers.physiology import rates, scalp, xdf_chunks
from unmix.formats.readers.physiology.guarded import silenced
from unmix.formats.readers.physiology.xdf_chunks import KIND
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, listed, quoted, refusing_damage

_MOST_STREAMS = 256
_BIOSIGNALS = ("eeg", "ieeg", "mag", "grad", "emg", "ecg", "eog")
#: Times jitter by tens of milliseconds, as samples arrive in packets. A longer wait is a break.
_GAP_SECONDS, _GAP_SAMPLES = 0.5, 10
_FEW_JUMPS = 3
_RATE_TOLERANCE = 0.05
#: An irregular stream of more numbers than this is a sensor, such as a mouse, and not markers.
_MOST_MARKER_NUMBERS = 20_000


@dataclass(frozen=True)
class _Stream:
    """A stream that has samples. `info` is its header, in which every element is a list."""

    info: Any
    times: RawData
    values: Any

    @property
    def name(self) -> str:
        return _text(self.info, "name")

    @property
    def kind(self) -> str:
        return scalp.channel_type(_text(self.info, "type"))

    @property
    def rate(self) -> float:
        return float(_text(self.info, "nominal_srate") or 0)

    @property
    def is_regular(self) -> bool:
        return isinstance(self.values, np.ndarray) and 0 < self.rate < np.inf

    @property
    def is_markers(self) -> bool:
        return isinstance(self.values, list) or self.values.size <= _MOST_MARKER_NUMBERS


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read the stream that `variable` names, or else the largest, with biosignals preferred.

    Raises:
        InputError: If the file is damaged or too large, or no stream has a regular rate.
    """
    with refusing_damage(KIND, quote=False), silenced("pyxdf.pyxdf"):
        outline = xdf_chunks.outline(content, limits)
        streams, header = _load(content, outline, limits)
        main = _main(streams, selection.variable)
        table = _on_its_clock(_table(main), main, [s for s in streams if s is not main], limits)
    if outline.unfinished or outline.end < len(content):
        message = f"The {KIND} is cut short, or was never closed. The samples in it were read."
        table = replace(table, notices=(*table.notices, Notice("truncated_file", message)))
    return replace(table, start_time=_start_time(header)).select(selection, limits)


def _load(
    content: Content, outline: xdf_chunks.Outline, limits: Limits
) -> tuple[list[_Stream], Any]:
    """pyxdf keeps only the times. The numbers go straight to a scratch file for each stream."""
    import pyxdf

    if len(outline.layouts) > _MOST_STREAMS:
        raise corrupt(KIND, f"it claims {len(outline.layouts):,} streams")
    with ExitStack() as stack:
        files: dict[int, IO[bytes]] = defaultdict(
            lambda: stack.enter_context(tempfile.TemporaryFile(dir=limits.scratch))
        )
        failures: list[OSError] = []

        def divert(values: Any, times: RawData, info: Any, number: int) -> tuple[Any, Any, Any]:
            if not isinstance(values, np.ndarray):
                return values, times, info
            try:
                files[number].write(values.tobytes())
            except OSError as error:  # pyxdf would take a full disk for damage, and go on.
                failures.append(error)
            return np.empty((len(values), 0), values.dtype), times, info

        loaded, header = pyxdf.load_xdf(
            as_file(content, outline.end),
            on_chunk=divert,
            dejitter_timestamps=False,
        )
        if failures:
            raise failures[0]
        streams = []
        for stream in loaded:
            info, times, values = stream["info"], stream["time_stamps"], stream["time_series"]
            if len(times) and isinstance(values, np.ndarray):
                shape = (len(times), int(_text(info, "channel_count")))
                values = np.ndarray(shape, values.dtype, mapped(files[info["stream_id"]]))
            if len(times):
                streams.append(_Stream(info, times, values))
    return streams, header


def _children(element: Any, *path: str) -> list[Any]:
    for name in path[:-1]:
        element = next(iter(_children(element, name)), None)
    return list(element.get(path[-1], ())) if isinstance(element, dict) else []


def _text(element: Any, *path: str) -> str:
    found = next(iter(_children(element, *path)), None)
    return found.strip() if isinstance(found, str) else ""


def _main(streams: list[_Stream], wanted: str | None) -> _Stream:
    regular = [stream for stream in streams if stream.is_regular]
    if not regular:
        raise InputError(
            "no_signals",
            "No stream of the XDF file has numbers at a regular rate. Record the signals with it.",
        )
    named = [s for s in regular if wanted in (None, s.name, str(s.info["stream_id"]))]
    if not named:
        choices = listed([f"{quoted(s.name)} (number {s.info['stream_id']})" for s in regular])
        raise InputError(
            "ambiguous_variable",
            f"The file has no stream {quoted(wanted)}. Set `variable` to one of {choices}.",
        )
    return max(named, key=lambda s: (s.values.shape[1] > 1, s.kind in _BIOSIGNALS, s.values.size))


def _table(stream: _Stream) -> Table:
    width = stream.values.shape[1]
    channels = _children(stream.info, "desc", "channels", "channel")
    channels = channels if len(channels) == width else [None] * width
    names = [_text(each, "label") or _text(each, "name") for each in channels]
    types = [scalp.channel_type(_text(each, "type")) for each in channels]
    points = [[_coordinate(each, axis) for axis in "XYZ"] for each in channels]
    return Table(
        stream.values,
        names if any(names) else None,
        sample_rate=stream.rate,
        # The stream's type is too coarse for a channel whose name may say more, such as "AccX".
        types=[
            kind or ("" if name else stream.kind) for kind, name in zip(types, names, strict=True)
        ],
        units=[_text(each, "unit") for each in channels],
        positions=scalp.in_metres(np.reshape(points, (width, 3))),
        origin=Origin("XDF", "vhdr" if stream.kind in _BIOSIGNALS else "csv"),
    )


def _coordinate(channel: Any, axis: str) -> float:
    with suppress(ValueError):
        return float(_text(channel, "location", axis))
    return np.nan


def _on_its_clock(table: Table, main: _Stream, others: list[_Stream], limits: Limits) -> Table:
    """The table with its breaks, and with what the other streams hold at the same times."""
    segments, times = _dejittered(main)
    annotations: list[Annotation] = []
    carried: list[CarriedChannel] = []
    unfitted = []
    for stream in others:
        if stream.is_regular:
            place = table.values.shape[1] + len(carried)
            carried += _carried(stream, times, main.rate, place, limits)
        if stream.is_regular or not stream.is_markers:
            unfitted.append(quoted(stream.name))
        else:
            annotations += _markers(stream, times)
    message = (
        f"The stream {quoted(main.name)} was read, and {listed(unfitted)} left out. Set `variable` "
        "to a stream's name to read that one."
    )
    elapsed = times[segments] - times[0]
    notices = (Notice("ignored_streams", message),) if unfitted else ()
    return replace(
        table,
        segments=segments,
        segment_times=elapsed.tolist() if np.all(np.diff(times) > 0) else (),
        annotations=sorted(annotations, key=lambda each: each.start),
        others=tuple(carried),
        notices=notices + _check_rate(main.rate, times),
    )


def _check_rate(nominal: float, times: RawData) -> tuple[Notice, ...]:
    step = float(np.median(np.diff(times))) if len(times) > _GAP_SAMPLES else 0
    if not step > 0 or abs(step * nominal - 1) < _RATE_TOLERANCE:
        return ()
    message = (
        f"The stream states {nominal:g} Hz, which was used, but its samples came at {1 / step:.4g} "
        "Hz. If that is the true rate, set `sample_rate`."
    )
    return (Notice("doubtful_rate", message),)


def _dejittered(stream: _Stream) -> tuple[list[int], RawData]:
    """The breaks, and times that lie on a straight line between them."""
    delays = np.diff(stream.times) - 1 / stream.rate
    jumps = np.flatnonzero(np.abs(delays) > max(_GAP_SECONDS, _GAP_SAMPLES / stream.rate))
    if len(jumps) > _FEW_JUMPS and abs(delays.sum()) < delays[jumps].sum() / 2:
        jumps = jumps[:0]  # The samples come in large packets, which make up for each wait.
    resets = [first for first, _ in stream.info.get("clock_segments", ())]
    segments = sorted(s for s in {*(jumps + 1).tolist(), *resets} if 0 < s < len(stream.times))
    times = np.array(stream.times)
    for run in np.split(times, segments):
        if len(run) > 1:
            offsets = np.arange(len(run)) - (len(run) - 1) / 2
            run[:] = run.mean() + offsets * (offsets @ (run - run[0])) / (offsets @ offsets)
    return segments, times


def _rows_at(moments: RawData, times: RawData) -> RawData:
    """The row of `times`, or the place between two rows, at which each moment lies."""
    rows: RawData = np.interp(moments, np.maximum.accumulate(times), np.arange(len(times)))
    return rows


def _markers(stream: _Stream, times: RawData) -> Iterator[Annotation]:
    """A marker from before or after the fitted stream is put at its first or last sample."""
    for row, values in zip(_rows_at(stream.times, times).tolist(), stream.values, strict=True):
        text = ", ".join(each if isinstance(each, str) else f"{each:.15g}" for each in values)
        if np.isfinite(row):
            yield Annotation(round(row, 3), 0, text)


def _carried(
    stream: _Stream, times: RawData, rate: float, place: int, limits: Limits
) -> list[CarriedChannel]:
    """Streams start, stop and drift on their own. Each moment takes the nearest sample, or NaN."""
    table, (_, own_times) = _table(stream), _dejittered(stream)
    count, width = round(len(times) * stream.rate / rate), stream.values.shape[1]
    dtype = np.result_type(stream.values.dtype, np.float32)
    limits.check_expansion(count * width * dtype.itemsize, stream.values.nbytes, "A stream")
    ticks, own_ticks = np.arange(len(times), dtype=float), np.arange(len(own_times), dtype=float)
    rising = np.maximum.accumulate(own_times)

    def blocks() -> Iterator[RawData]:
        for start, stop in block_ranges(count, width):
            moments = np.interp(np.arange(start, stop) * rate / stream.rate, ticks, times)
            rows = np.nan_to_num(np.interp(moments, rising, own_ticks)).round().astype(int)
            is_near = np.abs(own_times[rows] - moments) <= 1 / stream.rate
            yield np.where(is_near[:, None], stream.values[rows], np.nan)

    names = [f"{stream.name} {name or i + 1}" for i, name in enumerate(table.names or [""] * width)]
    table = replace(table, values=stacked(blocks(), width, dtype, limits), names=names)
    group = rates.Group(table, range(place, place + width))
    return rates.carried_channels(group, "is of another stream")


def _start_time(header: Any) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(_text(header, "info", "datetime"))
    return None
