"""The outer layer of a FIF file: a chain of tags, among which some open and close blocks.

MNE-Python trusts the sizes and the positions in a file, and opens whichever path it names as its
next part. So it is given a copy, of the checked tags in plain order and with no such reference.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from unmix.formats.content import CHUNK_BYTES, Content, release
from unmix.formats.limits import Limits
from unmix.formats.wording import corrupt

KIND = "FIF file"

_TAG = struct.Struct(">iIii")
_FOLLOWS, _ENDS = 0, -1
_DIRECTORY_POINTER, _DIRECTORY, _BLOCK_START, _BLOCK_END, _NOTHING = 101, 102, 104, 105, 108
_REFERENCE_ROLE, _REFERENCE_NUMBER, _REFERENCE_NAME = 115, 117, 118
_DATA_BUFFER, _DATA_SKIP, _EPOCH = 300, 301, 302
#: A tag's type has the type of its numbers in its low bits. These two are finer than a single.
_NUMBER_BITS, _INTEGER, _DOUBLE = 0xFFFF, 3, 5
_REFERENCE_BLOCK, _NEXT_FILE_ROLE = 118, 2
_RAW_BLOCKS, _EPOCHS_BLOCKS = {102, 112, 119}, {373, 122}
_DEEPEST_BLOCK = 64
#: About what MNE keeps in memory for each tag.
_BYTES_PER_TAG = 1024


class _Tag(NamedTuple):
    kind: int
    type: int
    start: int
    size: int


@dataclass
class Outline:
    """What the tags of one file show.

    Attributes:
        tags: Those to copy.
        blocks: The kinds of block that it has.
        next_name, next_number: Of the part that follows, if the recording is split.
        is_closed: Whether the file ends as a finished one does.
    """

    tags: list[_Tag] = field(default_factory=list)
    blocks: set[int] = field(default_factory=set)
    next_name: str | None = None
    next_number: int | None = None
    is_closed: bool = True

    @property
    def is_raw(self) -> bool:
        """Whether it holds a continuous recording."""
        return bool(self.blocks & _RAW_BLOCKS)

    @property
    def needs_doubles(self) -> bool:
        """Whether its samples have more digits than a 32-bit float."""
        samples = (tag for tag in self.tags if tag.kind in (_DATA_BUFFER, _EPOCH))
        return any(tag.type & _NUMBER_BITS in (_INTEGER, _DOUBLE) for tag in samples)

    @property
    def is_epochs(self) -> bool:
        """Whether it holds epochs."""
        return bool(self.blocks & _EPOCHS_BLOCKS)


def outline(content: Content, limits: Limits) -> Outline:
    """Go through the tags of a file.

    Raises:
        InputError: If a tag is cut short or out of place, or the skips claim too many samples.
    """
    found, reference = Outline(), {}
    open_blocks: list[int] = []
    skipped = largest_buffer = 0
    for tag in _tags(content, limits):
        value = content[tag.start : tag.start + min(tag.size, 1024)]
        if tag.kind == _BLOCK_START:
            open_blocks.append(_integer(value))
            found.blocks.add(open_blocks[-1])
            if len(open_blocks) > _DEEPEST_BLOCK:
                raise corrupt(KIND, "its blocks are nested too deeply")
        if _REFERENCE_BLOCK in open_blocks:
            reference[tag.kind] = value
        elif tag.kind != _DIRECTORY:
            found.tags.append(tag)
        if tag.kind == _DATA_SKIP:
            skipped += abs(_integer(value))
        elif tag.kind == _DATA_BUFFER:
            largest_buffer = max(largest_buffer, tag.size)
        elif tag.kind == _BLOCK_END and open_blocks and open_blocks.pop() == _REFERENCE_BLOCK:
            _note_next_part(found, reference)
            reference = {}
    limits.check_expansion(4 * skipped * largest_buffer, len(content), "The skipped samples")
    found.is_closed = not open_blocks
    return found


def copy(content: Content, found: Outline, target: IO[bytes]) -> None:
    """Write the tags one after another, so that no position in the file is relied on."""
    for tag in found.tags:
        if tag.kind == _DIRECTORY_POINTER:
            target.write(_TAG.pack(tag.kind, tag.type, 4, _FOLLOWS) + struct.pack(">i", -1))
            continue
        target.write(_TAG.pack(tag.kind, tag.type, tag.size, _FOLLOWS))
        for start in range(tag.start, tag.start + tag.size, CHUNK_BYTES):
            target.write(content[start : min(start + CHUNK_BYTES, tag.start + tag.size)])
            release(content)
    target.write(_TAG.pack(_NOTHING, 0, 0, _ENDS))


def _tags(content: Content, limits: Limits) -> Iterator[_Tag]:
    position, total, count = 0, 0, 0
    while position != len(content):
        if position + _TAG.size > len(content):
            raise corrupt(KIND, "it ends before its last tag")
        kind, type_, size, following = _TAG.unpack_from(content, position)
        start = position + _TAG.size
        if not 0 <= size <= len(content) - start:
            raise corrupt(KIND, f"a tag claims {size:,} bytes, but {len(content) - start:,} follow")
        total, count = total + _TAG.size + size, count + 1
        if total > len(content):
            raise corrupt(KIND, "its tags run in a circle")
        limits.check_expansion(count * _BYTES_PER_TAG, len(content), "The list of tags")
        yield _Tag(kind, type_, start, size)
        if following < _FOLLOWS:
            return
        position = following or start + size
        if size > 2**12:
            release(content)


def _note_next_part(found: Outline, reference: dict[int, bytes]) -> None:
    role = reference.get(_REFERENCE_ROLE)
    if role is None or _integer(role) != _NEXT_FILE_ROLE:
        return
    if _REFERENCE_NAME in reference:
        found.next_name = reference[_REFERENCE_NAME].decode("latin-1")
    if _REFERENCE_NUMBER in reference:
        found.next_number = _integer(reference[_REFERENCE_NUMBER])


def _integer(value: bytes) -> int:
    return int.from_bytes(value[:4], "big", signed=True)
