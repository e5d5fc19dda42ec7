"""Where the data lies in a grid of cells, and which columns hold numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from icacore.errors import InputError
from unmix.formats.tables.text import cells
from unmix.formats.tables.text.cells import Cell, is_blank, is_number, tidy
from unmix.formats.wording import empty, quoted

#: "#N/A" and "#12" are cells, and a lone "#" heads a column of row numbers.
COMMENT = re.compile(r"(#+(?![A-Z/0]+[!?]|N/A|NV\b|\d)|%+|//|;+(?!\S))\s*")
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|std|stdev)\s*:?",
    re.IGNORECASE,
)
_LIST_OF_NAMES = re.compile(r"(channel|column|field|label|name|unit)s ?[=:]", re.IGNORECASE)
_JUDGED_ROWS = 100
_RISING_ROWS = 16


@dataclass(frozen=True)
class Row:
    """The cells of one row.

    Attributes:
        cells: As the file has them.
        place: Where the user would look the row up, such as "line 12".
        text: The whole line if blanks separate the cells, since a name may hold blanks too.
        start: The position of its first byte in a text.
    """

    cells: Sequence[Cell]
    place: str
    text: str = ""
    start: int = 0

    @cached_property
    def values(self) -> list[float | None]:
        """Each cell's number in either notation; NaN if it is missing, and None if it is text."""
        return [cells.read_loosely(cell) for cell in self.cells]

    @cached_property
    def n_numbers(self) -> int:
        """How many cells hold a number."""
        return sum(map(is_number, self.values))

    @cached_property
    def length(self) -> int:
        """The count of cells, less the blank ones at the end."""
        length = len(self.cells)
        while length and is_blank(self.cells[length - 1]):
            length -= 1
        return length

    @property
    def is_comment(self) -> bool:
        """Whether the row starts with #, % or //."""
        return bool(self.length and COMMENT.match(tidy(self.cells[0])))

    @cached_property
    def is_setting(self) -> bool:
        """Whether the row starts with a key such as "Range=", and so is no sample or header."""
        first = tidy(self.cells[0]) if self.length else ""
        if _LIST_OF_NAMES.match(first):
            return not self.n_numbers and not any(
                _LIST_OF_NAMES.match(tidy(cell)) for cell in self.cells[1:]
            )
        return first.endswith("=")

    @cached_property
    def is_content(self) -> bool:
        """Whether the row is neither blank nor a comment."""
        return self.length > 0 and not self.is_comment


@dataclass(frozen=True)
class Layout:
    """What a row of data looks like in one table.

    Attributes:
        width: Its usual number of cells.
        numeric: The columns that hold numbers, in order. There is at least one.
        labels: The columns that hold text, such as dates. A column that was empty in the sample
            is in neither.
        is_indexed: Whether the first column could be the names or the numbers of the rows.
        occasional: The columns that are blank in most rows.
        starts_with_clock: Whether the first column is text, is empty or only rises.
        long_width: The number of cells in rows that also have a slow sensor's readings, or 0.
    """

    width: int
    numeric: Sequence[int]
    labels: frozenset[int]
    is_indexed: bool
    occasional: frozenset[int] = frozenset()
    starts_with_clock: bool = False
    long_width: int = 0

    @cached_property
    def signals(self) -> list[int]:
        """The columns that a sample fills with numbers, apart from a clock that comes first."""
        usual = [index for index in self.numeric if index not in self.occasional]
        return usual[1:] if self.starts_with_clock and usual[:1] == [0] else usual

    @cached_property
    def needed(self) -> int:
        """The fewest cells that hold all the numbers. A row may lack a trailing label."""
        return self.numeric[-1] + 1

    def values_of(self, row: Row) -> list[float | None]:
        """The row's `values` in the columns of numbers."""
        return [row.values[index] for index in self.numeric if index < len(row.cells)]

    def is_plain_data(self, row: Row) -> bool:
        """Whether the row is surely a sample: no text where numbers belong, and few gaps."""
        values = self.values_of(row)
        usual = sum(index not in self.occasional for index in self.numeric)
        return (
            len(row.cells) >= self.needed
            and None not in values
            and sum(map(is_number, values)) > usual / 2
            and not row.is_setting
        )

    def is_footer(self, row: Row) -> bool:
        """A closing remark, or a row of totals."""
        first = next(cell for cell in row.cells if not is_blank(cell))
        if cells.read_loosely(first) is not None or cells.is_date_or_time(tidy(first)[:10]):
            return False
        is_remark = row.length == 1 or (row.n_numbers == 0 and len(row.cells) != self.width)
        return (is_remark and self.needed > 1) or bool(_SUMMARY.fullmatch(tidy(first)))


