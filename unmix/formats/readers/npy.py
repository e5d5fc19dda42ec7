"""NumPy's .npy: a header, and an array that is used where it lies."""

import io
import math
from collections.abc import Sequence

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


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read a matrix, a vector of records, or epochs. A matrix is a view of `content`, not a copy.

    Raises:
        InputError: If the file is damaged, or holds no matrix of real numbers.
    """
    array = load(content)
    if array.ndim == 3:
        return read_epochs(array, selection, limits)
    return table_of(array, "The array", selection).select(selection, limits)


def read_epochs(array: RawData, selection: Selection, limits: Limits) -> Recording:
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
    head = io.BytesIO(content[:_LONGEST_HEADER])
    with refusing_damage(".npy file"):
        major, _ = np.lib.format.read_magic(head)
        read_header = (
            np.lib.format.read_array_header_1_0
            if major == 1
            else np.lib.format.read_array_header_2_0
        )
        shape, fortran, dtype = read_header(head, max_header_size=_LONGEST_HEADER)
        if dtype.hasobject:
            return UNREAD
        claimed, held = math.prod(shape) * dtype.itemsize, len(content) - head.tell()
        if claimed > held or min(shape, default=0) < 0 or dtype.itemsize == 0:
            cause = f"its header claims shape {shape} ({claimed:,} bytes), but {held:,} follow"
            raise corrupt(".npy file", cause)
        return np.ndarray(shape, dtype, content, head.tell(), order="F" if fortran else "C")
