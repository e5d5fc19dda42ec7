"""PhysioNet's WFDB records, through the wfdb package, in the physical units of each signal.

An invalid sample is NaN. The segments of a multi-segment record are joined by the signals' names,
and a gap between them is a break. An annotation has its symbol or its note as `text`, and its
file's suffix as `kind`. `Origin.header["comments"]` holds the header's comments.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import soundfile

from icacore.arrays import RawData
from icacore.errors import InputError, Notice
from unmix.formats.content import as_file, block_ranges, stacked
from unmix.formats.details import Annotation, Origin
from unmix.formats.folder import File, renamed_notices
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.readers.physiology import rates
from unmix.formats.readers.physiology.guarded import private_folder
from unmix.formats.readers.physiology.wfdb_files import ABSENT, KIND, Header, stage
from unmix.formats.recording import Recording
from unmix.formats.registry import unknown_format
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, refusing_damage

_DEFAULT_RATE = 250
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
#: For each format of samples, how many bytes hold how many of them.
_PACKING = {
    "8": (1, 1), "80": (1, 1), "16": (2, 1), "61": (2, 1), "160": (2, 1), "24": (3, 1),
    "32": (4, 1), "212": (3, 2), "310": (4, 3), "311": (4, 3),
}  # fmt: skip
_FLAC, _DIFFERENCES, _NO_SAMPLES = ("508", "516", "524"), "8", "0"
_MEMORY_PER_ANNOTATION_BYTE = 256


@dataclass(frozen=True)
class _Signal:
    """A signal as all segments know it. `twin` counts earlier ones of the same name."""

    name: str
    twin: int
    per_frame: int


@dataclass(frozen=True)
class _Segment:
    """An unbroken run of frames, which begins at the frame `start` of the record."""

    header: Header
    signals: dict[_Signal, list[str]]
    start: int
    length: int
    notices: tuple[Notice, ...]


def read(file: File, selection: Selection, limits: Limits) -> Recording:
    """Read the signals of one rate, and carry those of any other.

    Raises:
        InputError: If a file is missing, damaged or too large.
    """
    with refusing_damage(KIND, quote=False), np.errstate(all="ignore"):
        groups = _groups(Header.of(file, limits), limits)
    return rates.select(groups, selection, limits)


def companions(file: File, limits: Limits) -> list[File | None]:
    """The files of signals and of annotations, and the headers of any segments."""
    header = Header.of(file, limits)
    found = list(header.named().values())
    for segment in list(filter(None, found)) if header.has_segments else ():
        found += Header.of(segment, limits).named().values()
    return [*found, *header.annotation_files()]


def _groups(header: Header, limits: Limits) -> list[rates.Group]:
    frame_rate = float(re.split(r"[/(]", (header.record[2:] or ["0"])[0])[0]) or _DEFAULT_RATE
    if not 0 < frame_rate < math.inf:
        raise corrupt(KIND, "it has no valid sample rate")
    segments = [each for each in _segments(header, limits) if each.length and each.signals]
    lines = {signal: line for each in segments for signal, line in each.signals.items()}
    if not lines:
        raise InputError("no_signals", f"The {KIND} has no samples. Send one that has signals.")
    firsts = [0, *accumulate(each.length for each in segments)]
    size = 8 * firsts[-1] * sum(signal.per_frame for signal in lines)
    stored = {file for each in segments for file in each.header.required().values()}
    limits.check_expansion(size, sum(len(file.content) for file in stored), "The decoded recording")
    breaks = [
        index
        for index in range(1, len(segments))
        if segments[index].start > segments[index - 1].start + segments[index - 1].length
    ]
    marks = list(_annotations(header, frame_rate, segments, firsts, limits))
    by_rate = defaultdict(list)
    for place, signal in enumerate(lines):
        by_rate[signal.per_frame].append((place, signal))
    groups = []
    for per_frame, members in by_rate.items():
        places, signals = zip(*members, strict=True)
        blocks = (block for each in segments for block in _blocks(each, signals, limits))
        table = Table(
            stacked(blocks, len(signals), np.float64, limits),
            [signal.name for signal in signals],
            sample_rate=frame_rate * per_frame,
            notices=tuple(dict.fromkeys(notice for each in segments for notice in each.notices)),
            units=["".join(lines[signal][2:3]).partition("/")[2] or "mV" for signal in signals],
            segments=[firsts[index] * per_frame for index in breaks],
            segment_times=[(segments[i].start - segments[0].start) / frame_rate for i in breaks],
            annotations=[replace(mark, start=mark.start * per_frame) for mark in marks],
            start_time=_start_time(header) if segments[0].start == 0 else None,
            origin=Origin("WFDB", "edf", header={"comments": "\n".join(header.comments)}),
        )
        groups.append(rates.Group(table, places))
    return groups


def _segments(header: Header, limits: Limits) -> Iterator[_Segment]:
    if not header.has_segments:
        yield _segment(header, 0)
        return
    files, start = header.required(), 0
    for name, length, *_ in header.lines:
        if name != ABSENT and int(length):  # The segment of length 0 only lists the signals.
            segment = _segment(Header.of(files[f"{name}.hea"], limits), start)
            notices = check_complete(KIND, int(length), segment.length, "frames")
            length_read = min(segment.length, int(length))
            yield replace(segment, length=length_read, notices=segment.notices or notices)
        start += int(length)


class _Format(NamedTuple):
    """How a signal is stored: `skew` frames late, in a file that starts after `offset` bytes."""

    code: str
    per_frame: int
    skew: int
    offset: int


def _format(line: list[str]) -> _Format:
    found = _FORMAT.fullmatch(line[1])
    if found is None or found[1] not in (*_PACKING, *_FLAC, _NO_SAMPLES):
        raise unknown_format("The WFDB header gives a signal a format that is not known")
    per_frame, skew, offset = (int(number or 0) for number in found.groups()[1:])
    return _Format(found[1], per_frame or 1, skew, offset)


def _segment(header: Header, start: int) -> _Segment:
    if header.has_segments:
        raise corrupt(KIND, "one of its segments has segments")
    signals: dict[_Signal, list[str]] = {}
    twins: dict[str, int] = defaultdict(int)
    for line in header.lines:
        form, per_frame, _, _ = _format(line)
        if line[0] != ABSENT and form != _NO_SAMPLES:
            name = "".join(line[8:]).strip()
            signals[_Signal(name, twins[name], per_frame)] = line
            twins[name] += 1
    files = header.required()
    counts = [
        _frames_in(file, [line for line in signals.values() if line[0] == name])
        for name, file in files.items()
    ]
    held = min(counts, default=0)
    if any(_format(line).skew > held for line in signals.values()):
        raise corrupt(KIND, "a signal is skewed by more than its length")
    claimed = int((header.record[3:] or ["0"])[0]) or max(counts, default=0)
    notices = check_complete(KIND, claimed, held, "frames") if signals else ()
    notices += tuple(each for name, file in files.items() for each in renamed_notices(name, file))
    return _Segment(header, signals, start, min(held, claimed), notices)


def _frames_in(file: File, lines: list[list[str]]) -> int:
    form, per_frame, _, offset = _format(lines[0])
    if form in _FLAC:
        return max(0, int(soundfile.info(as_file(file.content)).frames) - offset) // per_frame
    size, count = _PACKING[form]
    n_values = max(0, len(file.content) - offset) * count // size
    return n_values // sum(_format(line).per_frame for line in lines)


def _blocks(segment: _Segment, signals: tuple[_Signal, ...], limits: Limits) -> Iterator[RawData]:
    """Samples by `signals`, with NaN for one that the segment lacks."""
    import wfdb

    lines, known = list(segment.signals.values()), list(segment.signals)
    present = [column for column, signal in enumerate(signals) if signal in segment.signals]
    ranges = list(block_ranges(segment.length, sum(each.per_frame for each in {*known, *signals})))
    if any(_format(line).code == _DIFFERENCES for line in lines):
        ranges = [(0, segment.length)]  # Each sample is stored as a step from the one before.
    with private_folder(limits.scratch) as folder:
        name = stage(segment.header, lines, segment.length, folder)
        for start, stop in ranges:
            block = np.full(((stop - start) * signals[0].per_frame, len(signals)), np.nan)
            if present:
                channels = [known.index(signals[column]) for column in present]
                record = wfdb.rdrecord(name, start, stop, channels, smooth_frames=False)
                block[:, present] = np.column_stack(record.e_p_signal)
            yield block


def _annotations(
    header: Header, frame_rate: float, segments: list[_Segment], firsts: list[int], limits: Limits
) -> Iterator[Annotation]:
    """Placed in frames of the joined segments. One that lies in a gap is dropped."""
    import wfdb

    starts = [segment.start for segment in segments]
    for file in header.annotation_files():
        limits.check_size(_MEMORY_PER_ANNOTATION_BYTE * len(file.content), "The annotations")
        stated = re.search(rb"## time resolution: (\d+\.?\d*)", file.content[:256])
        scale = frame_rate / (float(stated[1]) if stated else frame_rate)
        with (
            private_folder(limits.scratch) as folder,
            refusing_damage("file of annotations", quote=False),
        ):
            # wfdb never returns from a note that begins with "## " and that it does not know.
            (folder / "record.atr").write_bytes(file.content[:].replace(b"## ", b"#: "))
            found = wfdb.rdann(str(folder / "record"), "atr")
        for frame, symbol, note in zip(
            found.sample * scale, found.symbol, found.aux_note, strict=True
        ):
            index = int(np.searchsorted(starts, frame, "right")) - 1
            if index >= 0 and frame - starts[index] < segments[index].length:
                text = note.strip("\0 ") or (symbol if isinstance(symbol, str) else "?")
                row = float(firsts[index] + frame - starts[index])
                yield Annotation(row, 0, text, file.path.suffix[1:])


def _start_time(header: Header) -> datetime | None:
    stated = " ".join(header.record[4:6])
    with suppress(ValueError):  # The date is often withheld.
        return datetime.strptime(stated, f"%H:%M:%S{'.%f' if '.' in stated else ''} %d/%m/%Y")
    return None
