"""The shapes that `data` may have in JSON, checked value by value."""

import json
import math
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from icacore.arrays import Matrix
from icacore.errors import InputError
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.tables.text.cells import Notation, is_number, is_spoilt_number, read_loosely
from unmix.formats.wording import empty, quoted, ragged

#: Stands for the `data` of a document that has none.
ABSENT = object()
#: "1,234" is refused, since it could be either of two numbers.
_IN_QUOTES = Notation(".", grouped=False)


def checked_rows(rows: list[Any], first: int, width: int | None) -> Matrix:
    """Lists of numbers as a matrix of shape (len(rows), width), with NaN for null.

    Args:
        rows: The rows as Python objects.
        first: The number of the first of them in the whole matrix, for messages.
        width: The length of the rows before these; None if there were none.

    Raises:
        InputError: If a row is no list or has another length, or a value is no number.
    """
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
    if isinstance(value, str) and (number := _IN_QUOTES.read(value)) is not None:
        return number
    place = f"row {row}, column {column}"
    if isinstance(value, list):
        raise _wrong_dimensions(f"{place} is a list, which makes three")
    raise InputError(
        "not_numeric",
        f"`data` has {_describe(value)} in {place}, which is not a number. Write numbers with a "
        "decimal point, and null for a missing value.",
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
    """The table in a document's `data`.

    That may be a list of rows, a list of objects with a key for each channel, or an object with a
    list for each channel. For a model, a flat list may be one sample.

    Raises:
        InputError: If `data` is absent or empty, or has none of these shapes.
    """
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
    if selection.is_one_sample(len(data)) and not isinstance(data[0], list):
        return Table(checked_rows([data], 0, None))
    return Table.of_array(checked_rows(data, 0, None), selection)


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
    """A column that is not all numbers is refused only if it is chosen; see `Table.faults`."""
    n_samples = len(next(iter(columns.values())))
    for name, column in columns.items():
        if len(column) != n_samples:
            raise ragged(f"channel {quoted(name)}", len(column), n_samples)
    values = np.full((n_samples, len(columns)), np.nan)
    ignored, faults, texts = {}, {}, {}
    for index, (name, column) in enumerate(columns.items()):
        try:
            values[:, index] = [_number(cell, i, quoted(name)) for i, cell in enumerate(column)]
        except InputError as fault:
            faults[index] = fault
            if _holds_labels(column):
                ignored[index] = "holds dates or labels"
                texts[index] = np.array(list(map(_text, column)), StringDType())
    return Table(values, list(columns), ignored, faults, texts=texts)


def _holds_labels(column: list[Any]) -> bool:
    """Text and no measurements. Among many blanks, a few numbers are the codes of events."""
    filled = [value for value in column if value is not None and value != ""]
    is_sparse = len(filled) <= len(column) / 2
    return all(_is_label(value) or (is_sparse and np.isscalar(value)) for value in filled)


def _is_label(value: object) -> bool:
    """A number that cannot be read is a mistake to point out, not a label to pass over."""
    if isinstance(value, str):
        return not (is_number(read_loosely(value)) or is_spoilt_number(value))
    return isinstance(value, bool)


def _text(value: object) -> str:
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)
