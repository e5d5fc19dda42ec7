"""What a finished fit leaves for the diagnostics to examine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from icacore.canonical import Canonical
from icacore.errors import Notice
from icacore.methods import METHODS
from icacore.methods.base import Details, Solution, Traits
from icacore.prepare.whitening import Prepared
from icacore.spec import Spec
from icacore.stages import Output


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

    @cached_property
    def details(self) -> Details:
        return self.solution.describe(self.canonical.arrangement)

    @cached_property
    def traits(self) -> Traits:
        return METHODS[self.spec.method].traits(self.spec.method_options)
