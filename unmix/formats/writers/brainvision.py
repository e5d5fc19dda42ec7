"""BrainVision: a header, a file of markers and a file of samples, which stream as one zip.

The layout is that of Brain Products' "Specification of BrainVision Core Data Format 1.0".
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, Any

from unmix.formats.content import chunks_of
from unmix.formats.details import Annotation
from unmix.formats.writers.layout import Channel, Layout
from unmix.formats.writers.spelling import usual_spelling
from unmix.formats.writers.stream import SampleStream

_FILE_NAME = re.compile(rb"^((?:Data|Marker)File=)data(?=\.)", re.MULTILINE)
_COMMON = ("", "[Common Infos]", "Codepage=UTF-8", "DataFile=data.eeg")
_NEW_SEGMENT = "New Segment"
#: MNE joins a marker's kind and its text with a slash, and other formats have them like that.
_JOINED = re.compile(r"(Stimulus|Response|Comment|New Segment|Bad Interval|SyncStatus)/(.*)", re.S)
_LINE_BREAKS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]+")


def write(stream: SampleStream) -> Iterator[bytes]:
    """A zip of data.vhdr, data.vmrk and data.eeg, which holds 32-bit floats.

    Raises:
        InputError: If there is no rate, a channel is faster than it, or a value is too large.
    """
    layout = Layout.of(stream, "BrainVision")
    return _zipped(
        {
            "data.vhdr": [_file(_header(layout))],
            "data.vmrk": [_file(_markers(layout))],
            "data.eeg": layout.singles(),
        }
    )


def unpacked(archive: IO[bytes], header: Path) -> Iterator[tuple[Path, Iterable[bytes]]]:
    """The files in a zip from `write`, renamed after `header`, each with its bytes."""
    stem = header.stem.encode(errors="surrogateescape")
    with zipfile.ZipFile(archive) as members:
        for path in (header, header.with_suffix(".vmrk")):
            text = members.read("data" + path.suffix.lower())
            yield path, [_FILE_NAME.sub(lambda found: found[1] + stem, text)]
        with members.open("data.eeg") as samples:
            yield header.with_suffix(".eeg"), chunks_of(samples)


def _header(layout: Layout) -> Iterator[str]:
    yield from ("Brain Vision Data Exchange Header File Version 1.0", *_COMMON)
    yield from ("MarkerFile=data.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED")
    yield f"NumberOfChannels={len(layout.channels)}"
    yield f"SamplingInterval={1e6 / layout.rate!r}".removesuffix(".0")
    yield from ("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]")
    names = layout.names(_field)
    for number, (name, channel) in enumerate(zip(names, layout.channels, strict=True), 1):
        # A blank unit would mean microvolts.
        unit = _field(usual_spelling(channel.unit, micro="µ")).strip() or "n/a"
        yield f"Ch{number}={name},,1,{unit}"
    if any(channel.position for channel in layout.channels):
        yield from ("", "[Coordinates]")
        for number, channel in enumerate(layout.channels, 1):
            yield f"Ch{number}={_coordinates(channel)}"


def _coordinates(channel: Channel) -> str:
    """Millimetres, and degrees from the top and from the right ear. The left half is negative."""
    if channel.position is None:
        return "0,0,0"
    x, y, z = channel.position
    side = -1 if x < 0 else 1
    theta, phi = side * math.atan2(math.hypot(x, y), z), math.atan2(side * y, side * x)
    return f"{1000 * math.hypot(x, y, z):.5f},{math.degrees(theta):.5f},{math.degrees(phi):.5f}"


def _markers(layout: Layout) -> Iterator[str]:
    yield from ("Brain Vision Data Exchange Marker File, Version 1.0", *_COMMON)
    yield from ("", "[Marker Infos]")
    new_segment = Annotation(0, 0, "", _NEW_SEGMENT)
    markers = layout.with_breaks(new_segment, _is_new_segment)
    if not (markers and _is_new_segment(markers[0]) and markers[0].next_row == 0):
        markers.insert(0, new_segment)
    dates = _dates(layout)
    for number, marker in enumerate(markers, 1):
        kind, text = _kind_and_text(marker)
        row = marker.next_row if marker.is_break else round(marker.start)
        line = f"Mk{number}={_field(kind)},{_field(text)},{row + 1},{round(marker.length)},0"
        date = dates.get(row) if kind == _NEW_SEGMENT else None
        yield line if date is None else f"{line},{date.year:04}{date:%m%d%H%M%S%f}"


def _is_new_segment(annotation: Annotation) -> bool:
    return _kind_and_text(annotation)[0] == _NEW_SEGMENT


def _kind_and_text(annotation: Annotation) -> tuple[str, str]:
    if annotation.kind:
        return annotation.kind, annotation.text
    if joined := _JOINED.fullmatch(annotation.text):
        return joined[1], joined[2]
    return "Bad Interval" if annotation.is_bad else "Comment", annotation.text


def _dates(layout: Layout) -> dict[int, datetime]:
    """When each run of samples began, by its first row."""
    recording = layout.recording
    if (start := recording.start_time) is None:
        return {}
    times = zip(recording.segments, recording.segment_times, strict=False)
    return {0: start} | {row: start + timedelta(seconds=seconds) for row, seconds in times}


def _field(text: str) -> str:
    """Text that stays within its field. Readers cut a header at "[Comment]", wherever that is."""
    return _LINE_BREAKS.sub(" ", text).replace(",", r"\1").replace("[Comment]", "(Comment)")


def _file(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode(errors="replace")


class _Outlet(io.RawIOBase):
    """A file that cannot seek, and holds what is written to it only until that is taken."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(self._parts[-1])

    def taken(self) -> list[bytes]:
        parts, self._parts = self._parts, []
        return parts


def _zipped(members: Mapping[str, Iterable[bytes]]) -> Iterator[bytes]:
    """Not compressed: floats hardly shrink."""
    outlet = _Outlet()
    with zipfile.ZipFile(outlet, "w") as archive:
        for name, chunks in members.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            with archive.open(entry, "w", force_zip64=True) as member:
                for chunk in chunks:
                    member.write(chunk)
                    yield from outlet.taken()
    yield from outlet.taken()
