"""Everything that decides a separation, apart from the data."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from icacore.errors import InputError
from icacore.methods import DEFAULT_METHOD, METHODS
from icacore.methods.base import Count, NotBoolean, Options

Orientation = Literal["samples_by_channels", "channels_by_samples"]
Missing = Literal["reject", "skip"]
Index = Annotated[int, Field(ge=0, le=2**63 - 1), NotBoolean]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), NotBoolean]

ModelT = TypeVar("ModelT", bound=BaseModel)


class Spec(BaseModel):
    """Make one with `parse`, which fills in the method's defaults."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: str = DEFAULT_METHOD
    options: dict[str, Any] = Field(default_factory=dict)
    n_components: Count | None = None
    explained_variance: Annotated[Positive, Field(le=1)] | None = None
    seed: Index = 0
    orientation: Orientation = "samples_by_channels"
    channel_names: tuple[str, ...] | None = None
    sample_rate: Positive | None = None
    missing: Missing = "reject"
    exclude_samples: tuple[tuple[Index, Index], ...] = ()
    standardize: bool = True
    bootstrap: Index = 0

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        spec = _validated(cls, fields, "invalid_parameter", "field")
        return spec.model_copy(update={"options": spec.method_options.model_dump(mode="json")})

    @property
    def method_options(self) -> Options:
        if self.method not in METHODS:
            raise InputError(
                "unknown_method",
                f"There is no method {self.method!r}. {_hint(self.method, METHODS)}",
            )
        options: type[Options] = METHODS[self.method].options
        return _validated(options, self.options, "invalid_options", f"{self.method} option")

    @property
    def restarts(self) -> int:
        return METHODS[self.method].traits(self.method_options).restarts

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.n_components is not None and self.explained_variance is not None:
            raise ValueError("give n_components or explained_variance, not both")
        if self.bootstrap == 1:
            raise ValueError(
                "bootstrap needs at least 2 refits to measure a spread; 0 turns it off"
            )
        for start, stop in self.exclude_samples:
            if start >= stop:
                raise ValueError(f"the range [{start}, {stop}) in exclude_samples is empty")
        return self


def _validated(model: type[ModelT], fields: Mapping[str, Any], code: str, noun: str) -> ModelT:
    try:
        return model.model_validate(dict(fields))
    except ValidationError as failure:
        error = failure.errors()[0]
    place = ".".join(map(str, error["loc"]))
    reason = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        raise InputError(code, f"There is no {noun} {place!r}. {_hint(place, model.model_fields)}")
    if not place:
        raise InputError(code, f"{reason[0].upper()}{reason[1:]}.")
    given = repr(error["input"])[:80]
    raise InputError(
        code, f"The {noun} {place!r} cannot be {given}: {reason[0].lower()}{reason[1:]}."
    )


def _hint(wrong: str, known: Iterable[str]) -> str:
    names = list(known)
    if not names:
        return "It takes none."
    close = difflib.get_close_matches(wrong[:80].lower(), names, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return f"{guess}The choices are {', '.join(names)}."
