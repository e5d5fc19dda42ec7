"""The two ways in for a job: fitted at once if it is light, or queued.

Both leave the same record and files, so nothing that comes later needs to know which it was.
The API reaches these functions through `Jobs`, which documents their errors.
"""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

import icacore
from icacore.stages import Progress
from workers.errors import QueueFull, Unavailable
from workers.execution.fitting import separation
from workers.limits import check_limits
from workers.record import lifecycle
from workers.record.job import Idempotency, JobRecord, JobRequest, Status, creation_time, new_job_id
from workers.settings import Settings
from workers.storage import keys
from workers.storage.backend import Backend
from workers.storage.job_files import Columns, Outcome, stacked_traces

#: A job that needs more memory than this is queued, however quick it is.
_LIGHT_BYTES = 128 * 2**20
#: A light job that takes this many times `light_seconds` was misjudged, and moves to the queue.
_OVERRUN = 10


@dataclass(frozen=True)
class Original:
    """The file that a job's data was read from. It is kept, so that it can be given back cleaned.

    Attributes:
        chunks: Gives the file's bytes, from the start at each call.
        size: How many there are; 0 if only `reading` is worth keeping.
        reading: The fields with which it was read, in plain JSON types.
    """

    chunks: Callable[[], Iterable[bytes]]
    size: int
    reading: dict[str, Any]


@dataclass(frozen=True)
class StoredInput:
    """The recording of an earlier job, which a new one shares with it.

    Attributes:
        job_id: The earlier job, which must be the same owner's.
        shape: The numbers of samples and of channels.
        reading: As for `Original`.
        traces: As in the earlier job's request.
    """

    job_id: str
    shape: tuple[int, int]
    reading: dict[str, Any] | None = None
    traces: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Submission:
    """A request for a job, already decoded.

    Attributes:
        data: Samples by channels, whatever `spec.orientation` says of the client's file.
        spec: How to separate it.
        owner: Any text that stands for the client. Only its digest is stored.
        notices: The warnings from reading the file, which are passed on to the result.
        timeout_seconds: The client's time limit. The server's applies if it is shorter, or if this
            is None.
        idempotency: The client's key, if it sent one.
        name: What the client calls the job.
        metadata: The client's own small map of text to text.
        callback_url: Where to send an event when the job ends.
        original: The file, unless it holds nothing that `data` and `spec` do not.
        align_to: What the client calls `reference`.
        reference: The model whose order and signs the components take. The job keeps a copy.
        traces: Under "eog" and "ecg", those channels that are not fitted but help the labels, each
            with a value for each sample. A `StoredInput` brings its own.
    """

    data: NDArray[Any] | StoredInput
    spec: icacore.Spec
    owner: str = ""
    notices: Sequence[icacore.Notice] = ()
    timeout_seconds: float | None = None
    idempotency: Idempotency | None = None
    name: str | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    callback_url: str | None = None
    original: Original | None = None
    align_to: str | None = None
    reference: icacore.Model | None = None
    traces: Mapping[str, Columns] = field(default_factory=dict)

    @property
    def reading(self) -> dict[str, Any] | None:
        """What is known of how the file was read."""
        source = self.data if isinstance(self.data, StoredInput) else self.original
        return source.reading if source else None

    @property
    def trace_counts(self) -> dict[str, int]:
        """How many traces it has of each type."""
        if isinstance(self.data, StoredInput):
            return dict(self.data.traces)
        return {kind: len(columns) for kind, columns in self.traces.items()}


class _OutOfTime(Exception):
    """Raised from a fit's monitor, to stop it."""


def is_light(settings: Settings, submission: Submission) -> bool:
    """Whether the job is expected to be quick and small enough to fit in the API's process."""
    cost = _cost(settings, submission)
    trace_bytes = 8 * submission.data.shape[0] * sum(submission.trace_counts.values())
    return cost.seconds < settings.light_seconds and cost.bytes + trace_bytes <= _LIGHT_BYTES


def replay(backend: Backend, owner: str, idempotency: Idempotency | None) -> JobRecord | None:
    """The job that this idempotency key has already made, if there is one."""
    return backend.ledger.replay(keys.digest(owner), _as_stored(idempotency))


def enqueue(backend: Backend, submission: Submission) -> JobRecord:
    """Store the input and queue the job, or give the job that its idempotency key already has."""
    job = _new_job(backend.settings, submission)
    if earlier := backend.ledger.replay(job.owner, job.request.idempotency):
        return earlier
    try:
        backend.ledger.check_room()
    except QueueFull:
        # A twin of this request may have just taken the last place.
        if earlier := backend.ledger.replay(job.owner, job.request.idempotency):
            return earlier
        raise
    lifecycle.accept(job)
    return _record(backend, job, submission, None)


