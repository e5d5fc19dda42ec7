"""The fitted and the carried channels together again, as a recorder's format wants them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Matrix
from icacore.errors import InputError
from icacore.numerics.large_arrays import BLOCK_BYTES
from unmix.formats.content import mapping_of, release
from unmix.formats.details import Annotation, CarriedChannel, renamed
from unmix.formats.recording import Recording
from unmix.formats.tables.timing import tells_time
from unmix.formats.wording import quoted
from unmix.formats.writers.spelling import in_si
from unmix.formats.writers.stream import SampleStream

#: MNE does not filter across an annotation that starts like this.
EDGE = Annotation(0, 0, "EDGE boundary")

_RATES = (1e-6, 1e10)
_MOST_LABELS = 100_000
#: By how many seconds a channel with a clock of its own may outlast the others.
_OVERRUN = 1.0
#: Names for carried channels that have none, by which they are left out again when they are read.
_STAND_INS = {"time": "time", "stim": "trigger", "motion": "motion"}
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel of the file that is being written.

    Attributes:
        name, type, unit, position, is_marked_bad: As in a `CarriedChannel`.
        index: Its place in the file that it came from, if that is known.
        column: Its column of the stream; None for a carried channel.
        values: Those of a carried channel.
        ratio: How many values it has for each row of the stream.
        factor: What its values are multiplied by as they are written.
    """

    name: str
    type: str = "signal"
    unit: str = ""
    position: tuple[float, float, float] | None = None
    is_marked_bad: bool = False
    index: int | None = None
    column: int | None = None
    values: NDArray[Any] = field(default_factory=lambda: np.empty(0), repr=False)
    ratio: float = 1.0
    factor: float = 1.0

    @classmethod
    def of_carried(cls, carried: CarriedChannel, n_samples: int, rate: float) -> "Channel":
        """One that goes beside so many rows at this rate; an `InputError` if it does not match."""
        return cls(
            carried.name,
            carried.type,
            carried.unit,
            carried.position,
            carried.is_marked_bad,
            carried.index,
            values=carried.values,
            ratio=_ratio(carried, n_samples, rate),
        )

    def check_not_faster(self, format: str, rate: float) -> None:
        """Refuse as `mixed_sample_rates` if it would lose values in a format that has one rate."""
        if self.ratio > 1:
            raise InputError(
                "mixed_sample_rates",
                f"A file in the format {format} has one sample rate. The channel "
                f"{quoted(self.name)}, at {self.ratio * rate:g} Hz, would lose values at "
                f"the {rate:g} Hz of the fitted ones. Choose EDF or BDF.",
            )

    def in_unit(self, prefix: str, *bases: str) -> "Channel":
        """In a multiple of V, T or the like, if it measures one of these `bases` and no codes."""
        size, base = in_si(self.unit)
        if base not in bases or self.type == "stim":
            return self
        factor = float(f"{size / in_si(prefix + base)[0]:g}")  # without the error of the division
        return replace(self, unit=prefix + base, factor=self.factor * factor)

    def own_values(self, block: Matrix, start: int) -> Matrix:
        """Its values at its own rate, during the `block` of the stream that begins at `start`."""
        if self.column is not None:
            values = block[:, self.column]
            return values if self.factor == 1 else values * self.factor
        first, last = (round(row * self.ratio) for row in (start, start + len(block)))
        return self._at(np.arange(first, last))

    def values_by_row(self, block: Matrix, start: int) -> Matrix:
        """As `own_values`, with each value of a slower channel repeated until the next one."""
        if self.ratio == 1:
            return self.own_values(block, start)
        return self.held(slice(start, start + len(block)))

    def held(self, rows: slice) -> Matrix:
        """The latest value of a carried channel at each of some rows."""
        return self._at((np.arange(rows.start, rows.stop) * self.ratio + 1e-6).astype(np.intp))

    def _at(self, places: NDArray[np.intp]) -> Matrix:
        values = np.full(len(places), np.nan)
        held = np.searchsorted(places, len(self.values))
        values[:held] = self.values[places[:held]]
        values *= self.factor
        return values


