"""Periodic chores: replacing lost tasks, and removing expired jobs and orphaned files.

Every supervisor offers to do each chore, and a short-lived key in Redis gives the turn to one of
them. The turn only saves effort: two janitors at the same chore do no harm. A record that a later
release wrote is left for that release's janitor.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from redis import RedisError

from workers.errors import NewerFormat, Unavailable
from workers.record import lifecycle
from workers.record.job import JobRecord, Status, creation_time
from workers.storage import keys
from workers.storage.backend import Backend
from workers.storage.connection import reaching_redis

log = logging.getLogger("workers.janitor")

Chore = Callable[[Backend], None]


def recover(backend: Backend) -> None:
    """Replace each task that RQ has dropped or whose worker has fallen silent.

    A job in the middle of a stage is also given more tasks if workers have joined since.
    """
    ledger = backend.ledger
    queued, running = ledger.unfinished(Status.QUEUED), ledger.unfinished(Status.RUNNING)
    with reaching_redis():
        waiting = ledger.queue.waiting()
    in_line = {lifecycle.job_id_of(task_id) for task_id in waiting}
    mend = partial(_mend, backend, waiting, backend.roster.count())
    for job_id in running + [job_id for job_id in queued if job_id not in in_line]:
        with suppress(NewerFormat):
            ledger.change(job_id, mend)


def expire(backend: Backend) -> None:
    """Remove the record and the files of each job whose time to live has passed."""
    for job_id in backend.ledger.expired():
        with suppress(NewerFormat):
            backend.remove_job(job_id)


def sweep(backend: Backend) -> None:
    """Remove files that have no record, once they are too old to be a submission under way."""
    cutoff = time.time() - backend.settings.orphan_seconds
    for job_id in backend.files.job_ids():
        if creation_time(job_id) < cutoff and not backend.ledger.exists(job_id):
            backend.files.remove(job_id)
            log.info("orphan removed", extra={"job_id": job_id})


def start_chores(backend: Backend, stop: threading.Event) -> None:
    """Start repeating the chores in the background, until `stop` is set.

    Each chore has its own thread, so that a slow store cannot delay recovery.
    """
    settings = backend.settings
    periods = {
        recover: settings.lease_seconds / 4,
        expire: min(max(settings.job_ttl_seconds / 4, 0.25), 10),
        sweep: max(settings.orphan_seconds / 4, 0.25),
    }
    for chore, period in periods.items():
        arguments = (backend, chore, period, stop)
        threading.Thread(target=_repeat, args=arguments, name=chore.__name__, daemon=True).start()


def _mend(backend: Backend, waiting: set[str], workers: int, job: JobRecord, now: float) -> None:
    for task_id in lifecycle.overdue(job, waiting, now, backend.settings.lease_seconds):
        log.warning("task lost", extra={"job_id": job.id, "task": task_id})
        lifecycle.retry(job, task_id, now, backend.settings.max_tries)
    lifecycle.dispatch(job, workers)


def _repeat(backend: Backend, chore: Chore, period: float, stop: threading.Event) -> None:
    pause = 0.0
    while not stop.wait(pause):
        pause = period
        try:
            if _take_turn(backend, chore.__name__, period):
                chore(backend)
        except Unavailable:
            _await_redis(backend, stop)
        except Exception:
            log.exception("chore failed", extra={"chore": chore.__name__})


@reaching_redis()
def _take_turn(backend: Backend, chore: str, period: float) -> bool:
    """Claim the chore for nine tenths of a period, so that it is free again by the next try."""
    return bool(backend.redis.set(keys.turn(chore), 1, nx=True, px=int(900 * period)))


def _await_redis(backend: Backend, stop: threading.Event) -> None:
    """Wait until Redis answers.

    The caller then pauses for a period, in which workers renew the leases that ran out during
    the outage. Otherwise their tasks would be taken for lost.
    """
    while not stop.wait(1):
        with suppress(RedisError):
            backend.redis.ping()
            return
