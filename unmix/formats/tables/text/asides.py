"""Rows among the data that are no samples: comments, events, and the headings of another block."""

import re
from collections.abc import Sequence
from datetime import datetime

from icacore.errors import InputError, Notice
from unmix.formats.details import Annotation
from unmix.formats.tables.text import cells
from unmix.formats.tables.text.cells import Notation, is_blank, tidy
from unmix.formats.tables.text.layout import Layout, Row
from unmix.formats.tables.text.preamble import Preamble, read_preamble
from unmix.formats.wording import listed, quoted

#: LabChart numbers a comment by its channel, or gives it a star for all channels.
_REMARK = re.compile(r"\s*(?:#(?:\*|\d+(?=\s))?|//)\s*(.*)", re.DOTALL)
_REMARK_IN_CELL = re.compile(r"(\s*\S+)\s+((?:#|//).*)", re.DOTALL)
_KEY = re.compile(r"[^=:]*")


class Asides:
    """Sorts out the rows that are no samples, and keeps what they say.

    Args:
        above: The rows above the data.
        names_row: The one among them that names the columns, if one does.
        preamble: What they state.
        layout, notation: Those of the data.

    Attributes:
        annotations: From rows with only an event, and from remarks at the ends of rows.
        skipped: The `start` of each row that is no sample, but for empty lines.
    """

    def __init__(
        self,
        above: Sequence[Row],
        names_row: Row | None,
        preamble: Preamble,
        layout: Layout,
        notation: Notation,
    ) -> None:
        self.annotations: list[Annotation] = []
        self.skipped: set[int] = set()
        keys = {_key(row) for row in above if row.length and row.values[0] is None}
        self._keys = {key for key in keys if any(map(str.isalpha, key))}
        self._names_row = names_row
        self._preamble, self._layout, self._notation = preamble, layout, notation
        self._headings: dict[int, list[Row]] = {}
        self._gaps: list[tuple[int, str]] = []
        self._event_rows: list[str] = []

    def sample_in(self, row: Row, position: int) -> Row | None:
        """The row without any remark at its end, or None if it is no sample.

        Args:
            row: Any row below the headings.
            position: The number of samples before it.
        """
        if row.length == 0:
            if len(row.cells) > 1:
                self._gaps.append((position, row.place))
        elif self._is_heading(row):
            self._headings.setdefault(position, []).append(row)
        elif not row.is_comment:
            event = self._event_in(row)
            if event is None:
                return self._without_remark(row, position)
            self.annotations.append(Annotation(position, 0, event))
            self._event_rows.append(row.place)
        self.skipped.add(row.start)
        return None

    def _is_heading(self, row: Row) -> bool:
        """Whether the row starts like one above the data, as when files are joined end to end."""
        names = self._names_row
        if names and row.cells[0] == names.cells[0] and _texts(row) == _texts(names):
            return names.n_numbers < names.length / 2
        if not self._keys or cells.read_loosely(row.cells[0]) is not None:
            return False
        is_sample = 0 in self._layout.labels and self._layout.is_plain_data(row)
        if _key(row) not in self._keys or is_sample:
            return False
        if names and _key(row) == _key(names):
            if row.n_numbers:
                return False
            raise _another_block(row, "other columns")
        return True

    def _event_in(self, row: Row) -> str | None:
        """The text of a row that has no signal, but something in a column that is seldom filled."""
        layout = self._layout
        signals = layout.signals
        if len(signals) < 2:
            return None
        if len(row.cells) == 2 < layout.needed and cells.is_date_or_time(row.cells[0]):
            is_text = row.values[1] is None and not cells.is_spoilt_number(row.cells[1])
            return tidy(row.cells[1]) if is_text else None
        if len(row.cells) <= signals[-1] or not is_blank(row.cells[signals[-1]]):
            return None
        if not all(is_blank(row.cells[index]) for index in signals):
            return None
        seldom = (i for i in range(row.length) if i in layout.occasional or i >= layout.width)
        return " ".join(filter(None, (tidy(row.cells[index]) for index in seldom))) or None

    def _without_remark(self, row: Row, position: int) -> Row:
        last = self._layout.width - 1
        if len(row.cells) <= last:
            return row
        kept, rest = list(row.cells[: last + 1]), [str(cell) for cell in row.cells[last + 1 :]]
        cell = kept[last]
        is_number_column = last == self._layout.needed - 1 and isinstance(cell, str)
        if is_number_column and (parts := _REMARK_IN_CELL.fullmatch(str(cell))):
            kept[last], rest = parts[1], [parts[2], *rest]
        remark = _REMARK.fullmatch((" " if row.text else ",").join(rest).strip(", "))
        if remark is None or self._names_more(len(row.cells)):
            return row
        if text := remark[1].strip():
            self.annotations.append(Annotation(position, 0, text))
        return Row(kept, row.place, row.text, row.start)

    def _names_more(self, length: int) -> bool:
        """Whether the cells past the usual ones have a column of their own, and are no remark."""
        return self._names_row is not None and self._layout.width < length <= self._names_row.length

    def blocks(self, n_samples: int) -> tuple[list[int], list[float]]:
        """The samples at which headings stood again, and their times if every block states one.

        Raises:
            InputError: If a block states another rate or other channels than the first.
        """
        first = self._preamble
        starts: dict[int, datetime | None] = {}
        for position, rows in self._headings.items():
            names = self._names_row
            names = names and next((row for row in rows if row.cells == names.cells), None)
            block = read_preamble(rows, names, self._layout, self._notation)
            if first.names and block.names and block.names != first.names:
                raise _another_block(rows[0], "other columns")
            if first.sample_rate and block.sample_rate not in (None, first.sample_rate):
                raise _another_block(rows[0], "another rate")
            if 0 < position < n_samples:
                starts[position] = block.start_time
        origin = first.start_time
        times = [
            (start - origin).total_seconds()
            for start in starts.values()
            if start and origin and start.tzinfo == origin.tzinfo and start > origin
        ]
        return list(starts), times if len(times) == len(starts) else []

    def notices(self, n_samples: int) -> list[Notice]:
        """Warnings of the rows that could have been missing samples."""
        messages = []
        if gaps := [place for position, place in self._gaps if 0 < position < n_samples]:
            messages.append(
                f"Rows of empty cells were skipped: {listed(gaps)}. If they are missing samples, "
                'write NaN in them and set `missing` to "skip".'
            )
        if self._event_rows:
            messages.append(
                f"Rows with an event and no signal became annotations: {listed(self._event_rows)}."
            )
        return [Notice("skipped_rows", text) for text in messages]


def _texts(row: Row) -> list[str]:
    return [tidy(cell) for cell in row.cells[: row.length]]


def _key(row: Row) -> str:
    """What stays the same when a line of the headings comes again with another value."""
    if row.is_comment:
        return re.sub(r"\d", "", " ".join(_texts(row)))
    key = _KEY.match(tidy(row.cells[0]))
    return key[0] if key else ""


def _another_block(row: Row, difference: str) -> InputError:
    return InputError(
        "ambiguous_table",
        f"Another block starts at {row.place} ({quoted(row.cells[0])}), with {difference} than "
        "the first. Send each block as a file of its own.",
    )