@dataclass(frozen=True, eq=False)
class Layout:
    """All that goes into a file which states its rate and holds only numbers in its channels.

    Attributes:
        stream: The fitted channels' values.
        format: What a refusal calls the format.
        rate: In hertz.
        recording: What is known about the samples. Its `data` is not to be used.
        channels: Fitted and carried, in the order of the file that they came from.
        annotations: The recording's, and one for each label in a carried column of text.
    """

    stream: SampleStream
    format: str
    rate: float
    recording: Recording
    channels: Sequence[Channel]
    annotations: Sequence[Annotation]

    @classmethod
    def of(cls, stream: SampleStream, format: str) -> "Layout":
        """Lay out a stream, with or without a recording.

        Raises:
            InputError: If there is no rate or no sample, or a carried channel does not fit.
        """
        rate = stream.required_rate(format)
        if not _RATES[0] <= rate <= _RATES[1]:
            raise InputError(
                "invalid_parameter",
                f"The format {format} is not made for a sample rate of {rate:g} Hz. Correct "
                "`sample_rate`, or choose CSV, JSON or .npy.",
            )
        if stream.n_samples == 0:
            raise InputError("empty_data", "The recording has no samples, so there is no file.")
        recording = stream.recording or Recording(np.empty((1, len(stream.names))))
        carried, labels = [], []
        for each in recording.carried:
            channel = Channel.of_carried(each, stream.n_samples, rate)
            if each.values.dtype.kind in "biuf":
                carried.append(channel)
            # The start time and the rate stand for a column of dates.
            elif each.type != "time" and not tells_time(each):
                labels += _labels(each, channel.ratio, format)
        channels = _in_order(_fitted(stream, recording), carried)
        return cls(stream, format, rate, recording, channels, (*recording.annotations, *labels))

    def header(self, *formats: str) -> Mapping[str, Any]:
        """What the reader kept of the file's header, if the file was in one of these formats."""
        origin = self.recording.origin
        return origin.header if origin is not None and origin.format in formats else {}

    @property
    def epochs(self) -> Mapping[str, Any] | None:
        """`origin.header["epochs"]`, if the recording came as epochs and still consists of them."""
        epochs = self.recording.origin and self.recording.origin.header.get("epochs")
        if not epochs or self.stream.n_samples % (length := epochs["length"]):
            return None
        starts = tuple(range(length, self.stream.n_samples, length))
        return epochs if self.recording.segments == starts else None

    def with_channels(self, channels: Iterable[Channel]) -> "Layout":
        """The same with other channels."""
        return replace(self, channels=list(channels))

    def cropped(self) -> "Layout":
        """With the annotations as far as they lie within the samples, as most formats need."""
        end, inside = self.stream.n_samples, []
        for each in self.annotations:
            start, stop = max(each.start, 0), min(each.start + max(each.length, 0), end)
            if start <= stop:
                inside.append(replace(each, start=start, length=stop - start))
        return replace(self, annotations=inside)

    def names(self, spelt: Callable[[str], str] = str, longest: int | None = None) -> list[str]:
        """A distinct name for each channel, as `spelt` by the format."""
        wanted = [
            spelt(each.name or _STAND_INS.get(each.type, "aux"))[:longest].strip()
            for each in self.channels
        ]
        reserved, names = set(wanted), dict[str, None]()
        for place, name in enumerate(wanted):
            if not name or name in names:
                stem, endings = name or "channel", (f"_{number}" for number in count(place))
                others = (stem[: longest and longest - len(end)] + end for end in endings)
                name = next(each for each in others if each not in reserved and each not in names)
            names[name] = None
        return list(names)

    def spelling_channels(self, spelt: Callable[[str], str]) -> "Layout":
        """With the channels of each annotation under their `names` in the file."""
        names = dict(zip((each.name for each in self.channels), self.names(spelt), strict=True))
        return replace(self, annotations=renamed(self.annotations, names))

    def with_breaks(
        self, marker: Annotation, is_known: Callable[[Annotation], bool], shown: Iterable[int] = ()
    ) -> list[Annotation]:
        """The annotations in order of time, with `marker` at each break that has none yet.

        Args:
            marker: The format's mark of a break. Its `start` is counted from the break.
            is_known: Whether the format's readers take an annotation for a break.
            shown: The breaks that the file shows in some other way.
        """
        marked = {*shown, *(each.next_row for each in self.annotations if is_known(each))}
        breaks = [row for row in self.recording.segments if row not in marked]
        added = [replace(marker, start=row + marker.start) for row in breaks]
        return sorted([*added, *self.annotations], key=lambda each: each.start)

    def blocks(self, multiple: int = 1) -> Iterator[tuple[Matrix, int]]:
        """One pass over the stream: blocks of a `multiple` of rows, each with its first row.

        The last block may be shorter. What the stream refuses is refused at once.
        """
        width = sum(max(each.ratio, 1) for each in self.channels)
        rows = multiple * max(1, int(BLOCK_BYTES / (8 * width * multiple)))
        return self._dropping_pages(_regrouped(self.stream.doubles(), rows))

    def rows(self) -> Iterator[Matrix]:
        """One pass over all the channels at one rate, in blocks.

        Raises:
            InputError: If a channel is faster than the fitted ones, and so would lose values.
        """
        for each in self.channels:
            each.check_not_faster(self.format, self.rate)
        return (self._joined(block, start) for block, start in self.blocks())

    def singles(self) -> Iterator[bytes]:
        """The `rows` as 32-bit floats. A first pass makes sure that every value fits.

        Raises:
            InputError: As `rows`, or if a value is too large.
        """
        for block in self.rows():
            self.check_singles(block)
        return (block.astype("<f4").tobytes() for block in self.rows())

    def check_singles(self, block: Matrix) -> None:
        """Refuse as `out_of_range` if a finite value is too large for a 32-bit float."""
        if np.isfinite(block[np.abs(block) > _LARGEST_SINGLE]).any():
            raise InputError(
                "out_of_range",
                f"A value is too large for the format {self.format}. Choose .npy, CSV or JSON.",
            )

    def check_size(self, size: int, most: int) -> None:
        """Refuse as `too_large` if the samples take more bytes than the format can hold."""
        if size > most:
            raise InputError(
                "too_large",
                f"The samples take {size:,} bytes, and one file in the format {self.format} holds "
                f"{most:,}. Choose BrainVision, EDF or BDF, which have no such limit.",
            )

    def _joined(self, block: Matrix, start: int) -> Matrix:
        if [each.column for each in self.channels] == list(range(block.shape[1])):
            return block * [each.factor for each in self.channels]
        return np.array([each.values_by_row(block, start) for each in self.channels]).T

    def _dropping_pages(self, blocks: Iterable[Matrix]) -> Iterator[tuple[Matrix, int]]:
        """Carried channels may be mapped from disk, and pages that were read count as memory."""
        mappings = {mapping_of(each.values) for each in self.channels}
        start = 0
        for block in blocks:
            yield block, start
            start += len(block)
            for mapping in filter(None, mappings):
                release(mapping)


