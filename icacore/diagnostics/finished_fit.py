"""What a finished fit leaves for the diagnostics to examine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from icacore.arrays import Indices, Matrix, RawData, Signals
from icacore.canonical import Canonical
from icacore.errors import Notice
from icacore.methods import METHODS
from icacore.methods.base import Details, Solution, Traits
from icacore.numerics.blocks import long_blocks
from icacore.prepare.samples import Samples
from icacore.prepare.whitening import Prepared
from icacore.spec import Spec
from icacore.stages import Output

# Below this many values, single precision saves too little time to be worth its rounding.
_LEAST_FOR_SINGLE_PRECISION = 250_000


@dataclass(frozen=True)
class Evidence:
    """What was asked for, the data as it was fitted, and the answer in its raw and final forms."""

    spec: Spec
    prepared: Prepared
    solution: Solution
    canonical: Canonical
    #: What the caller noticed while reading the input.
    notices: tuple[Notice, ...]
    threads: int | None
    #: The outputs of the bootstrap's pieces.
    refits: Sequence[Output] = ()
    #: Traces of the eyes and the heart that were not fitted, by type, with a row for each sample.
    references: Mapping[str, RawData] = field(default_factory=dict)

    @cached_property
    def details(self) -> Details:
        return self.solution.describe(self.canonical.arrangement)

    @cached_property
    def traits(self) -> Traits:
        return METHODS[self.spec.method].traits(self.spec.method_options)

    @property
    def shape(self) -> tuple[int, int]:
        """k and n: the number of components, and of samples in the fit."""
        return self.prepared.n_components, len(self.prepared.samples)

    @property
    def precision(self) -> type[np.floating[Any]]:
        """That in which the method's equations are evaluated."""
        k, n = self.shape
        return np.float32 if k * n >= _LEAST_FOR_SINGLE_PRECISION else np.float64

    def own_sources(self, times: Indices, view: Samples | None = None) -> tuple[Signals, Indices]:
        """Some samples of the sources as the method left them, as its equations want them.

        Args:
            times: Increasing positions among the samples.
            view: The recording as it is to be read; by default, as the fit saw it.

        Returns:
            The sources, of shape (k, m), and the positions among them that follow a break or a gap.
        """
        samples = self.prepared.samples if view is None else view
        rows = self.solution.unmixing @ self.prepared.whitening
        sources = np.empty((len(rows), len(times)), self.precision)
        for run in long_blocks(len(times), rows.shape[1]):
            first, last = times[run][[0, -1]]
            is_unbroken = last - first == run.stop - run.start - 1
            block = samples.read(slice(first, last + 1) if is_unbroken else times[run])
            sources[:, run] = rows @ (block - self.prepared.centre).T
        runs = np.searchsorted(samples.breaks, times, side="right")
        return sources, np.flatnonzero(np.diff(times + runs) != 1) + 1

    def arranged(self, pairs: Matrix) -> Matrix:
        """Matrices over pairs of the method's own sources, in the order of the components."""
        order = self.canonical.arrangement.order
        return pairs[..., order[:, None], order]
