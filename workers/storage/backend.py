"""The two things that all processes share, Redis and the store, behind their interfaces."""

from workers.settings import Settings
from workers.storage.connection import connect
from workers.storage.heartbeats import Roster
from workers.storage.job_files import JobFiles
from workers.storage.ledger import Ledger
from workers.storage.store import open_store


class Backend:
    """Connects on first use, and again after a fork."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = connect(settings)
        self.ledger = Ledger(self.redis, settings)
        self.roster = Roster(self.redis)
        self.files = JobFiles(open_store(settings))

    def remove_job(self, job_id: str) -> None:
        """The record goes first: files without one are swept up, but the reverse would be a lie."""
        self.ledger.remove(job_id)
        self.files.remove(job_id)
