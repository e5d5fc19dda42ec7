"""Everything that decides a separation, apart from the data.

A field is declared here once, with its type, default and description. The HTTP API's schema, its
parsing of queries and forms, the command's flags and the documentation of `separate` derive from
that declaration. Type checkers cannot follow a derivation, so the signature of `separate` and the
client's `JobKeywords` list the names again; tests/unmix/test_fields.py holds them to this class.

The methods are imported only when they are needed, since they load Numba and SciPy.
"""

import math
import textwrap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from icacore.errors import InputError
from icacore.fields import DEFAULT_METHOD, Count, NotBoolean, Shown, hint, one_error, validated
from icacore.fields import Index as Index
from icacore.fields import Positive as Positive

if TYPE_CHECKING:
    from icacore.methods.base import Options

Orientation = Literal["samples_by_channels", "channels_by_samples"]
Missing = Literal["reject", "skip"]
#: MNE-Python's words where it has them. "signal" is a channel of which nothing more is known.
ChannelType = Literal[
    "eeg", "mag", "grad", "ieeg", "eog", "ecg", "emg", "resp", "motion", "audio", "signal"
]
Coordinate = Annotated[float, Field(allow_inf_nan=False)]
Highpass = Annotated[
    Annotated[float, Field(ge=0, allow_inf_nan=False), NotBoolean] | Literal["auto"],
    one_error('give a cut-off in hertz, "auto", or 0 for none'),
]
# The first sample starts a run anyway, so a list means the same with or without it.
Segments = Annotated[
    tuple[Index, ...], AfterValidator(lambda starts: tuple(sorted({*starts} - {0})))
]

#: What the first release did, for each field that it lacked.
_BEFORE_PREPARATION = {"highpass": 0.0, "segments": None, "repair": False}
#: The same for the options of a method. One that the method does not declare is ignored.
_BEFORE_OPTIONS: dict[str, dict[str, Any]] = {"auto": {"memory": False}}
#: The fields that only describe the channels. They change the labels, and never the fit.
_DESCRIPTIVE = ("channel_types", "channel_positions")
#: The fields that mean nothing to a method that fits filters, each with what to do instead.
ONLY_FOR_MATRICES = {
    "bootstrap": "Leave it out, and go by each component's `reproducibility`.",
    "explained_variance": "Give the number of sources as `n_components`, or leave both out.",
}

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def _list_the_methods(schema: dict[str, Any]) -> None:
    from icacore.methods import METHODS

    schema["enum"] = [*METHODS]


