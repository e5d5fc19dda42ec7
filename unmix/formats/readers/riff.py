"""The chunks of a WAV file, in any of its containers: RIFF, its mirror RIFX, RF64 and W64.

After a short opening, the file is a series of chunks: a name, a size, and that many bytes. The
library that decodes the samples trusts or mends those sizes without a word. It reads a file that is
cut short as if it were whole, and finds no samples in some that were written to a pipe.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from unmix.formats.content import Content

_MOST_CHUNKS = 1000
#: What a program states when it writes to a pipe, and so cannot go back to fill in the length: 0,
#: or the most that 31, 32, 63 or 64 bits hold, less room for a header and rounded to whole frames.
_GREATEST_SIZES, _SLACK = (2**31, 2**32, 2**63, 2**64), 2**17
#: These mean "unknown" even if the size of the whole file has been filled in.
_PLAINLY_UNKNOWN = (0xFFFFFFFF, 0x7FFFF000)


class Field(NamedTuple):
    """Where a size is stated, in what `struct` layout, and how much it counts besides."""

    position: int
    layout: str
    extra: int = 0

    def size(self, content: Content) -> int:
        """The size that it states."""
        return max(0, int(struct.unpack_from(self.layout, content, self.position)[0]) - self.extra)


class Chunk(NamedTuple):
    """A chunk's name, where its bytes begin, and where their number is stated."""

    name: bytes
    start: int
    field: Field


@dataclass(frozen=True)
class Container:
    """A WAV file.

    Attributes:
        content: Its bytes.
        whole: Where its own size is stated.
        data: The chunk of samples.
        others: The chunks before and after that.
    """

    content: Content
    whole: Field
    data: Chunk
    others: tuple[Chunk, ...]

    @classmethod
    def of(cls, content: Content) -> Self | None:
        """None for other content, such as FLAC, and if there is no chunk of samples."""
        whole = {
            b"RIFF": Field(4, "<I", -8),
            b"RIFX": Field(4, ">I", -8),
            b"RF64": Field(20, "<Q", -8),
            b"riff": Field(16, "<Q"),
        }.get(content[:4])
        chunks = [] if whole is None or len(content) < 44 else list(_chunks(content, whole.layout))
        data = next((each for each in chunks if each.name == b"data"), None)
        if whole is None or data is None:
            return None
        found = cls(content, whole, data, tuple(each for each in chunks if each is not data))
        # What seemed to follow samples of unknown length is more of them.
        before = tuple(each for each in chunks if each.start < data.start)
        return cls(content, whole, data, before) if found.is_piped else found

    @property
    def claimed(self) -> int:
        """The bytes of samples that the header states."""
        return self.data.field.size(self.content)

    @property
    def held(self) -> int:
        """The bytes from the first sample to the end of the file."""
        return len(self.content) - self.data.start

    @property
    def is_piped(self) -> bool:
        """Whether the header was written before the length was known."""
        if self.claimed in _PLAINLY_UNKNOWN:
            return True
        return is_placeholder(self.claimed) and self.whole.size(self.content) != len(self.content)

    def true_header(self) -> bytes:
        """All before the first sample, with sizes that reach the end of the file.

        Raises:
            ValueError: If more than samples follows.
            struct.error: If the file is too long for its container.
        """
        if self.content[self.data.start : self.data.start + 4] == self.content[:4]:
            raise ValueError("it was written to a pipe, and has its header again among its samples")
        header = bytearray(self.content[: self.data.start])
        for field, size in ((self.whole, len(self.content)), (self.data.field, self.held)):
            struct.pack_into(field.layout, header, field.position, size + field.extra)
        return bytes(header)

    def bytes_of(self, chunk: Chunk) -> bytes | None:
        """A chunk's content; None if the file ends before it does."""
        stop = chunk.start + chunk.field.size(self.content)
        return self.content[chunk.start : stop] if stop <= len(self.content) else None


def is_placeholder(size: int) -> bool:
    """Whether a number of bytes is one that programs state for "unknown"."""
    return size == 0 or any(abs(greatest - size) <= _SLACK for greatest in _GREATEST_SIZES)


def _chunks(content: Content, layout: str) -> Iterator[Chunk]:
    """W64 has longer names and sizes, and RF64 has the size of its samples in its first chunk."""
    is_w64, is_rf64 = content[:4] == b"riff", content[:4] == b"RF64"
    position, name_bytes, heading, step = (40, 16, 24, 8) if is_w64 else (12, 4, 8, 2)
    for _ in range(_MOST_CHUNKS):
        if position + heading > len(content):
            return
        name = content[position : position + 4]
        field = Field(position + name_bytes, "<I" if is_rf64 else layout, heading * is_w64)
        if is_rf64 and name == b"data":
            field = Field(28, "<Q")
        yield Chunk(name, position + heading, field)
        size = field.size(content)
        position += heading + size + -size % step
