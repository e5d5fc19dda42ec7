"""Rows of cells, from text or a spreadsheet, gathered into a table."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from icacore.arrays import Matrix
from icacore.errors import InputError, Notice
from unmix.formats.limits import Limits
from unmix.formats.selection import Selection
from unmix.formats.tables.signals.clocks import is_clock_name
from unmix.formats.tables.table import Table
from unmix.formats.tables.text.cells import Cell, is_blank, tidy
from unmix.formats.tables.text.decimal import find_notation
from unmix.formats.tables.text.headings import find_headings
from unmix.formats.tables.text.layout import Row, find_layout, unreadable
from unmix.formats.wording import column_title, empty, listed, ragged

_TOP_ROWS = 100
SAMPLED_ROWS = 50
MOST_FOOTER_ROWS = 16


class TableBuilder:
    """Learns the layout from the top rows and a sample of the rest, then takes the data.

    Call `count_footers` and `reserve` once, then `add_numbers` or `add_rows` for each block in
    order, and last `table`.

    Args:
        top: The first rows of the file, from any title down to some rows of data.
        sample: Rows from all over the rest.
        usual_decimal: The decimal mark to assume if the numbers do not show it.
        selection: What is asked for.
        limits: Bounds the size of the table.

    Attributes:
        layout: Which columns hold numbers.
        headings: Where the data starts, and the names of the columns.
        notation: How the numbers are written.
        width: The number of columns, which the header may make more than `layout.width`.
    """

    def __init__(
        self,
        top: Sequence[Row],
        sample: Sequence[Row],
        usual_decimal: str,
        selection: Selection,
        limits: Limits,
    ) -> None:
        self.layout = find_layout([*top, *sample])
        self.headings = find_headings(top, self.layout)
        data = [row for row in (*top[self.headings.start :], *sample) if row.is_content]
        full = [row for row in data if len(row.cells) >= self.layout.needed]
        columns = ([(row.cells[i], row.place) for row in full] for i in self.layout.numeric)
        self.notation = find_notation(columns, usual_decimal, selection.decimal)
        self.width = max(self.layout.width, len(self.headings.names or ()))
        self._selection = selection
        self._limits = limits
        self._values = np.empty((0, self.width))
        self._n_rows = 0
        self._faults: dict[int, InputError] = {}
        self._row_names: list[str] = []
        self._gaps: list[tuple[int, str]] = []
        self._footers: list[str] = []

    @property
    def needs_cells(self) -> bool:
        """Whether the next block must go through `add_rows`, because the quick way drops labels.

        Labels name the channels of a transposed table. And if `columns` chooses a column of labels,
        its refusal must be able to quote one.
        """
        is_first_choice = self._selection.columns is not None and self._n_rows == 0
        return bool(self.layout.labels) and (self._selection.transposed or is_first_choice)

    def count_footers(self, last_rows: Sequence[Row]) -> int:
        """How many of the last rows are not data. They are noted as skipped."""
        for count, row in enumerate(reversed(last_rows)):
            if row.is_content:
                if not self.layout.is_footer(row):
                    return count
                self._footers.insert(0, row.place)
        self._footers.clear()  # what every row looks like is no footer
        return 0

    def reserve(self, most_rows: int) -> None:
        """Make room once: joining blocks afterwards would take twice the memory."""
        allowed = self._limits.max_bytes // (8 * self.width)
        self._values = np.empty((min(most_rows, allowed), self.width))

    def add_numbers(self, block: Matrix) -> None:
        """Take rows that are known to be sound."""
        start, self._n_rows = self._n_rows, self._n_rows + len(block)
        self._limits.check_size(8 * self._n_rows * self.width, "The table's numbers")
        self._values[start : self._n_rows, : block.shape[1]] = block
        self._values[start : self._n_rows, block.shape[1] :] = np.nan

    def add_rows(self, rows: Iterable[Row]) -> None:
        """Take rows cell by cell. A ragged row is refused; a bad cell is its column's fault."""
        numbers: list[list[float]] = []
        for row in rows:
            if row.length == 0 and len(row.cells) > 1:
                self._gaps.append((self._n_rows + len(numbers), row.place))
            elif row.is_content and not self._repeats_header(row):
                self._limits.check_size(8 * len(numbers) * self.width, "The table's numbers")
                numbers.append(self._read(row))
        self.add_numbers(np.array(numbers, dtype=np.float64).reshape(-1, self.width))

    def _repeats_header(self, row: Row) -> bool:
        """Files joined end to end have their header again."""
        names = self.headings.names
        if names is None or tidy(row.cells[0]) != names[0] or self.headings.notices:
            return False
        return [tidy(cell) for cell in row.cells] == names

    def _read(self, row: Row) -> list[float]:
        if len(row.cells) < self.layout.needed or row.length > self.width:
            found = len(row.cells) if len(row.cells) < self.layout.needed else row.length
            raise ragged(row.place, found, self.layout.width)
        if self._selection.transposed:
            self._row_names.append(tidy(row.cells[0]))
        numbers = [math.nan] * self.width
        for index, cell in enumerate(row.cells[: self.width]):
            number = self.notation.read(cell)
            if number is not None:
                numbers[index] = number
            elif index not in self._faults:
                self._note_fault(index, cell, row)
        return numbers

    def _note_fault(self, index: int, cell: Cell, row: Row) -> None:
        place = f"{row.place}, {column_title(index, self.headings.names)}"
        self._faults[index] = unreadable(cell, place)

    def table(self) -> Table:
        """The table of all the rows that were added, or an `InputError` if there were none."""
        if self._n_rows == 0:
            raise empty("The table has no rows of numbers under its header")
        values = self._values[: self._n_rows]
        names = self.headings.names
        names = [*names, *[""] * (self.width - len(names))] if names else None
        ignored = self._ignored(values)
        width = self.width
        while width - 1 in ignored and width - 1 not in self._faults:
            if names and not is_blank(names[width - 1]):
                break
            width -= 1  # a trailing separator makes no column
            del ignored[width]
        if self._selection.transposed:
            return self._transposed(values[:, :width], names)
        names = names and names[:width]
        return Table(values[:, :width], names, ignored, self._faults, notices=self._notices())

    def _ignored(self, values: Matrix) -> dict[int, str]:
        """The columns that are no signals. One that was empty in the sample is judged in full."""
        ignored = dict.fromkeys(self.layout.labels, "holds dates or labels")
        for index in set(range(self.width)) - {*self.layout.numeric, *self.layout.labels}:
            if np.isnan(values[:, index]).all():
                ignored[index] = "holds dates or labels" if index in self._faults else "is empty"
        return ignored

    def _transposed(self, values: Matrix, header: Sequence[str] | None) -> Table:
        """Each row is a channel. Labels at its start name it, and the header names the samples."""
        first = 0
        while first in self.layout.labels:
            first += 1
        has_corner = header is not None and (not header[0] or is_clock_name(header[0]))
        if first == 0 and has_corner and self.layout.is_indexed:
            first = 1
        for index, fault in self._faults.items():
            if index >= first:
                raise fault
        names = self._row_names if 0 in self.layout.labels else None
        return Table(values[:, first:].T, names, notices=self._notices())

    def _notices(self) -> tuple[Notice, ...]:
        gaps = [place for position, place in self._gaps if 0 < position < self._n_rows]
        messages = []
        if gaps:
            messages.append(
                f"Rows of empty cells were skipped: {listed(gaps)}. If they are missing samples, "
                'write NaN in them and set `missing` to "skip".'
            )
        if self._footers:
            messages.append(f"Remarks or totals were skipped: {listed(self._footers)}.")
        return (*self.headings.notices, *(Notice("skipped_rows", text) for text in messages))


def table_of_rows(rows: Sequence[Row], selection: Selection, limits: Limits) -> Table:
    """The table in rows that are all in memory, as those of a spreadsheet are."""
    top, rest = rows[:_TOP_ROWS], rows[_TOP_ROWS:]
    builder = TableBuilder(top, rest[:: max(1, len(rest) // SAMPLED_ROWS)], ".", selection, limits)
    data = rows[builder.headings.start :]
    builder.reserve(len(data))
    builder.add_rows(data[: len(data) - builder.count_footers(data[-MOST_FOOTER_ROWS:])])
    return builder.table()
