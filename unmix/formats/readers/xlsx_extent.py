"""What a workbook would cost, judged from its XML before calamine opens it.

calamine allocates the whole rectangle that a sheet spans, and a copy of a shared string for each
cell that uses it. If it cannot, it aborts the process.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import IO

from icacore.errors import InputError
from unmix.formats.content import CHUNK_BYTES, chunks_of
from unmix.formats.limits import Limits
from unmix.formats.wording import corrupt

_TAG = re.compile(rb"<(/?)(?:[^\s:<>/]+:)?(c|row|si)(?=[\s/>])([^<]*)")
_REFERENCE = re.compile(rb"""(?<![a-z])r\s*=\s*["']\$?([A-Za-z]{0,8})\$?0*([0-9]{0,12})""")
_SHARED = re.compile(rb"""t\s*=\s*["']s["']""")
_BYTES_PER_CELL = 200
_ALWAYS_ALLOWED_CELLS = 2**21


@dataclass
class _Extent:
    """Running counts over the tags `row`, `c` (a cell) and `si` (a shared string).

    A cell or a row that states no position follows the one before it.
    """

    n_cells: int = 0
    n_shared: int = 0
    longest_string: int = 0
    row: int = 0
    column: int = 0
    last_row: int = 0
    last_column: int = 0

    def scan(self, part: IO[bytes], limits: Limits) -> None:
        self.row = self.column = self.last_row = self.last_column = 0
        string_start = 0
        for offset, text in _whole_tags(part):
            for tag in _TAG.finditer(text):
                closing, name, attributes = tag.groups()
                if name == b"si" and closing:
                    length = offset + tag.start() - string_start
                    self.longest_string = max(self.longest_string, length)
                    string_start += length
                elif name != b"si" and not closing:
                    self._move(name, attributes)
            self._check(limits)

    def _move(self, name: bytes, attributes: bytes) -> None:
        if name == b"row":
            self.row, self.column = self.row + 1, 0
        else:
            self.column += 1
            self.n_cells += 1
            self.n_shared += bool(_SHARED.search(attributes))
        for letters, digits in _REFERENCE.findall(attributes):
            self.row = max(self.row - (name == b"row"), int(digits or 0))
            self.column = max(self.column, _column_number(letters))
        if name == b"c":
            self.last_row = max(self.last_row, self.row)
            self.last_column = max(self.last_column, self.column)

    def _check(self, limits: Limits) -> None:
        size = _BYTES_PER_CELL * self.n_cells + self.n_shared * self.longest_string
        limits.check_size(size, "The workbook's cells")
        if self.last_row * self.last_column > max(_ALWAYS_ALLOWED_CELLS, 8 * self.n_cells):
            raise InputError(
                "too_large",
                f"A sheet reaches row {self.last_row:,} and column {self.last_column:,}, but is "
                "nearly empty. Delete the stray cells far from the table, or save it as CSV.",
            )


def check_extent(archive: zipfile.ZipFile, limits: Limits) -> None:
    """Refuse a workbook that calamine could not hold in memory, as `too_large`.

    Every member is scanned, since a workbook may keep its sheets under any names.
    """
    extent = _Extent()
    for member in archive.infolist():
        with archive.open(member) as part:
            extent.scan(part, limits)


def _whole_tags(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Pieces of the XML that cut no tag, each with its position."""
    offset, rest = 0, b""
    for chunk in chunks_of(part):
        text = rest + chunk
        cut = text.rfind(b"<")
        if cut < 0 or len(text) - cut > CHUNK_BYTES:
            if cut >= 0 and _TAG.match(text, cut):
                raise corrupt("workbook", "a cell's tag has no end")
            cut = len(text)
        yield offset, text[:cut]
        offset, rest = offset + cut, text[cut:]
    yield offset, rest


@lru_cache(maxsize=2**14)
def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26, and AA is 27."""
    digits = reversed(letters.upper())
    return sum((code - ord("@")) * 26**place for place, code in enumerate(digits))
