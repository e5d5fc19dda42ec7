"""JSON in general, read with care: its depth is bounded, and no key is lost to a duplicate."""

import json
import re
from typing import Any

import numpy as np

from icacore.errors import InputError
from unmix.formats.limits import Limits
from unmix.formats.wording import quoted

_OTHER_BYTES = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_STEPS = bytes.maketrans(b'[{]}"', b"\x01\x01\xff\xff\x00")
_LONE_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
_BYTES_PER_OBJECT = 64
_MARKS_AT_ONCE = 2**20


def load(text: bytes, limits: Limits) -> Any:
    """JSON in UTF-8 as Python objects.

    NaN and Infinity are accepted, since Python's own encoder writes them. Values on lines of their
    own (JSON Lines) come back as a list.

    Raises:
        InputError: `invalid_json` with the line and column, `too_deep` or `too_large`.
    """
    limits.check_size(_BYTES_PER_OBJECT * text.count(b","), "Read value by value, the JSON")
    _check_depth(text, limits)
    try:
        document = _decode(text.decode())
        if _LONE_SURROGATE.search(text):
            # Half of a surrogate pair is no character. Encoding it fails here, not in a reply.
            json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        near = quoted(error.doc[error.pos : error.pos + 20] or "the end")
        cause = f"{error.msg} at line {error.lineno}, column {error.colno}, near {near}"
        raise _invalid(cause) from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise _invalid(str(error)[:100]) from None
    return document


def _decode(text: str) -> Any:
    decoder = json.JSONDecoder(object_pairs_hook=_without_duplicates)
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        try:
            return [decoder.decode(line) for line in text.split("\n") if line.strip()]
        except json.JSONDecodeError:
            raise error from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise _invalid(f"the key {quoted(key)} appears twice in one object")
        fields[key] = value
    return fields


def _check_depth(text: bytes, limits: Limits) -> None:
    """Refuse deep nesting before the parser, which recurses, meets it.

    The text is reduced to its brackets and unescaped quotes, as +1 for an opening bracket, -1 for a
    closing one and 0 for a quote. The depth is the running sum over the brackets outside strings,
    which are those after an even number of quotes.
    """
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(_DEPTH_STEPS, _OTHER_BYTES)
    depth = n_quotes = 0
    for start in range(0, len(marks), _MARKS_AT_ONCE):
        steps = np.frombuffer(marks[start : start + _MARKS_AT_ONCE], np.int8)
        quotes = n_quotes + np.cumsum(steps == 0)
        depths = depth + np.cumsum(np.where(quotes % 2, 0, steps))
        if depths.max() > limits.max_json_depth:
            raise InputError(
                "too_deep",
                f"The JSON is nested more than {limits.max_json_depth} levels deep, which is the "
                "limit (UNMIX_MAX_JSON_DEPTH). `data` needs two levels: a list of rows.",
            )
        depth, n_quotes = depths[-1], quotes[-1]


def _invalid(cause: str) -> InputError:
    return InputError(
        "invalid_json", f"The JSON is not valid: {cause}. Correct it and send it again."
    )
