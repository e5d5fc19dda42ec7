"""What a finished fit leaves for the diagnostics to examine."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from icacore.canonical import Canonical
from icacore.errors import Notice
from icacore.methods.base import Details, Solution
from icacore.prepare.whitening import Prepared
from icacore.spec import Spec
from icacore.stages import Output


@dataclass(frozen=True)
class Evidence:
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

    @property
    def lags(self) -> list[int]:
        return lags_of(self.spec)


def lags_of(spec: Spec) -> list[int]:
    """The lags of a method that goes by the sources' spectra; none for any other."""
    return [spec.options["lag"]] if "lag" in spec.options else list(spec.options.get("lags", ()))