class Spec(BaseModel):
    """The fields of a separation: the method, its options, and how to prepare the data.

    Make one with `parse`, which also checks the method's options and fills in their defaults.
    The attributes are the arguments of `separate`, and are described there.

    Example:
        >>> spec = Spec.parse({"method": "fastica", "options": {"max_iter": 50}})
        >>> spec.options["max_iter"], spec.seed
        (50, 0)
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: str = Field(
        DEFAULT_METHOD,
        description="The method, such as auto, fastica, jade or infomax. `GET /v1/methods` "
        "says when to use each.",
        json_schema_extra=_list_the_methods,
    )
    options: Annotated[dict[str, Any], Shown(example='{"max_iter": 200}')] = Field(
        default_factory=dict,
        description='The options of the chosen method, such as `{"max_iter": 200}`.',
    )
    n_components: Annotated[Count | None, Shown("K")] = Field(
        None,
        description="How many components to find. By default, the numerical rank of the data; "
        "the method iva counts the sources.",
    )
    explained_variance: Annotated[Positive, Field(le=1)] | None = Field(
        None, description="Instead of `n_components`: keep this share of the variance."
    )
    seed: Index = Field(0, description="The same seed gives the same answer.")
    orientation: Orientation = Field(
        "samples_by_channels", description="Whether the rows of the data are samples or channels."
    )
    channel_names: Annotated[tuple[str, ...] | None, Shown("A,B,...")] = Field(
        None, description="A name for each channel that is used, in place of the file's."
    )
    sample_rate: Annotated[Positive | None, Shown("HZ")] = Field(
        None, description="In hertz, in place of the file's."
    )
    channel_types: Annotated[tuple[ChannelType, ...] | None, Shown("eeg,eeg,eog,...")] = Field(
        None,
        description="What each channel measures, in place of the file's; or one type for all. It "
        "helps to label the components.",
    )
    channel_positions: Annotated[
        tuple[tuple[Coordinate, Coordinate, Coordinate] | None, ...] | None,
        Shown(example="[[0, 0.09, 0.03], null]"),
    ] = Field(
        None,
        description="Where each sensor is, in place of the file's: x to the right ear, y to the "
        "nose and z up, or null. By default, standard names such as Fp1 say where.",
    )
    missing: Missing = Field(
        "reject",
        description="Whether to refuse samples that hold null, NaN or infinity, or to leave them "
        "out.",
    )
    exclude_samples: Annotated[tuple[tuple[Index, Index], ...], Shown(example="[[0, 250]]")] = (
        Field(
            (), description="`[start, stop)` ranges to leave out of the fit, such as `[[0, 250]]`."
        )
    )
    highpass: Annotated[Highpass | None, Shown("HZ|auto")] = Field(
        None,
        description="A high-pass filter for the fit only: its cut-off in hertz, `auto` to filter "
        "only if the data drifts, or 0 for none. By default `auto` for the method auto, else 0.",
    )
    segments: Segments | None = Field(
        None,
        description="The samples at which a new unbroken run starts, in place of the file's. No "
        "filter or lag reaches across such a break.",
    )
    repair: bool | None = Field(
        None,
        description="Find offset steps, railed and dead stretches, wild samples and repeated rows, "
        "and keep them from the fit. By default on for the method auto, else off.",
    )
    standardize: bool = Field(
        True, description="Scale each channel to unit variance before components are dropped."
    )
    bootstrap: Index = Field(
        0, description="How many refits to make for `stability` and `bootstrap_standard_errors`."
    )

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        """Check fields that are given by name, and fill in the defaults that go by the method.

        Raises:
            InputError: `invalid_parameter` for a bad field, `unknown_method`, or `invalid_options`.
        """
        spec = validated(cls, fields, code="invalid_parameter", noun="field")
        options = spec.method_options.model_dump(mode="json")
        spec._check_kind()
        return spec.model_copy(update={"options": options}).with_preparation_defaults()

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """Parse a spec that this or an earlier release stored, with the meaning it had then.

        A stored spec is complete, so what it lacks did not exist when it was written. That is
        switched off, where `parse` would give it today's default.

        Example:
            >>> Spec.from_stored({"method": "auto"}).repair, Spec.parse({"method": "auto"}).repair
            (False, True)
        """
        from icacore.methods import METHODS

        name = stored.get("method", DEFAULT_METHOD)
        declared = METHODS[name].options.model_fields if name in METHODS else {}
        absent = {key: off for key, off in _BEFORE_OPTIONS.get(name, {}).items() if key in declared}
        options = absent | stored.get("options", {})
        return cls.parse(_BEFORE_PREPARATION | dict(stored) | {"options": options})

    def to_identity(self) -> dict[str, Any]:
        """Plain JSON types that are the same for the same request, whichever release reads it.

        What came after the first release is left out while it has its default.
        """
        usual, fields = Spec.parse({"method": self.method}), self.model_dump(mode="json")
        for name in _DESCRIPTIVE:
            del fields[name]
        for name in _BEFORE_PREPARATION:
            if getattr(self, name) == getattr(usual, name):
                del fields[name]
        for name in _BEFORE_OPTIONS.get(self.method, ()):
            if self.options.get(name) == usual.options.get(name):
                fields["options"].pop(name, None)
        return fields

    def check_against(self, n_samples: int, n_channels: int | None = None) -> None:
        """Check the fields that can be judged only once the recording has been read.

        Raises:
            InputError: If a segment starts beyond the data, a cut-off has no sample rate, or the
                channels' types or positions are not as many as `n_channels`, if that is given.
        """
        self._check_kind(n_channels)
        for name in _DESCRIPTIVE:
            given, may_be_one = getattr(self, name), name == "channel_types"
            if given is None or n_channels in (None, len(given)):
                continue
            if not (may_be_one and len(given) == 1):
                way_out = "or one for all" if may_be_one else "with null for an unknown one"
                raise InputError(
                    "channel_count",
                    f"There are {len(given)} {name} for {n_channels} channels. Give one for each "
                    f"channel that is used, {way_out}.",
                )
        if self.segments and self.segments[-1] >= n_samples:
            raise InputError(
                "invalid_parameter",
                f"segments holds {self.segments[-1]}, but the data's samples are numbered from 0 "
                f"to {n_samples - 1}. Give the first sample of each unbroken run.",
            )
        if self.highpass not in (None, "auto", 0) and self.sample_rate is None:
            raise InputError(
                "invalid_parameter",
                f"highpass is {self.highpass:g} Hz, but the sample rate is not known. Give "
                'sample_rate, or set highpass to "auto", which needs none.',
            )

    @property
    def highpass_per_sample(self) -> float:
        """The `highpass` that was given in hertz, in cycles per sample; 0 if none was."""
        if isinstance(self.highpass, float) and self.sample_rate is not None:
            return self.highpass / self.sample_rate
        return 0.0

    def with_preparation_defaults(self) -> Self:
        """This spec, with the method's defaults where `highpass` or `repair` is left open."""
        if self.highpass is not None and self.repair is not None:
            return self
        is_on = self.method == DEFAULT_METHOD
        defaults = {"highpass": "auto" if is_on else 0.0, "repair": is_on}
        return self.model_copy(
            update={k: v for k, v in defaults.items() if getattr(self, k) is None}
        )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """As `parse`, but a name that is no field is taken for an option of the method.

        Example:
            >>> Spec.from_keywords({"method": "fastica", "max_iter": 50}).options["max_iter"]
            50
        """
        fields = {name: value for name, value in keywords.items() if name in cls.model_fields}
        others = {name: value for name, value in keywords.items() if name not in fields}
        return cls.parse(fields | {"options": {**(fields.get("options") or {}), **others}})

    @property
    def method_options(self) -> "Options":
        """`options` as the method's own class, which has an attribute for each."""
        from icacore.methods import METHODS

        if self.method not in METHODS:
            raise InputError(
                "unknown_method",
                f"There is no method {self.method!r}. {hint(self.method, METHODS)}",
            )
        options: type[Options] = METHODS[self.method].options
        noun = f"{self.method} option"
        return validated(options, self.options, code="invalid_options", noun=noun)

    @property
    def restarts(self) -> int:
        """How many restarts the options ask for; 0 for a method that makes none."""
        from icacore.methods import METHODS

        return METHODS[self.method].traits(self.method_options).restarts

    def _check_kind(self, n_channels: int | None = None) -> None:
        """Refuse what a method that fits filters cannot do."""
        from icacore.methods import METHODS
        from icacore.methods.base import FilterMethod

        if not isinstance(METHODS.get(self.method), FilterMethod):
            return
        for name, way_out in ONLY_FOR_MATRICES.items():
            if getattr(self, name):
                raise InputError(
                    "invalid_parameter",
                    f"`{name}` does not apply to {self.method}, which finds filters and no "
                    f"matrix. {way_out}",
                )
        if n_channels is not None and (self.n_components or 0) > n_channels:
            raise InputError(
                "too_many_components",
                f"n_components is {self.n_components}, but each source needs a microphone. Ask "
                f"for at most {n_channels}, or leave n_components out.",
            )

    @field_validator("channel_types", mode="before")
    @classmethod
    def _types_in_any_case(cls, given: Any) -> Any:
        listed = [given] if isinstance(given, str) else given
        if not isinstance(listed, list | tuple):
            return given
        return [each.lower() if isinstance(each, str) else each for each in listed]

    @field_validator("channel_positions", mode="before")
    @classmethod
    def _positions_from_an_array(cls, given: Any) -> Any:
        """An array cannot hold None, so there a row of NaN stands for an unknown position."""
        if not hasattr(given, "dtype") or given.ndim != 2 or given.dtype.kind != "f":
            return given
        return [None if math.isnan(sum(row)) else row for row in given.tolist()]

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.n_components is not None and self.explained_variance is not None:
            raise ValueError("give n_components or explained_variance, not both")
        if self.bootstrap == 1:
            raise ValueError(
                "bootstrap needs at least 2 refits to measure a spread; 0 turns it off"
            )
        rate = self.sample_rate
        if rate is not None and isinstance(self.highpass, float) and self.highpass >= rate / 2:
            raise ValueError(
                f"highpass is {self.highpass:g} Hz, but must be below half the sample rate (the "
                f"Nyquist frequency), which is {rate / 2:g} Hz"
            )
        for start, stop in self.exclude_samples:
            if start >= stop:
                raise ValueError(f"the range [{start}, {stop}) in exclude_samples is empty")
        return self


def documents_fields(model: type[BaseModel]) -> Callable[[FunctionT], FunctionT]:
    """A decorator that replaces a docstring's line `{fields}` with an entry for each field."""

    def document(function: FunctionT) -> FunctionT:
        before, marker, after = (function.__doc__ or "").partition("{fields}")
        if marker:  # `python -OO` drops docstrings.
            indent = before.rpartition("\n")[2]
            entries = (
                textwrap.fill(
                    f"{name}: {field.description}", 88, subsequent_indent=indent + " " * 4
                )
                for name, field in model.model_fields.items()
            )
            function.__doc__ = before + f"\n{indent}".join(entries) + after
        return function

    return document
