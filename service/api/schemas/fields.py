"""The fields that each route takes: beside `data` in JSON, or as text in a query or a form.

A job's fields are declared in `icacore.spec` and `unmix.fields`. The routes that apply a model
share some of them, and add their own.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from icacore.fields import Index, NotBoolean, Positive
from icacore.spec import Missing, Orientation
from service.api.problems import invalid_fields
from unmix.fields import JobFields as JobFields
from unmix.fields import ReadingFields
from unmix.formats import OutputFormat


def _as_in_a_job(name: str) -> Any:
    """The default and the description of one of a job's fields."""
    field = JobFields.model_fields[name]
    return Field(field.default, description=field.description)


class Checked(BaseModel):
    """Fields among which an unknown one is an error: a misspelt name must not pass unseen."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        """Check fields that are given by name.

        Raises:
            Refusal: 422 `invalid_parameter`, naming the first field that is unknown or not valid.
        """
        try:
            return cls.model_validate(fields)
        except ValidationError as failure:
            raise invalid_fields(failure.errors(), cls.model_fields) from None


class SignalsFields(Checked):
    """What every route that replies with signals takes."""

    format: OutputFormat = Field("json", description="The format of the reply.")


class TransformFields(ReadingFields, SignalsFields):
    """New data from the channels that the model was fitted on."""

    orientation: Orientation = _as_in_a_job("orientation")
    channel_names: tuple[str, ...] | None = _as_in_a_job("channel_names")
    sample_rate: Positive | None = _as_in_a_job("sample_rate")
    missing: Missing = _as_in_a_job("missing")


class ReconstructFields(TransformFields):
    """Data from the model's channels, and the components to take out of it."""

    exclude: tuple[Annotated[int, NotBoolean], ...] = Field(
        (), description="The components to remove, counting from 0."
    )


class SourcesFields(SignalsFields):
    """Which of a job's sources to send, and how."""

    component: Index | None = Field(None, description="Only this source, counting from 0.")
    sample_rate: Positive | None = Field(None, description="For WAV, in place of the job's.")
    filtered: bool = Field(
        False,
        description="Give the sources as the fit saw them: without drift or steps, and null where "
        "a sample was left out. See `diagnostics.preparation`.",
    )
