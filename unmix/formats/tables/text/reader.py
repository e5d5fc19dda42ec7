"""Text tables. The layout is learnt from a sample; the data is then read block by block."""

import re
from collections.abc import Iterable, Iterator

from icacore.errors import InputError
from unmix.formats.content import Content, chunks
from unmix.formats.limits import Limits
from unmix.formats.selection import Selection
from unmix.formats.tables.columns import check_count
from unmix.formats.tables.table import OpenedText, Table
from unmix.formats.tables.text.builder import MOST_FOOTER_ROWS, SAMPLED_ROWS, TableBuilder
from unmix.formats.tables.text.layout import Row
from unmix.formats.tables.text.lines import (
    Line,
    blocks,
    count_lines,
    line_end,
    lines_from,
    next_row,
    with_newlines,
)
from unmix.formats.tables.text.plain import PlainParser
from unmix.formats.tables.text.separator import BLANKS, find_separator, split
from unmix.formats.wording import empty

#: Wide rows say as much in fewer lines.
_SAMPLED_BYTES = 2**15
_FEWEST_TOP_ROWS = 4
_TOP_DATA_ROWS = 25
_LINE_EXPANSION = 64
_LONGEST_PREAMBLE = 300
_MOST_TOP_ROWS = 5000
_STARTS_LIKE_DATA = re.compile(r'[\s"]*[-+.]?\d')
_FILE_NAME = re.compile(r"[\w./~-]{1,255}\.(csv|tsv|txt|dat|json|np[yz]|mat|xlsx|wav|flac|[eb]df)")
_RUN_TOGETHER = re.compile(r"\d\.\d{1,20}-\d{1,20}\.\d")


def open_table(text: Content, limits: Limits) -> OpenedText:
    """A text table as the registry wants it. Unlike JSON, it carries no fields."""
    return {}, lambda selection: read_table(text, selection, limits)


def read_table(content: Content, selection: Selection, limits: Limits) -> Table:
    """The table in a UTF-8 text, with all its columns.

    Raises:
        InputError: If the text is empty, ragged, ambiguous or too large, or has no numbers.
    """
    content = with_newlines(content, limits)
    _check_line_lengths(content, limits)
    top = list(_top_lines(content))
    sample = list(_sampled_lines(content, top[-1].stop)) if top else []
    filled = [line.text for line in (*top, *sample) if line.text.strip()]
    if not filled:
        raise empty("The input is empty")
    _check_not_mangled(filled)
    separator = find_separator(filled)
    if selection.columns is None and not selection.transposed:
        _check_width(content, filled[-1], separator, limits)
    usual_decimal = "," if separator == ";" else "."
    builder = TableBuilder(
        _rows(top, separator), _rows(sample, separator), usual_decimal, selection, limits
    )
    start = top[builder.headings.start - 1].stop if builder.headings.start else 0
    last = _last_lines(content, start)
    footers = builder.count_footers(_rows(last, separator))
    _fill(
        builder, content, range(start, last[-footers].start if footers else len(content)), separator
    )
    return builder.table()


def _check_line_lengths(content: Content, limits: Limits) -> None:
    """Refuse an enormous line, since an object for each of its cells is many times its size.

    The search jumps ahead after each line, as one that is short enough to be jumped over is
    harmless.
    """
    start = 0
    while start < len(content):
        end = line_end(content, start)
        limits.check_size(_LINE_EXPANSION * (end - start), "The cells of one line")
        start = end + _SAMPLED_BYTES


def _check_not_mangled(lines: list[str]) -> None:
    """Two slips with curl leave a single line, which other errors would describe misleadingly."""
    if len(lines) > 1:
        return
    if _FILE_NAME.fullmatch(lines[0]):
        raise empty("The input is only a file's name; curl needs @ before it to send the file")
    if _RUN_TOGETHER.search(lines[0]):
        raise InputError(
            "not_numeric",
            "The input is one line, in which numbers run together. Its line ends were lost, as "
            "with `curl -d`; send the file with `--data-binary`.",
        )


def _check_width(content: Content, line: str, separator: str, limits: Limits) -> None:
    """Refuse a table that is plainly too wide before its cells are looked at."""
    width = len(split(line, separator))
    if width > max(2 * limits.max_channels, _SAMPLED_BYTES):
        check_count(_count_all_lines(content) or 1, width, limits)


def _count_all_lines(content: Content) -> int:
    return sum(map(count_lines, chunks(content)))


def _fill(builder: TableBuilder, content: Content, span: range, separator: str) -> None:
    """Add the lines in a range of bytes: each block the quick way if it can be, else by cells."""
    parser = PlainParser(separator, builder.notation, builder.layout)
    builder.reserve(1 + min(_count_all_lines(content), len(span) // builder.layout.needed))
    number = content[: span.start].count(b"\n") + 1
    for start, block in blocks(content, span.start, span.stop):
        numbers = None if builder.needs_cells else parser.parse(block)
        if numbers is None:
            lines = lines_from(content, start, start + len(block), number)
            builder.add_rows(_rows(lines, separator))
        else:
            builder.add_numbers(numbers)
        number += count_lines(block)


def _rows(lines: Iterable[Line], separator: str) -> list[Row]:
    return [
        Row(split(line.text, separator), line.place, line.text if separator == BLANKS else "")
        for line in lines
    ]


def _top_lines(content: Content) -> Iterator[Line]:
    """Whatever stands above the data, and the first rows of it."""
    rows = size = 0
    for count, line in enumerate(lines_from(content, 0, len(content), 1)):
        yield line
        if _STARTS_LIKE_DATA.match(line.text) or count > _LONGEST_PREAMBLE or len(line.text) > 500:
            rows += bool(line.text.strip()) and not line.text.startswith(("#", "%"))
            size += len(line.text)
        is_enough = rows >= _TOP_DATA_ROWS or (rows >= _FEWEST_TOP_ROWS and size > _SAMPLED_BYTES)
        if is_enough or count >= _MOST_TOP_ROWS:
            return


def _sampled_lines(content: Content, start: int) -> Iterator[Line]:
    """Lines from all over the rest: a recording may open with zeros, or with a channel off."""
    step = max(1, (len(content) - start) // SAMPLED_ROWS)
    size = 0
    while start < len(content) and size < _SAMPLED_BYTES:
        line = next(lines_from(content, start, len(content), None))
        yield line
        size += len(line.text)
        start = next_row(content, line.stop, max(line.stop - 1, start + step))


def _last_lines(content: Content, first: int) -> list[Line]:
    """The lines that might be footers, none of which starts before the position `first`."""
    start = len(content)
    while start > first and content[start - 1] in b" \t\r\n" and len(content) - start < 2**16:
        start -= 1
    for _ in range(MOST_FOOTER_ROWS):
        if start > first and len(content) - start < 4 * _SAMPLED_BYTES:
            start = max(first, content.rfind(b"\n", first, start - 1) + 1)
    return list(lines_from(content, start, len(content), None))
