"""The documented shape of `icacore.Result.to_dict()`.

Replies do not pass through these models, which would cost an object for each number. A test holds
the two together.
"""

from typing import Any, Literal

from pydantic import BaseModel, Field

from icacore.labels.choosing import Label
from icacore.spec import ChannelType

Rows = list[list[float]]
RowsWithGaps = list[list[float | None]]


class ComponentReply(BaseModel, title="Component"):
    """The figures of one component. One that the method cannot supply is null."""

    explained_variance: float = Field(description="Its share of the standardised channel variance.")
    kurtosis: float | None = Field(description="Excess kurtosis: 0 for a Gaussian.")
    skewness: float | None
    isr_db: float | None = Field(
        description="The interference-to-signal ratio to be expected, in decibels."
    )
    stability: float | None = Field(description="From 0 to 1, over the refits of `bootstrap`.")
    reproducibility: float | None = Field(
        None,
        description="From 0 to 1: the correlation between this component as each half of the "
        "recording gives it. Absent from a result that the first release stored.",
    )
    group: int | None = Field(
        None, description="Shared by components that are one source of several dimensions."
    )
    label: Label | None = Field(
        None,
        description="What it seems to be, or null if the evidence is too weak. Absent, like the "
        "next three, from a result that the first release stored.",
    )
    label_confidence: float | None = Field(None, description="From 0 to 1; null without a label.")
    label_reason: str | None = Field(
        None, description="The evidence, in one sentence.", examples=["Beats 72 times a minute."]
    )
    is_artefact: bool = Field(False, description="Whether `remove=artefacts` removes it.")
    matches: int | None = Field(
        None, description="The component of the model in `align_to` that is the same source."
    )
    similarity: float | None = Field(
        None,
        description="From 0 to 1: how alike the two are in the proportions in which they reach the "
        "channels. It is 0 if nothing matches, and null without `align_to`.",
    )


class NoticeReply(BaseModel, title="Notice"):
    """A warning about the input or the fit, with the places that it concerns."""

    code: str = Field(examples=["rank_deficient"])
    message: str
    channels: list[int]
    components: list[int]
    samples: list[tuple[int, int]] = Field(description="`[start, stop)` ranges.")


class BootstrapReply(BaseModel, title="Bootstrap"):
    """How the data was resampled for the refits that `bootstrap` asked for."""

    refits: int
    block_length: int = Field(description="Above 1 if the signal is autocorrelated.")


class ExclusionReply(BaseModel, title="Exclusion"):
    """Samples that the fit did not see, from `start` up to but not including `stop`."""

    start: int
    stop: int
    reason: Literal["requested", "missing", "repeated", "railed", "dead", "wild"]


class PreparationReply(BaseModel, title="Preparation"):
    """What was done to the recording for the fit. The model applies to it as it was sent."""

    highpass: float = Field(
        description="The filter's cut-off in hertz, or 0 for none. Without a sample rate, the rate "
        "is taken to be 1."
    )
    highpass_cycles_per_sample: float = Field(description="The same, over the sample rate.")
    offsets_removed: bool = Field(
        description="Whether each unbroken run was brought to the same level, as a high-pass does."
    )
    segments: list[int] = Field(
        description="The samples at which a new run starts, given or found. At most 1000."
    )
    steps: list[int] = Field(description="Those that were found, as jumps in level. At most 1000.")
    excluded: list[ExclusionReply] = Field(description="In order. At most the 1000 longest.")
    excluded_samples: dict[str, int] = Field(description="How many in all, for each reason.")
    excluded_channels: list[int] = Field(description="Railed or dead for too much of the time.")
    samples_used: int


class DiagnosticsReply(BaseModel, title="Diagnostics"):
    """How the fit went, and how far its components can be trusted. Read `warnings` first."""

    converged: bool
    iterations: int
    convergence_history: list[float | None] = Field(description="The size of each step.")
    seconds: float
    rank: int = Field(description="The numerical rank of the data.")
    preparation: PreparationReply | None = Field(
        None, description="Absent from a result that was stored by the first release."
    )
    components: list[ComponentReply]
    channel_types: list[ChannelType] | None = Field(
        None,
        description="What each channel was taken to measure. Absent from a result that was stored "
        "by the first release.",
    )
    map_positions: list[tuple[float, float] | None] | None = Field(
        None,
        description="For each channel, `[x, y]` on a map of the head from above, with x to the "
        "right ear and y to the nose; or null. The circle of radius 1 runs through Fpz, T7, Oz and "
        "T8, and lower sensors lie outside it. Null if no channel has a place.",
    )
    standard_errors: RowsWithGaps | None = Field(description="Of each entry of `unmixing`.")
    bootstrap_standard_errors: RowsWithGaps | None = Field(description="The same, by refitting.")
    bootstrap: BootstrapReply | None
    dependence: RowsWithGaps | None = Field(description="What remains between each two sources.")
    warnings: list[NoticeReply]
    details: dict[str, Any] = Field(description="What the method chose.")


class ResultReply(BaseModel, title="Result"):
    """`sources = (data - mean) @ unmixing.T` and `data ≈ sources @ mixing.T + mean`.

    The method iva finds filters in place of the two matrices. `GET /v1/models/{id}` exports them.
    """

    unmixing: Rows | None = Field(description="Components by channels. Null only for iva.")
    mixing: Rows | None = Field(description="Channels by components. Null only for iva.")
    mean: list[float]
    channel_names: list[str] | None
    sample_rate: float | None
    units: list[str] | None = Field(None, description="Of the channels, if they are known.")
    diagnostics: DiagnosticsReply
    sources: RowsWithGaps | None = Field(
        description="Samples by components; a skipped sample is a row of nulls. Null above one "
        "million values, or with `sources=false`: use `links.sources`."
    )


class Sources(BaseModel):
    """The separated signals, with a row for each sample. A skipped sample is a row of nulls."""

    sources: RowsWithGaps = Field(description="Samples by components.")


class Reconstruction(BaseModel):
    """The data with the chosen components removed, in its own channels and units."""

    data: RowsWithGaps = Field(description="Samples by channels.")
