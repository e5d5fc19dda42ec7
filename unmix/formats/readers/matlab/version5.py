"""MATLAB files of versions 5 to 7 (MathWorks, "MAT-File Format").

scipy.io.loadmat trusts the file: it allocates whatever a header claims, and a damaged type code
crashes the process. Here every array is a view of bytes that are known to be there.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from icacore.arrays import RawData
from unmix.formats.content import CHUNK_BYTES, Content, expand
from unmix.formats.limits import Limits
from unmix.formats.readers.matlab.values import KIND, Kind, Struct, Value, rows_of_text, unreal
from unmix.formats.readers.variables import MOST_VARIABLES, UNREAD, too_many_variables
from unmix.formats.wording import corrupt

HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORED_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8",
    12: "i8", 13: "u8", 17: "u2", 18: "u4",
}  # fmt: skip
_NUMERIC_CLASSES = range(6, 16)
_KINDS: dict[int, Kind] = {1: "cell", 2: "struct", 4: "text"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
#: About what an element of a cell array or a struct takes in memory. In a file it may take 8.
_BYTES_PER_ELEMENT = 1024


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
                raise corrupt(KIND, f"a variable claims {size:,} bytes, but {held:,} follow")
            if kind == 0:
                raise corrupt(KIND, "an element has no type")
            yield _Element(kind, self.data[start : start + size], self.order)
            position += step

    def numbers(self) -> RawData:
        return np.frombuffer(self.data, self.order + _STORED_TYPES[self.kind])

    def text(self) -> str:
        if self.kind == _UTF8:
            return bytes(self.data).decode(errors="replace")
        return self.numbers().astype("<u4").tobytes().decode("utf-32-le", "replace")


class _Matrix(Value):
    """A variable, or an element of a cell array or a struct, which has no name."""

    def __init__(self, element: _Element, limits: Limits) -> None:
        self.name, self._element, self._limits = "", element, limits
        if element.kind != _MATRIX or not element.data:
            return
        parts = element.parts()
        self._flags, second, third = int(next(parts).numbers()[0]), next(parts), next(parts)
        array_class = self._flags & 0xFF
        if array_class > _NUMERIC_CLASSES[-1]:  # an object has no shape, and its name comes first
            self.name = second.text()
            return
        self.shape, self.name = tuple(second.numbers()[:32].tolist()), third.text()
        is_numeric = array_class in _NUMERIC_CLASSES
        self.kind = "numbers" if is_numeric else _KINDS.get(array_class, "other")

    @cached_property
    def _body(self) -> list[_Element]:
        """The elements that follow the flags, the shape and the name."""
        most = self._limits.max_bytes // _BYTES_PER_ELEMENT
        body = list(islice(self._element.parts(), 3, max(most, MOST_VARIABLES) + 4))
        if len(body) > MOST_VARIABLES:
            self._limits.check_size(len(body) * _BYTES_PER_ELEMENT, "The cells and structs")
        return body

    def array(self) -> RawData:
        if self.kind == "numbers":
            real = self._body[0].numbers().reshape(self.shape, order="F")
            is_real = not self._flags & (_COMPLEX_FLAG | _LOGICAL_FLAG)
            return real if is_real else unreal(self.shape, bool(self._flags & _COMPLEX_FLAG))
        if self.kind == "text" and len(self.shape) == 2 and len(self._element.data) < CHUNK_BYTES:
            return rows_of_text(self._body[0].text() if self.size else "", self.shape[0])
        return UNREAD

    def cells(self) -> Sequence[Value]:
        return [_Matrix(part, self._limits) for part in self._body] if self.kind == "cell" else ()

    @cached_property
    def _fields(self) -> dict[str, int]:
        if self.kind != "struct":
            return {}
        length, names = max(1, int(self._body[0].numbers()[0])), self._body[1].data
        starts = range(0, len(names), length)[:MOST_VARIABLES]
        labels = (bytes(names[start : start + length]).split(b"\0")[0] for start in starts)
        return {label.decode(errors="replace"): index for index, label in enumerate(labels)}

    def field_names(self) -> Sequence[str]:
        return list(self._fields)

    def column(self, name: str) -> Sequence[Value]:
        if name not in self._fields:
            return ()
        n_fields = max(self._fields.values()) + 1
        parts = self._body[2 + self._fields[name] :: n_fields]
        return [_Matrix(part, self._limits) for part in parts]


def variables(content: Content, limits: Limits) -> Value:
    """The variables as the fields of a struct."""
    order = ">" if b"MI" in content[HEADER_BYTES - 4 : HEADER_BYTES] else "<"
    file = _Element(0, memoryview(content)[HEADER_BYTES:], order)
    found = list(islice(_variables(file, limits), MOST_VARIABLES + 1))
    if len(found) > MOST_VARIABLES:
        raise too_many_variables()
    return Struct({matrix.name: matrix for matrix in found if matrix.name})


def _variables(file: _Element, limits: Limits) -> Iterator[_Matrix]:
    """Each variable in turn. Version 7 compresses every variable on its own."""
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
        yield _Matrix(element, limits)


def _inflated(data: memoryview, size: int) -> Iterator[bytes]:
    """The decompressed bytes in pieces, stopping as soon as they pass the claimed `size`."""
    inflater = zlib.decompressobj()
    for start in range(0, len(data), CHUNK_BYTES):
        pending: bytes | memoryview = data[start : start + CHUNK_BYTES]
        while chunk := inflater.decompress(pending, CHUNK_BYTES):
            size -= len(chunk)
            if size < 0:
                raise corrupt(KIND, "a variable is longer than it claims")
            yield chunk
            pending = inflater.unconsumed_tail
    if not inflater.eof:
        raise corrupt(KIND, "a compressed variable has no end")
