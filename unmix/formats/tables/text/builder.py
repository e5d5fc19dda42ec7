"""Rows of cells, from text or a spreadsheet, gathered into a table."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from icacore.arrays import Matrix
from icacore.errors import InputError, Notice
from unmix.formats.details import Origin
from unmix.formats.limits import Limits
from unmix.formats.selection import Selection
from unmix.formats.tables.signals.clocks import is_clock_name
from unmix.formats.tables.table import Table
from unmix.formats.tables.text.asides import Asides
from unmix.formats.tables.text.cells import Cell, is_blank, tidy
from unmix.formats.tables.text.decimal import find_notation
from unmix.formats.tables.text.headings import find_headings
from unmix.formats.tables.text.labels import ANNOTATIONS, Labels, Texts, annotations_in
from unmix.formats.tables.text.layout import Layout, Row, find_layout, unreadable
from unmix.formats.tables.text.plain import Parsed
from unmix.formats.tables.text.preamble import read_preamble
from unmix.formats.wording import column_title, empty, listed, ragged

_LABELS = "holds dates or labels"
_TOP_ROWS = 100
SAMPLED_ROWS = 50
MOST_FOOTER_ROWS = 16


class TableBuilder:
    """Learns the layout from the top rows and a sample of the rest, then takes the data.

    Call `count_footers` and `reserve` once, then `add_parsed` or `add_rows` for each block in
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
        asides: The rows among the data that were no samples.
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
        layout = find_layout([*top, *sample])
        self.headings = find_headings(top, layout)
        above, names_row = top[: self.headings.start], self.headings.names_row
        data = [row for row in (*top[self.headings.start :], *sample) if row.is_content]
        full = [row for row in data if len(row.cells) >= layout.needed and not row.is_setting]
        columns = ([(row.cells[i], row.place) for row in full] for i in layout.numeric)
        self.notation = find_notation(columns, usual_decimal, selection.decimal)
        self._preamble = read_preamble(above, names_row, layout, self.notation)
        self._names = self.headings.names or self._preamble.names
        self.layout = _fitted_to_names(layout, self._names)
        self.width = max(layout.width, self.layout.long_width, len(self._names or ()))
        self.asides = Asides(above, names_row, self._preamble, self.layout, self.notation)
        self._signals = {*self.layout.numeric} - layout.occasional
        self._selection = selection
        self._limits = limits
        self._values = np.empty((0, self.width))
        self._n_rows = 0
        self._faults: dict[int, InputError] = {}
        self._labels = Labels()
        self._footers: list[str] = []

    @property
    def needs_cells(self) -> bool:
        """Whether the next block must go through `add_rows`.

        If a column of labels is chosen, its refusal must be able to quote one with its place.
        """
        is_choice = self._selection.columns is not None or self._selection.transposed
        return bool(self.layout.labels) and is_choice and self._n_rows == 0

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

    def add_parsed(self, block: Parsed) -> bool:
        """Take a block that the quick parser has read; or return False if it may hold events."""
        signals = self.layout.signals
        if self.layout.occasional and len(signals) > 1:
            suspects = block.numbers[np.isnan(block.numbers[:, signals[-1]])]
            if np.isnan(suspects[:, signals]).all(axis=1).any():
                return False
        for index, texts in block.labels.items():
            self._labels.extend(index, texts)
        self._add_numbers(block.numbers)
        return True

    def _add_numbers(self, block: Matrix) -> None:
        start, self._n_rows = self._n_rows, self._n_rows + len(block)
        self._limits.check_size(8 * self._n_rows * self.width, "The table's numbers")
        self._values[start : self._n_rows, : block.shape[1]] = block
        self._values[start : self._n_rows, block.shape[1] :] = np.nan

    def add_rows(self, rows: Iterable[Row]) -> None:
        """Take rows cell by cell. A ragged row is refused; a bad cell is its column's fault."""
        numbers: list[list[float]] = []
        labels: dict[int, list[str]] = {index: [] for index in self.layout.labels}
        for line in rows:
            position = self._n_rows + len(numbers)
            if row := self.asides.sample_in(line, position):
                self._limits.check_size(8 * len(numbers) * self.width, "The table's numbers")
                numbers.append(self._read(row, position))
                for index, texts in labels.items():
                    texts.append(_text(row.cells[index]) if index < len(row.cells) else "")
        for index, texts in labels.items():
            self._labels.extend(index, texts)
        self._add_numbers(np.array(numbers, dtype=np.float64).reshape(-1, self.width))

    def _read(self, row: Row, position: int) -> list[float]:
        layout = self.layout
        is_stray = layout.width < row.length < layout.long_width
        if len(row.cells) < layout.needed or row.length > self.width or is_stray:
            found = len(row.cells) if len(row.cells) < layout.needed else row.length
            raise ragged(row.place, found, layout.width)
        numbers = [math.nan] * self.width
        for index, cell in enumerate(row.cells[: self.width]):
            number = self.notation.read(cell)
            if number is not None:
                numbers[index] = number
                continue
            if index not in layout.labels and index not in self._signals:
                self._labels.add_stray(index, position, _text(cell))
            if index not in self._faults:
                place = f"{row.place}, {column_title(index, self._names)}"
                self._faults[index] = unreadable(cell, place)
        return numbers

    def table(self) -> Table:
        """The table of all the rows that were added, or an `InputError` if there were none."""
        if self._n_rows == 0:
            raise empty("The table has no rows of numbers under its header")
        values = self._values[: self._n_rows]
        names = _padded(self._names, self.width)
        ignored = self._ignored(values)
        width = self.width
        while width - 1 in ignored and width - 1 not in self._faults:
            if names and not is_blank(names[width - 1]):
                break
            width -= 1  # a trailing separator makes no column
            del ignored[width]
        texts = self._labels.columns(values, ignored)
        if self._selection.transposed:
            return self._transposed(values[:, :width], names, texts.get(0))
        annotations = list(self.asides.annotations)
        if names and names[width - 1] == ANNOTATIONS and width - 1 in texts:
            width -= 1
            annotations += annotations_in(texts.pop(width))
            del ignored[width]
        segments, segment_times = self.asides.blocks(self._n_rows)
        return Table(
            values[:, :width],
            names and names[:width],
            ignored,
            self._faults,
            self._preamble.sample_rate,
            self._notices(),
            units=_padded(self.headings.units or self._preamble.units, width),
            segments=segments,
            segment_times=segment_times,
            annotations=annotations,
            start_time=self._preamble.start_time,
            texts={index: cells for index, cells in texts.items() if index < width},
        )

    def _ignored(self, values: Matrix) -> dict[int, str]:
        """The columns that are no signals. One that was mostly empty is judged in full."""
        ignored = dict.fromkeys(self.layout.labels, _LABELS)
        for index in set(range(self.width)) - self._signals - self.layout.labels:
            filled = np.count_nonzero(~np.isnan(values[:, index]))
            if index in self._faults and filled <= len(values) / 2:
                ignored[index] = _LABELS
            elif filled == 0:
                ignored[index] = "is empty"
        return ignored

    def _transposed(
        self, values: Matrix, header: Sequence[str] | None, labels: Texts | None
    ) -> Table:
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
        names = labels.tolist() if labels is not None and 0 in self.layout.labels else None
        rate = self._preamble.sample_rate
        return Table(values[:, first:].T, names, sample_rate=rate, notices=self._notices())

    def _notices(self) -> tuple[Notice, ...]:
        # A line that lists the names is no sample, whatever else it looks like.
        is_explained = self._names and not self.headings.names
        notices = [*self.headings.notices * (not is_explained), *self.asides.notices(self._n_rows)]
        if self._footers:
            message = f"Remarks or totals were skipped: {listed(self._footers)}."
            notices.append(Notice("skipped_rows", message))
        return tuple(notices)


def _fitted_to_names(layout: Layout, names: Sequence[str] | None) -> Layout:
    """Under names, no row may have more cells than they; and annotations are always text."""
    if names is None:
        return layout
    last = layout.width - 1
    if names[last:] == [ANNOTATIONS] and layout.numeric[0] < last:
        numeric = [index for index in layout.numeric if index != last]
        layout = replace(layout, numeric=numeric, labels=layout.labels | {last})
    return replace(layout, long_width=0)


def _padded(texts: Sequence[str] | None, width: int) -> list[str] | None:
    return [*texts, *[""] * width][:width] if texts else None


def _text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else tidy(cell)


def table_of_rows(rows: Sequence[Row], selection: Selection, limits: Limits) -> Table:
    """The table in rows that are all in memory, as those of a spreadsheet are."""
    top, rest = rows[:_TOP_ROWS], rows[_TOP_ROWS:]
    builder = TableBuilder(top, rest[:: max(1, len(rest) // SAMPLED_ROWS)], ".", selection, limits)
    data = rows[builder.headings.start :]
    builder.reserve(len(data))
    builder.add_rows(data[: len(data) - builder.count_footers(data[-MOST_FOOTER_ROWS:])])
    return replace(builder.table(), origin=Origin("Excel", "csv"))
