"""The model of convolutive mixing: sources reach the channels with delays and echoes."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from icacore.arrays import Indices, Matrix, RawData, Vector
from icacore.errors import InputError
from icacore.model.export import FILTERS_VERSION, FilterExport, PackedFilters
from icacore.model.instantaneous import Model
from icacore.model.streaming import ChannelPlaces
from icacore.numerics.fir import Filters, apply_filters, filter_blocks

#: A value that is so many times its channel's scale is cut there, lest the filters overflow.
_LARGEST = 1e100
#: Clocks that differ by less than this share move the echoes by too little to matter.
_RATE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvolutiveModel(Model):
    """A fitted separation that has filters in place of matrices, as the method `iva` gives.

    It is used like any `Model`. If `through` convolves, and sums over the inputs,

        sources = source_scale * through(unmixing_filters, (data - mean) / scales)
        data    ≈ scales * through(mixing_filters, sources / source_scale) + mean

    The middle tap of a filter is the present, so nothing is delayed. Each output depends on the
    samples within `reach` of it, and what lies outside the data, or is missing, counts as silence.
    So give it a whole recording, or a stream, and not one short batch after another.

    Attributes:
        unmixing: None, since no matrix does the work.
        mixing: None.
        unmixing_filters: Shape (n_components, n_channels, taps), in single precision.
        mixing_filters: Shape (n_channels, n_components, taps), in single precision.
        scales: Shape (n_channels,). Each channel's typical size, in its own units.
        source_scale: That of the microphone whose level the sources have.

    Example:
        >>> late = np.array([[[0, 0, 1]]], np.float32)
        >>> model = ConvolutiveModel(
        ...     mean=np.zeros(1), scales=np.ones(1), source_scale=1.0,
        ...     unmixing_filters=late, mixing_filters=late[:, :, ::-1],
        ... )
        >>> Model.from_dict(model.to_dict()).transform([[1], [2], [3]]).round().astype(int).tolist()
        [[0], [1], [2]]
    """

    kind: ClassVar[str] = "convolutive"

    unmixing: None = field(default=None, init=False, repr=False)
    mixing: None = field(default=None, init=False, repr=False)
    unmixing_filters: Filters = field(repr=False)
    mixing_filters: Filters = field(repr=False)
    scales: Vector
    source_scale: float

    @property
    def n_components(self) -> int:
        """How many sources the model finds."""
        return len(self.unmixing_filters)

    @property
    def reach(self) -> int:
        """How many samples before and after it can affect a row of the output."""
        return int(self.unmixing_filters.shape[2] // 2 + self.mixing_filters.shape[2] // 2)

    def mix(self, sources: Matrix) -> Matrix:
        """The channels that an array of samples by components gives: the way back."""
        heard = apply_filters(sources / self.source_scale, self.mixing_filters)
        return heard * self.scales + self.mean

    def rescaled(self, factors: Vector) -> Self:
        """The model that finds the same sources once each channel is multiplied by its factor."""
        return replace(self, mean=self.mean * factors, scales=self.scales * factors)

    def check_rate(self, sample_rate: float | None) -> None:
        """Refuse data at another sample rate than was fitted, if both are known.

        Raises:
            InputError: With the code `sample_rate_mismatch`.
        """
        own = self.sample_rate
        if own and sample_rate and not math.isclose(own, sample_rate, rel_tol=_RATE_TOLERANCE):
            raise InputError(
                "sample_rate_mismatch",
                f"The data is at {sample_rate:g} Hz, but the model's filters were fitted at "
                f"{own:g} Hz and suit no other rate. Resample the data, or fit it afresh.",
            )

    @classmethod
    def of(cls, export: FilterExport) -> Self:
        """The model, without its labels, that a validated export describes."""
        return cls(
            mean=np.array(export.mean),
            channel_names=export.channel_names,
            sample_rate=export.sample_rate,
            units=export.units,
            unmixing_filters=export.unmixing_filters.unpacked(),
            mixing_filters=export.mixing_filters.unpacked(),
            scales=np.array(export.scales),
            source_scale=export.source_scale,
        )

    def _weights(self) -> dict[str, Any]:
        return {
            "format_version": FILTERS_VERSION,
            "kind": self.kind,
            "unmixing_filters": PackedFilters.pack(self.unmixing_filters),
            "mixing_filters": PackedFilters.pack(self.mixing_filters),
            "scales": self.scales.tolist(),
            "source_scale": self.source_scale,
        }

    def _sources(self, blocks: Iterable[RawData], places: ChannelPlaces) -> Iterator[Matrix]:
        return self._through(
            [self.unmixing_filters], blocks, places, lambda _, found: found * self.source_scale
        )

    def _cleaned(
        self, blocks: Iterable[RawData], places: ChannelPlaces, components: list[int]
    ) -> Iterator[Matrix]:
        def subtract(rows: Matrix, unwanted: Matrix) -> Matrix:
            rows[:, places] -= unwanted * self.scales
            return rows

        there_and_back = [self.unmixing_filters[components], self.mixing_filters[:, components]]
        return self._through(there_and_back, blocks, places, subtract)

    def _through(
        self,
        banks: list[Filters],
        blocks: Iterable[RawData],
        places: ChannelPlaces,
        finish: Callable[[Matrix, Matrix], Matrix],
    ) -> Iterator[Matrix]:
        """Pass the standardised channels through each bank of filters in turn.

        Filtered rows come out later than they went in. So the rows of the input wait in a queue,
        and `finish` is given a copy of them together with the filtered rows of the same samples.
        """
        waiting: deque[Matrix] = deque()

        def standardised() -> Iterator[Matrix]:
            for block in blocks:
                waiting.append(rows := np.array(block, dtype=np.float64))
                with np.errstate(over="ignore", invalid="ignore"):
                    channels = (rows[:, places] - self.mean) / self.scales
                channels[_incomplete(rows[:, places])] = 0
                yield channels.clip(-_LARGEST, _LARGEST)

        stream = standardised()
        for bank in banks:
            stream = filter_blocks(stream, bank)
        for filtered in stream:
            rows = _first_rows(waiting, len(filtered))
            gaps = _incomplete(rows[:, places])
            with np.errstate(over="ignore", invalid="ignore"):
                result = np.ascontiguousarray(finish(rows, filtered))
            result[gaps] = np.nan
            yield result


def _incomplete(rows: Matrix) -> Indices:
    finite = np.isfinite(rows)
    return np.flatnonzero([] if finite.all() else ~finite.all(axis=1))


def _first_rows(waiting: deque[Matrix], count: int) -> Matrix:
    """Take so many rows from the front of a queue of blocks."""
    parts = []
    while count:
        block = waiting.popleft()
        if len(block) > count:
            waiting.appendleft(block[count:])
        parts.append(block[:count])
        count -= len(parts[-1])
    return np.vstack(parts)
