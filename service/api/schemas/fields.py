"""The fields that come with data: beside `data` in JSON, or as text in a query or a form."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError, WrapValidator

from icacore import DEFAULT_METHOD, METHODS, InputError
from icacore.methods.base import NotBoolean
from icacore.spec import Index, Missing, Orientation, Positive, Spec
from service.api.problems import invalid_fields
from unmix.formats import OutputFormat


def _as_one_error(columns: object, validate: Callable[[object], object]) -> object:
    try:
        return validate(columns)
    except ValidationError:
        raise ValueError('give a list of names and indices, or text such as "1-8"') from None


DecimalMark = Literal[".", ","]
Columns = Annotated[
    str | Annotated[list[StrictInt | str], Field(fail_fast=True)] | StrictInt,
    WrapValidator(_as_one_error),
]

_DESCRIPTIONS = {
    "method": "`GET /v1/methods` says when to use each.",
    "options": "The options of the chosen method.",
    "n_components": "How many components to find. By default, the numerical rank of the data.",
    "explained_variance": "Instead of `n_components`: keep this share of the variance.",
    "seed": "The same seed gives the same answer.",
    "orientation": "Whether the rows of the data are samples or channels.",
    "channel_names": "A name for each channel that is used, in place of the file's.",
    "sample_rate": "In hertz, in place of the file's.",
    "missing": "Whether to refuse samples that hold null, NaN or infinity, or to leave them out.",
    "exclude_samples": "`[start, stop)` ranges to leave out of the fit, such as `[[0, 250]]`.",
    "standardize": "Scale each channel to unit variance before components are dropped.",
    "bootstrap": "How many refits to make for `stability` and `bootstrap_standard_errors`.",
    "timeout_seconds": "Fail the job once it has run this long. By default, the server's limit.",
    "columns": "The channels to use: names, indices from 0, or inclusive ranges such as `1-8`.",
    "variable": "The variable of a .npz or .mat file, or the sheet of a workbook.",
    "decimal": "The decimal mark of a text table, where the table does not show it.",
    "exclude": "The components to remove, counting from 0.",
    "format": "The format of the reply.",
}


def _add_descriptions(schema: dict[str, Any]) -> None:
    for name, field in schema["properties"].items():
        field.setdefault("description", _DESCRIPTIONS.get(name, ""))


class Checked(BaseModel):
    """Fields among which an unknown one is an error: a misspelt name must not pass unseen."""

    model_config = ConfigDict(frozen=True, extra="forbid", json_schema_extra=_add_descriptions)

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as failure:
            raise invalid_fields(failure.errors(), cls.model_fields) from None


class JobFields(Spec):
    """The data, and how to separate it."""

    model_config = ConfigDict(json_schema_extra=_add_descriptions)

    method: str = Field(DEFAULT_METHOD, json_schema_extra={"enum": [*METHODS]})
    columns: Columns | None = None
    variable: str | None = None
    decimal: DecimalMark | None = None
    timeout_seconds: Positive | None = None

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        for name in fields.keys() - cls.model_fields.keys():
            if any(name in method.options.model_fields for method in METHODS.values()):
                raise InputError(
                    "invalid_parameter",
                    f"There is no field {name!r}, but a method has such an option. Put it in "
                    f'`options`, as in {{"{name}": ...}}.',
                )
        return super().parse(fields)

    def spec(self, channel_names: tuple[str, ...] | None, file_rate: float | None) -> Spec:
        """The fields that the mathematics takes, completed from the file."""
        given = self.model_dump(include=set(Spec.model_fields))
        found = {"channel_names": channel_names, "sample_rate": self.sample_rate or file_rate}
        return Spec.parse(given | found)


class TransformFields(Checked):
    """New data from the channels that the model was fitted on."""

    format: OutputFormat = "json"
    columns: Columns | None = None
    variable: str | None = None
    decimal: DecimalMark | None = None
    orientation: Orientation = "samples_by_channels"
    channel_names: tuple[str, ...] | None = None
    sample_rate: Positive | None = None
    missing: Missing = "reject"


class ReconstructFields(TransformFields):
    """Data from the model's channels, and the components to take out of it."""

    exclude: tuple[Annotated[int, NotBoolean], ...] = ()


class SourcesFields(Checked):
    format: OutputFormat = "json"
    component: Index | None = Field(None, description="Only this source, counting from 0.")
    sample_rate: Positive | None = Field(None, description="For WAV, in place of the job's.")
