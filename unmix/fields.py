"""The fields of a job: those of `icacore.Spec`, and those that say how to read a file.

A field may arrive as text, from a query, a form or a flag. `text_form` works out from its declared
type how that text is written, so that neither the API nor the command lists fields by name.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, StrictInt
from pydantic.fields import FieldInfo

from icacore.errors import InputError
from icacore.fields import Positive, Shown, one_error
from icacore.spec import Spec

DecimalMark = Literal[".", ","]
Columns = Annotated[
    str | Annotated[list[StrictInt | str], Field(fail_fast=True)] | StrictInt,
    one_error('give a list of names and indices, or text such as "1-8"'),
]


class ReadingFields(BaseModel):
    """Which part of a file holds the recording, and what the file itself may leave unclear."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: Columns | None = Field(
        None,
        description="The channels to use: names, indices from 0, or inclusive ranges such as "
        "`1-8`.",
    )
    variable: str | None = Field(
        None, description="The variable of a .npz or .mat file, or the sheet of a workbook."
    )
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark of a text table, where the table does not show it."
    )


class FileFields(ReadingFields, Spec):
    """How to read a file, and how to separate it."""


class JobFields(FileFields):
    """The data, and how to separate it."""

    timeout_seconds: Positive | None = Field(
        None, description="Fail the job once it has run this long. By default, the server's limit."
    )

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        """As `Spec.parse`, with advice for a method's option that is given as a field."""
        from icacore.methods import METHODS

        for name in fields.keys() - cls.model_fields.keys():
            if any(name in method.options.model_fields for method in METHODS.values()):
                raise InputError(
                    "invalid_parameter",
                    f"There is no field {name!r}, but a method has such an option. Put it in "
                    f'`options`, as in {{"{name}": ...}}.',
                )
        return super().parse(fields)


def check_recording_orientation(orientation: str | None) -> None:
    """Refuse to transpose a `Recording`, whose rows are samples whatever its file held.

    Raises:
        InputError: If `orientation` says that the rows are channels.
    """
    if orientation == "channels_by_samples":
        raise InputError(
            "invalid_parameter",
            "A Recording always has a row for each sample, so its `orientation` cannot be "
            "channels_by_samples. Give `orientation` to `unmix.read`, or leave it out.",
        )


class Syntax(Enum):
    """The ways in which a value is written as text."""

    #: The text is the value, even if it looks like a number.
    NAME = auto()
    #: A number, true or false, or one of some fixed words.
    SCALAR = auto()
    #: Names with commas between.
    NAMES = auto()
    #: Scalars with commas between.
    SCALARS = auto()
    #: A list that is kept as one text, for whatever uses it to split: only a file can tell
    #: whether `1-8` is a range of columns or the name of one.
    UNSPLIT = auto()
    #: A mapping, or a list of lists.
    JSON = auto()


@dataclass(frozen=True)
class TextForm:
    """How one field is written as text.

    Attributes:
        syntax: The way in which it is written.
        types: The types that the field allows, less None and without their constraints.
        shown: What its declaration says about showing it.
    """

    syntax: Syntax
    types: tuple[Any, ...]
    shown: Shown


def text_form(field: FieldInfo) -> TextForm:
    """How a declared field is written in a query, in a form or after a flag.

    Example:
        >>> text_form(JobFields.model_fields["channel_names"]).syntax.name
        'NAMES'
    """
    types = tuple(_alternatives(field.annotation))
    shown = next((each for each in field.metadata if isinstance(each, Shown)), Shown())
    return TextForm(_syntax(types), types, shown)


def split_items(text: str) -> list[str]:
    """The items of a list that is written with commas. Empty text is the empty list."""
    return [item.strip() for item in text.split(",")] if text else []


def _syntax(types: tuple[Any, ...]) -> Syntax:
    containers = [each for each in types if _is_container(each)]
    if not containers:
        return Syntax.NAME if types == (str,) else Syntax.SCALAR
    if str in types:
        return Syntax.UNSPLIT
    items = tuple(_alternatives(get_args(containers[0])[0]))
    if get_origin(containers[0]) is dict or any(map(_is_container, items)):
        return Syntax.JSON
    return Syntax.NAMES if items == (str,) else Syntax.SCALARS


def _is_container(annotation: Any) -> bool:
    return get_origin(annotation) in (tuple, list, dict)


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    elif annotation is not NoneType:
        yield annotation
