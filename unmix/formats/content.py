"""The bytes of an input, in memory or mapped from disk, and arrays that stay on disk.

A mapped file looks like bytes, but the system reads only the pages that are touched and may drop
them again. That is how an input of gigabytes passes through in little memory.
"""

import gzip
import io
import math
import mmap
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from icacore.arrays import RawData
from icacore.numerics.large_arrays import row_blocks
from unmix.formats.limits import Limits
from unmix.formats.wording import refusing_damage

#: An input as a caller has it. An open file must be a real one, since it is mapped.
FileOrBytes = bytes | Path | IO[bytes]
#: All the bytes of an input. Both kinds can be sliced and searched, and a slice is `bytes`.
Content = bytes | mmap.mmap

CHUNK_BYTES = 2**20
_RELEASE_EVERY_BYTES = 16 * 2**20
_GZIP, _GZIP_HEADER_BYTES = b"\x1f\x8b\x08", 2**12
_BLOCK_VALUES = 2**20


def content_of(body: FileOrBytes, limits: Limits) -> Content:
    """The bytes of an input, with gzip undone. A file is mapped into memory, not read.

    Raises:
        InputError: If the gzip stream is damaged, or expands past the limits.
    """
    if isinstance(body, Path):
        with body.open("rb") as file:
            return content_of(file, limits)
    return gunzipped(body if isinstance(body, bytes) else mapped(body), limits)


def gunzipped(content: Content, limits: Limits) -> Content:
    """The content itself, or what it expands to if it is gzipped."""
    if content[:3] != _GZIP:
        return content
    with refusing_damage("gzip stream"):
        return expand(_gunzipped(as_file(content), limits), limits, "The decompressed input")


def head_of(stream: IO[bytes], size: int) -> bytes:
    """The first bytes of a stream, with gzip undone."""
    head = stream.read(size + _GZIP_HEADER_BYTES)
    if head[:3] != _GZIP:
        return head[:size]
    with refusing_damage("gzip stream"):
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(head, size)


def as_file(content: Content, end: int | None = None) -> IO[bytes]:
    """The content, or all before `end`, as a file with a position of its own, for a library."""
    if isinstance(content, bytes):
        return io.BytesIO(content[:end])
    return io.BufferedReader(_MappedReader(content, len(content) if end is None else end))


class _MappedReader(io.RawIOBase):
    """A mapping has one position, shared by all its users. This gives each reader its own."""

    def __init__(self, content: mmap.mmap, end: int) -> None:
        self._content = content
        self._end = end
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, (0, self._position, self._end)[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        chunk = self._content[self._position : min(self._position + len(target), self._end)]
        target[: len(chunk)] = chunk
        if (
            self._position + len(chunk)
        ) // _RELEASE_EVERY_BYTES > self._position // _RELEASE_EVERY_BYTES:
            release(self._content)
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
    with tempfile.SpooledTemporaryFile(limits.in_memory_bytes, dir=folder) as file:
        for chunk in parts:
            limits.check_size(file.tell() + len(chunk), what)
            file.write(chunk)
        if file.tell() > limits.in_memory_bytes:
            return mapped(file)
        file.seek(0)
        return file.read()


def block_ranges(count: int, values_each: int) -> Iterator[tuple[int, int]]:
    """`[start, stop)` ranges that cut `count` rows, or epochs, into blocks of a few megabytes."""
    step = max(1, _BLOCK_VALUES // max(1, values_each))
    return ((start, min(start + step, count)) for start in range(0, count, step))


def stacked(blocks: Iterable[RawData], width: int, dtype: DTypeLike, limits: Limits) -> RawData:
    """Blocks of rows as one read-only matrix, which is on disk if it is large."""
    parts = (np.asarray(block, dtype).tobytes() for block in blocks)
    content = expand(parts, limits, "The decoded recording")
    n_rows = len(content) // max(1, width * np.dtype(dtype).itemsize)
    return np.ndarray((n_rows, width), dtype, content)


def assembled(
    shape: tuple[int, ...],
    dtype: DTypeLike,
    pieces: Iterable[tuple[tuple[slice, ...], RawData]],
    limits: Limits,
) -> RawData:
    """A read-only array on disk, from pieces that come in any order, each with its place."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    limits.check_size(size, "The decoded recording")
    with tempfile.TemporaryFile(dir=limits.scratch) as file:
        # Writing to a mapping on a full disk kills the process, so the room is taken first.
        for start in range(0, size, CHUNK_BYTES):
            file.write(bytes(min(CHUNK_BYTES, size - start)))
        file.flush()
        mapping = mmap.mmap(file.fileno(), size)
        array: RawData = np.ndarray(shape, dtype, mapping)
        for place, values in pieces:
            array[place] = values
            release(mapping)
        return np.ndarray(shape, dtype, mapped(file))


def release(content: Content) -> None:
    """Let the system drop the pages of a mapping, which otherwise count as this process's."""
    if isinstance(content, mmap.mmap):
        content.madvise(mmap.MADV_DONTNEED)


def side_by_side(matrices: Sequence[RawData], limits: Limits) -> RawData:
    """Matrices of one length as the columns of one, which is on disk if it is large."""
    width = sum(matrix.shape[1] for matrix in matrices)
    blocks = (
        np.hstack([_copied(matrix[start:stop]) for matrix in matrices])
        for start, stop in block_ranges(len(matrices[0]), width)
    )
    return stacked(blocks, width, np.result_type(*{matrix.dtype for matrix in matrices}), limits)


def end_to_end(matrices: Sequence[RawData], limits: Limits) -> RawData:
    """Matrices of one width as the rows of one, which is on disk if it is large."""
    if len(matrices) == 1:
        return matrices[0]
    dtype = np.result_type(*{matrix.dtype for matrix in matrices})
    blocks = (block for matrix in matrices for block in row_blocks(matrix))
    return stacked(blocks, matrices[0].shape[1], dtype, limits)


def _copied(block: RawData) -> RawData:
    copy = np.array(block)
    release(mapping_of(block) or b"")
    return copy


def mapped(file: IO[bytes]) -> Content:
    """All the bytes of a file on disk. They stay valid once it is closed."""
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
