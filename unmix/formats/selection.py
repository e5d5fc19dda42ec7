"""What a reader is asked for, and the checks on those values when they come from Python."""

import difflib
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Protocol, Self, get_args

from icacore.errors import InputError


class FittedChannels(Protocol):
    """The channels that a model was fitted on. An `icacore.Model` is one of these."""

    @property
    def n_channels(self) -> int:
        """How many there are."""

    @property
    def channel_names(self) -> Sequence[str] | None:
        """Their names, if they had any."""


@dataclass(frozen=True)
class Selection:
    """Which part of a file to read, and what the file itself may leave unsaid.

    `unmix.read` explains the fields, all but these two.

    Attributes:
        expected: The channels of the model that the data is meant for, if any. They settle what
            a short batch cannot, such as whether a rising column is a clock or a signal.
        refuses_missing: Whether the fit would refuse any missing value. A reader that knows its
            line then does so itself.
    """

    columns: int | str | Sequence[int | str] | None = None
    orientation: str = "samples_by_channels"
    channel_names: Sequence[str] | None = None
    variable: str | None = None
    decimal: str | None = None
    sample_rate: float | None = None
    segments: Sequence[int] | None = None
    expected: FittedChannels | None = None
    channel_types: Sequence[str] | None = None
    channel_positions: Sequence[Sequence[float] | None] | None = None
    refuses_missing: bool = False

    @classmethod
    def field_names(cls) -> list[str]:
        """The fields that a user may set."""
        return [field.name for field in fields(cls) if field.name in _CHECKS]

    @classmethod
    def of(cls, request: object, expected: FittedChannels | None = None) -> Self:
        """From the attributes of the same names on a request that has already been validated."""
        names = (name for name in cls.field_names() if hasattr(request, name))
        given = {name: getattr(request, name) for name in names}
        # A model may pass over some columns, and a fit may be told to pass over some samples.
        is_whole = expected is None and not getattr(request, "exclude_samples", None)
        refuses = is_whole and getattr(request, "missing", None) == "reject"
        return cls(**given, expected=expected, refuses_missing=refuses)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """From a caller's keywords, which are checked. None stands for a field's default.

        Raises:
            InputError: If a field is unknown, or its value is of the wrong kind.
        """
        for name in given:
            if name not in _CHECKS:
                raise _unknown_field(name, cls.field_names())
        return cls(
            **{name: _CHECKS[name](value) for name, value in given.items() if value is not None}
        )

    def types_of(self, n_channels: int) -> Sequence[str] | None:
        """The types that are asked for, of which one may stand for all the channels."""
        types = self.channel_types
        return types and list(types) * (n_channels if len(types) == 1 else 1)

    def has_type_for_each(self, width: int) -> bool:
        """Whether there is a type for each of so many columns, which calls each a channel."""
        return len(self.channel_types or ()) == width > 1

    def is_one_sample(self, length: int) -> bool:
        """Whether a flat list of this length is one sample for a model."""
        return self.expected is not None and self.expected.n_channels == length

    @property
    def transposed(self) -> bool:
        """Whether each row of the file is a channel."""
        return self.orientation == "channels_by_samples"


def checked_names(names: Any) -> tuple[str, ...]:
    """Names of channels as a tuple of plain strings, or an `InputError`."""
    items = _items(names)
    if items is None or not all(isinstance(name, str) for name in items):
        raise _invalid("channel_names", names, "a list with a name for each channel, as text")
    return tuple(map(str, items))


def checked_rate(rate: Any) -> float:
    """A sample rate as a float, or an `InputError`."""
    is_number = isinstance(rate, Real) and not isinstance(rate, bool)
    if not (is_number and 0 < rate < math.inf and int(rate) <= sys.float_info.max):
        raise _invalid("sample_rate", rate, "a positive, finite number of hertz")
    return float(rate)


def checked_segments(segments: Any, n_samples: float = math.inf) -> tuple[int, ...]:
    """The breaks in a recording of `n_samples`, in order and each once; or an `InputError`.

    The first sample starts a run anyway, so 0 is dropped.
    """
    items = _items(segments)
    if items is None or not all(map(_is_integer, items)):
        raise _invalid("segments", segments, "a list of the samples at which a new run starts")
    if not all(0 <= start < n_samples for start in items):
        last = "" if n_samples == math.inf else f" to {n_samples - 1}"
        raise _invalid("segments", segments, f"samples that are numbered from 0{last}")
    return tuple(sorted(set(map(int, items)) - {0}))


def _checked_columns(columns: Any) -> list[int | str]:
    items = _items(columns)
    items = [columns] if items is None else items
    if not all(isinstance(item, str) or _is_integer(item) for item in items):
        raise _invalid("columns", columns, 'a list of names and indices, or text such as "1-8"')
    return items


def _checked_types(types: Any) -> list[str]:
    from icacore.spec import ChannelType

    items = types.split(",") if isinstance(types, str) else _items(types)
    if items is None or not all(item in get_args(ChannelType) for item in items):
        wanted = f"one of {', '.join(get_args(ChannelType))} for each channel, or one for all"
        raise _invalid("channel_types", types, wanted)
    return items


def _checked_positions(positions: Any) -> list[Any]:
    points = _items(positions.tolist() if hasattr(positions, "tolist") else positions)
    if points is None or not all(point is None or _is_point(point) for point in points):
        raise _invalid("channel_positions", positions, "x, y and z, or None, for each channel")
    return [None if point is None else tuple(point) for point in points]


def _is_point(point: Any) -> bool:
    items = _items(point) or ()
    return len(items) == 3 and all(isinstance(item, Real) for item in items)


def _checked_variable(variable: Any) -> str:
    if not isinstance(variable, str):
        raise _invalid("variable", variable, "the name of a variable or of a sheet")
    return variable


def _one_of(name: str, *choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise _invalid(name, value, " or ".join(map(repr, choices)))
        return value

    return check


# These are not pydantic models, so that importing `read` or the client stays quick.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "columns": _checked_columns,
    "orientation": _one_of("orientation", "samples_by_channels", "channels_by_samples"),
    "channel_names": checked_names,
    "variable": _checked_variable,
    "decimal": _one_of("decimal", ".", ","),
    "sample_rate": checked_rate,
    "segments": checked_segments,
    "channel_types": _checked_types,
    "channel_positions": _checked_positions,
}


def _items(value: Any) -> list[Any] | None:
    """The items of an ordered collection; None for anything else, a string included."""
    is_unsuitable = isinstance(value, str | bytes | Mapping | Set) or getattr(value, "ndim", 1) != 1
    return list(value) if isinstance(value, Iterable) and not is_unsuitable else None


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _invalid(name: str, value: Any, wanted: str) -> InputError:
    return InputError(
        "invalid_parameter", f"The field {name!r} cannot be {value!r:.80}: give {wanted}."
    )


def _unknown_field(name: str, known: list[str]) -> InputError:
    close = difflib.get_close_matches(name[:80].lower(), known, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return InputError(
        "invalid_parameter",
        f"There is no field {name!r} for reading a file. {guess}The choices are "
        f"{', '.join(known)}.",
    )
