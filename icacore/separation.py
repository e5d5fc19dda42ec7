"""A separation from end to end: prepare, solve, put in canonical form, diagnose."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from icacore import checks
from icacore.alignment import check_reference, reference_in
from icacore.arrays import Matrix, MaybeNone, RawData, Vector
from icacore.canonical import canonical_form
from icacore.cost import check_memory
from icacore.deconvolution import plan_filters
from icacore.diagnostics import Diagnostics, Evidence, plan_refits
from icacore.diagnostics.convolutive import ConvolutiveDiagnostics
from icacore.errors import InputError, Notice
from icacore.methods import DEFAULT_METHOD, METHODS
from icacore.methods.base import FilterMethod, Method, Problem
from icacore.model.instantaneous import Model
from icacore.numerics.blocks import using_threads
from icacore.prepare import stored
from icacore.prepare.mending import mend
from icacore.prepare.samples import select_samples
from icacore.prepare.sound import Excerpt, take_excerpt
from icacore.prepare.whitening import prepare
from icacore.spec import Missing, Orientation, Spec, documents_fields
from icacore.stages import Monitor, Output, Plan, Runner, Stage

T = TypeVar("T")

#: The name of the first stage of a `Separation` that is told to prepare once.
PREPARATION = "preparation"
# Up to this size the input is copied, so that a result does not change with the caller's array.
_LARGEST_COPIED_BYTES = 4 * 2**20


@dataclass(frozen=True, eq=False)
class Result:
    """What a separation found. `sources` and the costly diagnostics are computed when first read.

    Attributes:
        model: The fitted `Model`, which can be exported or applied to more data.
        diagnostics: How the fit went, how far each component can be trusted, and any warnings.
        spec: The fields of the fit, with every default filled in.
        data: The input, as samples by channels.
    """

    model: Model
    diagnostics: Diagnostics
    spec: Spec
    data: RawData

    @property
    def unmixing(self) -> Matrix | MaybeNone:
        """Components by channels: `sources = (data - mean) @ unmixing.T`. None for `iva`."""
        return self.model.unmixing

    @property
    def mixing(self) -> Matrix | MaybeNone:
        """Channels by components: column j is how source j shows in each one. None for `iva`."""
        return self.model.mixing

    @property
    def mean(self) -> Vector:
        """The mean of each channel, unfiltered, over the samples that the fit saw."""
        return self.model.mean

    @cached_property
    def sources(self) -> Matrix:
        """Samples by components, aligned with the input; NaN where a sample is incomplete."""
        return self.model.transform(self.data, missing="skip")

    @cached_property
    def filtered_sources(self) -> Matrix:
        """The sources as the fit saw them: without drift or steps, and NaN where it saw nothing.

        They have the shape of `sources`, and equal them if the recording needed no preparation.
        """
        sources, start = np.empty((len(self.data), self.model.n_components)), 0
        for block in FilteredSources(self.data, self.spec, self.model):
            sources[start : start + len(block)] = block
            start += len(block)
        return sources

    def to_dict(self) -> dict[str, Any]:
        """The model and all the diagnostics, in plain JSON types. Filters are left out as large."""
        matrices = {
            name: None if matrix is None else matrix.tolist()
            for name, matrix in (("unmixing", self.unmixing), ("mixing", self.mixing))
        }
        return matrices | self.model.describe() | {"diagnostics": self.diagnostics.to_dict()}

    def __repr__(self) -> str:
        return (
            f"<Result of {self.spec.method}: {self.model.n_components} components from "
            f"{self.model.n_channels} channels, converged={self.diagnostics.converged}>"
        )


class FilteredSources:
    """The sources of a finished fit as that fit saw them, in consecutive blocks of rows.

    The preparation depends on nothing but the data and the spec, so it is made again here and need
    not be kept with the model. The blocks can be gone through more than once.

    Args:
        data: The recording that was fitted, as samples by channels.
        spec: The fields of the fit.
        model: What it found.
    """

    def __init__(self, data: RawData, spec: Spec, model: Model) -> None:
        with using_threads():
            self._samples = mend(select_samples(data, spec)[0], spec).samples
        self._model = model

    def __iter__(self) -> Iterator[Matrix]:
        return self._model.transform_stream(self._samples.as_seen())


class Separation:
    """One fit, to be run whole or, by a queue, piece by piece (see `icacore.stages`).

    Args:
        data: An array, a data frame or a list of rows, the way round that `spec.orientation` says.
        spec: The fields of the fit.
        notices: Warnings from reading the data, which head those of the result.
        monitor: Called with a `Progress` about once an iteration; it may raise to stop the fit.
        threads: How many threads to use; by default as many as BLAS may. The answer is the same.
        prepare_once: Make the preparation of the data the first stage, named `PREPARATION`. Without
            this, each call of `resume` prepares it again.
        references: As for `separate`.
        align_to: As for `separate`.

    Raises:
        InputError: If the data is no matrix of numbers, or its shape does not suit the spec.

    Example:
        >>> import icacore
        >>> fit = Separation(icacore.simulate(500).data, Spec.parse({"bootstrap": 3}))
        >>> stage = fit.resume([])
        >>> fit.resume([[fit.run_piece(stage, index) for index in range(len(stage.pieces))]])
        <Result of auto: 4 components from 4 channels, converged=True>
    """

    def __init__(
        self,
        data: Any,
        spec: Spec,
        *,
        notices: Iterable[Notice] = (),
        monitor: Monitor | None = None,
        threads: int | None = None,
        prepare_once: bool = False,
        references: Mapping[str, Any] | None = None,
        align_to: Model | Result | None = None,
    ) -> None:
        if spec.channel_names is None and spec.orientation == "samples_by_channels":
            spec = spec.model_copy(update={"channel_names": checks.names_of(data)})
        self._data = checks.as_samples(data, spec.orientation)
        if self._data.nbytes <= _LARGEST_COPIED_BYTES:
            self._data = np.array(self._data, order="C")
        n_samples, n_channels = self._data.shape
        checks.check_shape(n_samples, n_channels)
        checks.check_names(spec.channel_names, n_channels)
        spec.check_against(n_samples, n_channels)
        self._references = checks.as_references(references, n_samples)
        self._align_to = None if align_to is None else reference_in(align_to)
        if self._align_to is not None:
            check_reference(self._align_to, spec, n_channels)
        self._spec = spec.with_preparation_defaults()
        self._notices = tuple(notices)
        self._runner = Runner(monitor)
        self._threads = threads
        self._prepare_once = prepare_once

    def run(self) -> Result:
        """Make the whole fit in this process."""
        with using_threads(self._threads):
            return self._runner.run(self._plan())

    def resume(self, finished: Iterable[list[Output]]) -> Stage | Result:
        """The next stage, or the result, given the outputs of each stage that has finished."""
        with using_threads(self._threads):
            return self._runner.resume(self._plan(), finished)

    def run_piece(self, stage: Stage, index: int) -> Output:
        """Run one piece of the stage that `resume` gave, and return its output."""
        with using_threads(self._threads):
            return self._runner.run_piece(stage, index)

    def fraction_after(self, stage: Stage, pieces: float) -> float:
        """How much of the whole fit is done once so many pieces of `stage` are."""
        return self._runner.fraction_after(stage, pieces)

    def _plan(self) -> Plan[Result]:
        if self._spec.explained_variance is None:
            check_memory(self._spec, *self._data.shape)
        method = METHODS[self._spec.method]
        if isinstance(method, FilterMethod):
            return (yield from self._plan_filters(method))
        return (yield from self._plan_matrices(method))

    def _preparing(
        self,
        make: Callable[[RawData, Spec], T],
        store: Callable[[T], Output],
        load: Callable[[Output], T],
    ) -> Plan[tuple[T, float]]:
        """What `make` gives, as a stage if it is to be made once; and when the fit began."""
        started = time.perf_counter()
        if not self._prepare_once:
            return make(self._data, self._spec), started

        def piece() -> Output:
            began = time.perf_counter()
            output = store(make(self._data, self._spec))
            return output | {"seconds": np.array(time.perf_counter() - began)}

        [output] = yield Stage(PREPARATION, [piece], share=0)
        return load(output), time.perf_counter() - float(output["seconds"])

    def _plan_filters(self, method: FilterMethod[Any]) -> Plan[Result]:
        spec = self._spec
        excerpt, started = yield from self._preparing(
            take_excerpt, Excerpt.to_output, Excerpt.from_output
        )
        model, evidence = yield from plan_filters(method, excerpt, spec, self._runner.report)
        seconds = time.perf_counter() - started
        diagnostics = ConvolutiveDiagnostics(evidence, self._notices, self._threads, seconds)
        return Result(model, diagnostics, spec, self._data)

    def _plan_matrices(self, method: Method[Any]) -> Plan[Result]:
        spec = self._spec
        prepared, started = yield from self._preparing(
            prepare, stored.to_output, lambda output: stored.from_output(output, self._data)
        )
        check_memory(spec, len(prepared.samples), prepared.n_components)
        whiten = cache(prepared.whiten)
        problem = Problem(
            prepared.n_components,
            len(prepared.samples),
            whiten,
            spec.seed,
            self._runner.report,
            prepared.samples.times,
            prepared.samples.breaks,
        )
        refits = yield from plan_refits(problem, spec)
        solution = yield from method.plan(problem, spec.method_options)
        whiten.cache_clear()
        canonical = canonical_form(solution.unmixing, prepared, spec, self._align_to)
        evidence = Evidence(
            spec,
            prepared,
            solution,
            canonical,
            self._notices,
            self._threads,
            refits,
            self._references,
        )
        diagnostics = Diagnostics(evidence, seconds=time.perf_counter() - started)
        return Result(canonical.model, diagnostics, spec, self._data)


@documents_fields(Spec)
def separate(
    data: Any,
    method: str = DEFAULT_METHOD,
    n_components: int | None = None,
    seed: int = 0,
    *,
    explained_variance: float | None = None,
    orientation: Orientation = "samples_by_channels",
    channel_names: Sequence[str] | None = None,
    sample_rate: float | None = None,
    channel_types: Sequence[str] | str | None = None,
    channel_positions: Sequence[Sequence[float] | None] | None = None,
    missing: Missing = "reject",
    exclude_samples: Sequence[Sequence[int]] = (),
    highpass: float | Literal["auto"] | None = None,
    segments: Sequence[int] | None = None,
    repair: bool | None = None,
    standardize: bool = True,
    bootstrap: int = 0,
    references: Mapping[str, Any] | None = None,
    align_to: Model | Result | None = None,
    monitor: Monitor | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> Result:
    """Find independent sources in `data`, which has a row for each sample.

    Args:
        data: Samples by channels: an array, a data frame or a list of rows. One above 4 MiB is not
            copied: leave it unchanged until the result's sources and diagnostics have been read.
            For a file, use `unmix.separate`.
        {fields}
        references: Traces that are not fitted, but help to label the components: under "eog" or
            "ecg", an array with a row for each sample and a column for each trace. Channels of the
            data that are typed or named so serve as well.
        align_to: An earlier fit of the same channels, whose order and signs the components take.
            Each then has `matches` and `similarity`, and warnings say what has changed.
        monitor: Called with a `Progress` about once an iteration; it may raise to stop the fit.
        **more_options: Options of the method, as keywords. `METHODS` lists each method's.

    Returns:
        The model, its diagnostics, and the sources as samples by components.

    Raises:
        InputError: If the data or an argument cannot be used.

    Example:
        >>> import icacore
        >>> mixture = icacore.simulate(2000)
        >>> result = icacore.separate(mixture.data, method="fastica", max_iter=500)
        >>> result.sources.shape
        (2000, 4)
        >>> icacore.amari_error(result.unmixing, mixture.mixing) < 0.2
        True
    """
    fields = {name: value for name, value in locals().items() if name in Spec.model_fields}
    if isinstance(data, str | os.PathLike):
        raise InputError(
            "wrong_dimensions",
            f"The data is {data!r:.80}, but icacore.separate takes numbers. To separate a file, "
            "use unmix.separate, which takes the same arguments.",
        )
    spec = Spec.from_keywords(fields | more_options)
    return Separation(data, spec, monitor=monitor, references=references, align_to=align_to).run()
