"""The quick way through a block of lines that hold nothing unusual.

Each parser here reads a subset of what `Grid.add_rows` reads, to the same values, and gives
up on anything else.
"""

import io

import numpy as np
import simdjson

from icacore.arrays import Matrix
from service.formats.text.cells import Notation
from service.formats.text.layout import Shape
from service.formats.text.separator import BLANKS

_NEWLINE, _COMMA = b"\n,"


class PlainParser:
    def __init__(self, separator: str, notation: Notation, shape: Shape) -> None:
        self._separator = separator
        self._shape = shape
        self._json = simdjson.Parser()
        self._decimal_comma = notation.decimal == ","
        self._numeric = frozenset(shape.numeric)
        self._record = np.dtype(
            [(f"c{i}", "f8" if i in self._numeric else "S1") for i in range(shape.width)]
        )

    def parse(self, block: bytes) -> Matrix | None:
        if not block.strip():
            return None
        if self._decimal_comma:
            if self._separator == ",":
                return None
            # A point among the numbers becomes a comma, which neither parser takes for one.
            block = block.translate(bytes.maketrans(b",.", b".,"))
        numbers = None if self._shape.labels else self._as_json(block)
        return self._with_numpy(block) if numbers is None else numbers

    def _as_json(self, block: bytes) -> Matrix | None:
        """With commas for line ends, the block is a JSON array: simdjson reads that fastest."""
        if b"[" in block or (self._separator != "," and b"," in block):
            return None
        flat = block.rstrip(b"\r\n") + b"\n"
        if self._separator != ",":
            flat = flat.replace(self._separator.encode(), b",")
        try:
            array = self._json.parse(b"[" + flat[:-1].replace(b"\n", b",") + b"]")
            numbers = np.frombuffer(array.as_buffer(of_type="d"))  # type: ignore[union-attr]
        except (ValueError, TypeError, RuntimeError):
            self._json = simdjson.Parser()
            return None
        codes = np.frombuffer(flat, np.uint8)
        ends = np.flatnonzero(codes[(codes == _COMMA) | (codes == _NEWLINE)] == _NEWLINE)
        width = self._shape.width
        if len(ends) * width != len(numbers) or np.any(ends % width != width - 1):
            return None
        return numbers.reshape(-1, width)

    def _with_numpy(self, block: bytes) -> Matrix | None:
        if not block.isascii() or any(mark in block for mark in (b"#", b"%", b"//")):
            return None
        delimiter = None if self._separator == BLANKS else self._separator
        lines = io.StringIO(block.decode())
        try:
            records = np.loadtxt(lines, self._record, None, delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        numbers = np.full((len(records), self._shape.width), np.nan)
        for index in range(self._shape.width):
            column = records[f"c{index}"]
            if index in self._numeric:
                numbers[:, index] = column
            elif index not in self._shape.labels and np.any(column != b""):
                return None
        return numbers
