"""The fields of a job: those of `icacore.Spec`, and those that say how to read a file.

A field may arrive as text, from a query, a form or a flag. `text_form` works out from its declared
type how that text is written, so that neither the API nor the command lists fields by name.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, StrictInt, field_validator
from pydantic.fields import FieldInfo

from icacore.errors import InputError
from icacore.fields import NotBoolean, Positive, Shown, one_error
from icacore.spec import ChannelType, Coordinate, Missing, Orientation, Segments, Spec

LONGEST_NAME = 255
MOST_METADATA = 32

DecimalMark = Literal[".", ","]
Columns = Annotated[
    str | Annotated[list[StrictInt | str], Field(fail_fast=True)] | StrictInt,
    one_error('give a list of names and indices, or text such as "1-8"'),
]
Metadata = Annotated[
    dict[Annotated[str, Field(min_length=1, max_length=64)], Annotated[str, Field(max_length=512)]],
    Field(max_length=MOST_METADATA),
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


def _as_in_a_job(name: str) -> Any:
    """The default and the description of one of a job's fields."""
    field = Spec.model_fields[name]
    return Field(field.default, description=field.description)


class UnitFields(BaseModel):
    """What the values are measured in. No reader and no fit needs to know."""

    channel_units: Annotated[
        tuple[Annotated[str, Field(max_length=32)], ...] | None, Shown("uV,uV,...")
    ] = Field(
        None,
        description="The unit of each channel that is used, or one for all, in place of the "
        "file's. It goes into a cleaned file, and lets a model follow data in other units.",
    )

    @field_validator("channel_units", mode="before")
    @classmethod
    def _one_unit_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given


class BatchFields(UnitFields, ReadingFields):
    """How to read data that is not to be fitted, such as that to which a model is applied."""

    orientation: Orientation = _as_in_a_job("orientation")
    channel_names: tuple[str, ...] | None = _as_in_a_job("channel_names")
    sample_rate: Positive | None = _as_in_a_job("sample_rate")
    channel_types: tuple[ChannelType, ...] | None = _as_in_a_job("channel_types")
    channel_positions: tuple[tuple[Coordinate, Coordinate, Coordinate] | None, ...] | None = (
        _as_in_a_job("channel_positions")
    )
    segments: Segments | None = _as_in_a_job("segments")
    missing: Missing = _as_in_a_job("missing")


class FileFields(UnitFields, ReadingFields, Spec):
    """How to read a file, and how to separate it."""

    name: Annotated[str, Field(max_length=LONGEST_NAME)] | None = Field(
        None,
        description="What to call the job, as in the title of its report. By default, the name of "
        "its file.",
    )


class ServerFields(BaseModel):
    """What ties a job on a server to the caller's own systems, and to earlier jobs."""

    metadata: Annotated[Metadata | None, Shown(example='{"site": "north"}')] = Field(
        None,
        description="Your own keys and values, all text. They come back with the job, and jobs "
        "can be listed by them.",
    )
    callback_url: Annotated[Annotated[str, Field(max_length=2048)] | None, Shown("URL")] = Field(
        None,
        description="Is sent a signed POST when the job ends. The server's operator must have "
        "listed its host.",
    )
    align_to: Annotated[
        Annotated[str, Field(min_length=1, max_length=128)] | None, Shown("MODEL")
    ] = Field(
        None,
        description="A saved model's name or a job's id; for a command without a server, a model's "
        "file. The components take its order and signs.",
    )


class SeparateFields(ServerFields, FileFields):
    """The flags of `unmix separate`."""


class JobFields(SeparateFields):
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


class RemovalFields(BaseModel):
    """Which components to take out of a recording. `icacore.choose_components` is the rule."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    remove: Annotated[tuple[str, ...] | None, Shown("LABELS")] = Field(
        None,
        description="The labels of the components to remove, such as `eye,line`; or `artefacts` "
        "for all that are labelled as one with confidence.",
    )
    exclude: tuple[Annotated[int, NotBoolean], ...] = Field(
        (), description="The components to remove, counting from 0."
    )
    keep: tuple[Annotated[int, NotBoolean], ...] = Field(
        (), description="Instead of `remove` and `exclude`: remove all components but these."
    )

    @field_validator("remove", mode="before")
    @classmethod
    def _one_word_or_several(cls, given: Any) -> Any:
        return split_items(given) if isinstance(given, str) else given

    @field_validator("exclude", "keep", mode="before")
    @classmethod
    def _no_ranges(cls, given: Any) -> Any:
        """Pydantic would read the text 0-2 as a single number."""
        if isinstance(given, list) and any(isinstance(x, str) and "-" in x[1:] for x in given):
            raise ValueError("it takes no range. List the components, as in 0,1,2")
        return given

    def choice(self) -> dict[str, Any]:
        """Those of the three fields that were given. An empty `exclude` still counts as given."""
        given = RemovalFields.model_fields.keys() & self.model_fields_set
        return {name: value for name in given if (value := getattr(self, name)) is not None}


class CleanFields(SeparateFields, RemovalFields):
    """The flags of `unmix clean`."""


class ApplyFields(BatchFields, RemovalFields):
    """The flags of `unmix apply`."""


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
