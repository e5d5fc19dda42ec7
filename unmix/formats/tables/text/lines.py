"""The lines of a text, reached without decoding all of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from unmix.formats.content import CHUNK_BYTES, Content, chunks, expand
from unmix.formats.limits import Limits
from unmix.formats.wording import quoted

#: A quoted cell that runs over a few lines, as a spreadsheet writes a wrapped heading.
_BROKEN_CELL = re.compile(rb'(?:^|(?<=[,;\t|]))"(?:[^"]|"")*+"(?=[,;\t|\r\n]|\Z)')
_LONGEST_BROKEN_CELL = 2000
_BLOCK_BYTES = 2**17
#: How a serial monitor stamps each line that it receives, whatever separates the line's cells.
_ARROW = re.compile(rb"^(\d\d:\d\d:\d\d\.\d+) -> ", re.MULTILINE)
_HEAD_BYTES = 2**12


@dataclass(frozen=True)
class Line:
    """One line of a text.

    Attributes:
        text: The line without its ending.
        start: The position of its first byte.
        stop: The position of the next line's first byte.
        number: Counting from 1; None if the lines before it have not been counted.
    """

    text: str
    start: int
    stop: int
    number: int | None

    @property
    def place(self) -> str:
        """How a message points to the line: by its number, or else by quoting it."""
        return f"line {self.number}" if self.number else f"the line {quoted(self.text)}"


def with_newlines(content: Content, limits: Limits) -> Content:
    """The text with a line feed for each lone carriage return, as Excel for Mac ends lines."""
    head = content[:CHUNK_BYTES]
    if head.count(b"\r") <= 2 * head.count(b"\n") + 1 and (b"\n" in head or b"\r" not in head):
        return content
    return expand((chunk.replace(b"\r", b"\n") for chunk in chunks(content)), limits, "The text")


def without_arrows(content: Content, limits: Limits) -> Content:
    """The text with a stamp such as "10:15:00.004 -> " made a cell of its own in each line."""
    head = content[:_HEAD_BYTES]
    if not _ARROW.match(head):
        return content
    row = head.rsplit(b"\n", 2)[-2:][0]
    separator = next((mark for mark in (b"\t", b";", b",") if mark in row), b" ")
    parts = (_ARROW.sub(rb"\1" + separator, part) for _, part in blocks(content, 0, len(content)))
    return expand(parts, limits, "The text")


def lines_from(content: Content, start: int, stop: int, number: int | None) -> Iterator[Line]:
    """The lines that start in a range of bytes. A break inside quotes ends no line.

    `start` must be the start of a line, and `number` is that line's number if it is known.
    """
    while start < stop:
        end = line_end(content, start)
        raw = content[start:end]
        while raw.count(b'"') % 2 and (closed := _end_of_broken_cell(content, start, raw)):
            end = line_end(content, closed)
            raw = content[start:end]
        yield Line(raw.decode(errors="replace").rstrip("\r\n"), start, end, number)
        start = end
        if number is not None:
            number += raw.count(b"\n")


def count_lines(block: bytes) -> int:
    """The number of line feeds. NumPy counts them several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def line_end(content: Content, position: int) -> int:
    """The position just past the line that holds `position`."""
    return content.find(b"\n", position) + 1 or len(content)


def next_row(content: Content, row_start: int, position: int) -> int:
    """The start of a line after `position` and outside quotes, given where one row starts."""
    start = line_end(content, position)
    if content.find(b'"', row_start, start) >= 0 and content[row_start:start].count(b'"') % 2:
        closing = content.find(b'"', start, start + _LONGEST_BROKEN_CELL)
        return line_end(content, closing) if closing >= 0 else start
    return start


def _end_of_broken_cell(content: Content, start: int, raw: bytes) -> int | None:
    """Where the quoted cell that `raw` leaves open ends; None if the quote is only a stray one."""
    if len(raw) > _BLOCK_BYTES // 4:
        return None
    opening = raw.rfind(b'"')
    window = content[start : start + len(raw) + _LONGEST_BROKEN_CELL]
    cell = _BROKEN_CELL.match(window, opening)
    return start + cell.end() if cell and cell.end() > len(raw) else None


def blocks(
    content: Content, start: int, stop: int, size: int = _BLOCK_BYTES
) -> Iterator[tuple[int, bytes]]:
    """Runs of whole lines, small enough to stay in the cache, each with its position."""
    while start < stop:
        end = min(stop, line_end(content, min(start + size, stop - 1)))
        block = content[start:end]
        if b'"' in block and block.count(b'"') % 2:
            *_, last = lines_from(content, start, end, None)
            block = content[start : min(stop, last.stop)]
        yield start, block
        start += len(block)
