"""The quick way through a block of lines that hold nothing unusual.

The block is rewritten in place as a flat JSON array, which simdjson reads fastest. This reads a
subset of what `TableBuilder.add_rows` reads, to the same values, and gives up on anything else.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import simdjson

from icacore.arrays import Indices, Mask, Matrix, Vector
from unmix.formats.tables.text.cells import Notation
from unmix.formats.tables.text.layout import Layout
from unmix.formats.tables.text.separator import BLANKS

Codes = np.typing.NDArray[np.uint8]

_NEWLINE, _RETURN, _TAB, _SPACE, _COMMA, _QUOTE = b'\n\r\t ,"'
_MOST_PADDING = 16
_IS_COMMENT_MARK = np.isin(np.arange(256), list(b"#%/"))
_EMPTY_LINES = re.compile(rb"^(?:[ \r]*+\n)++", re.MULTILINE)
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")


class Parsed(NamedTuple):
    """A block of lines.

    Attributes:
        numbers: Of shape (n_lines, layout.width), with NaN for labels and empty cells.
        labels: The cells of each column of labels, in UTF-8.
    """

    numbers: Matrix
    labels: dict[int, np.typing.NDArray[np.bytes_]]


class PlainParser:
    """Reads blocks of lines from one table, given its separator, notation and layout.

    Every edit keeps the length of the text, so NumPy can make it on all the cells at once. With a
    first column of labels, the lines `a;1.5;2` and `b;3;4` become `[ 1.5,2, 3,4]`.
    """

    def __init__(self, separator: str, notation: Notation, layout: Layout) -> None:
        self._separator = separator.encode()
        self._decimal_comma = notation.decimal == ","
        self._width = layout.width
        self._labels = list(layout.labels)
        self._json = simdjson.Parser()

    def parse(self, block: bytes) -> Parsed | None:
        """A row for each line that is not empty.

        Returns:
            None if anything is unusual, in which case the block must be read cell by cell.
        """
        rows = self._parse_full_lines(block)
        if rows is None and (full := _EMPTY_LINES.sub(b"", block)) != block:
            return self._parse_full_lines(full) if full else Parsed(np.empty((0, self._width)), {})
        return rows

    def _parse_full_lines(self, block: bytes) -> Parsed | None:
        if len(self._separator) > 1 or (self._decimal_comma and self._separator == b","):
            return None
        # Swapped, a stray point makes one number too many, which the count below catches.
        swapped = block.translate(_SWAPPED_MARKS) if self._decimal_comma else block
        text = bytearray().join([b"[", swapped, b"" if block.endswith(b"\n") else b"\n"])
        codes = np.frombuffer(text, np.uint8)[1:]
        ends = self._cell_ends(codes)
        if ends is None or (b'"' in block and not _unquote(codes, ends)):
            return None
        kept = self._keep_numbers(codes, ends)
        if kept is None:
            return None
        numbers = self._numbers(text)
        if numbers is None or len(numbers) != np.count_nonzero(kept):
            return None
        if len(numbers) == kept.size:
            return Parsed(numbers.reshape(kept.shape), {})
        rows = np.full(kept.shape, np.nan)
        rows[kept] = numbers
        labels = {index: self._texts(block, ends, index) for index in self._labels}
        whole = {index: texts for index, texts in labels.items() if texts is not None}
        return Parsed(rows, whole) if len(whole) == len(labels) else None

    def _texts(
        self, block: bytes, ends: Indices, column: int
    ) -> np.typing.NDArray[np.bytes_] | None:
        """One column's cells as an array of bytes; None if one is too long to pad the rest to."""
        stops = ends[column :: self._width]
        starts = (
            np.append(-1, ends[self._width - 1 : -1 : self._width])
            if column == 0
            else ends[column - 1 :: self._width]
        )
        lengths = stops - starts - 1
        longest = max(1, int(lengths.max()))
        if longest * len(stops) > _MOST_PADDING * len(block):
            return None
        texts = _windows(block + bytes(longest), longest)[starts + 1]
        if lengths.min() < longest:
            texts.view(np.uint8).reshape(-1, longest)[np.arange(longest) >= lengths[:, None]] = 0
        texts = np.strings.strip(texts)
        if b'"' in block:
            is_quoted = np.strings.startswith(texts, b'"')
            bare = np.strings.replace(np.strings.slice(texts, 1, -1), b'""', b'"')
            texts = np.where(is_quoted, np.strings.strip(bare), texts)
        return texts

    def _cell_ends(self, codes: Codes) -> Indices | None:
        """The position just after each cell, if every line has the right number of them."""
        is_newline = codes == _NEWLINE
        if self._separator != BLANKS.encode():
            ends = np.flatnonzero(is_newline | (codes == self._separator[0]))
            is_full = len(ends) == self._width * np.count_nonzero(is_newline)
            line_ends = ends[self._width - 1 :: self._width]
            return ends if is_full and is_newline.take(line_ends).all() else None
        is_blank = is_newline | (codes == _SPACE) | (codes == _TAB) | (codes == _RETURN)
        ends = np.flatnonzero(is_blank[1:] > is_blank[:-1]) + 1
        counts = np.diff(np.searchsorted(ends, np.flatnonzero(is_newline), "right"), prepend=0)
        return ends if np.all(counts == self._width) else None

    def _keep_numbers(self, codes: Codes, ends: Indices) -> Mask | None:
        """Put a comma after each number, and blank out the labels and the empty cells.

        Returns which cells were kept, as lines by columns; or None if a line may be a comment.
        """
        width = self._width
        lengths = np.diff(ends, prepend=-1)
        kept = (lengths > 1).reshape(-1, width)
        kept[:, self._labels] = False
        line_ends = ends[width - 1 :: width]
        kept[:, -1] &= (lengths[width - 1 :: width] > 2) | (codes.take(line_ends - 1) != _RETURN)
        codes[ends] = _COMMA
        if kept.all():
            codes[ends[-1]] = ord("]")
            return kept
        first_codes = codes[ends[::width] - lengths[::width] + 1]
        is_full = np.ascontiguousarray(kept.T).all(axis=1)
        has_empty_line = not (is_full.any() or kept.any(axis=1).all())
        if has_empty_line or _IS_COMMENT_MARK[first_codes].any():
            return None
        for column in np.flatnonzero(~is_full).tolist():
            dropped = ~kept[:, column]
            _blank(codes, ends[column::width][dropped], lengths[column::width][dropped])
        codes[line_ends[-1] if kept[-1, -1] else ends[-width:][kept[-1]][-1]] = ord("]")
        return kept

    def _numbers(self, text: bytearray) -> Vector | None:
        if text.find(b"[", 1) >= 0 or b"_" in text:
            return None
        try:
            array: Any = self._json.parse(text)
            return np.frombuffer(array.as_buffer(of_type="d"))
        except (ValueError, TypeError, RuntimeError):
            pass
        # JSON has no "+1", ".5", "007", "nan" or R's "NA".
        cells = bytes(text).rstrip()[1:-1].replace(b"NA", b"nan")
        try:
            return np.array(list(map(float, cells.split(b","))))
        except ValueError:
            return None


def _unquote(codes: Codes, ends: Indices) -> bool:
    """Blank out the quotes. False unless each pair lies in one cell and starts with its content."""
    quotes = np.flatnonzero(codes == _QUOTE)
    if len(quotes) % 2 or np.any(np.searchsorted(quotes, ends) % 2):
        return False
    is_hollow = np.isin(codes[quotes[::2] + 1], [_QUOTE, _SPACE, _TAB, _RETURN])
    codes[quotes] = _SPACE
    return not is_hollow.any()


def _blank(codes: Codes, ends: Indices, lengths: Indices) -> None:
    """Put blanks in the spans that stop at `ends`, inclusive."""
    length = int(lengths[0])
    if np.all(lengths == length):
        _windows(codes, length)[ends + 1 - length] = b" " * length
    else:
        starts = np.repeat(ends + 1 - np.cumsum(lengths), lengths)
        codes[starts + np.arange(len(starts))] = _SPACE


def _windows(text: Codes | bytes, length: int) -> np.typing.NDArray[np.bytes_]:
    """Overlapping strings of one length, one from each byte on. They share the text's memory."""
    return np.ndarray(len(text) + 1 - length, f"S{length}", text, strides=(1,))
