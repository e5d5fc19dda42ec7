"""The diagnostics of one fit. What needs the data again is computed when it is first read."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.diagnostics.agreement import Agreement, compare
from icacore.diagnostics.assessment import Assessment, interference
from icacore.diagnostics.bootstrap import MatchedRefits
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.measurements import measure
from icacore.diagnostics.warnings import find_warnings
from icacore.errors import Notice
from icacore.labels.choosing import Label
from icacore.labels.labeller import Labels, label_components
from icacore.labels.layout import Layout
from icacore.numerics.blocks import using_threads
from icacore.prepare.mending import Preparation


@dataclass(frozen=True)
class Component:
    """The figures of one component.

    Attributes:
        explained_variance: Its share of the standardised channels' variance.
        kurtosis: Excess kurtosis: 0 for a Gaussian, positive for a spiky source such as blinks, and
            negative for a flat one such as a sine wave.
        skewness: 0 for a symmetric source.
        isr_db: The interference-to-signal ratio to be expected: the power of the other sources in
            this one, in decibels, so that −20 is 1%. It allows for memory and changing loudness,
            and is raised where a warning says that the model does not hold. None if the method
            solves no equations from which to tell, or the figure is not finite.
        stability: From 0 to 1: how alike it comes back in the bootstrap's refits. None without
            a bootstrap.
        reproducibility: From 0 to 1: the correlation between this component as the first half of
            the recording gives it and as the second does. It needs no true model, so it is the
            figure to go by on a real recording. Above 0.9 is sound.
        group: A number, counting from 0, that is shared by components that are one source of
            several dimensions. None for a component that stands alone.
        label: What it seems to be: "eye", "muscle", "heart", "line" (the mains), "channel" (one
            bad channel), "drift" or "brain". None if the evidence is too weak.
        label_confidence: From 0 to 1: how strong that evidence is. None without a label.
        label_reason: The evidence, in one sentence. None without a label.
        is_artefact: Whether `remove="artefacts"` removes it. That takes a confident label for
            something that the recording was not made to show, so it is false for the brain, and
            for the heart in an ECG.
        matches: The component of the model in `align_to` that is the same source. None if there is
            none, or without `align_to`.
        similarity: From 0 to 1: how alike the two are in the proportions in which they reach the
            channels. It is 0 if nothing matches, and None without `align_to`.
    """

    explained_variance: float
    kurtosis: float
    skewness: float
    isr_db: float | None
    stability: float | None
    reproducibility: float | None = None
    group: int | None = None
    label: Label | None = None
    label_confidence: float | None = None
    label_reason: str | None = None
    is_artefact: bool = False
    matches: int | None = None
    similarity: float | None = None


class Diagnostics:
    """How far a fit can be trusted. It is found as `Result.diagnostics`, and not made by hand.

    Read `warnings` first. The attributes below are known as soon as the fit ends. The other members
    are computed when they are first read, and most of them read the input again. A figure that the
    method cannot supply is None, and an error without bound is infinite.

    Attributes:
        converged: Whether the iteration arrived before `max_iter` stopped it. It is true for a
            method that does not iterate.
        iterations: The number of steps of the method's final iteration.
        convergence_history: The size of each of those steps.
        seconds: The wall time of the fit.
        rank: The number of linearly independent channels.

    Example:
        >>> import icacore
        >>> mixture = icacore.simulate(5000, ["laplace", "uniform"])
        >>> diagnostics = icacore.separate(mixture.data, "fastica").diagnostics
        >>> diagnostics.converged, diagnostics.warnings
        (True, ())
        >>> sorted(round(component.kurtosis) for component in diagnostics.components)
        [-1, 3]
        >>> diagnostics.standard_errors.shape
        (2, 2)
    """

    def __init__(self, evidence: Evidence, seconds: float) -> None:
        self._evidence = evidence
        self.converged = evidence.solution.convergence.converged
        self.iterations = evidence.solution.convergence.iterations
        self.convergence_history = evidence.solution.convergence.history
        self.seconds = seconds
        self.rank = evidence.prepared.rank

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The figures of each component, in the order of the rows of `unmixing`."""
        found = self._assessment
        census, shares = found.measured.census, self._evidence.canonical.explained_variance
        unknown = np.full(len(shares), np.nan)
        columns = (
            shares,
            census.kurtosis,
            census.skewness,
            unknown if found.gain_variances is None else _isr_db(found.gain_variances),
            unknown if self._bootstrap is None else self._bootstrap.stability,
            found.reproducibility,
        )
        groups = {j: number for number, members in enumerate(self._groups) for j in members}
        rows = enumerate(plain(np.column_stack(columns)))
        return tuple(
            replace(
                Component(*figures),
                group=groups.get(j),
                **self._labels.fields_of(j),
                **(self._agreement.fields_of(j) if self._agreement else {}),
            )
            for j, figures in rows
        )

    @cached_property
    def map_positions(self) -> Matrix | None:
        """Where to draw each channel on a map of the head, as channels by (x, y).

        The head is seen from above, with x to the right ear and y to the nose. The circle of radius
        1 runs through Fpz, T7, Oz and T8, and lower sensors lie outside it. A channel whose place
        is not known has NaN. None if that is so for all.
        """
        flat = self._layout.flattened().round(4)
        return None if np.isnan(flat).all() else flat

    @property
    def channel_types(self) -> tuple[str, ...]:
        """What each channel was taken to measure: by the field of that name, or by its own name."""
        return tuple(self._layout.types)

    @cached_property
    def standard_errors(self) -> Matrix | None:
        """Of each entry of `unmixing`, in its shape and units; None if `isr_db` is for all.

        For independent samples they come from asymptotic theory. For a time series they come from
        how the method's equations vary over the recording, and from refits on its halves.
        """
        if (variances := self._assessment.gain_variances) is None:
            return None
        squares = np.square(self._evidence.canonical.unmixing @ self._evidence.prepared.whitening)
        unbounded = np.isinf(variances)
        errors = np.sqrt(np.where(unbounded, 0, variances) @ squares)
        return self._in_input_units(np.where(unbounded @ (squares > 0), np.inf, errors))

    @cached_property
    def bootstrap_standard_errors(self) -> Matrix | None:
        """The spread of each entry of `unmixing` over the refits, in its shape and units.

        These allow for autocorrelation. They are None unless `bootstrap` was set and at least two
        refits were usable.
        """
        if self._bootstrap is None:
            return None
        unmixings = self._bootstrap.unmixings @ self._evidence.prepared.whitening
        return self._in_input_units(unmixings.std(axis=0, ddof=1))

    @property
    def bootstrap(self) -> dict[str, int] | None:
        """The number of usable `refits`, and the resampled `block_length`; None without them."""
        if self._bootstrap is None:
            return None
        refits, block_length = len(self._bootstrap.unmixings), self._bootstrap.block_length
        return {"refits": refits, "block_length": block_length}

    @property
    def dependence(self) -> Matrix:
        """The dependence that remains between each pair of components, as a symmetric matrix.

        It runs from 0 for independence to 1 for a copy. The diagonal is 0.
        """
        return self._assessment.measured.dependence.strength

    @cached_property
    def preparation(self) -> Preparation:
        """What was done to the recording for the fit: the filter, the breaks, the rows left out."""
        return self._evidence.prepared.mended.describe(self._evidence.spec)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What may be wrong with the input or the fit. Causes come before their symptoms."""
        evidence = self._evidence
        found = find_warnings(self._assessment, self._groups)
        changes = self._agreement.notices() if self._agreement else ()
        return evidence.notices + evidence.prepared.notices + found + changes

    @cached_property
    def details(self) -> dict[str, Any]:
        """What the method chose, in plain JSON types. Each method has keys of its own."""
        details: dict[str, Any] = plain(self._evidence.details)
        return details

    def to_dict(self) -> dict[str, Any]:
        """Everything, in plain JSON types, with None for a figure that is not finite."""
        return {
            "converged": bool(self.converged),
            "iterations": int(self.iterations),
            "convergence_history": plain(self.convergence_history),
            "seconds": self.seconds,
            "rank": self.rank,
            "preparation": self.preparation.to_dict(),
            "components": [dict(vars(component)) for component in self.components],
            "channel_types": list(self.channel_types),
            "map_positions": _points(self.map_positions),
            "standard_errors": plain(self.standard_errors),
            "bootstrap_standard_errors": plain(self.bootstrap_standard_errors),
            "bootstrap": self.bootstrap,
            "dependence": plain(self.dependence),
            "warnings": [plain(vars(notice)) for notice in self.warnings],
            "details": self.details,
        }

    def __repr__(self) -> str:
        return f"<Diagnostics: converged={self.converged} after {self.iterations} iterations>"

    @cached_property
    def _assessment(self) -> Assessment:
        return Assessment(self._evidence, measure(self._evidence))

    @cached_property
    def _agreement(self) -> Agreement | None:
        alignment = self._evidence.canonical.alignment
        return None if alignment is None else compare(alignment, self._assessment)

    @cached_property
    def _groups(self) -> list[list[int]]:
        return self._labels.regrouped(members.tolist() for members in self._assessment.groups)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self._evidence.spec, self._evidence.canonical.model.n_channels)

    @cached_property
    def _labels(self) -> Labels:
        evidence, fit = self._evidence, self._evidence.canonical
        with using_threads(evidence.threads):
            return label_components(
                evidence.prepared,
                fit.unmixing,
                fit.model.mixing,
                self._layout,
                evidence.spec.sample_rate,
                evidence.references,
            )

    @cached_property
    def _bootstrap(self) -> MatchedRefits | None:
        return MatchedRefits.match(self._evidence.refits, self._evidence.canonical.unmixing)

    def _in_input_units(self, errors: Matrix) -> Matrix:
        with np.errstate(over="ignore"):
            scaled: Matrix = np.ldexp(errors, -self._evidence.prepared.samples.exponents)
        return scaled


def _isr_db(gain_variances: Matrix) -> Vector:
    with np.errstate(divide="ignore"):
        decibels: Vector = 10 * np.log10(interference(gain_variances))
    return decibels


def _points(rows: Matrix | None) -> list[list[float] | None] | None:
    return None if rows is None else [None if None in row else row for row in plain(rows)]


def plain(value: Any) -> Any:
    """JSON types alone, with None for a figure that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        is_finite = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if is_finite else plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
