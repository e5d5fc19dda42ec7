"""A JSON submission: its matrix, read with no Python object per number, and its other fields."""

import json
import math
import re
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
import simdjson

from icacore import InputError
from icacore.arrays import Matrix
from service.formats import json_text
from service.formats.limits import Limits
from service.formats.recording import Selection
from service.formats.source import Content
from service.formats.table import Table
from service.formats.text.cells import is_number, read_loosely
from service.formats.wording import empty, quoted, ragged

_MATRIX_START = re.compile(rb'(?:\A|"data"\s*:)\s*(\[)\s*\[\s*[^\s\[]')
_NEXT_ROW = re.compile(rb"\]\s*(,)\s*\[")
_BLOCK_BYTES = 2**17
_FIELDS_BYTES = 2**20
_OPEN = ord("[")

ABSENT = object()


def split(content: Content, limits: Limits) -> tuple[dict[str, Any], object]:
    """The fields other than `data`, and `data`: an array if it is a list of lists, or ABSENT."""
    document = _with_matrix_apart(content, limits)
    if document is None:
        document = json_text.load(content[:], limits)
    if not isinstance(document, dict):
        return {}, document
    data = document.pop("data", ABSENT)
    return document, data


def _with_matrix_apart(content: Content, limits: Limits) -> dict[str, Any] | None:
    """Cut the matrix out and read the two parts apart. None leaves it to the general parser.

    The cut is a guess. It is proved by the rest being valid JSON whose `data` is the token that
    was put in the matrix's place, and by each block of rows being valid too.
    """
    match = _MATRIX_START.search(content[:_FIELDS_BYTES])
    if match is None or limits.max_json_depth < 3:
        return None
    start = match.start(1)
    ends = [content.find(mark, start) for mark in (b'"', b"}")]
    stop = content.rfind(b"]", start, min([end for end in ends if end >= 0] or [len(content)])) + 1
    token = secrets.token_hex()
    try:
        rest = json_text.load(content[:start] + f'"{token}"'.encode() + content[stop:], limits)
    except InputError:
        return None
    document = {"data": rest} if rest == token else rest
    if stop == 0 or not isinstance(document, dict) or document.get("data") != token:
        return None
    matrix = _read_rows(content, start + 1, stop - 1, limits)
    return None if matrix is None else document | {"data": matrix}


def _read_rows(content: Content, start: int, stop: int, limits: Limits) -> Matrix | None:
    parser = simdjson.Parser()
    parts: list[Matrix] = []
    n_rows = 0
    for block in _blocks(content, start, stop):
        width = parts[0].shape[1] if parts else None
        part = _plain_rows(parser, block)
        if part is None or width not in (None, part.shape[1]):
            try:
                rows = json_text.load(block, limits)
            except InputError:
                return None
            part = _checked_rows(rows, n_rows, width)
        parts.append(part)
        n_rows += len(part)
        limits.check_size(8 * n_rows * part.shape[1], "The matrix")
    return np.concatenate(parts) if parts else None


def _blocks(content: Content, start: int, stop: int) -> Iterator[bytes]:
    """Runs of whole rows, each as a JSON array small enough to stay in the cache."""
    while start < stop:
        boundary = _NEXT_ROW.search(content, min(start + _BLOCK_BYTES, stop), stop)
        end = boundary.start(1) if boundary else stop
        yield b"".join([b"[", memoryview(content)[start:end], b"]"])
        start = end + 1


def _plain_rows(parser: simdjson.Parser, block: bytes) -> Matrix | None:
    """Rows of numbers alone. simdjson flattens any nesting, so the shape is checked here."""
    try:
        rows: Any = parser.parse(block)
        numbers = np.frombuffer(rows.as_buffer(of_type="d"))
        widths = set(map(len, rows))
    except (ValueError, TypeError, RuntimeError):
        return None
    n_lists = np.count_nonzero(np.frombuffer(block, np.uint8) == _OPEN)
    if len(widths) != 1 or n_lists != len(rows) + 1:
        return None
    return numbers.reshape(len(rows), widths.pop())


