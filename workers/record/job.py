"""The record of a job: the one place where its state is kept."""

import json
import re
import secrets
import time
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from pydantic import BaseModel

from workers.errors import NewerFormat, NotFound

FORMAT_VERSION = 1


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


class Failure(BaseModel, frozen=True):
    code: str
    message: str
    #: Whether the request was at fault (an `InputError`), and not the service.
    bad_input: bool = False


class Idempotency(BaseModel, frozen=True):
    """A client's key, and a digest of everything in the request that it came with."""

    key: str
    fingerprint: str


class JobRequest(BaseModel, frozen=True):
    """What was asked for. The spec stays plain data, so that any later release can show it."""

    spec: dict[str, Any]
    notices: list[dict[str, Any]]
    samples: int
    channels: int
    timeout_seconds: float
    estimated_seconds: float
    idempotency: Idempotency | None = None


class Task(BaseModel):
    """One RQ job's worth of work: a group of pieces or, with no group, the step between stages."""

    group: int | None = None
    tries: int = 0
    #: The last sign of life. None while the task is known to wait in RQ.
    seen_at: float | None = None
    started: bool = False
    #: The part of the whole job that this task has done so far.
    gain: float = 0.0


class Work(BaseModel):
    """How far the workers have come."""

    #: Into how many groups each stage so far was cut.
    stages: list[int] = []
    #: How many groups of the last stage have been handed to RQ.
    dispatched: int = 0
    #: The tasks that wait or run, by RQ job id. An id is never used twice.
    tasks: dict[str, Task] = {}
    issued: int = 0
    #: The time for which at least one task ran, counted up to `clocked_at`.
    seconds: float = 0.0
    clocked_at: float = 0.0


class JobRecord(BaseModel):
    """Times are seconds since the epoch."""

    id: str
    owner: str
    request: JobRequest
    status: Status = Status.QUEUED
    fraction: float = 0.0
    stage: str = "queued"
    created_at: float
    started_at: float | None = None
    finished_at: float | None = None
    expires_at: float | None = None
    error: Failure | None = None
    work: Work = Work()

    @property
    def ended(self) -> bool:
        return self.status not in (Status.QUEUED, Status.RUNNING)

    @property
    def method(self) -> str:
        return str(self.request.spec["method"])

    def expired(self, now: float) -> bool:
        return self.expires_at is not None and self.expires_at <= now

    def to_fields(self, *, with_request: bool = True) -> dict[str, str]:
        """The fields of a Redis hash. The request is apart: it may be long, and never changes."""
        fields = {
            "format_version": str(FORMAT_VERSION),
            "state": self.model_dump_json(exclude={"request"}),
        }
        if with_request:
            # The standard library keeps integers of any size, as a seed may be.
            fields["request"] = json.dumps(self.request.model_dump())
        return fields

    @classmethod
    def from_fields(cls, fields: Mapping[Any, Any]) -> "JobRecord | None":
        if not fields:
            return None
        check_format(int(fields[b"format_version"]), "This job")
        return cls(**json.loads(fields[b"state"]), request=json.loads(fields[b"request"]))


def visible(job: JobRecord | None, owner_digest: str) -> JobRecord:
    """Another owner's job and an expired one are refused exactly as one that never was."""
    if job is None or job.owner != owner_digest or job.expired(time.time()):
        raise no_such_job()
    return job


def no_such_job() -> NotFound:
    return NotFound(
        "job_not_found", "There is no job with this id. It may have expired or been deleted."
    )


def new_job_id() -> str:
    """The time in microseconds, then 72 random bits: ids sort by age and cannot be guessed."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def is_job_id(text: str) -> bool:
    return re.fullmatch("[0-9a-f]{32}", text) is not None


def creation_time(job_id: str) -> float:
    return int(job_id[:14], 16) / 1e6


def check_format(version: int, what: str) -> None:
    if version > FORMAT_VERSION:
        raise NewerFormat(
            "newer_format",
            f"{what} is stored in format {version}, and this release of unmix reads formats up "
            f"to {FORMAT_VERSION}. Upgrade unmix to open it.",
        )
