"""The diagnostics of one fit. What needs the data again is computed when it is first read."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.diagnostics.bootstrap import MatchedRefits
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.measurements import Measurements, measure
from icacore.diagnostics.warnings import find_warnings
from icacore.errors import Notice


@dataclass(frozen=True)
class Component:
    #: Its share of the standardised channels' variance.
    explained_variance: float
    #: Excess kurtosis, which is 0 for a Gaussian.
    kurtosis: float
    skewness: float
    #: The predicted power of the other sources in this one, in decibels.
    isr_db: float | None
    #: From 0 to 1: how alike it comes back in the bootstrap's refits.
    stability: float | None


class Diagnostics:
    """A figure that the method cannot supply is None; an error without bound is infinite."""

    def __init__(self, evidence: Evidence, seconds: float) -> None:
        self._evidence = evidence
        self.converged = evidence.solution.convergence.converged
        self.iterations = evidence.solution.convergence.iterations
        self.convergence_history = evidence.solution.convergence.history
        self.seconds = seconds
        self.rank = evidence.prepared.rank

    @cached_property
    def components(self) -> tuple[Component, ...]:
        census, shares = self._measured.census, self._evidence.canonical.explained_variance
        unknown = np.full(len(shares), np.nan)
        columns = (
            shares,
            census.kurtosis,
            census.skewness,
            unknown
            if self._measured.gain_variances is None
            else _isr_db(self._measured.gain_variances),
            unknown if self._bootstrap is None else self._bootstrap.stability,
        )
        return tuple(Component(*figures) for figures in plain(np.column_stack(columns)))

    @cached_property
    def standard_errors(self) -> Matrix | None:
        """Of each entry of `unmixing`, by asymptotic theory for independent samples."""
        if (variances := self._measured.gain_variances) is None:
            return None
        squares = np.square(self._evidence.canonical.unmixing @ self._evidence.prepared.whitening)
        unbounded = np.isinf(variances)
        errors = np.sqrt(np.where(unbounded, 0, variances) @ squares)
        return self._in_input_units(np.where(unbounded @ (squares > 0), np.inf, errors))

    @cached_property
    def bootstrap_standard_errors(self) -> Matrix | None:
        if self._bootstrap is None:
            return None
        unmixings = self._bootstrap.unmixings @ self._evidence.prepared.whitening
        return self._in_input_units(unmixings.std(axis=0, ddof=1))

    @property
    def bootstrap(self) -> dict[str, int] | None:
        """How many refits were usable, and the length of the blocks that were resampled."""
        if self._bootstrap is None:
            return None
        refits, block_length = len(self._bootstrap.unmixings), self._bootstrap.block_length
        return {"refits": refits, "block_length": block_length}

    @property
    def dependence(self) -> Matrix:
        """What remains between each pair of sources, from 0 to 1. The diagonal is 0."""
        return self._measured.dependence.strength

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        evidence = self._evidence
        found = find_warnings(evidence, self._measured)
        return evidence.notices + evidence.prepared.notices + found

    @cached_property
    def details(self) -> dict[str, Any]:
        """What the method chose."""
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
            "components": [dict(vars(component)) for component in self.components],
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
    def _measured(self) -> Measurements:
        return measure(self._evidence)

    @cached_property
    def _bootstrap(self) -> MatchedRefits | None:
        return MatchedRefits.match(self._evidence.refits, self._evidence.canonical.unmixing)

    def _in_input_units(self, errors: Matrix) -> Matrix:
        with np.errstate(over="ignore"):
            scaled: Matrix = np.ldexp(errors, -self._evidence.prepared.samples.exponents)
        return scaled


def _isr_db(gain_variances: Matrix) -> Vector:
    interference = np.where(np.eye(len(gain_variances)), 0, gain_variances).sum(axis=1)
    with np.errstate(divide="ignore"):
        decibels: Vector = 10 * np.log10(interference)
    return decibels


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
