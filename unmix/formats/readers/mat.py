"""MATLAB files of versions 5 to 7 (MathWorks, "MAT-File Format"), with structs flattened.

scipy.io.loadmat trusts the file: it allocates whatever a header claims, and a damaged type code
crashes the process. Here every array is a view of bytes that are known to be there.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from icacore.arrays import RawData
from unmix.formats.content import CHUNK_BYTES, Content, expand
from unmix.formats.limits import Limits
from unmix.formats.readers.variables import MOST_VARIABLES, UNREAD, find_table, too_many_variables
from unmix.formats.recording import Recording
from unmix.formats.registry import unknown_format
from unmix.formats.selection import Selection
from unmix.formats.wording import corrupt, refusing_damage

_KIND = "MATLAB file"
_HEADER_BYTES = 128
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORED_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8",
    12: "i8", 13: "u8", 17: "u2", 18: "u4",
}  # fmt: skip
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_DEEPEST_STRUCT = 3


@dataclass(frozen=True)
class _Element:
    """The format's building block: an eight-byte tag with a type code and a size, then the bytes.

    A variable is an element of the type `_MATRIX`, whose bytes are elements in turn: its flags, its
    shape, its name and its values. `order` is the file's byte order, "<" or ">".
    """

    kind: int
    data: memoryview
    order: str

    def parts(self) -> Iterator["_Element"]:
        """The elements inside this one. Each is padded to eight bytes, unless it is compressed."""
        position = 0
        while position + 8 <= len(self.data):
            kind, size = struct.unpack_from(f"{self.order}II", self.data, position)
            if kind >> 16:  # up to four bytes are packed into the tag
                kind, size, start, step = kind & 0xFFFF, min(4, kind >> 16), position + 4, 8
            else:
                start, step = position + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(self.data):
                held = len(self.data) - start
                raise corrupt(_KIND, f"a variable claims {size:,} bytes, but {held:,} follow")
            if kind == 0:
                raise corrupt(_KIND, "an element has no type")
            yield _Element(kind, self.data[start : start + size], self.order)
            position += step

    def numbers(self) -> RawData:
        return np.frombuffer(self.data, self.order + _STORED_TYPES[self.kind])

    def text(self) -> str:
        if self.kind == _UTF8:
            return bytes(self.data).decode(errors="replace")
        return self.numbers().astype("<u4").tobytes().decode("utf-32-le", "replace")


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read the variable that `selection` names, or the only one that could be the recording.

    Raises:
        InputError: If the file is damaged, too large or of version 7.3, or the choice is unclear.
    """
    version = content[_HEADER_BYTES - 4 : _HEADER_BYTES]
    if version in _VERSION_7_3 or content[:10] == b"MATLAB 7.3":
        raise unknown_format(
            "The input is a MATLAB 7.3 file, which is HDF5 inside. Save it again with "
            "save('recording.mat', 'data', '-v7')"
        )
    file = _Element(0, memoryview(content)[_HEADER_BYTES:], ">" if b"MI" in version else "<")
    with refusing_damage(_KIND):
        variables = list(islice(_variables(file, limits), MOST_VARIABLES + 1))
    if len(variables) > MOST_VARIABLES:
        raise too_many_variables()
    return find_table({n: a for n, a in variables if n}, selection).select(selection, limits)


def _variables(file: _Element, limits: Limits) -> Iterator[tuple[str, RawData]]:
    """Each variable's name and array. Version 7 compresses every variable on its own."""
    expanded = 0
    for element in file.parts():
        if element.kind == _COMPRESSED:
            # The first tag says how large the variable is, before it is expanded.
            tag = zlib.decompressobj().decompress(element.data[:CHUNK_BYTES], 8)
            size = 8 + struct.unpack(f"{file.order}II", tag)[1]
            expanded += size
            limits.check_expansion(expanded, len(file.data), "The decompressed variables")
            content = expand(_inflated(element.data, size), limits, "The decompressed variables")
            element = next(_Element(0, memoryview(content), file.order).parts())
        yield from _flattened(element, None, 0)


def _inflated(data: memoryview, size: int) -> Iterator[bytes]:
    """The decompressed bytes in pieces, stopping as soon as they pass the claimed `size`."""
    inflater = zlib.decompressobj()
    for start in range(0, len(data), CHUNK_BYTES):
        pending: bytes | memoryview = data[start : start + CHUNK_BYTES]
        while chunk := inflater.decompress(pending, CHUNK_BYTES):
            size -= len(chunk)
            if size < 0:
                raise corrupt(_KIND, "a variable is longer than it claims")
            yield chunk
            pending = inflater.unconsumed_tail
    if not inflater.eof:
        raise corrupt(_KIND, "a compressed variable has no end")


def _flattened(matrix: _Element, name: str | None, depth: int) -> Iterator[tuple[str, RawData]]:
    """The matrix under its name, or each field of a struct as `name.field`."""
    if matrix.kind != _MATRIX or not matrix.data:
        yield "", UNREAD
        return
    parts = matrix.parts()
    flags, second, third = next(parts).numbers()[0], next(parts), next(parts)
    array_class = flags & 0xFF
    if array_class > _NUMERIC_CLASSES[-1]:  # an object has no shape, and its name comes first
        yield name or second.text(), UNREAD
        return
    shape, name = tuple(second.numbers()[:32].tolist()), name or third.text()
    if array_class == _STRUCT and math.prod(shape) == 1 and depth < _DEEPEST_STRUCT:
        length, fields = int(next(parts).numbers()[0]), next(parts).data
        for start, field in zip(range(0, len(fields), length), parts, strict=False):
            label = bytes(fields[start : start + length]).split(b"\0")[0].decode(errors="replace")
            yield from _flattened(field, f"{name}.{label}", depth + 1)
    elif array_class in _NUMERIC_CLASSES:
        yield name, _numeric(next(parts).numbers().reshape(shape, order="F"), flags)
    elif array_class == _CHAR and len(shape) == 2 and len(matrix.data) < CHUNK_BYTES:
        text = next(parts).text() if math.prod(shape) else ""
        yield name, np.array([text[row :: shape[0]] for row in range(min(shape[0], len(text)))])
    elif array_class == _CELL and depth < _DEEPEST_STRUCT and len(matrix.data) < CHUNK_BYTES:
        yield name, _strings(parts)
    else:
        yield name, UNREAD


def _numeric(real: RawData, flags: int) -> RawData:
    """Complex and logical arrays are refused later, so only their type and shape matter."""
    if flags & (_COMPLEX_FLAG | _LOGICAL_FLAG):
        return np.broadcast_to(0j if flags & _COMPLEX_FLAG else False, real.shape)
    return real


def _strings(cells: Iterator[_Element]) -> RawData:
    """A cell array of text, such as the names of the channels."""
    arrays = [array for cell in cells for _, array in _flattened(cell, "", _DEEPEST_STRUCT)]
    if arrays and all(a.dtype.kind == "U" and a.size == 1 and a.itemsize < 1024 for a in arrays):
        return np.concatenate(arrays)
    return UNREAD
