"""A job, as clients see it."""

from datetime import UTC, datetime
from typing import Any, Self

from pydantic import BaseModel, Field

from service.api.middleware.phases import queue_reason
from service.api.middleware.prefix import public_path
from service.api.problems import ProblemDetails
from service.api.schemas.results import ResultReply
from workers import Delivery, DeliveryError, DeliveryStatus, JobRecord, Status


class ShapeReply(BaseModel, title="Shape"):
    """The size of the job's input."""

    samples: int
    channels: int


class ProgressReply(BaseModel, title="Progress"):
    """How much of the job is done, from 0 to 1, and what it is doing."""

    fraction: float = Field(ge=0, le=1)
    stage: str = Field(examples=["restart 4 of 10"])


class Links(BaseModel):
    """The paths of the job and of what it gives once it has succeeded."""

    self: str
    sources: str
    cleaned: str
    report: str
    model: str


class CallbackReply(BaseModel, title="Callback"):
    """How far the delivery of the job's event has come. It is pending while the job runs, too."""

    url: str
    status: DeliveryStatus
    attempts: int = Field(description="How many have begun.")
    http_status: int | None = Field(description="Of the reply to the last attempt.")
    error: DeliveryError | None = Field(description="Why the last attempt had no reply.")
    next_attempt_at: datetime | None

    @classmethod
    def of(cls, job: JobRecord) -> Self | None:
        """The job's callback, or None if it has none."""
        if job.request.callback_url is None:
            return None
        state = job.callback or Delivery()
        shown = dict(state) | {"next_attempt_at": _moment(state.next_attempt_at)}
        return cls(url=job.request.callback_url, **shown)


class JobSummary(BaseModel):
    """A job without its result."""

    id: str
    name: str | None = Field(description="As it was given; by default, the name of the file.")
    metadata: dict[str, str] = Field(description="As it was given.")
    status: Status
    method: str
    options: dict[str, Any] = Field(description="With every default filled in.")
    seed: int
    shape: ShapeReply
    progress: ProgressReply
    queue_position: int | None = Field(description="How many jobs wait ahead of this one.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description="When the job and its data will be removed.")
    error: ProblemDetails | None
    callback: CallbackReply | None = Field(description="Null without a `callback_url`.")
    links: Links

    @classmethod
    def of(cls, job: JobRecord, queue_position: int | None = None) -> Self:
        """Show a record to its owner, leaving out what concerns only the workers."""
        path = public_path(job_path(job))
        stage = (job.status is Status.QUEUED and queue_reason.get()) or job.stage
        return cls(
            id=job.id,
            name=job.request.name,
            metadata=job.request.metadata,
            status=job.status,
            method=job.method,
            options=job.request.spec["options"],
            seed=job.request.spec["seed"],
            shape=ShapeReply(samples=job.request.samples, channels=job.request.channels),
            progress=ProgressReply(fraction=min(job.fraction, 1.0), stage=stage),
            queue_position=queue_position,
            created_at=datetime.fromtimestamp(job.created_at, UTC),
            started_at=_moment(job.started_at),
            finished_at=_moment(job.finished_at),
            expires_at=_moment(job.expires_at),
            error=ProblemDetails.of_failure(job.error) if job.error else None,
            callback=CallbackReply.of(job),
            links=Links(
                self=path,
                sources=f"{path}/sources",
                cleaned=f"{path}/cleaned",
                report=f"{path}/report",
                model=public_path(f"/v1/models/{job.id}"),
            ),
        )


class JobReply(JobSummary, title="Job"):
    """A job, with its result once it has succeeded."""

    result: ResultReply | None


class JobPage(BaseModel):
    """One page of jobs, newest first."""

    jobs: list[JobSummary]
    next_cursor: str | None = Field(description="Pass it as `cursor`. Null on the last page.")


def job_path(job: JobRecord) -> str:
    """The job's path within the application. A `Location` gains any prefix on its way out."""
    return f"/v1/jobs/{job.id}"


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
