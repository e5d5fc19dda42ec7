"""Fields written as text, in a query or a form, become the values that JSON would have held."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from icacore import InputError
from service.api.problems import Refusal, quoted
from unmix import formats

_NAMES = ("method", "variable")
_LISTS = ("channel_names", "columns", "exclude")
_JSON_EXAMPLES = {"options": '{"max_iter": 200}', "exclude_samples": "[[0, 250]]"}


def decode_fields(pairs: Iterable[tuple[str, str]], limits: formats.Limits) -> dict[str, Any]:
    texts: dict[str, list[str]] = defaultdict(list)
    for name, text in pairs:
        texts[name].append(text)
    return {name: _decode(name, each, limits) for name, each in texts.items()}


def merge_fields(from_text: dict[str, Any], from_json: dict[str, Any]) -> dict[str, Any]:
    for name in from_text.keys() & from_json.keys():
        if from_text[name] != from_json[name]:
            raise _given_twice(name, from_text[name], from_json[name])
    return from_text | from_json


def _decode(name: str, texts: list[str], limits: formats.Limits) -> Any:
    if name in _LISTS:
        return _decode_list(name, texts, limits)
    text, *others = texts
    if others:
        raise _given_twice(name, text, others[0])
    if name in _NAMES:
        return text
    try:
        return formats.load_json(text.encode(), limits)
    except InputError as error:
        if name not in _JSON_EXAMPLES:
            return text
        detail = f"The field {name!r} takes JSON text, such as {_JSON_EXAMPLES[name]}. {error}"
        raise Refusal(422, error.code, detail) from error


def _decode_list(name: str, texts: list[str], limits: formats.Limits) -> Any:
    """A list is JSON, or items with commas between, or the field repeated for each item."""
    if len(texts) == 1 and (texts[0].startswith("[") or texts[0] == "null"):
        with suppress(InputError):
            return formats.load_json(texts[0].encode(), limits)
    if name == "channel_names" and len(texts) > 1:
        return texts
    joined = ",".join(texts)
    if name == "columns":
        return joined  # Only the file can tell whether `1-8` is a range or a name.
    items = [item.strip() for item in joined.split(",")] if joined else []
    if name == "exclude" and (ranges := [item for item in items if "-" in item[1:]]):
        detail = f"`exclude` takes no range such as {quoted(ranges[0])}. List them, as in 0,1,2."
        raise Refusal(422, "invalid_exclude", detail)
    return items


def _given_twice(name: str, one: object, other: object) -> Refusal:
    detail = f"The field {quoted(name)} is given as {quoted(one)} and as {quoted(other)}. Keep one."
    return Refusal(422, "invalid_parameter", detail)
