"""Jobs and their results, as the client returns them."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from icacore import Model, Notice
from icacore.arrays import Matrix, Vector

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True, eq=False)
class Fit:
    """What a job found. `model` applies it to new data in this process."""

    job_id: str
    model: Model = field(repr=False)
    diagnostics: dict[str, Any] = field(repr=False)

    @property
    def unmixing(self) -> Matrix:
        return self.model.unmixing

    @property
    def mixing(self) -> Matrix:
        return self.model.mixing

    @property
    def mean(self) -> Vector:
        return self.model.mean

    @property
    def warnings(self) -> list[Notice]:
        return [Notice.from_dict(warning) for warning in self.diagnostics["warnings"]]


@dataclass(frozen=True, eq=False)
class Result(Fit):
    """A fit with its sources, samples by components; NaN where a sample was skipped."""

    sources: Matrix = field(repr=False)


@dataclass(frozen=True, eq=False)
class Job:
    """A job at one moment. `document` is the whole of the server's reply."""

    id: str
    status: Status
    fraction: float
    stage: str
    document: dict[str, Any] = field(repr=False)

    @classmethod
    def of(cls, document: dict[str, Any]) -> Self:
        progress = document["progress"]
        return cls(
            document["id"], document["status"], progress["fraction"], progress["stage"], document
        )

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def fit(self) -> Fit | None:
        """None until the job has succeeded, and in a list of jobs."""
        if (result := self.document.get("result")) is None:
            return None
        unmixing, mixing, mean = (np.array(result[key]) for key in ("unmixing", "mixing", "mean"))
        names = tuple(result["channel_names"] or ()) or None
        model = Model(unmixing, mixing, mean, names, result["sample_rate"])
        return Fit(self.id, model, result["diagnostics"])
