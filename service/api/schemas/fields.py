"""The fields that each route takes: beside `data` in JSON, or as text in a query or a form.

A job's fields are declared in `icacore.spec` and `unmix.fields`. The routes that apply a model
share some of them, and add their own.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from icacore.fields import Count, Index, Positive
from service.api.problems import invalid_fields
from unmix.fields import BatchFields, RemovalFields
from unmix.fields import JobFields as JobFields
from unmix.formats import OutputFormat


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


class TransformFields(BatchFields, SignalsFields):
    """New data from the channels that the model was fitted on."""


class ReconstructFields(RemovalFields, TransformFields):
    """Data from the model's channels, and the components to take out of it."""

    whole: bool | None = Field(
        None,
        description="Give back all that the file held, such as times and markers, and leave the "
        "values unscaled. By default off for json, npy, csv and wav, and on for the other formats.",
    )


class CleanedFields(RemovalFields, Checked):
    """What to take out of a job's recording, and how to send it."""

    format: OutputFormat | None = Field(
        None, description="The format of the reply. By default, the nearest to the input's."
    )
    sample_rate: Positive | None = Field(
        None, description="In place of the job's, for a format that must state one."
    )


class PreviewFields(RemovalFields, Checked):
    """Which stretch of a job's signals to draw, how finely, and less which components."""

    start: Index = Field(0, description="The first sample of the window.")
    stop: Index | None = Field(None, description="The first sample after it. By default, the end.")
    points: Annotated[Count, Field(le=4000)] = Field(
        500, description="The most spans to cut the window into, such as one for each pixel."
    )
    filtered: bool = Field(False, description="Give the sources as the fit saw them.")


class SourcesFields(SignalsFields):
    """Which of a job's sources to send, and how."""

    component: Index | None = Field(None, description="Only this source, counting from 0.")
    sample_rate: Positive | None = Field(None, description="For WAV, in place of the job's.")
    filtered: bool = Field(
        False,
        description="Give the sources as the fit saw them: without drift or steps, and null where "
        "a sample was left out. See `diagnostics.preparation`.",
    )
