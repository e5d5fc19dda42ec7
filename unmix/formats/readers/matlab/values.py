"""A MATLAB variable, of which only the parts that are asked for are decoded."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from icacore.arrays import RawData
from unmix.formats.readers.variables import UNREAD

KIND = "MATLAB file"
Kind = Literal["numbers", "text", "cell", "struct", "other"]

_DEEPEST_STRUCT = 3
_MOST_LABELS, _LONGEST_LABEL = 2**14, 256


class Value(ABC):
    """An array of MATLAB's. Elements come in MATLAB's order, in which the first index runs fastest.

    Attributes:
        kind: "other" stands for objects, sparse matrices and the like, which are never opened.
        shape: Has two or more dimensions.
    """

    kind: Kind = "other"
    shape: tuple[int, ...] = (0, 0)

    @abstractmethod
    def array(self) -> RawData:
        """Numbers in their shape, or a vector with each row of a text; else `UNREAD`."""

    @abstractmethod
    def cells(self) -> Sequence["Value"]:
        """The elements of a cell array. Empty for any other kind."""

    @abstractmethod
    def field_names(self) -> Sequence[str]:
        """The fields of a struct. Empty for any other kind."""

    @abstractmethod
    def column(self, name: str) -> Sequence["Value"]:
        """One field of each element of a struct. Empty if there is no such field."""

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)

    def __getitem__(self, name: str) -> "Value":
        """A field of a struct's first element. One that is not there is like an empty matrix."""
        return next(iter(self.column(name)), NOTHING)

    def number(self) -> float:
        """The one real number that it holds; else NaN."""
        if self.kind != "numbers" or self.size != 1:
            return math.nan
        array = self.array()
        return float(array.item()) if array.dtype.kind in "iuf" else math.nan

    def text(self) -> str:
        """The text that it holds, or its one number as text; else a blank."""
        if self.kind == "text":
            return "\n".join(self.texts())
        return "" if math.isnan(number := self.number()) else f"{number:.15g}"

    def texts(self) -> list[str]:
        """The rows of a text, or the text in each cell."""
        if self.kind == "text":
            return [row.strip("\0 ") for row in self.array().tolist()]
        return [cell.text() for cell in self.cells()]


class Struct(Value):
    """Values by name, such as the variables of a file."""

    def __init__(self, fields: Mapping[str, Value]) -> None:
        self.kind, self.shape, self._fields = "struct", (1, 1) if fields else (0, 0), fields

    def array(self) -> RawData:
        return UNREAD

    def cells(self) -> Sequence[Value]:
        return ()

    def field_names(self) -> Sequence[str]:
        return list(self._fields)

    def column(self, name: str) -> Sequence[Value]:
        return [self._fields[name]] if name in self._fields else []


NOTHING = Struct({})


def flattened(struct: Value, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, RawData]]:
    """Each field as an array, and those of a struct within it as `name.field`."""
    for name in struct.field_names():
        value = struct[name]
        if value.kind == "struct" and value.size == 1 and depth < _DEEPEST_STRUCT:
            yield from flattened(value, f"{prefix}{name}.", depth + 1)
        else:
            yield prefix + name, _labels(value) if value.kind == "cell" else value.array()


def _labels(value: Value) -> RawData:
    """A cell array of short texts, such as the names of the channels."""
    cells = value.cells() if value.size <= _MOST_LABELS else ()
    is_text = (c.kind == "text" and c.shape[0] == 1 and c.size < _LONGEST_LABEL for c in cells)
    return np.array(value.texts()) if cells and all(is_text) else UNREAD


def unreal(shape: tuple[int, ...], is_complex: bool) -> RawData:
    """Complex and logical arrays are refused later, so only their type and shape matter."""
    return np.broadcast_to(0j if is_complex else False, shape)


def rows_of_text(text: str, n_rows: int) -> RawData:
    """The rows of a matrix of characters, which is stored column by column."""
    return np.array([text[row::n_rows] for row in range(min(n_rows, len(text)))], dtype=str)