def find_layout(sample: Sequence[Row]) -> Layout:
    """The layout, judged by the last rows that hold numbers, so that no heading has a say.

    Raises:
        InputError: If no column holds numbers.
    """
    rows = [row for row in sample if row.is_content and row.n_numbers and not row.is_setting]
    rows = rows[-_JUDGED_ROWS:]
    if not rows:
        raise _no_numbers([row for row in sample if row.is_content])
    width = _usual_width(rows)
    longer = [row for row in rows if row.length > width and None not in row.values]
    rows = [row for row in rows if len(row.cells) == width]
    kinds = [_kind(rows, index) for index in range(width)]
    numeric = [index for index, kind in enumerate(kinds) if kind == "numbers"]
    if not numeric:
        raise _no_numbers(rows)
    labels = frozenset(index for index, kind in enumerate(kinds) if kind == "labels")
    firsts = [tidy(row.cells[0]) for row in rows[is_blank(rows[0].cells[0]) :]]
    are_row_numbers = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
    return Layout(
        width,
        numeric,
        labels,
        is_indexed=0 in labels or are_row_numbers,
        occasional=_occasional(rows, width),
        starts_with_clock=numeric[0] > 0 or _rises([row.values[0] for row in rows]),
        long_width=_long_width(longer, width),
    )


def _occasional(rows: Sequence[Row], width: int) -> frozenset[int]:
    blanks = Counter(
        index
        for row in rows
        if row.n_numbers < width
        for index, value in enumerate(row.values)
        if value is not None and not is_number(value)
    )
    return frozenset(index for index, count in blanks.items() if count > len(rows) / 2)


def _rises(values: Sequence[float | None]) -> bool:
    """Judged by the first rows, which follow one another; a counter may wrap round later."""
    numbers = [value for value in values if value is not None][:_RISING_ROWS]
    falls = sum(later < earlier for earlier, later in pairwise(numbers))
    return len(set(numbers)) > 2 and falls <= len(numbers) // _RISING_ROWS


def _long_width(longer: Sequence[Row], width: int) -> int:
    """Several rows with the same few cells more. A stray separator would add one here and there."""
    lengths = {row.length for row in longer}
    is_regular = len(longer) > 1 and len(lengths) == 1 and min(lengths) > width + 1
    return min(lengths) if is_regular and min(lengths) < 2 * width - 1 else 0


def _usual_width(rows: Sequence[Row]) -> int:
    """Weighted by numbers: many "key, value" lines may stand above a few rows of data."""
    weights: Counter[int] = Counter()
    for row in rows:
        weights[len(row.cells)] += min(row.n_numbers, 4)
    return max(weights, key=weights.__getitem__)


def _kind(rows: Sequence[Row], index: int) -> str:
    """Whether a column holds "numbers" or "labels", or is empty and so "unknown".

    Mostly text, it still counts as numbers if it has fractions or cells such as "12 mV". It is then
    refused with the place of a bad cell, where a column of labels would be dropped.
    """
    values = [row.values[index] for row in rows]
    numbers = [value for value in values if value is not None and is_number(value)]
    texts = [row.cells[index] for row, value in zip(rows, values, strict=True) if value is None]
    if len(texts) <= len(numbers):
        return "numbers" if numbers else "unknown"
    measured = sum(not number.is_integer() for number in numbers)
    measured += sum(map(cells.is_spoilt_number, texts))
    return "numbers" if measured > len(texts) / 10 else "labels"


def _no_numbers(rows: Sequence[Row]) -> InputError:
    if not rows:
        return empty("The table has no rows")
    row = rows[min(1, len(rows) - 1)]
    cell = next(cell for cell in row.cells if not is_blank(cell))
    if any(map(cells.is_complex, row.cells)):
        return unreadable(next(filter(cells.is_complex, row.cells)), row.place)
    if len(rows) == 1:
        return empty(f"The table has no rows of numbers: {row.place} starts with {quoted(cell)}")
    return InputError(
        "not_numeric",
        f"The table has no column of numbers: {row.place} starts with the text {quoted(cell)}. "
        "Send plain numbers, separated by commas, semicolons, tabs or blanks.",
    )


def unreadable(cell: Cell, place: str) -> InputError:
    """The refusal of a cell that should be a number."""
    text = tidy(cell)
    if cells.is_complex(cell):
        return InputError(
            "complex_data",
            f"The complex number {quoted(text)} in {place} cannot be separated. "
            "Send the real and imaginary parts as channels of their own.",
        )
    if cells.read_loosely(cell) is not None:
        return InputError(
            "ambiguous_number",
            f"{quoted(text)} in {place} has another decimal mark than the rest of the table. "
            'Use one mark throughout, and set `decimal` to "." or ",".',
        )
    kind = "boolean" if text.lower() in ("true", "false") else "text"
    return InputError(
        "not_numeric",
        f"The {kind} {quoted(text)} in {place} is not a number. Correct it, leave the cell empty "
        "if the value is missing, or choose other `columns`.",
    )
