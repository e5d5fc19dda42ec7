"""What the API can do with jobs. Every call blocks, and is safe from any thread.

`owner` is any text that stands for a client. Ids and names may come straight from a URL.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

import icacore
from icacore.arrays import Matrix
from workers import intake
from workers.errors import Conflict, NotFound, Unavailable
from workers.intake import Submission
from workers.record import lifecycle
from workers.record.job import JobRecord, Status, is_job_id, visible
from workers.settings import Settings
from workers.storage import keys
from workers.storage.backend import Backend
from workers.storage.job_files import Outcome
from workers.storage.saved_models import Models, no_such_model


@dataclass(frozen=True)
class Readiness:
    redis: bool
    store: bool
    workers: int


class Jobs:
    def __init__(self, settings: Settings) -> None:
        self.backend = Backend(settings)
        self.models = Models(self.backend.redis, settings.max_models)
        self._ledger = self.backend.ledger
        self._files = self.backend.files

    def close(self) -> None:
        self.backend.redis.close()

    def is_light(self, submission: Submission) -> bool:
        """Whether to `run` it and not `enqueue` it. Checks the limits, and does no I/O."""
        return intake.is_light(self.backend.settings, submission)

    def run(self, submission: Submission) -> tuple[JobRecord, Outcome | None]:
        """Fit in this thread. Bad data raises `InputError` and leaves no record.

        There is no outcome if the job timed out, if its idempotency key already had a job, or if
        it proved so much slower than its estimate that it was queued after all.
        """
        return intake.run(self.backend, submission)

    def enqueue(self, submission: Submission) -> JobRecord:
        """On return, the input and the record are on disk."""
        return intake.enqueue(self.backend, submission)

    def check_room(self) -> None:
        self._ledger.check_room()

    def get(self, owner: str, job_id: str) -> JobRecord:
        return visible(self._ledger.find(job_id), keys.digest(owner))

    def queue_position(self, job: JobRecord) -> int | None:
        """How many jobs wait ahead of this one."""
        return self._ledger.position(job.id) if job.status is Status.QUEUED else None

    def page(
        self, owner: str, status: Status | None = None, limit: int = 50, cursor: str | None = None
    ) -> tuple[list[JobRecord], str | None]:
        """Jobs, newest first, and the cursor of the next page if there is one."""
        if cursor is not None and not is_job_id(cursor):
            message = "`cursor` is not one that a page of jobs gave. Leave it out to start again."
            raise icacore.InputError("invalid_cursor", message)
        ids = self._ledger.newest(keys.digest(owner), status, limit + 1, cursor)
        jobs = [
            job
            for job in self._ledger.find_all(ids[:limit])
            if status in (None, job.status) and not job.expired(time.time())
        ]
        return jobs, ids[limit - 1] if len(ids) > limit else None

    def cancel(self, owner: str, job_id: str) -> JobRecord:
        def call_off(job: JobRecord, now: float) -> None:
            if job.ended:
                message = f"The job has already ended ({job.status}). Delete it to remove it."
                raise Conflict("job_ended", message)
            lifecycle.end(job, Status.CANCELLED, now)

        job = self.get(owner, job_id)
        return visible(self._ledger.change(job.id, call_off), job.owner)

    def delete(self, owner: str, job_id: str) -> None:
        self.backend.remove_job(self.get(owner, job_id).id)

    def outcome(self, job: JobRecord) -> Outcome:
        if job.status is not Status.SUCCEEDED:
            advice = "Submit it again." if job.ended else "Wait for it to end."
            message = f"The job has no result: its status is '{job.status}'. {advice}"
            raise Conflict("job_not_succeeded", message)
        return self._files.outcome(job.id)

    def input(self, job: JobRecord) -> NDArray[Any]:
        """Samples by channels, mapped read-only."""
        return self._files.input(job.id)

    def source_blocks(self, job: JobRecord, model: icacore.Model) -> Iterator[Matrix]:
        """The sources, a row for each sample (NaN where it was missing), in constant memory."""
        blocks = self._files.input_blocks(job.id)
        return (model.transform(block, missing="skip") for block in blocks)

    def model(self, owner: str, id_or_name: str) -> icacore.Model:
        if not is_job_id(id_or_name):
            return self.models.get(owner, id_or_name)
        try:
            job = self.get(owner, id_or_name)
        except NotFound:
            raise no_such_model() from None
        return self.outcome(job).model

    def readiness(self) -> Readiness:
        workers, store = None, False
        with suppress(Unavailable):
            workers = self.backend.roster.count()
        with suppress(Unavailable):
            self._files.probe()
            store = True
        return Readiness(redis=workers is not None, store=store, workers=workers or 0)
