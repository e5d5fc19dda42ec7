"""The record of a job: the one place where its state is kept.

The names of the fields here are the stored format. A change to them must raise `FORMAT_VERSION`,
and records in the earlier formats must still open.
"""

import json
import re
import secrets
import time
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from pydantic import BaseModel

from workers.errors import NewerFormat, NotFound

#: The version of all that is stored: records, files and saved models.
FORMAT_VERSION = 2


class Status(StrEnum):
    """Where a job stands. `succeeded`, `failed` and `cancelled` are final."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


class Failure(BaseModel, frozen=True):
    """Why a job failed: a stable `code`, and a `message` that is safe to show the client."""

    code: str
    message: str
    #: Whether the request was at fault (an `InputError`), and not the service.
    bad_input: bool = False


class Idempotency(BaseModel, frozen=True):
    """What lets a client repeat a request without making a second job.

    Attributes:
        key: The client's own key. In a record it is replaced by its digest.
        fingerprint: A digest of everything in the request, which tells a repeat from another
            request under the same key.
    """

    key: str
    fingerprint: str


class JobRequest(BaseModel, frozen=True):
    """What was asked for. It never changes once the job is recorded.

    Attributes:
        spec: The `icacore.Spec`, as plain data so that any later release can show it.
        notices: The warnings from reading the file, each as `icacore.Notice.to_dict` gives it.
        samples: The number of rows of the input.
        channels: The number of columns of the input.
        timeout_seconds: The limit on `Work.seconds`.
        estimated_seconds: How long the fit is expected to take, which decides how it is split.
        idempotency: The client's key, if it sent one.
        name: What the client calls the job; by default, the name of its file.
        metadata: The client's own small map of text to text.
        callback_url: Where to send an event when the job ends.
        align_to: The name or id of the model to align to, of which the store has a copy.
        reading: What the API has noted of the original file, whether or not that is stored.
        traces: How many unfitted traces of the types "eog" and "ecg" are stored, for the labels.
    """

    spec: dict[str, Any]
    notices: list[dict[str, Any]]
    samples: int
    channels: int
    timeout_seconds: float
    estimated_seconds: float
    idempotency: Idempotency | None = None
    name: str | None = None
    metadata: dict[str, str] = {}
    callback_url: str | None = None
    align_to: str | None = None
    reading: dict[str, Any] | None = None
    traces: dict[str, int] = {}


class Task(BaseModel):
    """What a worker takes from the queue, as one RQ job.

    Attributes:
        group: Which group of the latest stage to run. None for the step that leads to the next
            stage or to the result.
        tries: How often this work has been started, counting the tasks that this one replaces.
        seen_at: The last sign of life, from which the lease runs. None while the task is known to
            wait in the queue.
        started: Whether a worker has claimed it.
        gain: The fraction of the whole job that this task has done so far.
    """

    group: int | None = None
    tries: int = 0
    seen_at: float | None = None
    started: bool = False
    gain: float = 0.0


class Work(BaseModel):
    """How far the workers have come.

    Attributes:
        stages: For each stage so far, the number of groups into which it was cut.
        dispatched: How many groups of the latest stage have been given a task.
        tasks: The tasks that wait or run, by id.
        issued: How many tasks the job has ever had. It numbers them, so no id is used twice.
        seconds: The time for which at least one task ran. Waiting in the queue does not count.
        clocked_at: The moment up to which `seconds` has been counted.
    """

    stages: list[int] = []
    dispatched: int = 0
    tasks: dict[str, Task] = {}
    issued: int = 0
    seconds: float = 0.0
    clocked_at: float = 0.0


class DeliveryStatus(StrEnum):
    """Where a callback stands. `delivered` and `failed` are final."""

    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"


class DeliveryError(StrEnum):
    """Why an attempt at a callback got no HTTP status."""

    CONNECTION = "connection"
    TLS = "tls"
    TIMEOUT = "timeout"
    BAD_REPLY = "bad_reply"
    NOT_ALLOWED = "not_allowed"


class Delivery(BaseModel, frozen=True):
    """How far a job's callback has come.

    Attributes:
        status: Where it stands.
        attempts: How many have begun.
        http_status: Of the reply to the last attempt that ended.
        error: Why that attempt had no reply.
        next_attempt_at: When one is next due. During an attempt, this is the end of its lease.
    """

    status: DeliveryStatus = DeliveryStatus.PENDING
    attempts: int = 0
    http_status: int | None = None
    error: DeliveryError | None = None
    next_attempt_at: float | None = None


class JobRecord(BaseModel):
    """All that is known of a job, apart from its files. Times are seconds since the epoch.

    A record is a snapshot. To alter the stored one, pass a change to `Ledger.change`.

    Attributes:
        id: From `new_job_id`.
        owner: The digest of the text that stands for the client.
        request: What was asked for.
        status: Where the job stands.
        fraction: How much is done, from 0 to 1. It never falls.
        stage: What is happening, in words for the client, such as "restart 4 of 10".
        created_at: When the job was accepted.
        started_at: When work on it began.
        finished_at: When it ended, in whichever way.
        expires_at: When it will be removed. The ledger sets this as the job ends.
        error: The reason, if it failed.
        work: Its stages and tasks.
        callback: The delivery of its callback, once it has ended, if one was asked for.
    """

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
    callback: Delivery | None = None

    @property
    def ended(self) -> bool:
        """Whether the job has succeeded, failed or been cancelled."""
        return self.status not in (Status.QUEUED, Status.RUNNING)

    @property
    def method(self) -> str:
        """The name of the method that was asked for."""
        return str(self.request.spec["method"])

    def expired(self, now: float) -> bool:
        """Whether the job's time is up, even if the janitor has not removed it yet."""
        return self.expires_at is not None and self.expires_at <= now

    def to_fields(self, *, with_request: bool = True) -> dict[str, str]:
        """The record as the fields of a Redis hash.

        The request has a field of its own, because it may be long and never changes. An update
        leaves it out, with `with_request=False`.
        """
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
        """Read a Redis hash. An empty one, which is how Redis shows a missing key, gives None.

        Raises:
            NewerFormat: If a later release wrote it.
        """
        if not fields:
            return None
        check_format(int(fields[b"format_version"]), "This job")
        return cls(**json.loads(fields[b"state"]), request=json.loads(fields[b"request"]))


