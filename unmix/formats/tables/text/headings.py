"""What stands above the data: a title, comments, the names of the columns, their units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from icacore.errors import InputError, Notice
from unmix.formats.tables.signals.clocks import is_clock_name
from unmix.formats.tables.signals.names import is_unit
from unmix.formats.tables.text import cells
from unmix.formats.tables.text.cells import is_blank, is_number, tidy
from unmix.formats.tables.text.layout import COMMENT, Layout, Row
from unmix.formats.wording import listed

_NO_NAME = re.compile(r"[\[(].*[\])]|units?|-|float\d*|double|int\d*", re.IGNORECASE)
_PACE = re.compile(r"[\d.,]+(e[-+]?\d+)? ?(k?hz|m?s|samples)", re.IGNORECASE)
_STATEMENT = re.compile(r"[=:{]")
_FEW_ROWS = 10
_UNIX_TIME = 1e9
_LONGEST_NAME_WORDS = 3


@dataclass(frozen=True)
class Headings:
    """What was found above the data.

    Attributes:
        start: The index of the first row of data.
        names: The names of the columns, if a row gives them.
        notices: Warnings of a row that was skipped or taken for names, but might be a sample.
        names_row: The row that gives the names.
        units: From the rows between that one and the data; a blank where they give none.
    """

    start: int
    names: list[str] | None = None
    notices: tuple[Notice, ...] = ()
    names_row: Row | None = None
    units: list[str] | None = None


def find_headings(rows: Sequence[Row], layout: Layout) -> Headings:
    """Split the top rows into headings and data.

    The first row that is surely a sample is found, and the names are sought above it. If there are
    none, that row may itself number the columns, or a comment may name them. A row in doubt counts
    as data, so that its faults are reported and not skipped.

    Raises:
        InputError: `ambiguous_table` if commas seem to be both separators and decimal marks.
    """
    keyed = _keyed_rows(rows, layout)
    plain = max(keyed.stop, _first_plain_row(rows, layout))
    above = [i for i in range(plain) if rows[i].is_content and not rows[i].is_setting]
    headers = [index for index in above if _names_in(rows[index], layout)]
    headers[1:] = [index for index in headers[1:] if not _is_data(rows[index], layout)]
    if headers:
        below = (i for i in above if i > headers[-1] and i not in keyed)
        start = next((i for i in below if _is_data(rows[i], layout)), plain)
        candidates = [_names_in(rows[index], layout) or [] for index in headers]
        best = _best(candidates)
        names, row = candidates[best], rows[headers[best]]
        units = _units([rows[index] for index in above if headers[best] < index < start], layout)
        start += _counts_samples(rows[start : start + _FEW_ROWS])
        return Headings(start, names, _doubts(rows[headers[0]], names), row, units)
    if plain < len(rows) and _numbers_the_columns(rows[plain], rows[plain + 1 :], layout):
        names = [_name(cell) for cell in rows[plain].cells]
        return Headings(plain + 1, names, _doubts(rows[plain], names), rows[plain])
    if count := _count_stated_rows(rows[plain:]):
        message = (
            f"The numbers in {listed([row.place for row in rows[plain : plain + count]])} are the "
            "same in every column and begin with a Unix time, so they were not taken as samples."
        )
        return Headings(plain + count, None, (Notice("skipped_rows", message),))
    if 0 in layout.labels and _is_dated(rows[-1]):
        above = [i for i in above if _is_dated(rows[i]) or rows[i].length >= layout.needed]
    start = next((i for i in above if i not in keyed and not _is_preamble(rows[i], layout)), plain)
    _check_commas(rows[max(0, start - 1) : start + _FEW_ROWS] if start else [], layout)
    return _without_header(rows[:start], layout)


def _first_plain_row(rows: Sequence[Row], layout: Layout) -> int:
    """The index of the first row that is surely a sample, or `len(rows)`.

    Where the rows start with a date, one that does not is a line such as "Gain, 1, 1".
    """
    plain = (i for i, row in enumerate(rows) if row.is_content and layout.is_plain_data(row))
    if 0 in layout.labels and _is_dated(rows[-1]):
        plain = (index for index in plain if _is_dated(rows[index]))
    elif layout.numeric[0] > 0 and rows[-1].length and is_blank(rows[-1].cells[0]):
        # Where they start with an empty cell, so is any line with a key that has a header below it.
        headers = (i for i, row in enumerate(rows) if not row.n_numbers and _names_in(row, layout))
        last = max(headers, default=0)
        plain = (i for i in plain if i > last or is_blank(rows[i].cells[0]))
    return next(plain, len(rows))


def _keyed_rows(rows: Sequence[Row], layout: Layout) -> range:
    """Lines such as "Gain,1,1" right above samples that leave the column of keys empty.

    One such line alone may be a sample with a marker.
    """
    if not (rows[-1].length and is_blank(rows[-1].cells[0])):
        return range(0)
    is_sample = [row.is_content and layout.is_plain_data(row) for row in rows]
    bare = [i for i, row in enumerate(rows) if is_sample[i] and is_blank(row.cells[0])]
    if len(bare) < _FEW_ROWS or any(is_sample[i] for i in {*range(bare[0], len(rows))} - {*bare}):
        return range(0)
    keyed = [index for index in range(bare[0]) if is_sample[index]]
    keys = {tidy(rows[index].cells[0]) for index in keyed if rows[index].values[0] is None}
    return range(keyed[0], bare[0]) if len(keys) == len(keyed) > 1 else range(0)


def _count_stated_rows(rows: Sequence[Row]) -> int:
    """How many rows give each column its start in Unix time, and perhaps then its rate."""
    is_level = [len(set(row.values)) == 1 < row.n_numbers for row in rows[:2]]
    if len(rows) < _FEW_ROWS or not is_level[0]:
        return 0
    largest = max((abs(value or 0) for row in rows[1:] for value in row.values), default=0)
    return sum(is_level) if 1000 * largest < _UNIX_TIME < (rows[0].values[0] or 0) else 0


def _units(rows: Sequence[Row], layout: Layout) -> list[str] | None:
    """For each column, the first cell in these rows that is a unit."""
    units = [""] * layout.width
    for row in reversed(rows):
        for index, cell in enumerate(row.cells[: layout.width]):
            unit = _name(cell).strip("[]()")
            units[index] = unit if is_unit(unit) else units[index]
    return units if any(units) else None


def _counts_samples(rows: Sequence[Row]) -> bool:
    """Whether the first row has no time, and under each name the same count of samples."""
    if len(rows) < _FEW_ROWS or rows[0].length < 3 or not is_blank(rows[0].cells[0]):
        return False
    counts = {tidy(cell) for cell in rows[0].cells[1 : rows[0].length]}
    is_count = len(counts) == 1 and min(counts).isdigit() and len(min(counts)) > 1
    return is_count and all(row.length and is_number(row.values[0]) for row in rows[1:])


def _is_dated(row: Row) -> bool:
    return row.length > 0 and cells.is_date_or_time(tidy(row.cells[0])[:12])


def _is_data(row: Row, layout: Layout) -> bool:
    """Whether a row under the header is a sample, if a damaged one, rather than units."""
    values = layout.values_of(row)
    if all(_PACE.fullmatch(tidy(cell)) for cell in row.cells if not is_blank(cell)):
        return False
    if len(row.cells) > layout.needed and set(values) == {None} and row.n_numbers:
        return False  # Units, with an oscilloscope's settings beside them.
    if row.n_numbers or sum(map(cells.is_spoilt_number, row.cells)) > len(values) / 2:
        return True
    marks = [tidy(cell) for cell in row.cells]
    if len(marks) < layout.needed:
        return False
    if _is_dated(row) or {"true", "false"} >= set(map(str.lower, marks)):
        return True
    return None not in values and any(len(marks[index]) > 1 for index in layout.numeric)


def _is_preamble(row: Row, layout: Layout) -> bool:
    """Whether a row above a table with no header is a title or a "key, value" line."""
    if not _is_data(row, layout):
        return True
    if row.values[0] is not None or cells.is_spoilt_number(row.cells[0]):
        return False
    if tidy(row.cells[0]).endswith((":", "=")):
        return True
    values = layout.values_of(row)
    if values.count(None) > max(1, len(values) / 3):
        return True
    return 0 not in layout.labels and not layout.needed <= row.length <= layout.width


def _names_in(row: Row, layout: Layout) -> list[str] | None:
    """The row as names of the columns, if it can be that."""
    if not _is_wordy(row, layout):
        return None
    names = [_name(cell) for cell in row.cells]
    if row.text and len(names) != layout.width:
        names = _aligned_names(row.text, layout) or names
    if layout.is_indexed and 2 <= len(names) == layout.needed - 1:
        names = ["", *names]  # R gives the column of row names no heading
    named = sum(bool(names[index]) for index in layout.numeric if index < len(names))
    if len(names) < layout.needed or named < len(layout.numeric) / 2:
        return None
    if sum(map(bool, names)) < min(2, layout.needed) or (row.text and len(names) > layout.width):
        return None
    return names


def _is_wordy(row: Row, layout: Layout) -> bool:
    """Words over the columns of numbers; or rising numbers such as wavelengths, after a word."""
    values = layout.values_of(row)
    numbers = [value for value in values if value is not None and is_number(value)]
    if None not in row.values or (numbers and any(map(cells.is_spoilt_number, row.cells))):
        return False
    if not numbers:
        return not _is_data(row, layout) or values.count(None) > len(values) / 2
    if values.count(None) > max(1, len(numbers)):
        return all(number.is_integer() for number in numbers)
    if _counts_up(numbers):
        return row.values[0] is None and None in values
    rising = all(a < b for a, b in pairwise(numbers))
    return rising and values[0] is None and is_clock_name(tidy(row.cells[0]))


def _name(cell: cells.Cell) -> str:
    """A name on one line, without the apostrophe that keeps a spreadsheet from running it."""
    text = cell if isinstance(cell, str) else tidy(cell)
    text = unicodedata.normalize("NFC", text)
    name = " ".join(re.sub("[\u200b\u200e\u200f\ufeff\0]", "", text).split())
    return re.sub(r"^'(?=[=+\-@])|^'(.*)'$", lambda match: match[1] or "", name)


def _aligned_names(line: str, layout: Layout) -> list[str] | None:
    """Names with blanks in them, over columns that blanks separate.

    These splits are tried until one gives a name for each column: at wide gaps; at blanks, but not
    before a unit in brackets; nor before a number, as in "Lead 1"; and at commas or semicolons.
    """
    line = re.sub(r"\s{3,}", "  ", line.strip())
    for gap in (r"\s{2,}|\t", r"\s+(?![\[(\s])", r"\s+(?![\[(\s\d])", r"\s*[,;]\s*"):
        names = [_name(name) for name in re.split(gap, line)]
        if len(names) == layout.width:
            return names
    return None


def _best(candidates: list[list[str]]) -> int:
    """Of several rows of words, the position of the one that names the columns.

    Names are preferred to units, then distinct words to repeated ones, then the row nearest the
    data. If all look like units, the top one is taken.
    """

    def merit(position: int) -> tuple[bool, bool, int]:
        filled = [name for name in candidates[position] if name]
        marks = [
            is_unit(name) or _NO_NAME.fullmatch(name) or _PACE.fullmatch(name) for name in filled
        ]
        are_units = sum(map(bool, marks)) > len(filled) / 2
        return not are_units, len(set(filled)) == len(filled), -position if are_units else position

    return max(range(len(candidates)), key=merit)


def _counts_up(numbers: Sequence[float]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(numbers) > 1 and list(numbers) in (
        list(range(len(numbers))),
        list(range(1, len(numbers) + 1)),
    )


def _numbers_the_columns(row: Row, below: Sequence[Row], layout: Layout) -> bool:
    """A header such as 0,1,2,3, which pandas writes for columns without names."""
    filled = [i for i in layout.numeric if not is_blank(row.cells[i])]
    numbers = [row.values[index] or 0.0 for index in filled]
    data = [other for other in below if other.is_content and layout.is_plain_data(other)]
    if not data or not all(tidy(row.cells[index]).isdigit() for index in filled):
        return False
    has_corner = is_blank(row.cells[0]) and not is_blank(data[0].cells[0])
    values = [other.values[index] or 0.0 for other in data for index in filled]
    are_fractions = sum(not value.is_integer() for value in values) > 0.9 * len(values)
    if _counts_up(numbers):
        return has_corner or are_fractions or (len(numbers) > 2 and _is_far(numbers, values))
    is_even = len({b - a for a, b in pairwise(numbers)}) == 1 and numbers[0] < numbers[-1]
    return is_even and len(numbers) > 2 and (are_fractions or has_corner)


def _is_far(numbers: Sequence[float], values: Sequence[float]) -> bool:
    """Whether integer data would hardly give 0,1,2 by chance, nor by being a ramp itself."""
    next_row = values[: len(numbers)]
    is_ramp = len({b - a for a, b in pairwise(next_row)}) == 1
    return not is_ramp and len(set(values)) > 10 * len(numbers)


def _doubts(header: Row, names: list[str]) -> tuple[Notice, ...]:
    """A warning if the row that was taken for the names is at least half numbers."""
    if header.n_numbers < header.length / 2:
        return ()
    message = (
        f"The numbers in {header.place} ({listed(names)}) were taken as the names of the columns. "
        "If they are a sample, put a row of names above them."
    )
    return (Notice("skipped_rows", message),)


def _check_commas(rows: Sequence[Row], layout: Layout) -> None:
    """Half as many names as integers: the commas are separators and decimal marks at once."""
    if not rows or rows[0].text or rows[0].is_comment or not 2 < layout.width == 2 * rows[0].length:
        return
    if all(tidy(cell).isdigit() for row in rows[1:] for cell in row.cells[1::2]):
        raise InputError(
            "ambiguous_table",
            f"The header in {rows[0].place} has {rows[0].length} names, but the rows have "
            f"{layout.width} values. If commas are both separators and decimal marks, save the "
            "table with semicolons; otherwise name every column.",
        )


def _without_header(above: Sequence[Row], layout: Layout) -> Headings:
    """Take names from a comment, as numpy.savetxt writes them, or say what was passed over."""
    last = next((row for row in reversed(above) if row.length), None)
    if last is None:
        return Headings(len(above))
    if last.is_comment:
        bare = _uncommented(last, layout)
        names = _names_in(bare, layout)
        is_prose = any(len(name.split()) > _LONGEST_NAME_WORDS for name in names or ())
        is_prose &= bare is not last  # After a cell that is only "#", long names are names.
        is_prose |= bool(names and _STATEMENT.search(names[0]))
        if is_prose or names is None:
            return Headings(len(above))
        return Headings(len(above), names, names_row=last)
    if last.length == 1 or last.is_setting:
        return Headings(len(above))
    message = (
        f"The text in {last.place} was skipped: it is neither a row of {layout.width} numbers "
        "nor a name for each column."
    )
    return Headings(len(above), None, (Notice("skipped_rows", message),))


def _uncommented(row: Row, layout: Layout) -> Row:
    first = COMMENT.sub("", tidy(row.cells[0]), count=1)
    if not first and len(row.cells) == layout.width and (layout.is_indexed or not row.text):
        return row  # "#" heads the row numbers
    text = COMMENT.sub("", row.text.strip(), count=1)
    return Row([first, *row.cells[1:]] if first else row.cells[1:], row.place, text)
