"""Jobs and their results, as the client returns them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

import icacore
from icacore.arrays import Matrix, MaybeNone, Vector
from icacore.errors import Notice

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True, eq=False)
class Fit:
    """What a job found.

    Attributes:
        job_id: The job, for fetching its sources or its report.
        model: The fitted model with its labels, which can be applied to more data in this process.
        diagnostics: The `diagnostics` of the job's result, in plain JSON types.
    """

    job_id: str
    model: icacore.Model = field(repr=False)
    diagnostics: dict[str, Any] = field(repr=False)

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
        """The mean of each channel."""
        return self.model.mean

    @property
    def warnings(self) -> list[Notice]:
        """What may be wrong with the input or the fit; empty if nothing was noticed."""
        return [Notice.from_dict(warning) for warning in self.diagnostics["warnings"]]


@dataclass(frozen=True, eq=False)
class Result(Fit):
    """A `Fit` with its sources, as `Client.separate` returns it.

    Attributes:
        sources: Samples by components, with NaN where an incomplete sample was skipped.
    """

    sources: Matrix = field(repr=False)


@dataclass(frozen=True, eq=False)
class Job:
    """A job as it was at one moment. It does not change: ask `Client.job` for a later state.

    Attributes:
        id: Names the job in every other call.
        status: "queued", "running", "succeeded", "failed" or "cancelled".
        fraction: How much of the work is done, from 0 to 1.
        stage: What the job is doing, in words.
        document: The whole of the server's reply.
        exported_model: The model of a result that has no matrices, as that of `iva`. Use `fit`.
    """

    id: str
    status: Status
    fraction: float
    stage: str
    document: dict[str, Any] = field(repr=False)
    exported_model: icacore.Model | None = field(default=None, repr=False)

    @classmethod
    def of(cls, document: dict[str, Any]) -> Self:
        """From the server's JSON for a job."""
        progress = document["progress"]
        return cls(
            document["id"], document["status"], progress["fraction"], progress["stage"], document
        )

    @property
    def name(self) -> str | None:
        """As it was given; by default, the name of the file."""
        return self.document.get("name")

    @property
    def metadata(self) -> dict[str, str]:
        """As it was given."""
        return self.document.get("metadata") or {}

    @property
    def callback(self) -> dict[str, Any] | None:
        """How far the delivery to its `callback_url` has got; None if it has none."""
        return self.document.get("callback")

    @property
    def ended(self) -> bool:
        """Whether the job has succeeded, failed or been cancelled."""
        return self.status not in ("queued", "running")

    @property
    def fit(self) -> Fit | None:
        """What the job found; None until it has succeeded, and for a job from `Client.jobs`."""
        if (result := self.document.get("result")) is None:
            return None
        return Fit(self.id, self.exported_model or _model_in(result), result["diagnostics"])


def _model_in(result: dict[str, Any]) -> icacore.Model:
    if result["unmixing"] is None:
        raise ValueError("This result holds no model. Get the job from a client, which fetches it.")
    unmixing, mixing, mean = (np.array(result[key]) for key in ("unmixing", "mixing", "mean"))
    names, units = (tuple(result.get(key) or ()) or None for key in ("channel_names", "units"))
    model = icacore.Model(unmixing, mixing, mean, names, result["sample_rate"], units)
    return model.with_labels(result["diagnostics"]["components"])
