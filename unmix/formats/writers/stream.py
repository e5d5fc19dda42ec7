"""What a writer is given."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from icacore.arrays import Matrix, RawData
from icacore.errors import InputError
from icacore.numerics.large_arrays import row_blocks

if TYPE_CHECKING:
    from unmix.formats.recording import Recording


@dataclass(frozen=True)
class SampleStream:
    """Samples by channels, which are produced block by block while they are written.

    Attributes:
        blocks: Gives consecutive blocks of rows. Each call starts again from the first row,
            since a writer may need two passes.
        n_samples: The number of rows in all the blocks together.
        names: A name for each column.
        sample_rate: In hertz, if it is known.
        key: "sources" for components, whose scale is arbitrary, or "data" for channels. It is
            also the field that holds the samples in JSON.
        recording: The recording that the file is to stand for, if any. A writer then leaves the
            values unscaled, and stores as much of its metadata as the format can hold.
        scratch: The folder for a writer's temporary files. None means the system's.
    """

    blocks: Callable[[], Iterable[RawData]]
    n_samples: int
    names: Sequence[str]
    sample_rate: float | None = None
    key: str = "sources"
    recording: "Recording | None" = None
    scratch: Path | None = None

    @classmethod
    def of_recording(cls, recording: "Recording") -> Self:
        """A whole recording, to be written as it is."""
        return cls(
            blocks=lambda: [recording.data],
            n_samples=recording.n_samples,
            names=recording.channel_names or channel_names(recording.n_channels),
            sample_rate=recording.sample_rate,
            key="data",
            recording=recording,
        )

    def required_rate(self, format: str) -> float:
        """The sample rate, or the refusal of a `format`, such as "EDF", that must state one."""
        if self.sample_rate is None:
            raise InputError(
                "invalid_parameter",
                f"A file in the format {format} must state a sample rate, and none is known. Give "
                "`sample_rate` when the recording is read, or choose CSV, JSON or .npy.",
            )
        return self.sample_rate

    def doubles(self) -> Iterator[Matrix]:
        """One pass over the samples, in contiguous, non-empty blocks of little-endian doubles.

        `blocks` is called at once, so whatever it refuses is refused before a reply has begun.
        """
        return (
            np.ascontiguousarray(part, dtype="<f8")
            for block in self.blocks()
            for part in row_blocks(block)
        )


@lru_cache(maxsize=16)
def source_names(count: int) -> tuple[str, ...]:
    """Headings for components: source_0, source_1 and so on."""
    return tuple(f"source_{index}" for index in range(count))


def channel_names(count: int) -> tuple[str, ...]:
    """Headings for channels that have no names: channel_0, channel_1 and so on."""
    return tuple(f"channel_{index}" for index in range(count))
