"""A fitted separation, to be applied to any batch from the same channels."""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from icacore import checks
from icacore.arrays import Indices, Matrix, RawData, Vector
from icacore.errors import InputError
from icacore.model.export import FORMAT_VERSION, Export
from icacore.numerics.blocks import blocks
from icacore.spec import Missing


@dataclass(frozen=True, eq=False)
class Model:
    """sources = (data − mean) @ unmixing.T, and data ≈ sources @ mixing.T + mean.

    New data is samples by channels. If both it and the model have channel names, they are matched
    by name, and otherwise by position. With `missing="skip"` an incomplete sample gives NaN.
    """

    unmixing: Matrix
    mixing: Matrix
    mean: Vector
    channel_names: tuple[str, ...] | None = None
    sample_rate: float | None = None

    @property
    def n_components(self) -> int:
        return len(self.unmixing)

    @property
    def n_channels(self) -> int:
        return len(self.mean)

    def transform(
        self, data: Any, channel_names: Sequence[str] | None = None, missing: Missing = "reject"
    ) -> Matrix:
        """The sources in `data`, centred with the mean of the data that was fitted."""
        batch = self._admit(data, channel_names, missing)
        return _gather(batch.map(self._sources), (len(batch.data), self.n_components))

    def reconstruct(
        self,
        data: Any,
        exclude: Iterable[int] = (),
        channel_names: Sequence[str] | None = None,
        missing: Missing = "reject",
    ) -> Matrix:
        """`data` less the excluded components; whatever the model does not describe is kept."""
        batch = self._admit(data, channel_names, missing)
        return _gather(self._cleaned(batch, exclude), batch.data.shape)

    def transform_blocks(
        self, data: Any, channel_names: Sequence[str] | None = None, missing: Missing = "reject"
    ) -> Iterator[Matrix]:
        """`transform` in blocks of rows. The data is checked before this returns."""
        return self._admit(data, channel_names, missing).map(self._sources)

    def reconstruct_blocks(
        self,
        data: Any,
        exclude: Iterable[int] = (),
        channel_names: Sequence[str] | None = None,
        missing: Missing = "reject",
    ) -> Iterator[Matrix]:
        """`reconstruct` in blocks of rows. The data is checked before this returns."""
        return self._cleaned(self._admit(data, channel_names, missing), exclude)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types, which `from_dict` of this and every later release reads."""
        return {
            "format_version": FORMAT_VERSION,
            "unmixing": self.unmixing.tolist(),
            "mixing": self.mixing.tolist(),
            "mean": self.mean.tolist(),
            "channel_names": None if self.channel_names is None else list(self.channel_names),
            "sample_rate": self.sample_rate,
        }

    @classmethod
    def from_dict(cls, stored: Any) -> "Model":
        export = Export.read(stored)
        unmixing, mixing, mean = map(np.array, (export.unmixing, export.mixing, export.mean))
        return cls(unmixing, mixing, mean, export.channel_names, export.sample_rate)

    def _sources(self, block: Matrix, columns: Indices | slice) -> Matrix:
        return (block[:, columns] - self.mean) @ self.unmixing.T

    def _cleaned(self, batch: "_Batch", exclude: Iterable[int]) -> Iterator[Matrix]:
        dropped = self._components(exclude)

        def clean(block: Matrix, columns: Indices | slice) -> Matrix:
            block[:, columns] -= self._sources(block, columns)[:, dropped] @ self.mixing.T[dropped]
            return block

        return batch.map(clean)

    def _components(self, exclude: Iterable[int]) -> list[int]:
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

    def _admit(self, data: Any, names: Sequence[str] | None, missing: Missing) -> "_Batch":
        if missing not in ("reject", "skip"):
            raise InputError("invalid_parameter", f"`missing` is reject or skip, not {missing!r}.")
        names = checks.names_of(data) if names is None else names
        samples = checks.as_samples([data] if self._is_one_sample(data) else data)
        checks.check_names(names, samples.shape[1])
        batch = _Batch(samples, self._columns(names, samples.shape[1]))
        if missing == "reject":
            complete = checks.complete_samples(samples, batch.columns)
            if not complete.all():
                raise checks.missing_values(samples, ~complete, names)
        return batch

    def _is_one_sample(self, data: Any) -> bool:
        is_sequence = isinstance(data, list | tuple) or getattr(data, "ndim", 0) == 1
        return is_sequence and len(data) == self.n_channels and np.isscalar(next(iter(data)))

    def _columns(self, names: Sequence[str] | None, width: int) -> Indices | slice:
        """Where the model's channels are in the new data."""
        if names is None or self.channel_names is None or tuple(names) == self.channel_names:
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


@dataclass(frozen=True)
class _Batch:
    data: RawData
    columns: Indices | slice

    def map(self, compute: Callable[[Matrix, Indices | slice], Matrix]) -> Iterator[Matrix]:
        for run in blocks(len(self.data), self.data.shape[1]):
            block = np.array(self.data[run], dtype=np.float64, order="C")
            finite = np.isfinite(block[:, self.columns])
            with np.errstate(over="ignore", invalid="ignore"):
                result = compute(block, self.columns)
            if not finite.all():
                result[~finite.all(axis=1)] = np.nan
            yield result


def _gather(parts: Iterable[Matrix], shape: tuple[int, ...]) -> Matrix:
    whole, start = np.empty(shape), 0
    for part in parts:
        whole[start : start + len(part)] = part
        start += len(part)
    return whole