def visible(job: JobRecord | None, owner_digest: str) -> JobRecord:
    """Give back `job` if this owner may see it.

    Raises:
        NotFound: If it is None, expired or another owner's. All three read the same, so that
            nobody learns which ids exist.
    """
    if job is None or job.owner != owner_digest or job.expired(time.time()):
        raise no_such_job()
    return job


def no_such_job() -> NotFound:
    """The error for a job that is missing, or that the caller may not see."""
    return NotFound(
        "job_not_found", "There is no job with this id. It may have expired or been deleted."
    )


def new_job_id() -> str:
    """Make an id: the time in microseconds, then 72 random bits, as 32 hexadecimal digits.

    Ids therefore sort by age, and cannot be guessed.
    """
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def is_job_id(text: str) -> bool:
    """Whether `text` has the form of a job's id, and so is safe in a path or a Redis key.

    Example:
        >>> is_job_id(new_job_id()), is_job_id("my-model")
        (True, False)
    """
    return re.fullmatch("[0-9a-f]{32}", text) is not None


def creation_time(job_id: str) -> float:
    """When an id was made, in seconds since the epoch. It dates files that have no record."""
    return int(job_id[:14], 16) / 1e6


def check_format(version: int, what: str) -> None:
    """Check that this release can read something that was stored in format `version`.

    Raises:
        NewerFormat: If it cannot. The message begins with `what`, such as "This job".
    """
    if version > FORMAT_VERSION:
        raise NewerFormat(
            "newer_format",
            f"{what} is stored in format {version}, and this release of unmix reads formats up "
            f"to {FORMAT_VERSION}. Upgrade unmix to open it.",
        )
