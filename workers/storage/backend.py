"""The two things that all processes share, Redis and the store, behind their interfaces."""

import time

from workers.record import lifecycle
from workers.record.job import JobRecord, Status
from workers.settings import Settings
from workers.storage.connection import connect
from workers.storage.heartbeats import Roster
from workers.storage.job_files import JobFiles, RecordCopy
from workers.storage.ledger import Ledger
from workers.storage.pairing import Pairing
from workers.storage.saved_models import Models
from workers.storage.store import open_store


class Backend:
    """Redis and the store, as one process sees them.

    It connects on first use, and again after a fork, so a child process may use its parent's.

    Attributes:
        settings: The settings that it was made from.
        redis: The connection.
        ledger: The job records.
        roster: The living workers.
        files: The jobs' files.
        pairing: The check that Redis and the store belong together.
        models: The models that are saved under a name.

    Raises:
        StartupError: If the URL of Redis or of the store cannot be used.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = connect(settings)
        self.ledger = Ledger(self.redis, settings)
        self.roster = Roster(self.redis)
        store = open_store(settings)
        self.files = JobFiles(store)
        self.pairing = Pairing(settings, self.redis, store)
        self.models = Models(self.redis, store, self.pairing, settings.max_models)

    def remove_job(self, job: JobRecord) -> None:
        """Remove a job's files and then its record. A job that is gone already is no error.

        In this order a removal that fails can be tried again, and no copy of the record is left
        from which the job could come back.

        Raises:
            Unavailable: If the job is not wholly removed.
        """
        self.pairing.check_for_removal()
        self.files.remove(job.id)
        self.ledger.remove(job.id)
        if not job.ended:  # A task may have stored something in between.
            self.files.remove(job.id)

    def restore_job(self, copy: RecordCopy) -> bool:
        """Record a job again from its copy, and tell whether it is still worth having.

        It is not if it has expired, or if its files are not all there.
        """
        job, now = copy.job, time.time()
        ended_at = now if job.finished_at is None else job.finished_at
        expires_at = job.expires_at or ended_at + self.settings.job_ttl_seconds
        if not copy.whole or expires_at <= now:
            return False
        if not job.ended and self.files.has_outcome(job.id):
            job.started_at = job.created_at
            lifecycle.end(job, Status.SUCCEEDED, now)
            self.files.save_record(job, copy.deployment)
        self.ledger.restore(job)
        return True

    def discard_if_deleted(self, job_id: str) -> None:
        """Remove what was stored for a job after it was deleted.

        A missing record proves nothing, as Redis may have lost it. A missing input does.
        """
        if not self.files.has_input(job_id):
            self.pairing.check(afresh=True)
            self.files.remove(job_id)
