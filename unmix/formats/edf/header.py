"""The header: one block of text for the file and one for each signal, in fields of fixed width."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Self
from urllib.parse import quote, unquote

from unmix.formats.content import Content
from unmix.formats.wording import corrupt

KIND = "EDF or BDF file"
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
BDF_VERSION = "\xffBIOSEMI"
#: What EDF+ states for a date that is unknown or was removed.
NO_DATE, NO_TIME = "01.01.85", "00.00.00"

_BLOCK = 256
_FULL_NAME = "Full name: "
_STARTDATE = re.compile(rf"Startdate (\d\d)-({'|'.join(MONTHS)})-(\d{{4}})", re.IGNORECASE)


def _text(width: int, tidied: Callable[[str], str] = str) -> Any:
    # No field is shown, since some identify a patient.
    return field(default="", repr=False, metadata={"width": width, "tidied": tidied})


def _word(text: str) -> str:
    """Some recorders end a field with a null, as C ends a string, in place of blanks."""
    return text.partition("\0")[0].rstrip(" ")


def _number(text: str) -> str:
    """Some write the decimal mark of their locale."""
    return _word(text).replace(",", ".")


def _whole(text: str) -> str:
    """Some give every number decimals, as in "-2048.0"."""
    return re.sub(r"\.0*$", "", _number(text))


@dataclass(frozen=True)
class SignalHeader:
    """The fields of one signal, as text without its padding. `length` is its values in a record."""

    label: str = _text(16, _word)
    transducer: str = _text(80)
    unit: str = _text(8, _word)
    physical_min: str = _text(8, _number)
    physical_max: str = _text(8, _number)
    digital_min: str = _text(8, _whole)
    digital_max: str = _text(8, _whole)
    prefiltering: str = _text(80)
    length: str = _text(8, _whole)
    reserved: str = _text(32)

    @property
    def is_text(self) -> bool:
        """Whether it holds annotations in place of numbers."""
        return self.label.strip() in ANNOTATION_LABELS

    @property
    def name(self) -> str:
        """Its label, or the name that did not fit there and was put in place of the transducer."""
        if self.transducer.startswith(_FULL_NAME):
            return unquote(self.transducer.removeprefix(_FULL_NAME))
        return self.label.strip()


def full_name_field(name: str) -> str:
    """The `transducer` from which `SignalHeader.name` gives `name`; blank if it is too long."""
    text = _FULL_NAME + quote(name, safe=" ()[]/,:+", errors="replace")
    return text if len(text) <= 80 else ""


@dataclass(frozen=True)
class FileHeader:
    """The fields of the file, as text without its padding, and those of its signals."""

    version: str = _text(8)
    patient: str = _text(80)
    recording: str = _text(80)
    date: str = _text(8)
    time: str = _text(8)
    size: str = _text(8)
    variant: str = _text(44)
    n_records: str = _text(8, _whole)
    record_seconds: str = _text(8, _number)
    n_signals: str = _text(4, _whole)
    signals: Sequence[SignalHeader] = field(default=(), repr=False)

    @classmethod
    def parse(cls, content: Content) -> Self:
        """The header at the start of a file.

        Raises:
            InputError: If it is cut short, or does not say how the records are laid out.
        """
        (own,) = _unpacked(cls, content[:_BLOCK], 1)
        n_signals = integer(own[-1], "the number of signals")
        if n_signals < 1 or header_bytes(n_signals) > len(content):
            raise corrupt(
                KIND, f"its header claims {n_signals} signals, and does not describe them"
            )
        described = _unpacked(SignalHeader, content[_BLOCK : header_bytes(n_signals)], n_signals)
        signals = tuple(SignalHeader(*each) for each in described)
        shortest = min(integer(each.length, "the length of a signal") for each in signals)
        if shortest < 1:
            raise corrupt(KIND, f"a signal has {shortest} samples in each record")
        return cls(**dict(zip(_widths(cls), own, strict=True)), signals=signals)

    def __bytes__(self) -> bytes:
        return _packed([self]) + _packed(self.signals)

    @property
    def sample_bytes(self) -> int:
        """2 for EDF, and 3 for BDF."""
        return 3 if self.version == BDF_VERSION else 2

    @property
    def is_plus(self) -> bool:
        """Whether it declares itself EDF+ or BDF+."""
        return self.variant[:4] in ("EDF+", "BDF+")

    @property
    def has_gaps(self) -> bool:
        """Whether it declares that a record need not follow straight on from the last."""
        return self.is_plus and self.variant[4:5] == "D"

    @property
    def start(self) -> datetime | None:
        """The whole second in which the first record begins; None if it is unknown or no date."""
        if self.date == NO_DATE and self.recording.startswith("Startdate X"):
            return None
        with suppress(ValueError):
            hour, minute, second = map(int, re.findall(r"\d+", self.time))
            if stated := _STARTDATE.match(self.recording):
                day, year = int(stated[1]), int(stated[3])
                month = MONTHS.index(stated[2].upper()) + 1
            else:
                day, month, year = map(int, re.findall(r"\d+", self.date))
                year += 1900 if year >= 85 else 2000
            return datetime(year, month, day, hour, minute, second)
        return None


def header_bytes(n_signals: int) -> int:
    """The size of a header."""
    return _BLOCK * (1 + n_signals)


def integer(text: str, what: str) -> int:
    """A field as a whole number. It is never quoted: in a damaged file it may be a name."""
    try:
        return int(text)
    except ValueError:
        raise corrupt(KIND, f"{what} is not a whole number") from None


def _widths(kind: Any) -> dict[str, int]:
    return {each.name: each.metadata["width"] for each in fields(kind) if each.metadata}


def _unpacked(kind: type, block: bytes, count: int) -> list[tuple[str, ...]]:
    """The fields of `count` items. They are stored field by field: all the labels come first."""
    text, start, columns = block.decode("latin-1"), 0, []
    for layout in (each.metadata for each in fields(kind) if each.metadata):
        width, tidied = layout["width"], layout["tidied"]
        starts = range(start, start + count * width, width)
        columns.append([tidied(text[each : each + width].rstrip(" ")) for each in starts])
        start = starts.stop
    return list(zip(*columns, strict=True))


def _packed(items: Sequence[FileHeader | SignalHeader]) -> bytes:
    widths = _widths(items[0]).items()
    texts = (getattr(item, name)[:width].ljust(width) for name, width in widths for item in items)
    return "".join(texts).encode("latin-1")