def _checked_rows(rows: list[Any], first: int, width: int | None) -> Matrix:
    numbers = []
    for index, row in enumerate(rows, first):
        if not isinstance(row, list):
            raise _wrong_dimensions(f"row {index} is {_describe(row)}, not a list")
        width = len(row) if width is None else width
        if len(row) != width:
            raise ragged(f"row {index}", len(row), width)
        numbers.append([v if type(v) is float else _number(v, index, j) for j, v in enumerate(row)])
    return np.array(numbers, dtype=np.float64).reshape(len(rows), width or 0)


def _number(value: object, row: int, column: int | str) -> float:
    if value is None:
        return math.nan
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(str(value))  # by way of text, a huge integer becomes infinity
    place = f"row {row}, column {column}"
    if isinstance(value, list):
        raise _wrong_dimensions(f"{place} is a list, which makes three")
    raise InputError(
        "not_numeric",
        f"`data` has {_describe(value)} in {place}, which is not a number. Write numbers without "
        "quotes, and null for a missing value.",
    )


def _describe(value: object) -> str:
    if isinstance(value, bool):
        return f"the boolean {json.dumps(value)}"
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    kinds = {dict: "an object", list: "a list", type(None): "null"}
    return kinds.get(type(value), "a single number")


def _wrong_dimensions(cause: str) -> InputError:
    return InputError(
        "wrong_dimensions",
        f"`data` must have two dimensions, but {cause}. Send a list of rows, such as "
        "[[0.1, 2.0], [0.4, -1.1]].",
    )


def table_of(data: object, selection: Selection) -> Table:
    """A list of rows, a list of records, or an object with a list for each channel."""
    if data is ABSENT:
        raise InputError(
            "missing_data", 'The JSON has no `data`. Send {"data": [[0.1, 2.0], [0.4, -1.1]]}.'
        )
    if isinstance(data, np.ndarray):
        return Table.of_array(data, selection)
    if isinstance(data, list | dict) and not data:
        raise empty("`data` has no rows")
    if isinstance(data, dict) and all(isinstance(column, list) for column in data.values()):
        return _named_columns(data)
    if not isinstance(data, list):
        raise _wrong_dimensions(f"it is {_describe(data)}")
    if all(isinstance(record, dict) for record in data):
        return _named_columns(_columns_of(data))
    return Table.of_array(_checked_rows(data, 0, None), selection)


def _columns_of(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """A key that a record lacks is a missing value."""
    names = dict.fromkeys(name for record in records for name in record)
    if not names:
        raise empty("`data` has no columns")
    if len(names) * len(records) > 4 * sum(map(len, records)):
        shortest = min(range(len(records)), key=lambda index: len(records[index]))
        raise ragged(f"row {shortest}", len(records[shortest]), len(names))
    return {name: [record.get(name) for record in records] for name in names}


def _named_columns(columns: dict[str, list[Any]]) -> Table:
    n_samples = len(next(iter(columns.values())))
    for name, column in columns.items():
        if len(column) != n_samples:
            raise ragged(f"channel {quoted(name)}", len(column), n_samples)
    values = np.full((n_samples, len(columns)), np.nan)
    ignored, faults = {}, {}
    for index, (name, column) in enumerate(columns.items()):
        try:
            values[:, index] = [_number(cell, i, quoted(name)) for i, cell in enumerate(column)]
        except InputError as fault:
            faults[index] = fault
            if all(map(_is_label, column)):
                ignored[index] = "holds dates or labels"
    return Table(values, list(columns), ignored, faults)


def _is_label(value: object) -> bool:
    """A number in quotes is a mistake to point out, not a label to pass over."""
    if isinstance(value, str):
        return not is_number(read_loosely(value))
    return value is None or isinstance(value, bool)
