"""NumPy's .npy: a header, and an array that is used where it lies."""

import io
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from icacore.arrays import RawData
from unmix.formats.content import Content
from unmix.formats.folder import File
from unmix.formats.limits import Limits
from unmix.formats.readers import epochs
from unmix.formats.readers.variables import UNREAD, check_real, find_table, table_of
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.wording import corrupt, refusing_damage

_LONGEST_HEADER = 2**17
#: The magic, version 1.0, and the header's length in two bytes, of which the high one is 0.
_SHORT_PREAMBLE, _PREAMBLE_BYTES = re.compile(b"\x93NUMPY\x01\x00.\x00", re.DOTALL), 10


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read a matrix, a vector of records, or epochs. A matrix is a view of `content`, not a copy.

    Raises:
        InputError: If the file is damaged, or holds no matrix of real numbers.
    """
    array = load(content)
    if array.ndim == 3:
        return _read_epochs(array, selection, limits)
    return table_of(array, "The array", selection).select(selection, limits)


def _read_epochs(array: RawData, selection: Selection, limits: Limits) -> Recording:
    """Join the epochs of an array of three dimensions.

    Raises:
        InputError: If it does not hold real numbers, or its axes cannot be told apart.
    """
    check_real(array, "The array")
    return epochs.table_of(array, "The array", selection, limits).select(selection, limits)


def read_all(files: Sequence[File], selection: Selection, limits: Limits) -> Recording:
    """Read the .npy members of a .npz file, as variables with the names that `savez` was given.

    Raises:
        InputError: If a member is damaged, or the choice among them is unclear.
    """
    arrays = {file.name.removesuffix(".npy"): load(file.content) for file in files}
    return find_table(arrays, selection, limits).select(selection, limits)


def load(content: Content) -> RawData:
    """A read-only view of the array, or `UNREAD` if it holds pickled objects.

    Nothing is allocated, whatever the header claims.

    Raises:
        InputError: If the header is damaged, or claims more than the file holds.
    """
    with refusing_damage(".npy file"):
        shape, fortran, dtype, start = (
            _known_header(bytes(content[: _PREAMBLE_BYTES + content[8]]))
            if has_short_header(content)
            else _header(content[:_LONGEST_HEADER])
        )
        if dtype.hasobject:
            return UNREAD
        claimed, held = math.prod(shape) * dtype.itemsize, len(content) - start
        if claimed > held or min(shape, default=0) < 0 or dtype.itemsize == 0:
            cause = f"its header claims shape {shape} ({claimed:,} bytes), but {held:,} follow"
            raise corrupt(".npy file", cause)
        return np.ndarray(shape, dtype, content, start, order="F" if fortran else "C")


def has_short_header(content: Content) -> bool:
    """Whether this is a .npy file whose header has under 256 bytes, as a plain matrix's does."""
    return _SHORT_PREAMBLE.match(content[:_PREAMBLE_BYTES]) is not None


def _header(start: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is in Fortran's order, the type, and where the values begin."""
    head = io.BytesIO(start)
    major, _ = np.lib.format.read_magic(head)
    if major == 3:
        # As version 2, but in UTF-8. NumPy has no public function for it, so the names are escaped.
        size = int.from_bytes(head.read(4), "little")
        if len(text := head.read(size)) < size:
            raise corrupt(".npy file", "its header is cut short, or is too long")
        text = text.decode().encode("ascii", "backslashreplace")
        escaped = io.BytesIO(len(text).to_bytes(4, "little") + text)
        described = np.lib.format.read_array_header_2_0(escaped, max_header_size=_LONGEST_HEADER)
        return *described, head.tell()
    read_header = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    return *read_header(head, max_header_size=_LONGEST_HEADER), head.tell()


# A pipeline's batches all have one header, which takes longer to parse than a batch to unmix.
_known_header = lru_cache(maxsize=64)(_header)
