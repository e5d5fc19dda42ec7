"""What a reader is asked for, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol, Self

from icacore import Notice
from icacore.arrays import RawData


class Channels(Protocol):
    """The channels that a model was fitted on."""

    @property
    def n_channels(self) -> int: ...

    @property
    def channel_names(self) -> Sequence[str] | None: ...


@dataclass(frozen=True)
class Selection:
    """Which part of a file to read, and what the file itself may leave unsaid."""

    columns: int | str | Sequence[int | str] | None = None
    orientation: str = "samples_by_channels"
    channel_names: Sequence[str] | None = None
    variable: str | None = None
    decimal: str | None = None
    expected: Channels | None = None

    @classmethod
    def of(cls, request: object, expected: Channels | None = None) -> Self:
        """From the attributes of the same names that a request's fields have."""
        names = (field.name for field in fields(cls) if field.name != "expected")
        return cls(**{name: getattr(request, name) for name in names}, expected=expected)

    def is_one_sample(self, length: int) -> bool:
        """Whether a flat list of this length is one sample for a model."""
        return self.expected is not None and self.expected.n_channels == length

    @property
    def transposed(self) -> bool:
        return self.orientation == "channels_by_samples"


@dataclass(frozen=True)
class Recording:
    """Samples by channels, with NaN for a missing value. `data` may be mapped from a file."""

    data: RawData
    channel_names: tuple[str, ...] | None = None
    sample_rate: float | None = None
    notices: tuple[Notice, ...] = ()
