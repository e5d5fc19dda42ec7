"""The stored form of a model, and its validation."""

import base64
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError, model_validator

from icacore.errors import InputError
from icacore.fields import Count, Positive

#: The newest format that this release reads. A model is written in the oldest that can hold it, so
#: that as many releases as possible can open it.
FORMAT_VERSION = 2
MATRICES_VERSION, FILTERS_VERSION = 1, 2
#: Applying a filter takes many times its own memory, so a model from elsewhere is held to this.
_MOST_TAPS = 2**18

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class ComponentLabel(BaseModel):
    """What one component seems to be, under the names that the diagnostics use."""

    label: str | None = Field(max_length=64)
    label_confidence: Annotated[float, Field(ge=0, le=1)] | None = None
    label_reason: str | None = Field(None, max_length=2000)
    is_artefact: bool = False
    group: int | None = Field(None, ge=0, le=2**31)


class _Common(BaseModel):
    """What a model of either kind holds."""

    format_version: int = Field(strict=True, ge=1)
    mean: list[Number] = Field(min_length=1)
    channel_names: tuple[str, ...] | None = None
    sample_rate: Positive | None = None
    units: tuple[str, ...] | None = None
    labels: list[ComponentLabel] | None = None

    def _check_descriptions(self, k: int) -> None:
        p = len(self.mean)
        if self.channel_names is not None and len(self.channel_names) != p:
            raise ValueError(f"channel_names must hold {p} names")
        if self.units is not None and len(self.units) != p:
            raise ValueError(f"units must hold {p} units")
        if self.labels is not None and len(self.labels) != k:
            raise ValueError(f"labels must hold {k} labels")


class Export(_Common):
    """A model as JSON holds it. The attributes are those of `Model`, with lists for arrays.

    `format_version` lets a release refuse a model that a later one wrote, and not misread it.
    `units` and `labels` are optional, and a release that does not know them ignores them.
    """

    unmixing: list[list[Number]] = Field(min_length=1)
    mixing: list[list[Number]]

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        k, p = len(self.unmixing), len(self.mean)
        if k > p or any(len(row) != p for row in self.unmixing):
            raise ValueError(f"unmixing must have at most {p} rows, each as long as mean ({p})")
        if len(self.mixing) != p or any(len(row) != k for row in self.mixing):
            raise ValueError(f"mixing must have {p} rows of {k} numbers")
        self._check_descriptions(k)
        return self


class PackedFilters(BaseModel):
    """A bank of filters. As lists of numbers it would be four times as large, and slow to read."""

    shape: tuple[Count, Count, Annotated[Count, Field(le=_MOST_TAPS)]] = Field(
        description="Outputs, inputs and taps. The middle tap is the present."
    )
    float32: str = Field(description="The values in row order, little-endian, as base64.")

    @staticmethod
    def pack(filters: NDArray[np.float32]) -> dict[str, Any]:
        """An array of shape (outputs, inputs, taps) in this form, as plain JSON types."""
        packed = base64.b64encode(filters.astype("<f4").tobytes()).decode()
        return {"shape": list(filters.shape), "float32": packed}

    def unpacked(self) -> NDArray[np.float32]:
        """The array that was packed."""
        raw = base64.b64decode(self.float32, validate=True)
        if len(raw) != 4 * math.prod(self.shape):
            raise ValueError(f"float32 must hold the {math.prod(self.shape)} values of its shape")
        return np.frombuffer(raw, "<f4").astype(np.float32).reshape(self.shape)

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if not np.isfinite(self.unpacked()).all():
            raise ValueError("the values must be finite")
        return self


class FilterExport(_Common):
    """A model of the method `iva` as JSON holds it. The attributes are `ConvolutiveModel`'s."""

    kind: Literal["convolutive"]
    unmixing_filters: PackedFilters
    mixing_filters: PackedFilters
    scales: list[Positive]
    source_scale: Positive

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        k, p = self.unmixing_filters.shape[0], len(self.mean)
        if k > p or self.unmixing_filters.shape[1] != p:
            raise ValueError(f"unmixing_filters must have {p} inputs, and at most as many outputs")
        if self.mixing_filters.shape[:2] != (p, k):
            raise ValueError(f"mixing_filters must have {p} outputs and {k} inputs")
        if len(self.scales) != p:
            raise ValueError(f"scales must hold {p} numbers")
        self._check_descriptions(k)
        return self


def read_export(stored: Any) -> Export | FilterExport:
    """Validate parsed JSON from any origin: an export, a result, or a job with its result.

    Raises:
        InputError: `newer_format`, or `invalid_model` with the first fault.
    """
    stored = _as_export(stored)
    fields = stored if isinstance(stored, dict) else {}
    version = fields.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            "newer_format",
            f"The model has format version {version}, but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade unmix to open it.",
        )
    has_filters = fields.get("kind", "instantaneous") != "instantaneous"
    try:
        return (FilterExport if has_filters else Export).model_validate(stored)
    except ValidationError as failure:
        error = failure.errors()[0]
    place = ".".join(map(str, error["loc"]))
    reason = error["msg"].removeprefix("Value error, ")
    raise InputError(
        "invalid_model",
        f"This is not an exported model: {f'{place}: ' if place else ''}{reason}. Send an "
        "export as it was given.",
    )


def labels_of(components: Any) -> list[dict[str, Any]] | None:
    """The labels among the stored `components` of some diagnostics; None if they have none."""
    if not isinstance(components, list | tuple):
        return None
    if not all(isinstance(each, dict) and "label" in each for each in components):
        return None
    return [
        {name: each[name] for name in ComponentLabel.model_fields if name in each}
        for each in components
    ]


def _as_export(stored: Any) -> Any:
    """A result holds all that an export does, with the labels among its diagnostics."""
    if not isinstance(stored, dict) or "format_version" in stored:
        return stored
    result = stored.get("result", stored)
    if not (isinstance(result, dict) and isinstance(result.get("diagnostics"), dict)):
        return stored
    if result.get("unmixing", ()) is None:
        raise InputError(
            "invalid_model",
            "This result's model has filters in place of matrices, and a result does not hold "
            "them. Use the export that `--save-model` or `GET /v1/models/{id}` gives.",
        )
    labels = labels_of(result["diagnostics"].get("components"))
    return result | {"format_version": MATRICES_VERSION, "labels": labels}