def run(backend: Backend, submission: Submission) -> tuple[JobRecord, Outcome | None]:
    """Fit the job in this thread, and then record it as ended.

    Nothing is stored until the fit is over, so a crash on the way leaves nothing to recover.
    """
    job = _new_job(backend.settings, submission)
    if earlier := backend.ledger.replay(job.owner, job.request.idempotency):
        return earlier, None
    patience = _OVERRUN * max(backend.settings.light_seconds, 0.5)
    data = submission.data
    if isinstance(data, StoredInput):
        traces = backend.files.traces(data.job_id, data.traces)
        data = backend.files.input(data.job_id)
    else:
        traces = {kind: stacked_traces(each) for kind, each in submission.traces.items()}
    job.started_at, began = time.time(), time.monotonic()
    outcome = _fit_within(
        job, data, submission.reference, traces, min(patience, job.request.timeout_seconds)
    )
    job.work.seconds = time.monotonic() - began
    if job.work.seconds > job.request.timeout_seconds:
        outcome = None
        lifecycle.end(job, Status.FAILED, time.time(), lifecycle.timed_out(job))
    elif outcome is None:
        return enqueue(backend, submission), None
    else:
        lifecycle.end(job, Status.SUCCEEDED, time.time())
    recorded = _record(backend, job, submission, outcome)
    return recorded, outcome if recorded.id == job.id else None


def _cost(settings: Settings, submission: Submission) -> icacore.Cost:
    """Estimate the job's time and memory, refusing a job that passes a limit."""
    samples, channels = submission.data.shape
    icacore.check_shape(samples, channels)
    submission.spec.check_against(samples, channels)
    check_limits(settings, submission.spec, samples, channels)
    return icacore.estimate_cost(submission.spec, samples, channels)


def _new_job(settings: Settings, submission: Submission) -> JobRecord:
    limit = settings.job_timeout_seconds
    request = JobRequest(
        spec=submission.spec.model_dump(mode="json"),
        notices=[notice.to_dict() for notice in submission.notices],
        samples=submission.data.shape[0],
        channels=submission.data.shape[1],
        timeout_seconds=min(submission.timeout_seconds or limit, limit),
        estimated_seconds=_cost(settings, submission).seconds,
        idempotency=_as_stored(submission.idempotency),
        name=submission.name,
        metadata=dict(submission.metadata),
        callback_url=submission.callback_url,
        align_to=None if submission.reference is None else submission.align_to or "",
        reading=submission.reading,
        traces=submission.trace_counts,
    )
    job_id, owner = new_job_id(), keys.digest(submission.owner)
    return JobRecord(id=job_id, owner=owner, request=request, created_at=creation_time(job_id))


def _as_stored(idempotency: Idempotency | None) -> Idempotency | None:
    return idempotency and idempotency.model_copy(update={"key": keys.digest(idempotency.key)})


def _fit_within(
    job: JobRecord,
    data: NDArray[Any],
    reference: icacore.Model | None,
    traces: Mapping[str, NDArray[Any]],
    seconds: float,
) -> Outcome | None:
    """Fit the job, or give None if it is still running after `seconds`."""
    deadline = time.monotonic() + seconds

    def watch_clock(progress: Progress) -> None:
        if time.monotonic() > deadline:
            raise _OutOfTime

    with suppress(_OutOfTime):
        return Outcome.of(separation(job, data, watch_clock, 1, reference, traces).run())
    return None


def _record(
    backend: Backend, job: JobRecord, submission: Submission, outcome: Outcome | None
) -> JobRecord:
    """Store the files and then the record, so that a job that can be seen is complete.

    If a twin with the same idempotency key got in first, that job is given instead.
    """
    deployment = backend.pairing.check().deployment
    sent, data = submission.original, submission.data
    source = data.job_id if isinstance(data, StoredInput) else data
    original = (sent.chunks(), sent.size) if sent and sent.size else None
    try:
        backend.files.save_new(
            job, deployment, source, original, outcome, submission.reference, submission.traces
        )
        _check_not_swept(backend.settings, job)
        recorded = backend.ledger.create(job)
    except Exception:
        _discard_unless_recorded(backend, job)
        raise
    if recorded.id != job.id:
        _discard_unless_recorded(backend, job)
    with suppress(Unavailable):  # The janitor does the same, later.
        backend.pairing.confirm()
    return recorded


def _check_not_swept(settings: Settings, job: JobRecord) -> None:
    """Refuse to record a job whose files are so old that the janitor may be removing them."""
    if time.time() - job.created_at > 0.9 * settings.orphan_seconds:
        raise Unavailable(
            "storage_unavailable",
            "Storing the data took so long that it could be taken for an orphan "
            f"(UNMIX_ORPHAN_SECONDS is {settings.orphan_seconds:g}). Try again.",
        )


def _discard_unless_recorded(backend: Backend, job: JobRecord) -> None:
    """When Redis cannot say whether the record was written, the files are left to the janitor."""
    with suppress(Unavailable):
        if not backend.ledger.exists(job.id):
            backend.files.remove(job.id)
