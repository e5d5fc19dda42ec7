"""The two things that all processes share, Redis and the store, behind their interfaces."""

from workers.settings import Settings
from workers.storage.connection import connect
from workers.storage.heartbeats import Roster
from workers.storage.job_files import JobFiles
from workers.storage.ledger import Ledger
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

    Raises:
        StartupError: If the store's URL is of a kind that cannot be used.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = connect(settings)
        self.ledger = Ledger(self.redis, settings)
        self.roster = Roster(self.redis)
        self.files = JobFiles(open_store(settings))

    def remove_job(self, job_id: str) -> None:
        """Remove a job's record and then its files. A job that is gone already is no error.

        A crash in between leaves files without a record, which the janitor sweeps up. The other
        order would leave a job that can be seen but not opened.
        """
        self.ledger.remove(job_id)
        self.files.remove(job_id)
