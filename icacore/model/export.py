"""The stored form of a model, and its validation."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from icacore.errors import InputError
from icacore.spec import Positive

FORMAT_VERSION = 1

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Export(BaseModel):
    """A model as JSON holds it. The attributes are those of `Model`, with lists for arrays.

    `format_version` lets a release refuse a model that a later one wrote, and not misread it.
    """

    format_version: int = Field(strict=True, ge=1)
    unmixing: list[list[Number]] = Field(min_length=1)
    mixing: list[list[Number]]
    mean: list[Number] = Field(min_length=1)
    channel_names: tuple[str, ...] | None = None
    sample_rate: Positive | None = None

    @classmethod
    def read(cls, stored: Any) -> Self:
        """Validate parsed JSON from any origin.

        Raises:
            InputError: `newer_format`, or `invalid_model` with the first fault.
        """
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
        return self
