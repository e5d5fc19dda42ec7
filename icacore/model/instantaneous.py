"""The model of instantaneous mixing: no source reaches any channel with a delay or an echo."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from icacore.arrays import Matrix, MaybeNone, RawData, Vector
from icacore.errors import InputError
from icacore.model.export import MATRICES_VERSION, FilterExport, labels_of, read_export
from icacore.model.streaming import ChannelPlaces, StreamingModel, gather
from icacore.numerics.blocks import blocks as cache_runs


@dataclass(frozen=True, eq=False)
class Model(StreamingModel):
    """A fitted separation, which can be applied to any data from the same channels.

    With a row for each sample,

        sources = (data - mean) @ unmixing.T
        data    ≈ sources @ mixing.T + mean

    The second is exact if no component was dropped. `transform` finds the sources, `reconstruct`
    removes some of them from the data, and `to_dict` gives a form to store.

    The method `iva` gives a `ConvolutiveModel`, which has filters in place of the two matrices.

    Attributes:
        kind: "instantaneous", or "convolutive" for a model with filters.
        unmixing: Shape (n_components, n_channels). Row j weighs the channels to give source j.
        mixing: Shape (n_channels, n_components). Column j is how source j shows in each channel.
        mean: Shape (n_channels,). The mean of the data that was fitted.
        channel_names: The names by which the channels of later data are matched, or None.
        sample_rate: That of the data that was fitted, in hertz, or None.
        units: Each channel's unit as its file spelt it, or None if the data did not say.
        labels: For each component, its `label`, `label_confidence`, `label_reason`, `is_artefact`
            and `group`, as `choose_components` takes them. None until `with_labels` adds them,
            since a fit labels its components only when its diagnostics are read.

    Example:
        >>> import icacore
        >>> data = np.random.default_rng(0).laplace(size=(2000, 2)) @ [[1, 0.5], [0.3, 1]]
        >>> model = icacore.separate(data[:1500], method="fobi").model
        >>> model.transform(data[1500:]).shape
        (500, 2)
        >>> cleaned = model.reconstruct(data[1500:], exclude=[0])
        >>> np.allclose(model.transform(cleaned)[:, 0], 0)
        True
    """

    kind: ClassVar[str] = "instantaneous"

    unmixing: Matrix | MaybeNone
    mixing: Matrix | MaybeNone
    mean: Vector
    channel_names: tuple[str, ...] | None = None
    sample_rate: float | None = None
    units: tuple[str, ...] | None = None
    labels: tuple[dict[str, Any], ...] | None = field(default=None, repr=False)

    @property
    def n_components(self) -> int:
        """How many sources the model finds."""
        return len(self.unmixing)

    @property
    def n_channels(self) -> int:
        """How many channels the model was fitted on."""
        return len(self.mean)

    @property
    def reach(self) -> int:
        """How many samples before and after it can affect a row of the output: none."""
        return 0

    def mix(self, sources: Matrix) -> Matrix:
        """The channels that an array of samples by components gives: the way back."""
        return sources @ self.mixing.T + self.mean

    def rescaled(self, factors: Vector) -> Self:
        """The model that finds the same sources once each channel is multiplied by its factor."""
        unmixing, mixing = self.unmixing / factors, self.mixing * factors[:, None]
        return replace(self, unmixing=unmixing, mixing=mixing, mean=self.mean * factors)

    def check_rate(self, sample_rate: float | None) -> None:
        """Refuse data at a sample rate that the model does not suit. Matrices suit any."""

    def with_labels(self, components: Sequence[Any]) -> Self:
        """This model with its components' labels, which then travel with it in `to_dict`.

        Args:
            components: `Diagnostics.components`, or the dictionaries that `to_dict` makes of them.

        Example:
            >>> import icacore
            >>> result = icacore.separate(icacore.simulate(2000).data, method="fobi")
            >>> model = result.model.with_labels(result.diagnostics.components)
            >>> len(Model.from_dict(model.to_dict()).labels)
            4
        """
        if len(components) != self.n_components:
            raise InputError(
                "invalid_model",
                f"There are {len(components)} labels for {self.n_components} components. Give "
                "those of the fit that made this model.",
            )
        labels = labels_of([each if isinstance(each, dict) else vars(each) for each in components])
        return replace(self, labels=None if labels is None else tuple(labels))

    def to_dict(self) -> dict[str, Any]:
        """The model in plain JSON types, which `from_dict` of this and every later release reads.

        Example:
            >>> import json
            >>> text = json.dumps(Model(np.eye(2), np.eye(2), np.zeros(2), ("a", "b")).to_dict())
            >>> Model.from_dict(json.loads(text)).channel_names
            ('a', 'b')
        """
        return self._weights() | self.describe()

    def describe(self) -> dict[str, Any]:
        """What `to_dict` says of the channels and the components, without the weights."""
        optional = {"units": self.units, "labels": self.labels}
        return {
            "mean": self.mean.tolist(),
            "channel_names": None if self.channel_names is None else list(self.channel_names),
            "sample_rate": self.sample_rate,
        } | {name: list(values) for name, values in optional.items() if values}

    @classmethod
    def from_dict(cls, stored: Any) -> "Model":
        """The model that `to_dict`, or the service, exported, of either kind.

        One with matrices may also be taken, with its labels, from `Result.to_dict` or from a job.

        Raises:
            InputError: `invalid_model` if it is no export, or its shapes disagree; `newer_format`
                if a later release wrote it.
        """
        export = read_export(stored)
        if isinstance(export, FilterExport):
            from icacore.model.convolutive import ConvolutiveModel  # It loads SciPy.

            model: Model = ConvolutiveModel.of(export)
        else:
            unmixing, mixing, mean = map(np.array, (export.unmixing, export.mixing, export.mean))
            described = (export.channel_names, export.sample_rate, export.units)
            model = Model(unmixing, mixing, mean, *described)
        return model if export.labels is None else model.with_labels(export.labels)

    def _weights(self) -> dict[str, Any]:
        """The part of the export that differs between the kinds of model."""
        return {
            "format_version": MATRICES_VERSION,
            "unmixing": self.unmixing.tolist(),
            "mixing": self.mixing.tolist(),
        }

    def _sources(self, blocks: Iterable[RawData], places: ChannelPlaces) -> Iterator[Matrix]:
        return _sample_by_sample(lambda rows: self._unmix(rows[:, places]), blocks, places)

    def _cleaned(
        self, blocks: Iterable[RawData], places: ChannelPlaces, components: list[int]
    ) -> Iterator[Matrix]:
        def clean(rows: Matrix) -> Matrix:
            unwanted = self._unmix(rows[:, places])[:, components]
            rows[:, places] -= unwanted @ self.mixing.T[components]
            return rows

        return _sample_by_sample(clean, blocks, places)

    def _unmix(self, channels: Matrix) -> Matrix:
        return (channels - self.mean) @ self.unmixing.T


def _sample_by_sample(
    compute: Callable[[Matrix], Matrix], blocks: Iterable[RawData], places: ChannelPlaces
) -> Iterator[Matrix]:
    """Apply a function that treats each row on its own, so that nothing passes between blocks.

    `compute` gets a few rows at a time, as a copy in double precision that it may overwrite.
    """

    def apply(raw: RawData) -> Matrix:
        rows = np.array(raw, dtype=np.float64, order="C")
        finite = np.isfinite(rows[:, places])
        with np.errstate(over="ignore", invalid="ignore"):
            result = compute(rows)
        if not finite.all():
            result[~finite.all(axis=1)] = np.nan
        return result

    for block in blocks:
        parts = (apply(block[run]) for run in cache_runs(len(block), block.shape[1]))
        yield gather(parts, len(block))
