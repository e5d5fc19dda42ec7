"""What a writer is given."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from icacore.arrays import RawData


@dataclass(frozen=True)
class Signals:
    """Samples by channels, in blocks of rows. Each call of `blocks` starts from the first row.

    `key` is the field that holds them in JSON.
    """

    blocks: Callable[[], Iterable[RawData]]
    n_samples: int
    names: Sequence[str]
    sample_rate: float | None = None
    key: str = "sources"


def source_names(count: int) -> tuple[str, ...]:
    return tuple(f"source_{index}" for index in range(count))


def channel_names(count: int) -> tuple[str, ...]:
    return tuple(f"channel_{index}" for index in range(count))
