"""Fields written as text, in a query or a form, become the values that JSON would have held."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from icacore import InputError
from service.api.problems import Refusal, quoted
from service.api.schemas.fields import JobFields, PreviewFields, ReconstructFields, SourcesFields
from unmix import formats
from unmix.fields import MOST_METADATA, Syntax, split_items, text_form

#: A name means the same on every route that has it.
_FORMS = {
    name: text_form(field)
    for schema in (PreviewFields, SourcesFields, ReconstructFields, JobFields)
    for name, field in schema.model_fields.items()
}
_LISTS = (Syntax.NAMES, Syntax.SCALARS, Syntax.UNSPLIT)


def decode_fields(pairs: Iterable[tuple[str, str]], limits: formats.Limits) -> dict[str, Any]:
    """The values of a query or a form, by name. They are yet to be validated.

    Args:
        pairs: Each name with its text. The name of a list may be repeated, once for each item.
        limits: Bound the JSON that a text may hold.

    Raises:
        Refusal: If a field that is no list is repeated, or one that takes JSON is given none.

    Example:
        >>> decode_fields([("seed", "3"), ("channel_names", "a, b")], formats.Limits())
        {'seed': 3, 'channel_names': ['a', 'b']}
    """
    texts: dict[str, list[str]] = defaultdict(list)
    for name, text in pairs:
        texts[name].append(text)
    return {name: _decode(name, each, limits) for name, each in texts.items()}


def merge_fields(from_text: dict[str, Any], from_json: dict[str, Any]) -> dict[str, Any]:
    """The fields of the query and of a JSON body together.

    Raises:
        Refusal: If the two give one field different values.
    """
    for name in from_text.keys() & from_json.keys():
        if from_text[name] != from_json[name]:
            raise _given_twice(name, from_text[name], from_json[name])
    return from_text | from_json


def metadata_filter(texts: list[str], query: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """The keys and values by which jobs are to be listed.

    Args:
        texts: The values of the parameter `metadata`, each `key:value`.
        query: All parameters, among which any `metadata.key` counts too.

    Raises:
        Refusal: If a text is not of that form, or no job could have so many pairs.

    Example:
        >>> metadata_filter(["at:10:30"], [("metadata.lab:site", "north"), ("limit", "5")])
        [('lab:site', 'north'), ('at', '10:30')]
    """
    prefix = "metadata."
    pairs = [(name.removeprefix(prefix), text) for name, text in query if name.startswith(prefix)]
    for text in texts:
        key, colon, value = text.partition(":")
        # JSON, as in a submission, holds a colon too, and would match nothing without a word.
        if not colon or key.replace(" ", "").startswith('{"'):
            detail = f"`metadata` takes key:value, as in site:north, and not {quoted(text)}."
            raise Refusal(422, "invalid_parameter", detail)
        pairs.append((key, value))
    if len(pairs) > MOST_METADATA:
        detail = f"A job has at most {MOST_METADATA} keys of `metadata`. List by fewer."
        raise Refusal(422, "invalid_parameter", detail)
    return pairs


def _decode(name: str, texts: list[str], limits: formats.Limits) -> Any:
    # An unknown name is passed on, for validation to refuse with the names that exist.
    syntax = _FORMS[name].syntax if name in _FORMS else Syntax.SCALAR
    if syntax in _LISTS:
        return _decode_list(name, syntax, texts, limits)
    text, *others = texts
    if others:
        raise _given_twice(name, text, others[0])
    if syntax is Syntax.NAME:
        return text
    try:
        return formats.load_json(text.encode(), limits)
    except InputError as error:
        if syntax is not Syntax.JSON:
            return text
        example = _FORMS[name].shown.example
        such_as = f", such as {example}" if example else ""
        detail = f"The field {name!r} takes JSON text{such_as}. {error}"
        raise Refusal(422, error.code, detail) from error


def _decode_list(name: str, syntax: Syntax, texts: list[str], limits: formats.Limits) -> Any:
    """A list is JSON, or items with commas between, or the field repeated for each item."""
    if len(texts) == 1 and (texts[0].startswith("[") or texts[0] == "null"):
        with suppress(InputError):
            return formats.load_json(texts[0].encode(), limits)
    if syntax is Syntax.NAMES and len(texts) > 1:
        return texts  # This is how to give names that hold commas.
    joined = ",".join(texts)
    if syntax is Syntax.UNSPLIT:
        return joined
    items = split_items(joined)
    if name in ("exclude", "keep") and (ranges := [item for item in items if "-" in item[1:]]):
        detail = f"`{name}` takes no range such as {quoted(ranges[0])}. List them, as in 0,1,2."
        raise Refusal(422, "invalid_exclude", detail)
    return items


def _given_twice(name: str, one: object, other: object) -> Refusal:
    detail = f"The field {quoted(name)} is given as {quoted(one)} and as {quoted(other)}. Keep one."
    return Refusal(422, "invalid_parameter", detail)
