"""The diagnostics of one fit."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from icacore.diagnostics.evidence import Evidence
from icacore.errors import Notice


class Diagnostics:
    def __init__(self, evidence: Evidence, seconds: float) -> None:
        self._evidence = evidence
        self.converged = evidence.solution.convergence.converged
        self.iterations = evidence.solution.convergence.iterations
        self.seconds = seconds
        self.rank = evidence.prepared.rank

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        return self._evidence.notices + self._evidence.prepared.notices

    @cached_property
    def details(self) -> dict[str, Any]:
        evidence = self._evidence
        details: dict[str, Any] = plain(evidence.solution.describe(evidence.canonical.arrangement))
        return details

    def to_dict(self) -> dict[str, Any]:
        shares = self._evidence.canonical.explained_variance
        return {
            "converged": self.converged,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "rank": self.rank,
            "components": [{"explained_variance": float(share)} for share in shares],
            "warnings": [plain(notice.to_dict()) for notice in self.warnings],
            "details": self.details,
        }


def plain(value: Any) -> Any:
    """JSON types alone, with None for a figure that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
