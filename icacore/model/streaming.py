"""Applying a model to data of any length, in consecutive blocks of rows."""

import operator
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from icacore import checks
from icacore.arrays import Indices, Matrix, RawData
from icacore.errors import InputError
from icacore.numerics.blocks import blocks as cache_runs
from icacore.numerics.large_arrays import row_blocks
from icacore.spec import Missing

#: Where the model's channels lie among the columns of the data, in the model's order.
ChannelPlaces = Indices | slice


class StreamingModel(ABC):
    """What every kind of model can do, built on two generators that each kind supplies.

    Both operations, `transform` and `reconstruct`, come in three forms that give the same rows:

        transform           an array in, an array out
        transform_blocks    an array in, which may be mapped from a file; blocks of rows out
        transform_stream    blocks of rows in, blocks of rows out

    A subclass implements `_sources` and `_cleaned`. Each call of these is given one recording
    from its first sample to its last, so whatever a model must remember between blocks, such as
    the tail of a filter, is a local variable of the generator, and the model itself never changes.
    It may also hold rows back and give them later. Callers can therefore rely on one row out for
    each row in, in order, but not on the sizes of the blocks.
    """

    #: The names of the channels that were fitted, if they had any.
    channel_names: tuple[str, ...] | None

    @property
    @abstractmethod
    def n_components(self) -> int:
        """How many sources the model finds."""

    @property
    @abstractmethod
    def n_channels(self) -> int:
        """How many channels the model was fitted on."""

    @abstractmethod
    def _sources(self, blocks: Iterable[RawData], places: ChannelPlaces) -> Iterator[Matrix]:
        """The sources in `block[:, places]`, with a row of NaN for an incomplete sample.

        The blocks are never empty. They are the caller's own, of any real type, and must not be
        written to.
        """

    @abstractmethod
    def _cleaned(
        self, blocks: Iterable[RawData], places: ChannelPlaces, components: list[int]
    ) -> Iterator[Matrix]:
        """As `_sources`, but giving all the columns, with `components` taken out of `places`."""

    def transform(
        self, data: Any, channel_names: Sequence[str] | None = None, missing: Missing = "reject"
    ) -> Matrix:
        """Find the sources in data from the channels that the model was fitted on.

        The data is centred with the mean of the fit and not with its own, so a batch of any
        length, even one sample, gives what it would as part of a longer one. For a model with
        filters, that holds only beyond its `reach` from the ends of the batch.

        Args:
            data: An array of shape (n_samples, n_channels), a data frame, a list of rows, or one
                sample as a flat list.
            channel_names: A name for each column; by default, those of a data frame. If the model
                has names too, channels are matched by name: they may come in any order, among
                other columns. Otherwise they are matched by position.
            missing: "reject" refuses NaN and infinity. "skip" gives a row of NaN for each sample
                that holds one.

        Returns:
            An array of shape (n_samples, n_components).

        Raises:
            InputError: If the data is not a matrix of real numbers, lacks a channel of the model,
                or has a missing value.

        Example:
            >>> from icacore import Model
            >>> mixing = np.array([[1.0, 1.0], [0.0, 1.0]])
            >>> model = Model(np.linalg.inv(mixing), mixing, np.zeros(2), ("left", "right"))
            >>> model.transform([[5, 2]])
            array([[3., 2.]])
            >>> model.transform([[2, 5]], channel_names=["right", "left"])
            array([[3., 2.]])
        """
        samples, places = self._admit(data, channel_names, missing)
        return gather(self._sources(_short_blocks(samples), places), len(samples))

    def reconstruct(
        self,
        data: Any,
        exclude: Iterable[int] = (),
        channel_names: Sequence[str] | None = None,
        missing: Missing = "reject",
    ) -> Matrix:
        """Take some components out of the data, such as the blinks out of an EEG.

        The components are subtracted, so whatever the model does not describe is kept: other
        columns, and the dimensions that a fit with fewer components than channels left out.

        Args:
            data: As for `transform`.
            exclude: The components to remove, counting from 0.
            channel_names: As for `transform`.
            missing: As for `transform`.

        Returns:
            An array with the shape, the order of columns and the units of `data`.

        Raises:
            InputError: As for `transform`, or if there is no such component.

        Example:
            >>> from icacore import Model
            >>> mixing = np.array([[1.0, 1.0], [0.0, 1.0]])
            >>> model = Model(np.linalg.inv(mixing), mixing, np.zeros(2))
            >>> model.reconstruct([[5, 2]], exclude=[1])
            array([[3., 0.]])
        """
        samples, places = self._admit(data, channel_names, missing)
        cleaned = self._cleaned(_short_blocks(samples), places, self._components(exclude))
        return gather(cleaned, len(samples))

    def transform_blocks(
        self, data: Any, channel_names: Sequence[str] | None = None, missing: Missing = "reject"
    ) -> Iterator[Matrix]:
        """As `transform`, in blocks of rows and in constant memory, even for a mapped file.

        All the data is checked before this returns, so iterating raises no `InputError`.
        """
        samples, places = self._admit(data, channel_names, missing)
        return self._sources(_short_blocks(samples), places)

    def reconstruct_blocks(
        self,
        data: Any,
        exclude: Iterable[int] = (),
        channel_names: Sequence[str] | None = None,
        missing: Missing = "reject",
    ) -> Iterator[Matrix]:
        """As `reconstruct`, in blocks of rows and in constant memory, even for a mapped file.

        All the data is checked before this returns, so iterating raises no `InputError`.
        """
        samples, places = self._admit(data, channel_names, missing)
        return self._cleaned(_short_blocks(samples), places, self._components(exclude))

    def transform_stream(
        self, blocks: Iterable[Any], channel_names: Sequence[str] | None = None
    ) -> Iterator[Matrix]:
        """As `transform`, for a recording that arrives in consecutive blocks of rows.

        A block is not asked for until it is needed. Missing values cannot be refused in advance,
        so an incomplete sample gives a row of NaN.

        Args:
            blocks: Arrays of shape (any, n_channels), or data frames, all with the same columns.
            channel_names: As for `transform`.

        Raises:
            InputError: While iterating, if a block does not fit the model or the earlier blocks.

        Example:
            >>> from icacore import Model
            >>> model = Model(np.eye(2), np.eye(2), mean=np.ones(2))
            >>> np.vstack(list(model.transform_stream([[[1, 2]], [[3, 4], [5, 6]]])))
            array([[0., 1.],
                   [2., 3.],
                   [4., 5.]])
        """
        if admitted := self._admit_stream(blocks, channel_names):
            yield from self._sources(*admitted)

    def reconstruct_stream(
        self,
        blocks: Iterable[Any],
        exclude: Iterable[int] = (),
        channel_names: Sequence[str] | None = None,
    ) -> Iterator[Matrix]:
        """As `reconstruct`, for a recording that arrives in blocks; see `transform_stream`."""
        components = self._components(exclude)
        if admitted := self._admit_stream(blocks, channel_names):
            yield from self._cleaned(*admitted, components)

    def _admit(
        self, data: Any, names: Sequence[str] | None, missing: Missing
    ) -> tuple[RawData, ChannelPlaces]:
        """Check a whole batch, and find the model's channels in it."""
        if missing not in ("reject", "skip"):
            raise InputError("invalid_parameter", f"`missing` is reject or skip, not {missing!r}.")
        names = checks.names_of(data) if names is None else _as_names(names)
        samples = self._as_samples(data)
        checks.check_names(names, samples.shape[1])
        places = self.find_channels(names, samples.shape[1])
        if missing == "reject":
            _refuse_missing(samples, places, names)
        return samples, places

    def _admit_stream(
        self, blocks: Iterable[Any], names: Sequence[str] | None
    ) -> tuple[Iterator[RawData], ChannelPlaces] | None:
        """Match the channels by the first block, and hold the rest to it. None if there is none."""
        filled = (block for block in blocks if len(block))
        if (first := next(filled, None)) is None:
            return None
        samples, places = self._admit(first, names, "skip")
        columns = (samples.shape[1], checks.names_of(first))

        def checked(samples: RawData) -> Iterator[RawData]:
            yield samples
            start = len(samples)
            for block in filled:
                samples = self._as_samples(block)
                if (samples.shape[1], checks.names_of(block)) != columns:
                    raise InputError(
                        "channel_count",
                        f"The block that starts at sample {start} has other columns than the "
                        "first. Give every block the same channels, in the same order.",
                    )
                yield samples
                start += len(samples)

        return checked(samples), places

    def _as_samples(self, data: Any) -> RawData:
        """Samples by channels. A flat list with a value for each channel is one sample."""
        if isinstance(data, np.ndarray) and data.shape == (self.n_channels,):
            data = data[None]
        elif isinstance(data, list | tuple) and len(data) == self.n_channels:
            data = [data] if data[0] is None or np.isscalar(data[0]) else data
        return checks.as_samples(data)

    def find_channels(self, names: Sequence[str] | None, width: int) -> ChannelPlaces:
        """Where the model's channels lie among `width` columns, which have these names or none.

        Raises:
            InputError: If one is missing, or two have the same name.
        """
        names = None if names is None else _as_names(names)
        if names is None or self.channel_names is None or names == self.channel_names:
            if width != self.n_channels:
                raise InputError(
                    "channel_count",
                    f"The data has {width} channel(s), but the model was fitted on "
                    f"{self.n_channels}. Send the same channels, a column for each.",
                )
            return slice(None)
        offered, needed = Counter(names), Counter(self.channel_names)
        if absent := [name for name in needed if name not in offered]:
            raise InputError(
                "missing_channels",
                f"The data lacks the model's channel(s) {', '.join(map(repr, absent))}. Add them, "
                "or give `channel_names` if they go by other names.",
            )
        if repeated := [name for name in needed if max(offered[name], needed[name]) > 1]:
            raise InputError(
                "ambiguous_channels",
                f"More than one channel is named {repeated[0]!r}, so they cannot be matched by "
                "name. Send the channels in the model's order.",
            )
        return np.array([names.index(name) for name in self.channel_names])

    def _components(self, exclude: Iterable[int]) -> list[int]:
        """The components that `exclude` names, each once and in order."""
        chosen = set()
        for component in exclude if isinstance(exclude, Iterable) else [exclude]:
            is_index = isinstance(component, int | np.integer) and not isinstance(component, bool)
            if not (is_index and 0 <= component < self.n_components):
                raise InputError(
                    "invalid_exclude",
                    f"`exclude` holds {component!r}, but the components are numbered from 0 to "
                    f"{self.n_components - 1}.",
                )
            chosen.add(operator.index(component))
        return sorted(chosen)


