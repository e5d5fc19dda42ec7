"""What a finished fit leaves for the diagnostics to examine."""

from dataclasses import dataclass

from icacore.canonical import Canonical
from icacore.errors import Notice
from icacore.methods.base import Solution
from icacore.prepare import Prepared
from icacore.spec import Spec


@dataclass(frozen=True)
class Evidence:
    spec: Spec
    prepared: Prepared
    solution: Solution
    canonical: Canonical
    #: What the caller noticed while reading the input.
    notices: tuple[Notice, ...]
    threads: int | None
