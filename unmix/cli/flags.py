"""A flag for each field of a separation, derived from the field's declaration."""

import json
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from unmix.cli.failure import fail
from unmix.fields import Syntax, TextForm, split_items, text_form

_PLACEHOLDER_BY_SYNTAX = {
    Syntax.NAME: "NAME",
    Syntax.NAMES: "LIST",
    Syntax.SCALARS: "LIST",
    Syntax.UNSPLIT: "LIST",
    Syntax.JSON: "JSON",
}
_SINGLE = (Syntax.NAME, Syntax.SCALAR)
_PLACEHOLDER_BY_TYPE = {int: "N", float: "X"}


def flags_for(model: type[BaseModel]) -> list[Any]:
    """Typer's options for the fields of `model`. Each is None unless it is given.

    A flag has no default of its own, so that it does not override a field that a JSON file holds.
    """

    def command() -> None:
        """Typer makes options only from a signature, so this function is given one."""

    parameters = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=_annotation(field))
        for name, field in model.model_fields.items()
    ]
    vars(command)["__signature__"] = Signature(parameters)
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command()(command)
    return list(typer.main.get_command(app).params)


def fields_from(model: type[BaseModel], flags: dict[str, Any]) -> dict[str, Any]:
    """The fields that were given, from what Typer parsed. They are yet to be validated."""
    return {
        name: _value(name, text_form(field), flags[name])
        for name, field in model.model_fields.items()
        if flags[name] not in (None, (), [])
    }


def _annotation(field: FieldInfo) -> Any:
    form = text_form(field)
    # Typer parses a single scalar type. Anything else stays text, for the field to validate.
    parsed = form.types[0] if form.syntax is Syntax.SCALAR and len(form.types) == 1 else str
    placeholder = (
        form.shown.placeholder
        or _PLACEHOLDER_BY_SYNTAX.get(form.syntax)
        or _PLACEHOLDER_BY_TYPE.get(parsed)
        or ("VALUE" if parsed is str else None)
    )
    help = (field.description or "").replace("`", "")
    if field.default is not None and form.syntax in _SINGLE:
        shown = {True: "on", False: "off"}[field.default] if parsed is bool else field.default
        help += f" By default, {shown}."
    # A list may be spread over several flags. Typer would otherwise keep the last, in silence.
    taken: Any = parsed if form.syntax in _SINGLE else list[str]
    return Annotated[taken | None, typer.Option(help=help, metavar=placeholder, show_default=False)]


def _value(name: str, form: TextForm, given: Any) -> Any:
    if form.syntax in _SINGLE:
        return given
    if form.syntax is Syntax.JSON:
        parts = [_from_json(name, text) for text in given]
        are_lists = all(isinstance(part, list) for part in parts)
        return [item for part in parts for item in part] if are_lists else parts[-1]
    text = ",".join(given)
    if form.syntax is Syntax.NAMES and text != text.encode(errors="replace").decode():
        fail(f"The field {name!r} cannot be {text!r:.80}: give text in UTF-8.")
    if form.syntax is Syntax.SCALARS and text.startswith("["):
        return _from_json(name, text)
    return text if form.syntax is Syntax.UNSPLIT else split_items(text)


def _from_json(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        fail(f"--{name.replace('_', '-')} takes JSON, in single quotes for the shell: {error}.")
