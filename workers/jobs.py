"""What the API can do with jobs."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

from numpy.typing import NDArray

import icacore
from icacore.arrays import Matrix
from icacore.separation import FilteredSources
from workers import intake
from workers.errors import Conflict, NotFound, Unavailable
from workers.intake import Submission
from workers.readiness import Probe, Readiness
from workers.record import lifecycle
from workers.record.job import Idempotency, JobRecord, Status, is_job_id, visible
from workers.settings import Settings
from workers.storage import keys
from workers.storage.backend import Backend
from workers.storage.indexes import Wanted
from workers.storage.job_files import Outcome
from workers.storage.saved_models import no_such_model


class Jobs:
    """Submits, finds, cancels and deletes jobs, and opens their results.

    Every call blocks, and is safe from any thread. `owner` is any text that stands for a client,
    who sees only their own jobs and models. Ids and names may come straight from a URL.

    Besides the errors that each method names, any that uses Redis or the store may raise
    `Unavailable`, and any that reads what a later release stored may raise `NewerFormat`.

    Args:
        settings: Where Redis and the store are, and the limits. Nothing connects until it is used.

    Attributes:
        backend: Redis and the store.
        models: The models that are saved under a name.

    Example:
        >>> data = icacore.simulate(1000, seed=0).data
        >>> Jobs(Settings()).is_light(Submission(data, icacore.Spec.parse({"method": "fobi"})))
        True
    """

    def __init__(self, settings: Settings) -> None:
        self.backend = Backend(settings)
        self.models = self.backend.models
        self._probe = Probe(self.backend)
        self._ledger = self.backend.ledger
        self._files = self.backend.files

    def close(self) -> None:
        """Close the connections to Redis."""
        self.backend.redis.close()

    def is_light(self, submission: Submission) -> bool:
        """Whether to `run` the job rather than `enqueue` it. This does no I/O.

        Raises:
            LimitExceeded: If the job passes one of the server's limits.
            icacore.InputError: If no method can take data of this shape.
        """
        return intake.is_light(self.backend.settings, submission)

    def run(self, submission: Submission) -> tuple[JobRecord, Outcome | None]:
        """Fit a light job in this thread, and record it.

        Returns:
            The record, and the outcome if this call produced it. There is none if the job timed
            out, if its idempotency key already had a job, or if it proved so much slower than its
            estimate that it was queued after all.

        Raises:
            icacore.InputError: If the data cannot be separated. No record is left.
            JobsError: As for `enqueue`.
        """
        return intake.run(self.backend, submission)

    def enqueue(self, submission: Submission) -> JobRecord:
        """Queue a job. By the time this returns, its input and its record are stored.

        Returns:
            Its record, or that of the job which its idempotency key already has.

        Raises:
            icacore.InputError: If no method can take data of this shape.
            LimitExceeded: If the job passes one of the server's limits.
            QueueFull: If too many jobs wait already.
            IdempotencyMismatch: If its key was used for a different request.
        """
        return intake.enqueue(self.backend, submission)

    def replay(self, owner: str, idempotency: Idempotency | None) -> JobRecord | None:
        """The job that this idempotency key has already made, if there is one.

        Raises:
            IdempotencyMismatch: If the key was used for a different request.
        """
        return intake.replay(self.backend, owner, idempotency)

    def check_room(self) -> None:
        """Raise `QueueFull` if no job could be queued now. No place is reserved."""
        self._ledger.check_room()

    def get(self, owner: str, job_id: str) -> JobRecord:
        """The job's record as it stands. One that Redis has lost is first restored from the store.

        Raises:
            NotFound: If there is no such job, or it has expired, or it is another owner's.
        """
        owner = keys.digest(owner)
        job = self._ledger.find(job_id)
        if job is None and is_job_id(job_id):
            job = self._find_lost(owner, job_id)
        return visible(job, owner)

    def _find_lost(self, owner: str, job_id: str) -> JobRecord | None:
        deployment = self.backend.pairing.check().deployment
        copy = self._files.record(job_id)
        if copy and (copy.job.owner, copy.deployment) == (owner, deployment):
            self.backend.restore_job(copy)
        return self._ledger.find(job_id)

    def queue_position(self, job: JobRecord) -> int | None:
        """How many jobs wait ahead of this one, or None if it is not queued."""
        return self._ledger.position(job.id) if job.status is Status.QUEUED else None

    def page(
        self,
        owner: str,
        status: Status | None = None,
        limit: int = 50,
        cursor: str | None = None,
        *,
        name: str | None = None,
        metadata: Iterable[tuple[str, str]] = (),
    ) -> tuple[list[JobRecord], str | None]:
        """List an owner's jobs, newest first.

        Args:
            owner: Whose jobs to list.
            status: If given, only jobs with this status are listed.
            limit: The most jobs to give. A page that is not the last may still hold fewer.
            cursor: What the previous page gave, or None for the first page.
            name: If given, only jobs of exactly this name are listed.
            metadata: Keys with their values, all of which a job's metadata must hold.

        Returns:
            The jobs, and the cursor of the next page if there is one.

        Raises:
            icacore.InputError: If `cursor` does not have the form of one.
        """
        if cursor is not None and not is_job_id(cursor):
            message = "`cursor` is not one that a page of jobs gave. Leave it out to start again."
            raise icacore.InputError("invalid_cursor", message)
        wanted = Wanted(status, name, metadata)
        ids = self._ledger.newest(keys.digest(owner), wanted, limit + 1, cursor)
        found = self._ledger.find_all(ids[:limit])
        if len(found) < len(ids[:limit]):
            with suppress(Unavailable):
                self._ledger.prune(ids[:limit])
        now = time.time()
        jobs = [job for job in found if status in (None, job.status) and not job.expired(now)]
        return jobs, ids[limit - 1] if len(ids) > limit else None

    def cancel(self, owner: str, job_id: str) -> JobRecord:
        """End a job that waits or runs, and give its record. Its workers stop at their next beat.

        Raises:
            NotFound: As for `get`.
            Conflict: If the job has already ended.
        """

        def call_off(job: JobRecord, now: float) -> None:
            if job.ended:
                message = f"The job has already ended ({job.status}). Delete it to remove it."
                raise Conflict("job_ended", message)
            lifecycle.end(job, Status.CANCELLED, now)

        job = self.get(owner, job_id)
        return visible(self._ledger.change(job.id, call_off), job.owner)

    def delete(self, owner: str, job_id: str) -> None:
        """Remove a job and its files, stopping it if it runs.

        Raises:
            NotFound: As for `get`.
            NotRemoved: If the store has kept some of the files. The job stays, for another try.
        """
        self.backend.remove_job(self.get(owner, job_id))

    def outcome(self, job: JobRecord) -> Outcome:
        """Load a job's result and model.

        Raises:
            Conflict: If the job has not succeeded.
            NotFound: If its files are not in the store.
        """
        if job.status is not Status.SUCCEEDED:
            advice = "Submit it again." if job.ended else "Wait for it to end."
            message = f"The job has no result: its status is '{job.status}'. {advice}"
            raise Conflict("job_not_succeeded", message)
        try:
            return self._files.outcome(job.id)
        except NotFound:
            self.backend.pairing.check(afresh=True)  # It may be the store that is wrong.
            raise

    def input(self, job: JobRecord) -> NDArray[Any]:
        """The job's input: samples by channels, mapped read-only from a file.

        Raises:
            NotFound: If it is not in the store.
        """
        return self._files.input(job.id)

    def original(self, job: JobRecord) -> IO[bytes]:
        """The file that was sent, if the job's `Original` had any bytes.

        It is a real file, which can be mapped into memory. The caller closes it.

        Raises:
            NotFound: If it is not in the store.
        """
        return self._files.original(job.id)

    def reference(self, job: JobRecord) -> icacore.Model | None:
        """The model to which the job is aligned, as it was when the job was sent; or None.

        Raises:
            NotFound: If it is not in the store.
        """
        return self._files.reference(job)

    def source_blocks(self, job: JobRecord, model: icacore.Model) -> Iterator[Matrix]:
        """Apply `model` to the job's input in constant memory.

        Returns:
            Consecutive blocks of samples by components. A missing sample gives a row of NaN.

        Raises:
            NotFound: If the input is not in the store.
        """
        return model.transform_stream(self._files.input_blocks(job.id))

    def filtered_sources(self, job: JobRecord, model: icacore.Model) -> Iterable[Matrix]:
        """As `source_blocks`, but as the fit saw them. The input is read before this returns.

        Raises:
            NotFound: If the input is not in the store.
        """
        return FilteredSources(self.input(job), icacore.Spec.from_stored(job.request.spec), model)

    def model(self, owner: str, id_or_name: str) -> icacore.Model:
        """Load the model of a job, or one that was saved under a name.

        Raises:
            NotFound: If the owner has no such job or saved model.
            Conflict: If the job has not succeeded.
        """
        if not is_job_id(id_or_name):
            return self.models.get(owner, id_or_name)
        try:
            job = self.get(owner, id_or_name)
        except NotFound:
            raise no_such_model() from None
        return self.outcome(job).model

    def readiness(self) -> Readiness:
        """Whether a job would succeed now, and if not, why. An outage is reported, not raised.

        It answers within a few seconds whatever hangs, and callers share one recent probe.
        """
        return self._probe.readiness()

    def watch(self) -> None:
        """Look for a failover and a mismatch. Call it every few seconds: it returns at once."""
        self._probe.watch()

    def check_pairing(self) -> None:
        """Raise `Mismatch` if Redis and the store were last seen to differ. This does no I/O."""
        self.backend.pairing.check_last()
