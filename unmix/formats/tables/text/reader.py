"""Text tables. The layout is learnt from a sample; the data is then read block by block."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from icacore.errors import InputError, Notice
from unmix.formats.content import Content, chunks
from unmix.formats.details import Origin
from unmix.formats.limits import Limits
from unmix.formats.selection import Selection
from unmix.formats.tables.columns import check_count
from unmix.formats.tables.table import OpenedText, Table
from unmix.formats.tables.text.builder import MOST_FOOTER_ROWS, SAMPLED_ROWS, TableBuilder
from unmix.formats.tables.text.cells import is_number, tidy
from unmix.formats.tables.text.encoding import encoding_of
from unmix.formats.tables.text.layout import Layout, Row
from unmix.formats.tables.text.lines import (
    Line,
    blocks,
    count_lines,
    line_end,
    lines_from,
    next_row,
    with_newlines,
    without_arrows,
)
from unmix.formats.tables.text.plain import PlainParser
from unmix.formats.tables.text.separator import BLANKS, find_separator, split
from unmix.formats.tables.text.source import SourceText
from unmix.formats.wording import empty

#: Wide rows say as much in fewer lines.
_SAMPLED_BYTES = 2**15
_FORMAT = "text table"
_PART_BYTES = 2**13
_GOLDEN_RATIO = 0.6180339887
_FEWEST_TOP_ROWS = 4
_TOP_DATA_ROWS = 25
_LINE_EXPANSION = 64
_LONGEST_PREAMBLE = 300
_MOST_TOP_ROWS = 5000
_STARTS_LIKE_DATA = re.compile(r'[\s"]*[-+.]?\d')
_FILE_NAME = re.compile(r"[\w./~-]{1,255}\.(csv|tsv|txt|dat|json|np[yz]|mat|xlsx|wav|flac|[eb]df)")
_RUN_TOGETHER = re.compile(r"\d\.\d{1,20}-\d{1,20}\.\d")


def open_table(text: Content, limits: Limits, skipped: int = 0) -> OpenedText:
    """A text table as the registry wants it. Unlike JSON, it carries no fields."""
    return {}, lambda selection: read_table(text, selection, limits, skipped)


def read_table(text: Content, selection: Selection, limits: Limits, skipped: int = 0) -> Table:
    """The table in a UTF-8 text, with all its columns.

    Args:
        text: The whole of it.
        selection: What is asked for.
        limits: Bounds the size of the table.
        skipped: How many bytes at the start are known to be a preamble.

    Raises:
        InputError: If the text is empty, ragged, ambiguous or too large, or has no numbers.
    """
    with_feeds = with_newlines(text, limits)
    content = without_arrows(with_feeds, limits)
    _check_line_lengths(content, limits)
    top = list(_top_lines(content, skipped))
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
    cut = _cut_short(content, last, [*top[builder.headings.start :], *sample], separator, builder)
    ends = len(cut) + builder.count_footers(_rows(last[: len(last) - len(cut)], separator))
    span = range(start, last[-ends].start if ends else len(content))
    _fill(builder, content, span, separator)
    table = builder.table()
    if selection.transposed:
        return replace(table, notices=table.notices + cut, origin=Origin(_FORMAT, "csv"))
    source = SourceText(
        content,
        span,
        builder.asides.skipped,
        separator,
        builder.notation,
        builder.layout,
        encoding=encoding_of(text),
        line_end="\n" if with_feeds is text else "\r",
    ).kept()
    return replace(
        table,
        notices=table.notices + cut,
        origin=Origin(_FORMAT, "csv", header={"text": source}),
        place_of=lambda sample: f"line {source.line_of(sample)}",
    )


def _cut_short(
    content: Content, last: list[Line], sample: list[Line], separator: str, builder: TableBuilder
) -> tuple[Notice, ...]:
    """A warning if the text stops in the middle of a row, as when a logger loses power.

    Such a row has no line end. It lacks cells, or decimals that every other row has.
    """
    if len(sample) < _TOP_DATA_ROWS - 1 or not last or content[-1:] in b"\r\n":
        return ()
    (row,), layout = _rows(last[-1:], separator), builder.layout
    if not row.is_content or layout.is_footer(row):
        return ()
    if len(row.cells) >= layout.needed:
        others = _rows((line for line in sample if line.start < last[-1].start), separator)
        usual = {_decimals(each, layout) for each in others if layout.is_plain_data(each)}
        is_whole = len(row.cells) > layout.needed or not is_number(row.values[-1])
        if is_whole or len(usual) != 1 or _decimals(row, layout) >= min(usual):
            return ()
    message = f"The last row, {last[-1].place}, was cut short and was dropped."
    return (Notice("skipped_rows", message),)


def _decimals(row: Row, layout: Layout) -> int:
    """The length of a row's last number from its decimal mark on."""
    return len(tidy(row.cells[layout.needed - 1]).lstrip("+-0123456789"))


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
        if _add_quickly(builder, parser, block):
            number += count_lines(block)
            continue
        # An event now and then should not send all its neighbours the slow way.
        for first, part in blocks(content, start, start + len(block), _PART_BYTES):
            if len(part) == len(block) or not _add_quickly(builder, parser, part):
                lines = lines_from(content, first, first + len(part), number)
                builder.add_rows(_rows(lines, separator))
            number += count_lines(part)


def _add_quickly(builder: TableBuilder, parser: PlainParser, block: bytes) -> bool:
    parsed = None if builder.needs_cells else parser.parse(block)
    return parsed is not None and builder.add_parsed(parsed)


def _rows(lines: Iterable[Line], separator: str) -> list[Row]:
    return [
        Row(
            split(line.text, separator),
            line.place,
            line.text if separator == BLANKS else "",
            line.start,
        )
        for line in lines
    ]


def _top_lines(content: Content, skipped: int) -> Iterator[Line]:
    """Whatever stands above the data, and the first rows of it."""
    rows = size = 0
    for count, line in enumerate(lines_from(content, 0, len(content), 1)):
        if line.start < skipped:
            yield replace(line, text=f"# {line.text}")
            continue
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
        # Even steps could land on the same kind of row each time, if kinds take turns.
        stride = round(step * (0.5 + (start * _GOLDEN_RATIO) % 1))
        start = next_row(content, line.stop, max(line.stop - 1, start + stride))


def _last_lines(content: Content, first: int) -> list[Line]:
    """The lines that might be footers, none of which starts before the position `first`."""
    start = len(content)
    while start > first and content[start - 1] in b" \t\r\n" and len(content) - start < 2**16:
        start -= 1
    for _ in range(MOST_FOOTER_ROWS):
        if start > first and len(content) - start < 4 * _SAMPLED_BYTES:
            start = max(first, content.rfind(b"\n", first, start - 1) + 1)
    return list(lines_from(content, start, len(content), None))
