"""Excel workbooks, through calamine. A sheet is then read like a text table."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from icacore import InputError
from service.formats.limits import Limits
from service.formats.recording import Selection
from service.formats.source import Source, chunks_of
from service.formats.table import Table
from service.formats.text import reader
from service.formats.text.cells import Cell
from service.formats.text.grid import table_of_rows
from service.formats.text.layout import Row
from service.formats.wording import empty, listed, quoted

_CELL_OR_ROW = re.compile(rb"<(?:\w+:)?(?:c|row)\b")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([^"']*)""")
_CELL_NAME = re.compile(rb"\$?([A-Za-z]{0,3})\$?([0-9]{1,7})")
_BYTES_PER_CELL = 64
_ALWAYS_ALLOWED_CELLS = 2**21
#: A sheet with this many times fewer numbers than another holds notes, not the recording.
_CLEARLY_SMALLER = 20


def read_table(
    source: Source, archive: zipfile.ZipFile, selection: Selection, limits: Limits
) -> Table:
    for member in archive.infolist():
        with archive.open(member) as part:
            _check_extent(part, limits)
    with CalamineWorkbook.from_filelike(source.open()) as workbook:
        rows = _chosen_rows(workbook, selection.variable)
    if rows and all(len(row.cells) == 1 and isinstance(row.cells[0], str) for row in rows):
        # Opened with the wrong separator, a CSV file lands in one column, a line in each cell.
        text = "\n".join(str(row.cells[0]) for row in rows)
        return reader.read_table(text.encode(), selection, limits)
    return table_of_rows(rows, selection, limits)


def _check_extent(part: IO[bytes], limits: Limits) -> None:
    """calamine allocates the whole rectangle that a sheet spans, and aborts if it cannot."""
    n_cells = last_row = last_column = 0
    for text in _whole_tags(part):
        if not (found := len(_CELL_OR_ROW.findall(text))):
            continue
        n_cells += found
        rows, letters = _rows_and_columns(text)
        last_row = max(last_row, *rows, 0)
        last_column = max(last_column, *map(_column_number, letters), 0)
        limits.check_size(_BYTES_PER_CELL * n_cells, "The sheet")
    area = last_row * last_column
    if area > max(_ALWAYS_ALLOWED_CELLS, 8 * n_cells):
        raise InputError(
            "too_large",
            f"A sheet reaches row {last_row:,} and column {last_column:,}, but is nearly empty. "
            "Delete the stray cells far from the table, or save it as CSV.",
        )


def _whole_tags(part: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks_of(part):
        text, bracket, tail = (rest + chunk).rpartition(b"<")
        yield text
        rest = bracket + tail if bracket else b""
    yield rest


def _rows_and_columns(text: bytes) -> tuple[list[int], set[bytes]]:
    references = _REFERENCE.findall(text)
    names = _CELL_NAME.findall(b" ".join(references))
    return [int(row) for row in {row for _, row in names}], {letters for letters, _ in names}


def _column_number(letters: bytes) -> int:
    return sum((code - ord("@")) * 26**i for i, code in enumerate(reversed(letters.upper())))


def _chosen_rows(workbook: CalamineWorkbook, name: str | None) -> list[Row]:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if name is not None:
        if name not in names:
            raise _unclear(f"The workbook has no sheet {quoted(name)}", names)
        return _rows(workbook.get_sheet_by_name(name))
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    grids = {name: _rows(workbook.get_sheet_by_name(name)) for name in visible or names}
    grids = {name: rows for name, rows in grids.items() if rows}
    if not grids:
        raise empty("The workbook is empty")
    sizes = {name: _count_numbers(rows) for name, rows in grids.items()}
    large = [name for name, size in sizes.items() if size * _CLEARLY_SMALLER >= max(sizes.values())]
    if len(large) > 1:
        raise _unclear("Several sheets could be the recording", large)
    return grids[large[0]]


def _count_numbers(rows: list[Row]) -> float:
    sample = rows[:: max(1, len(rows) // 50)]
    return sum(row.n_numbers for row in sample) * len(rows) / len(sample)


def _rows(sheet: CalamineSheet) -> list[Row]:
    first = sheet.start[0] + 1 if sheet.start else 1
    rows = enumerate(sheet.to_python(), first)
    return [Row([_cell(value) for value in row], f"row {number}") for number, row in rows]


def _cell(value: object) -> Cell:
    """Dates and booleans become text, as they would in a CSV file."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _unclear(cause: str, names: list[str]) -> InputError:
    choices = listed([quoted(name) for name in names])
    return InputError("ambiguous_variable", f"{cause}. Set `variable` to one of {choices}.")
