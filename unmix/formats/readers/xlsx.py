"""Excel workbooks, through calamine. A sheet is then read like a text table."""

import zipfile
from dataclasses import replace

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from icacore.errors import InputError
from unmix.formats.content import Content, as_file
from unmix.formats.limits import Limits
from unmix.formats.readers.xlsx_extent import check_extent
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.tables.text import reader
from unmix.formats.tables.text.builder import table_of_rows
from unmix.formats.tables.text.cells import Cell
from unmix.formats.tables.text.layout import Row
from unmix.formats.wording import empty, listed, quoted

#: A sheet with this many times fewer numbers than another holds notes, not the recording.
_CLEARLY_SMALLER = 20


def read_table(
    content: Content, archive: zipfile.ZipFile, selection: Selection, limits: Limits
) -> Table:
    """The table on the sheet that `selection.variable` names, or on the only likely one.

    `archive` is `content`, already opened as a zip file.

    Raises:
        InputError: If the workbook is too large or empty, or the choice of sheet is unclear.
    """
    check_extent(archive, limits)
    with CalamineWorkbook.from_filelike(as_file(content)) as workbook:
        rows = _chosen_rows(workbook, selection.variable)
    if rows and all(len(row.cells) == 1 and isinstance(row.cells[0], str) for row in rows):
        # Opened with the wrong separator, a CSV file lands in one column, a line in each cell.
        text = "\n".join(str(row.cells[0]) for row in rows)
        return replace(reader.read_table(text.encode(), selection, limits), place_of=None)
    return table_of_rows(rows, selection, limits)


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
    """An estimate, from about 50 rows."""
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
