"""The signal of text in EDF+: when each record begins, and the annotations.

It holds *time-stamped annotation lists*. Each is an onset in seconds, perhaps a duration, and some
texts. The first list of each record has an empty first text, and its onset is the record's own.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unmix.formats.details import Annotation
from unmix.formats.edf.header import FileHeader
from unmix.formats.edf.records import Bytes, RecordPlan, Records
from unmix.formats.limits import Limits

_NUMBER = rb"\d{1,20}(?:\.\d*)?"
_LIST = re.compile(rb"([+-]%b)(?:\x15(%b)?)?\x14([^\0]*)" % (_NUMBER, _NUMBER))
#: The separators of the format, the other control characters, and what breaks a line.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]+")
_BYTES_IN_MEMORY = 1000  # that one annotation takes, with the objects made from it
_BYTES_BETWEEN_DROPS = 16 * 2**20


class Note(NamedTuple):
    """An annotation as the file has it, in seconds from the start time of the header."""

    onset: float
    duration: float | None
    text: str

    def __bytes__(self) -> bytes:
        duration = "" if self.duration is None else f"\x15{_decimal(self.duration)}"
        # An empty text would be taken for the time of a record.
        text = _UNWRITABLE.sub(" ", self.text) or " "
        return f"{_signed(self.onset)}{duration}\x14{text}\x14\0".encode(errors="replace")


@dataclass(frozen=True)
class Timeline:
    """When each row was taken, by the recorder's clock.

    Attributes:
        rate: In hertz.
        rows: The first row of each unbroken run, from 0.
        times: The seconds from the start time of the header to each of those rows.
    """

    rate: float
    rows: Sequence[int] = (0,)
    times: Sequence[float] = (0.0,)

    def time_of(self, row: float, is_end: bool = False) -> float:
        """The time of a row. The end of a stretch that reaches a break lies before the gap."""
        run = max(0, bisect_right(self.rows, row - 1e-6 * is_end) - 1)
        return self.times[run] + (row - self.rows[run]) / self.rate

    def row_of(self, time: float) -> float:
        """The row at a time. A time in a gap belongs to the first row after it."""
        run = max(0, bisect_right(self.times, time) - 1)
        row = round(self.rows[run] + (time - self.times[run]) * self.rate, 6)
        return min(row, self.rows[run + 1]) if run + 1 < len(self.rows) else row

    def annotation(self, note: Note) -> Annotation:
        """A note, placed in rows."""
        start, end = self.row_of(note.onset), self.row_of(note.onset + (note.duration or 0))
        return Annotation(start, round(max(end - start, 0), 6), note.text)

    def note(self, annotation: Annotation) -> Note:
        """An annotation, placed in seconds."""
        onset = self.time_of(annotation.start)
        end = self.time_of(annotation.start + annotation.length, is_end=True)
        return Note(onset, end - onset if annotation.length > 0 else None, annotation.label)


def read_timeline(
    header: FileHeader, records: Records, record_rows: int, rate: float, limits: Limits
) -> tuple[Timeline, list[Note]]:
    """The timeline of a signal with `record_rows` values in each record, and the annotations.

    A record that does not state its time is taken to follow on from the last.

    Raises:
        InputError: If the annotations are too many.
    """
    texts = [records.of_signal(i) for i, each in enumerate(header.signals) if each.is_text]
    rows: list[int] = [0]
    times: list[float] = [0.0]
    notes: list[Note] = []
    records_between_drops = max(1, _BYTES_BETWEEN_DROPS // records.record_bytes)
    for record in range(records.count if texts else 0):
        lists = _LIST.findall(b"\0".join(each[record].tobytes() for each in texts))
        row = record * record_rows
        if lists and not lists[0][2].partition(b"\x14")[0]:
            time = float(lists[0][0])
            if record == 0:
                times[0] = time
            elif header.has_gaps and abs((time - times[-1]) * rate - (row - rows[-1])) > 0.5:
                rows.append(row)
                times.append(time)
        notes += _notes(lists)
        limits.check_size(_BYTES_IN_MEMORY * (len(notes) + len(rows)), "The annotations")
        if record % records_between_drops == 0:
            records.drop_pages()
    return Timeline(rate, tuple(rows), tuple(times)), notes


def _notes(lists: list[tuple[bytes, bytes, bytes]]) -> Iterator[Note]:
    for onset, duration, texts in lists:
        for text in filter(None, texts.split(b"\x14")):
            try:
                words = text.decode()
            except (
                UnicodeDecodeError
            ):  # The format asks for UTF-8, and older recorders ignore that.
                words = text.decode("latin-1")
            yield Note(float(onset), float(duration) if duration else None, words)


@dataclass(frozen=True)
class TextSignal:
    """The signal of text of a file that is being written.

    An annotation may be in any record. They fill the records in turn, so that a crowd of them at
    one moment does not widen every record.
    """

    plan: RecordPlan
    timeline: Timeline
    notes: Sequence[Note]

    @cached_property
    def _lists(self) -> list[bytes]:
        """What each of the first records holds after its time."""
        lists = [bytes(note) for note in self.notes]
        share = sum(map(len, lists)) / self.plan.count
        filled: list[bytearray] = []
        for each in lists:
            if not filled or len(filled[-1]) >= share:
                filled.append(bytearray())
            filled[-1] += each
        return list(map(bytes, filled))

    @cached_property
    def _decimals(self) -> int:
        """How many the time of a record needs."""
        seconds = (float(self.plan.seconds), *self.timeline.times)
        return max(len(_decimal(each).partition(".")[2]) for each in seconds)

    @cached_property
    def width(self) -> int:
        """Its bytes in each record: a whole number of values, in EDF and in BDF."""
        latest = max(map(abs, self.timeline.times)) + self.plan.count * float(self.plan.seconds)
        longest = len(self._stamp(latest)) + max(map(len, self._lists), default=0)
        return 6 * -(-longest // 6)

    def of_records(self, first: int, count: int) -> Bytes:
        """Its bytes in some records, with a row for each."""
        texts = (
            self._of_record(each).ljust(self.width, b"\0") for each in range(first, first + count)
        )
        return np.frombuffer(b"".join(texts), np.uint8).reshape(count, self.width)

    def _of_record(self, record: int) -> bytes:
        time = self.timeline.time_of(record * self.plan.rows)
        notes = self._lists[record] if record < len(self._lists) else b""
        return self._stamp(time) + notes

    def _stamp(self, time: float) -> bytes:
        return f"{time:+.{self._decimals}f}\x14\x14\0".encode()


def _decimal(seconds: float) -> str:
    return f"{seconds:.9f}".rstrip("0").rstrip(".")


def _signed(seconds: float) -> str:
    return f"{'-' if seconds < 0 else '+'}{_decimal(abs(seconds))}"
