"""The outer layer of an XDF file: chunks, each with a length, a tag and the stream that it is of.

pyxdf allocates whatever a chunk claims, and passes over damage with a line in its log. So every
chunk is checked first, and pyxdf is given only those that are whole.
"""

import struct
from dataclasses import dataclass, field
from xml.etree import ElementTree

from unmix.formats.content import Content, release
from unmix.formats.limits import Limits
from unmix.formats.wording import corrupt

KIND = "XDF file"

_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER = 2, 3, 4, 6
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
#: About what pyxdf keeps in memory for a chunk, for a sample's time, and for a text.
_BYTES_PER_CHUNK, _BYTES_PER_SAMPLE, _BYTES_PER_TEXT = 256, 32, 256


@dataclass
class Outline:
    """What the chunks show.

    Attributes:
        end: Where the last whole chunk ends.
        layouts: For each stream, as `_layout` gives it.
        unfinished: The streams that lack the footer which the recorder writes as it stops.
    """

    end: int = len(b"XDF:")
    layouts: dict[int, tuple[int, int | None]] = field(default_factory=dict)
    unfinished: set[int] = field(default_factory=set)


def outline(content: Content, limits: Limits) -> Outline:
    """Go through the chunks of a file.

    Raises:
        InputError: If a chunk does not hold what it claims, or the streams would take too much.
    """
    found, memory = Outline(), 0
    while found.end < len(content):
        length, start = _number(content, found.end)
        if start + length > len(content):
            break
        chunk = content[start : start + length]
        tag, stream = struct.unpack("<HI", chunk[:6].ljust(6, b"\0"))
        if length < (6 if tag in (_STREAM_HEADER, _STREAM_FOOTER) else 2):
            raise corrupt(KIND, "a chunk is empty")
        if tag == _STREAM_HEADER:
            found.layouts[stream] = _layout(chunk[6:])
            found.unfinished.add(stream)
        elif tag == _SAMPLES:
            width, size = found.layouts[stream]
            count = _count_samples(chunk, width, size)
            memory += count * (_BYTES_PER_SAMPLE + (0 if size else width * _BYTES_PER_TEXT))
        elif tag == _CLOCK_OFFSET and length != 22:
            raise corrupt(KIND, "a clock offset has the wrong size")
        elif tag == _STREAM_FOOTER:
            found.unfinished.discard(stream)
        memory += _BYTES_PER_CHUNK
        limits.check_size(memory, "The times and the markers")
        if (start + length) >> 24 != found.end >> 24:
            release(content)
        found.end = start + length
    return found


def _number(content: Content, position: int) -> tuple[int, int]:
    """A number that follows a byte with its size, and the position after it."""
    size = content[position]
    if size not in (1, 4, 8):
        raise corrupt(KIND, "a chunk has no valid length")
    end = position + 1 + size
    return int.from_bytes(content[position + 1 : end], "little"), end


def _layout(xml: bytes) -> tuple[int, int | None]:
    """A stream's number of channels, and the bytes of each value, or None for text."""
    if b"<!ENTITY" in xml:
        raise corrupt(KIND, "a header defines XML entities")
    header = ElementTree.fromstring(xml.decode(errors="replace"))
    width, form = int(header.findtext("channel_count", "")), header.findtext("channel_format", "")
    if not 0 <= width < 2**16:
        raise corrupt(KIND, f"a stream claims {width:,} channels")
    return width, None if form == "string" else _VALUE_BYTES[form]


def _count_samples(chunk: bytes, width: int, size: int | None) -> int:
    """A sample is a byte that says whether a time follows, that time, and then the values."""
    count, position = _number(chunk, 6)
    for _ in range(count):
        position += 9 if chunk[position] else 1
        if size:
            position += width * size
            continue
        for _ in range(width):
            position = sum(_number(chunk, position))
    if position != len(chunk):
        raise corrupt(KIND, "a chunk is not as long as its samples")
    return count
