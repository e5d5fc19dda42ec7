"""The stored form of a model, and its validation."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from icacore.errors import InputError
from icacore.spec import Positive

FORMAT_VERSION = 1

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class ComponentLabel(BaseModel):
    """What one component seems to be, under the names that the diagnostics use."""

    label: str | None = Field(max_length=64)
    label_confidence: Annotated[float, Field(ge=0, le=1)] | None = None
    label_reason: str | None = Field(None, max_length=2000)
    is_artefact: bool = False
    group: int | None = Field(None, ge=0, le=2**31)


class Export(BaseModel):
    """A model as JSON holds it. The attributes are those of `Model`, with lists for arrays.

    `format_version` lets a release refuse a model that a later one wrote, and not misread it.
    `units` and `labels` are optional, and a release that does not know them ignores them.
    """

    format_version: int = Field(strict=True, ge=1)
    unmixing: list[list[Number]] = Field(min_length=1)
    mixing: list[list[Number]]
    mean: list[Number] = Field(min_length=1)
    channel_names: tuple[str, ...] | None = None
    sample_rate: Positive | None = None
    units: tuple[str, ...] | None = None
    labels: list[ComponentLabel] | None = None

    @classmethod
    def read(cls, stored: Any) -> Self:
        """Validate parsed JSON from any origin: an export, a result, or a job with its result.

        Raises:
            InputError: `newer_format`, or `invalid_model` with the first fault.
        """
        stored = _as_export(stored)
        version = stored.get("format_version") if isinstance(stored, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                "newer_format",
                f"The model has format version {version}, but this release reads up to "
                f"{FORMAT_VERSION}. Upgrade unmix to open it.",
            )
        try:
            return cls.model_validate(stored)
        except ValidationError as failure:
            error = failure.errors()[0]
        place = ".".join(map(str, error["loc"]))
        reason = error["msg"].removeprefix("Value error, ")
        raise InputError(
            "invalid_model",
            f"This is not an exported model: {f'{place}: ' if place else ''}{reason}. Send an "
            "export as it was given.",
        )

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        k, p = len(self.unmixing), len(self.mean)
        if k > p or any(len(row) != p for row in self.unmixing):
            raise ValueError(f"unmixing must have at most {p} rows, each as long as mean ({p})")
        if len(self.mixing) != p or any(len(row) != k for row in self.mixing):
            raise ValueError(f"mixing must have {p} rows of {k} numbers")
        if self.channel_names is not None and len(self.channel_names) != p:
            raise ValueError(f"channel_names must hold {p} names")
        if self.units is not None and len(self.units) != p:
            raise ValueError(f"units must hold {p} units")
        if self.labels is not None and len(self.labels) != k:
            raise ValueError(f"labels must hold {k} labels")
        return self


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
    labels = labels_of(result["diagnostics"].get("components"))
    return result | {"format_version": FORMAT_VERSION, "labels": labels}
