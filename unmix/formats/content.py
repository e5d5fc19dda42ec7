"""The bytes of an input, in memory or mapped from disk, and arrays that stay on disk.

A mapped file looks like bytes, but the system reads only the pages that are touched and may drop
them again. That is how an input of gigabytes passes through in little memory.
"""

import gzip
import io
import mmap
import os
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from icacore.arrays import RawData
from icacore.numerics.large_arrays import row_blocks
from unmix.formats.limits import Limits
from unmix.formats.wording import refusing_damage

#: An input as a caller has it. An open file must be a real one, since it is mapped.
FileOrBytes = bytes | Path | IO[bytes]
#: All the bytes of an input. Both kinds can be sliced and searched, and a slice is `bytes`.
Content = bytes | mmap.mmap

CHUNK_BYTES = 2**20
_IN_MEMORY_BYTES = 16 * 2**20


def content_of(body: FileOrBytes, limits: Limits) -> Content:
    """The bytes of an input, with gzip undone. A file is mapped into memory, not read.

    Raises:
        InputError: If the gzip stream is damaged, or expands past the limits.
    """
    if isinstance(body, Path):
        with body.open("rb") as file:
            return content_of(file, limits)
    content = body if isinstance(body, bytes) else _mapped(body)
    if content[:3] != b"\x1f\x8b\x08":
        return content
    with refusing_damage("gzip stream"):
        return expand(_gunzipped(as_file(content), limits), limits, "The decompressed input")


def as_file(content: Content) -> IO[bytes]:
    """The content as a file with a position of its own, for a library that wants one."""
    if isinstance(content, bytes):
        return io.BytesIO(content)
    return io.BufferedReader(_MappedReader(content))


class _MappedReader(io.RawIOBase):
    """A mapping has one position, shared by all its users. This gives each reader its own."""

    def __init__(self, content: mmap.mmap) -> None:
        self._content = content
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, (0, self._position, len(self._content))[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        chunk = self._content[self._position : self._position + len(target)]
        target[: len(chunk)] = chunk
        self._position += len(chunk)
        return len(chunk)


def chunks(content: Content) -> Iterator[bytes]:
    """The content in pieces of `CHUNK_BYTES`."""
    return (content[start : start + CHUNK_BYTES] for start in range(0, len(content), CHUNK_BYTES))


def chunks_of(stream: io.BufferedIOBase | IO[bytes]) -> Iterator[bytes]:
    """The rest of a stream, in pieces of `CHUNK_BYTES`."""
    return iter(partial(stream.read, CHUNK_BYTES), b"")


def _gunzipped(packed: IO[bytes], limits: Limits) -> Iterator[bytes]:
    with gzip.open(packed) as stream:
        for chunk in chunks_of(stream):
            limits.check_expansion(stream.tell(), packed.tell(), "The decompressed input")
            yield chunk


def expand(parts: Iterable[bytes], limits: Limits, what: str) -> Content:
    """Join a decoder's pieces: in memory if they are few, else in a mapped scratch file.

    Args:
        parts: The pieces, which are consumed one at a time.
        limits: Bounds their total size, and says where scratch files go.
        what: The subject of the refusal's sentence, such as "The decoded sound".

    Raises:
        InputError: `too_large`, as soon as the total passes the limit.
    """
    folder = None if limits.scratch is None else str(limits.scratch)
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=folder) as file:
        for chunk in parts:
            limits.check_size(file.tell() + len(chunk), what)
            file.write(chunk)
        if file.tell() > _IN_MEMORY_BYTES:
            return _mapped(file)
        file.seek(0)
        return file.read()


def _mapped(file: IO[bytes]) -> Content:
    file.flush()
    if os.fstat(file.fileno()).st_size == 0:
        return b""
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def mapping_of(array: RawData) -> mmap.mmap | None:
    """The read-only file mapping that holds an array, if one does."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return owner if isinstance(owner, mmap.mmap) and memoryview(owner).readonly else None


def take_columns(array: RawData, columns: list[int], limits: Limits) -> RawData:
    """Some columns: a view where they are evenly spaced, else a copy, on disk if `array` is."""
    if columns == list(range(array.shape[1])):
        return array
    step = columns[1] - columns[0] if len(columns) > 1 else 1
    if step > 0 and columns == list(range(columns[0], columns[-1] + 1, step)):
        return array[:, columns[0] : columns[-1] + 1 : step]
    if mapping_of(array) is None:
        return array.take(columns, axis=1)
    parts = (block[:, columns].tobytes() for block in row_blocks(array))
    content = expand(parts, limits, "The chosen columns")
    return np.ndarray((len(array), len(columns)), array.dtype, content)
