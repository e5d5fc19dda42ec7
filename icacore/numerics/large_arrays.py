"""Arrays of any size to and from `.npy` streams, in constant memory."""

import io
import mmap
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

BLOCK_BYTES = 4 * 2**20
_COLUMNS_AT_ONCE = 16


def row_blocks(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """An array in consecutive blocks of rows, each of at most about `BLOCK_BYTES` as doubles.

    The pages of a mapped file count as this process's memory once they are touched. So after each
    block the system is told that it may drop them; it reads them again if they are needed. A block
    is usually a view of the array, and stays valid afterwards.
    """
    mapping = _shared_mapping(array)
    # A few columns of a wide matrix lie on as many pages as all of them.
    rows = _rows_per_block(max(array[:1].size, abs(array.strides[0]) // 8))
    for start in range(0, len(array), rows):
        block = array[start : start + rows]
        if mapping is not None and abs(block.strides[-1]) > abs(block.strides[0]):
            block = _gather_columns(block, mapping)
        yield block
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)


@lru_cache(maxsize=64)
def npy_header(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bytes:
    """The start of a `.npy` file whose values follow in row order."""
    header = io.BytesIO()
    description = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(header, description)
    return header.getvalue()


def npy_chunks(array: NDArray[Any]) -> Iterator[bytes]:
    """The bytes of a `.npy` file in row order. The type is kept: it tells the data's precision."""
    yield npy_header(array.shape, array.dtype)
    for block in row_blocks(array):
        yield block.tobytes()


def read_blocks(file: IO[bytes]) -> Iterator[NDArray[Any]]:
    """The matrix that `npy_chunks` wrote, in read-only blocks of rows. The file need not seek.

    Raises:
        ValueError: If the file is cut short, or holds something else.
    """
    (samples, channels), dtype = _read_header(file)
    rows = _rows_per_block(channels)
    for start in range(0, samples, rows):
        shape = (min(rows, samples - start), channels)
        yield np.frombuffer(file.read(shape[0] * channels * dtype.itemsize), dtype).reshape(shape)


def map_file(file: IO[bytes]) -> NDArray[Any]:
    """A read-only view of what `npy_chunks` wrote. It stays valid once the file is closed."""
    shape, dtype = _read_header(file)
    return np.asarray(np.memmap(file, dtype, "r", file.tell(), shape))


def _gather_columns(block: NDArray[Any], mapping: mmap.mmap) -> NDArray[Any]:
    """Copy a block whose columns lie far apart in the file, a few columns at a time.

    The system maps up to megabytes around each place that is touched, so touching every column
    before dropping any pages could take that much for each of them.
    """
    copy = np.empty(block.shape, block.dtype)
    for first in range(0, block.shape[1], _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        copy[:, columns] = block[:, columns]
        mapping.madvise(mmap.MADV_DONTNEED)
    return copy


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    npy.read_magic(file)
    shape, by_columns, dtype = npy.read_array_header_1_0(file)
    if by_columns or dtype.hasobject:
        raise ValueError("The stored input is not a matrix of numbers in row order.")
    return shape, dtype


def _rows_per_block(values_per_row: int) -> int:
    return max(BLOCK_BYTES // (8 * max(values_per_row, 1)), 1)


def _shared_mapping(array: NDArray[Any]) -> mmap.mmap | None:
    """The mapping under a view, unless dropping its pages could lose private changes."""
    owner: Any = array
    shared = False
    while isinstance(owner, np.ndarray | memoryview):
        shared = shared or (isinstance(owner, np.memmap) and owner.mode in ("r+", "w+"))
        owner = owner.obj if isinstance(owner, memoryview) else owner.base
    if isinstance(owner, mmap.mmap) and (shared or memoryview(owner).readonly):
        return owner
    return None
