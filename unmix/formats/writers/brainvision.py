"""BrainVision: a header, a file of markers and a file of samples, which stream as one zip.

The layout is that of Brain Products' "Specification of BrainVision Core Data Format 1.0".
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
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
_NEW_SEGMENT, _TIME_ZERO = "New Segment", "Time 0"
#: MNE joins a marker's kind and its text with a slash, and other formats have them like that.
_JOINED = re.compile(r"(Stimulus|Response|Comment|New Segment|Bad Interval|SyncStatus)/(.*)", re.S)
_LINE_BREAKS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]+")


def write(stream: SampleStream) -> Iterator[bytes]:
    """A zip of data.vhdr, data.vmrk and data.eeg, which holds 32-bit floats.

    Raises:
        InputError: If there is no rate, a channel is faster than it, or a value is too large.
    """
    layout = Layout.of(stream, "BrainVision").cropped().spelling_channels(_field)
    # In steps of the old size, a channel that was not changed is stored as the same numbers.
    steps = [step if 1e-30 < abs(step) < 1e30 else 1.0 for step in _old(layout, "resolutions", 1.0)]
    stepped = zip(layout.channels, steps, strict=True)
    layout = layout.with_channels(replace(each, factor=1 / step) for each, step in stepped)
    return _zipped(
        {
            "data.vhdr": [_file(_header(layout, steps))],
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


def _old(layout: Layout, key: str, default: Any) -> list[Any]:
    """For each channel, what the BrainVision header that it came from said of it."""
    stated = dict(enumerate(layout.header("BrainVision").get(key, ())))
    return [
        default if each.index is None else stated.get(each.index, default)
        for each in layout.channels
    ]


def _header(layout: Layout, steps: Sequence[float]) -> Iterator[str]:
    yield from ("Brain Vision Data Exchange Header File Version 1.0", *_COMMON)
    yield from ("MarkerFile=data.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED")
    yield f"NumberOfChannels={len(layout.channels)}"
    yield f"DataPoints={layout.stream.n_samples}"
    yield f"SamplingInterval={1e6 / layout.rate!r}".removesuffix(".0")
    if layout.epochs:
        yield from ("SegmentationType=MARKERBASED", f"SegmentDataPoints={layout.epochs['length']}")
    yield from ("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]")
    names = layout.names(_field)
    described = zip(names, _old(layout, "references", ""), steps, layout.channels, strict=True)
    for number, (name, reference, step, channel) in enumerate(described, 1):
        yield f"Ch{number}={name},{_field(reference)},{step!r},{_unit(channel, layout)}"
    if any(channel.position for channel in layout.channels):
        yield from ("", "[Coordinates]")
        for number, channel in enumerate(layout.channels, 1):
            yield f"Ch{number}={_coordinates(channel)}"
    # The comment may hold a table of each channel's filters, which must match the channels.
    comment = layout.header("BrainVision").get("comments", "")
    if comment and ("Channels" not in comment.split("\n") or _has_old_channels(layout, comment)):
        yield from ("", "[Comment]", *comment.replace("[Comment]", "(Comment)").split("\n"))


def _unit(channel: Channel, layout: Layout) -> str:
    """Never blank, which would mean microvolts. Other formats give codes a unit for form's sake."""
    is_coded = channel.type == "stim" and not layout.header("BrainVision")
    unit = "" if is_coded else usual_spelling(channel.unit, micro="µ")
    return _field(unit).strip() or "n/a"


def _has_old_channels(layout: Layout, comment: str) -> bool:
    is_as_wide = len(layout.header("BrainVision")["references"]) == len(layout.channels)
    return is_as_wide and all(each.name in comment for each in layout.channels)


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
    new_segment = Annotation(0, 1, "", _NEW_SEGMENT)
    markers = _with_time_zero(layout).with_breaks(new_segment, _is_new_segment)
    if not (markers and _is_new_segment(markers[0]) and markers[0].next_row == 0):
        markers.insert(0, new_segment)
    dates = _dates(layout)
    numbers = {name: number for number, name in enumerate(layout.names(_field), 1)}
    # A marker concerns one channel, or with 0 all of them.
    singly = ((m, n) for m in markers for n in [numbers[name] for name in m.channels] or [0])
    for number, (marker, channel) in enumerate(singly, 1):
        kind, text = _kind_and_text(marker)
        row = marker.next_row if marker.is_break else round(marker.start)
        line = (
            f"Mk{number}={_field(kind)},{_field(text)},{row + 1},{round(marker.length)},{channel}"
        )
        date = dates.get(row) if kind == _NEW_SEGMENT else None
        yield line if date is None else f"{line},{date.year:04}{date:%m%d%H%M%S%f}"


def _with_time_zero(layout: Layout) -> Layout:
    """Each epoch has a marker at the moment that its times are counted from."""
    epochs = layout.epochs
    if not epochs or any(each.kind == _TIME_ZERO for each in layout.annotations):
        return layout
    zero, length = round(-epochs["tmin"] * layout.rate), epochs["length"]
    rows = range(zero, layout.stream.n_samples, length) if 0 < zero < length else ()
    markers = (Annotation(row, 1, "", _TIME_ZERO) for row in rows)
    return replace(layout, annotations=(*markers, *layout.annotations))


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