def _as_names(names: Iterable[str]) -> tuple[str, ...]:
    """Names may come as an array or a data frame's columns, which cannot do all that a list can."""
    return tuple(names.tolist() if isinstance(names, np.ndarray) else names)


def _refuse_missing(samples: RawData, places: ChannelPlaces, names: Sequence[str] | None) -> None:
    """Look block by block, to hold little of a mapped file; but count and place in the whole."""
    if all(checks.complete_samples(block, places).all() for block in row_blocks(samples)):
        return
    complete = [checks.complete_samples(block, places) for block in row_blocks(samples)]
    raise checks.missing_values(samples, ~np.concatenate(complete), names, places)


def _short_blocks(samples: RawData) -> Iterator[RawData]:
    """Blocks that fit the processor's cache. A mapped file's pages are let go on the way."""
    for block in row_blocks(samples):
        for run in cache_runs(len(block), block.shape[1]):
            yield block[run]


def gather(parts: Iterator[Matrix], n_rows: int) -> Matrix:
    """Join one or more blocks, of `n_rows` in all, as they come.

    `np.concatenate` would need them all at once, and so twice the memory.
    """
    first = next(parts)
    if len(first) == n_rows:
        return first
    whole, start = np.empty((n_rows, first.shape[1])), 0
    for part in chain([first], parts):
        whole[start : start + len(part)] = part
        start += len(part)
    return whole
