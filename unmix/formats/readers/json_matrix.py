"""A JSON submission: its matrix, read with no Python object per number, and its other fields."""

import json
import re
import secrets
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import simdjson

from icacore.arrays import Matrix
from icacore.errors import InputError
from unmix.formats.content import Content
from unmix.formats.details import Origin
from unmix.formats.limits import Limits
from unmix.formats.readers import json_text
from unmix.formats.readers.json_tables import ABSENT, checked_rows, table_of
from unmix.formats.selection import Selection
from unmix.formats.tables.table import OpenedText, Table

_MATRIX_START = re.compile(rb'(?:\A|"data"\s*:)\s*(\[)\s*\[\s*[^\s\[]')
_NEXT_ROW = re.compile(rb"\]\s*(,)\s*\[")
_ABOVE = re.compile(rb"(?:\s*+(?:(?://|#|```)[^\n]*+|/\*.*?\*/))++", re.DOTALL)
#: The end of an object, and then two lines that start as no JSON value or closing mark does.
_BELOW_OBJECT = re.compile(rb"\}(?:[ \t\r]*+\n\s*+[^\[\]{},`/\n][^\n{}]*+){2}")
_PREAMBLE_BYTES = 2**16
_BLOCK_BYTES = 2**17
_FIELDS_BYTES = 2**20
_OPEN = ord("[")


def open_json(text: Content, limits: Limits) -> OpenedText:
    """Parse a JSON text in UTF-8, and part its `data` from its other fields.

    Raises:
        InputError: If the JSON is invalid, too deep or too large, or its matrix is ragged.
    """
    if end := _end_of_preamble(text):
        from unmix.formats.tables.text.reader import open_table

        return open_table(text, limits, end)
    fields, data = _split(_unwrapped(text), limits)
    details = fields.pop("details", None)
    saved = dict(fields)

    def table(selection: Selection) -> Table:
        found = replace(table_of(data, selection), origin=Origin("JSON", "json"))
        if details is None:
            return found
        from unmix.formats.readers.json_details import with_details

        return with_details(found, details, saved)

    return fields, table


def _unwrapped(text: Content) -> Content:
    """Without the comments above the JSON or the code fence around it. Lines keep their numbers."""
    above = _ABOVE.match(text[:_PREAMBLE_BYTES])
    if above is None:
        return text
    fence = text.rfind(b"```", max(above.end(), len(text) - 64)) if b"```" in above[0] else -1
    return b"\n" * above[0].count(b"\n") + text[above.end() : fence if fence >= 0 else len(text)]


def _end_of_preamble(text: Content) -> int:
    """Where a JSON object ends that only describes a text table below it; else 0."""
    head = text[:_PREAMBLE_BYTES]
    found = _BELOW_OBJECT.search(head) if b"}" in head else None
    if found is None:
        return 0
    above, end = _ABOVE.match(head), found.start() + 1
    try:
        fields = json.loads(head[above.end() if above else 0 : end])
    except (ValueError, RecursionError):
        return 0
    return end if isinstance(fields, dict) and not isinstance(fields.get("data"), list) else 0


def _split(content: Content, limits: Limits) -> tuple[dict[str, Any], object]:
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
    """The rows between two positions as one matrix; None if they are not valid JSON alone."""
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
            part = checked_rows(rows, n_rows, width)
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