def _fitted(stream: SampleStream, recording: Recording) -> list[Channel]:
    width = len(stream.names)
    indices = recording.origin.indices if recording.origin else ()
    positions = np.full((width, 3), np.nan) if recording.positions is None else recording.positions
    return [
        Channel(
            name,
            recording.channel_types[column] if recording.channel_types else "signal",
            recording.units[column] if recording.units else "",
            None if math.isnan(x) else (x, y, z),
            # A caller may have added channels, or dropped some, since the file was read.
            index=indices[column] if len(indices) == width else None,
            column=column,
        )
        for column, (name, (x, y, z)) in enumerate(
            zip(stream.names, positions.tolist(), strict=True)
        )
    ]


def _in_order(fitted: list[Channel], carried: list[Channel]) -> list[Channel]:
    """By their places in the file. Fitted channels that have none take those that are free."""
    taken = {each.index for each in carried}
    free = (place for place in count() if place not in taken)
    return sorted(
        fitted + carried, key=lambda each: next(free) if each.index is None else each.index
    )


def _ratio(carried: CarriedChannel, n_samples: int, rate: float) -> float:
    """How many values a carried channel has for each row, once it is known to match the rows."""
    own_rate, length = carried.sample_rate, len(carried.values)
    if own_rate is None and length == n_samples:
        return 1.0
    if own_rate is not None and (length - 1) / own_rate <= n_samples / rate + _OVERRUN:
        return 1.0 if math.isclose(own_rate, rate) else own_rate / rate
    raise InputError(
        "invalid_parameter",
        f"The carried channel {quoted(carried.name)} has {length:,} values, which do not match the "
        f"{n_samples:,} samples of the recording. Cut it as the data was cut, or leave it out of "
        "`carried`.",
    )


def _labels(carried: CarriedChannel, ratio: float, format: str) -> list[Annotation]:
    """A column of text as an annotation for each run of one label."""
    values = carried.values
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    if len(changes) > _MOST_LABELS:
        raise InputError(
            "too_large",
            f"The text in the column {quoted(carried.name)} changes {len(changes):,} times, and "
            f"the format {format} would need an annotation for each. Choose CSV.",
        )
    kind = carried.name or f"column {carried.index}"
    return [
        Annotation(start / ratio, (stop - start) / ratio, f"{kind}: {values[start]}")
        for start, stop in pairwise([0, *changes.tolist(), len(values)])
        if values[start] is not None and str(values[start]).strip()
    ]


def _regrouped(blocks: Iterable[Matrix], rows: int) -> Iterator[Matrix]:
    """The same rows in blocks of one size, but for the last."""
    parts: list[Matrix] = []
    missing = rows
    for block in blocks:
        while len(block) >= missing:
            yield np.concatenate([*parts, block[:missing]])
            parts, block, missing = [], block[missing:], rows
        parts.append(block)
        missing -= len(block)
    if missing < rows:
        yield np.concatenate(parts)
