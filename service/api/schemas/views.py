"""The documented shapes of what is sent to be looked at: a file's reading, and a job's signals.

As with a result, replies do not pass through these models. Tests hold the two together.
"""

from pydantic import BaseModel, Field

from service.api.schemas.jobs import ShapeReply
from service.api.schemas.results import NoticeReply


class FittedChannel(BaseModel):
    """A channel that a job would fit. What the file does not say is null."""

    name: str | None
    type: str | None = Field(examples=["eeg"])
    unit: str | None = Field(examples=["uV"])
    has_position: bool = Field(description="Whether the file says where the sensor is.")


class LeftOutChannel(BaseModel):
    """A channel that is not fitted. `cleaned` gives it back as it was."""

    name: str | None
    column: int = Field(description="Its place in the file, from 0, as `columns` takes it.")
    type: str = Field(examples=["stim"])
    unit: str | None
    sample_rate: float | None
    reason: str = Field(description="Worded to follow its name.", examples=["holds events"])


class Inspection(BaseModel):
    """How a file would be read. It says nothing of the patient."""

    name: str | None = Field(description="The name that a job would have.")
    format: str | None = Field(examples=["EDF"])
    nearest_format: str = Field(description="The default `format` of `cleaned`.")
    shape: ShapeReply
    sample_rate: float | None
    duration: float | None = Field(description="In seconds, without the breaks.")
    channels: list[FittedChannel]
    left_out: list[LeftOutChannel]
    breaks: int = Field(description="How often the recording breaks, as between epochs.")
    segments: list[int] = Field(description="The samples at which it does. At most 1000.")
    annotations: int = Field(description="How many markers and marked stretches it has.")
    bad_stretches: list[tuple[int, int]] = Field(
        description="`[start, stop)` ranges that are marked as bad and not fitted. At most 1000."
    )
    warnings: list[NoticeReply]


class EnvelopeReply(BaseModel, title="Envelope"):
    """The least and the greatest value within each span; null where a span has no value."""

    min: list[float | None]
    max: list[float | None]


class ChannelPreview(BaseModel):
    """One fitted channel, before and after the removal."""

    name: str
    unit: str | None
    before: EnvelopeReply
    after: EnvelopeReply


class RemovedReply(BaseModel, title="Removed"):
    """A component that is taken out, and why."""

    component: int
    label: str | None
    confidence: float | None
    reason: str


class Preview(BaseModel):
    """A window of a job's signals, reduced to what a plot needs."""

    samples: int = Field(description="In the whole recording.")
    sample_rate: float | None
    nearest_format: str = Field(description="The default `format` of `cleaned`.")
    edges: list[int] = Field(
        description="Span i holds the samples from `edges[i]` up to `edges[i + 1]`. The first and "
        "the last are the window."
    )
    removed: list[RemovedReply]
    channels: list[ChannelPreview]
    sources: list[EnvelopeReply] = Field(description="One for each component, removed or not.")
