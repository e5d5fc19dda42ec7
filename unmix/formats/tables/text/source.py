"""The text that a table was read from, kept so that it can be given back with other values."""

import codecs
import mmap
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from icacore.arrays import Matrix
from unmix.formats.content import CHUNK_BYTES, Content
from unmix.formats.tables.text.cells import Notation
from unmix.formats.tables.text.layout import Layout
from unmix.formats.tables.text.lines import blocks, count_lines, lines_from
from unmix.formats.tables.text.plain import PlainParser
from unmix.formats.tables.text.separator import BLANKS

#: Up to this size the text is copied, so that a recording holds no file open.
_LARGEST_COPIED_BYTES = 16 * 2**20
_WORDS = re.compile(r'("[^"]*"(?!\S)|\S+)')
#: Padding and quotes, the number, and what closes it, which may be a remark.
_DRESSED = re.compile(r'(\s*"?)(.*?)("?\s*|\s+(?:#|//).*)', re.DOTALL)


@dataclass(frozen=True, repr=False)
class SourceText:
    """A text table, and where its samples are.

    Attributes:
        content: The whole text, in UTF-8 and with line feeds.
        span: The bytes from the first row of data to the last.
        skipped: Where the lines in that span start that are neither samples nor empty.
        separator, notation, layout: How the rows are written.
        encoding: The codec of the file itself.
        line_end: What ends a line in the file where `content` has a line feed.
        checksum: Of the two ends of a mapped text, to notice if its file is overwritten.
    """

    content: Content
    span: range
    skipped: Set[int]
    separator: str
    notation: Notation
    layout: Layout
    encoding: str = "utf-8"
    line_end: str = "\n"
    checksum: int = 0

    def kept(self) -> "SourceText":
        """The same, made fit to outlive the reading of the file."""
        if len(self.content) <= _LARGEST_COPIED_BYTES:
            return replace(self, content=self.content[:])
        return replace(self, checksum=self._ends_checksum())

    @property
    def is_intact(self) -> bool:
        """False if the text is a view of a file that has since been changed."""
        content = self.content
        return not isinstance(content, mmap.mmap) or (
            content.size() == len(content) and self._ends_checksum() == self.checksum
        )

    def _ends_checksum(self) -> int:
        return zlib.crc32(self.content[:CHUNK_BYTES] + self.content[-CHUNK_BYTES:])

    def __getstate__(self) -> dict[str, Any]:
        """A mapping can be neither pickled nor copied."""
        return vars(self) | {"content": self.content[:]}

    def line_of(self, sample: int) -> int:
        """The number of the line, from 1, that holds a sample."""
        number = count_lines(self.content[: self.span.start]) + 1
        for _, lines, samples in self._blocks():
            if sample < len(samples):
                return number + "".join(lines[: samples[sample]]).count("\n") + samples[sample]
            sample -= len(samples)
            number += "\n".join(lines).count("\n")
        raise IndexError("There is no such sample")

    def rewritten(self, columns: Sequence[int], values: Iterable[Matrix]) -> Iterator[bytes]:
        """The file, with `values` in some columns. A cell whose value is the same is left as it is.

        Args:
            columns: The index in the file of each column of `values`.
            values: Consecutive blocks of rows, with as many in all as the text has samples.
        """
        encoder = codecs.getincrementalencoder(self.encoding)("replace")
        for text in self._rewritten(list(columns), _Rows(values, len(columns))):
            yield encoder.encode(text.replace("\n", self.line_end))

    def _rewritten(self, columns: list[int], values: "_Rows") -> Iterator[str]:
        parser = PlainParser(self.separator, self.notation, self.layout)
        yield from self._verbatim(0, self.span.start)
        for block, lines, samples in self._blocks():
            if samples:
                new = values.take(len(samples))
                parsed = parser.parse(block) if max(columns) < self.layout.width else None
                is_plain = parsed is not None and len(parsed.numbers) == len(new)
                # Only where every cell changes, and none is dressed, can they go in unseen.
                is_bare = self.separator != BLANKS and not any(mark in block for mark in b' "')
                is_quick = (
                    parsed and is_plain and is_bare and _differ(parsed.numbers[:, columns], new)
                )
                edit = self._with_bare_cells if is_quick else self._with_cells
                for index, numbers in zip(samples, self._spelt(new), strict=True):
                    lines[index] = edit(lines[index], columns, numbers)
            yield "\n".join(lines)
        yield from self._verbatim(self.span.stop, len(self.content))

    def _verbatim(self, start: int, stop: int) -> Iterator[str]:
        return (block.decode(errors="replace") for _, block in blocks(self.content, start, stop))

    def _blocks(self) -> Iterator[tuple[bytes, list[str], list[int]]]:
        """Each block of the data, its lines without their line feeds, and which are samples."""
        for start, block in blocks(self.content, self.span.start, self.span.stop):
            if b'"' in block:
                found = lines_from(self.content, start, start + len(block), None)
                raw = [block[line.start - start : line.stop - start] for line in found]
                raw = [line.removesuffix(b"\n") for line in raw] + [b""] * block.endswith(b"\n")
            else:
                raw = block.split(b"\n")
            samples = []
            for index, line in enumerate(raw):
                if start not in self.skipped and line.strip(b" \r"):
                    samples.append(index)
                start += len(line) + 1
            yield block, [line.decode(errors="replace") for line in raw], samples

    def _spelt(self, values: Matrix) -> list[list[str]]:
        """The shortest digits that give each number back, with the table's decimal mark."""
        text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2]
        text = text.replace("null", "NaN").replace(",", " ").replace(".", self.notation.decimal)
        return [row.split(" ") for row in text.split("] [")]

    def _with_bare_cells(self, line: str, columns: list[int], numbers: list[str]) -> str:
        body = line.rstrip("\r")
        cells = body.split(self.separator)
        for index, number in zip(columns, numbers, strict=True):
            cells[index] = number
        return self.separator.join(cells) + line[len(body) :]

    def _with_cells(self, line: str, columns: list[int], numbers: list[str]) -> str:
        body = line.rstrip("\r")
        parts = self._parts(body)
        for index, number in zip(columns, numbers, strict=True):
            while len(parts) <= 2 * index + 1 and number != "NaN":  # a row without its last cells
                parts += [self.separator, ""] if len(parts) % 2 == 0 else [""]
            if 2 * index + 1 < len(parts):
                parts[2 * index + 1] = self._cell(parts[2 * index + 1], number)
        return "".join(parts) + line[len(body) :]

    def _parts(self, line: str) -> list[str]:
        """The line cut up, so that its cells are at the odd places and all else is between."""
        if self.separator == BLANKS:
            return _WORDS.split(line)
        mark = re.escape(self.separator)
        cell = rf' *"(?:[^"]|"")*"[^{mark}]*|[^{mark}]*'
        pairs = re.findall(rf"({mark})({cell})", self.separator + line)
        return ["", *[part for pair in pairs for part in pair][1:]]

    def _cell(self, old: str, number: str) -> str:
        dressed = _DRESSED.fullmatch(old)
        assert dressed is not None
        opening, digits, closing = dressed.groups()
        was, now = self.notation.read(digits.strip('"')), float(number.replace(",", "."))
        if was is not None and (was == now or not (np.isfinite(was) or np.isfinite(now))):
            return old
        if not (opening.endswith('"') and closing.startswith('"')):
            opening, closing = opening.removesuffix('"'), closing.removeprefix('"')
            number = f'"{number}"' if self.separator in number else number
        return opening + number + closing


def _differ(old: Matrix, new: Matrix) -> bool:
    return bool(np.all((old < new) | (old > new)))


class _Rows:
    """Hands out the rows of consecutive blocks in runs of any length."""

    def __init__(self, blocks: Iterable[Matrix], width: int) -> None:
        self._blocks = iter(blocks)
        self._left = np.empty((0, width))

    def take(self, count: int) -> Matrix:
        while len(self._left) < count:
            self._left = np.concatenate([self._left, next(self._blocks)])
        taken, self._left = self._left[:count], self._left[count:]
        return taken
