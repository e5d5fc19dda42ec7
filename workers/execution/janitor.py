"""Periodic chores: replacing lost tasks, keeping the store's copies, and removing what is old.

Every supervisor offers to do each chore, and a short-lived key in Redis gives the turn to one of
them. The turn only saves effort: two janitors at the same chore do no harm. A record that a later
release wrote is left for that release's janitor. A process whose Redis and store do not belong
together does no chore, and takes no turn from those that would.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from workers.errors import NewerFormat, NotRemoved, RedisFull, StartupError, Unavailable
from workers.record import lifecycle
from workers.record.job import JobRecord, Status, creation_time
from workers.storage import keys, redis_checks
from workers.storage.backend import Backend
from workers.storage.connection import reaching_redis
from workers.storage.pairing import Evidence, Mark

log = logging.getLogger("workers.janitor")

Chore = Callable[[Backend], None]

#: Files of this age whose record is missing are no longer taken for a submission under way.
_LOST_SECONDS = 60
#: For how long a start waits to learn whether Redis and the store belong together.
_START_SECONDS = 5
#: The longest pause after Redis or the store has failed a chore.
_RETRY_SECONDS = 10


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
    """Remove each job whose time to live has passed, and index entries that have no record."""
    ledger = backend.ledger
    expired = ledger.expired()
    ledger.prune(expired + ledger.unfinished(Status.QUEUED) + ledger.unfinished(Status.RUNNING))
    for job_id in expired:
        with suppress(NewerFormat, NotRemoved):
            if job := ledger.find(job_id):
                backend.remove_job(job)


def copy_records(backend: Backend) -> None:
    """Give the store the final record of each job that has ended since its record was copied."""
    for job_id in backend.ledger.uncopied():
        for job in backend.ledger.find_all([job_id]):
            if job.expired(time.time()):
                continue
            backend.files.save_record(job, backend.pairing.check().deployment)
            backend.ledger.note_copied(job)
            backend.discard_if_deleted(job.id)


def copy_models(backend: Backend) -> None:
    """Bring the saved models in Redis and in the store into step."""
    backend.models.reconcile()


def sweep(backend: Backend) -> None:
    """Deal with files that have no record, once they are too old to be a submission under way.

    A job that Redis has lost is restored. Anything else is removed, if it is this deployment's.
    """
    backend.pairing.check(afresh=True)
    backend.pairing.confirm()
    least_age = min(backend.settings.orphan_seconds, _LOST_SECONDS)
    spared = 0
    for job_id in backend.files.job_ids():
        if time.time() - creation_time(job_id) > least_age and not backend.ledger.exists(job_id):
            with suppress(NewerFormat, NotRemoved):
                spared += not _settle_orphan(backend, backend.pairing.check(), job_id)
    if spared:
        log.warning(
            "The store holds jobs that may be another deployment's, so they are kept. If the "
            "store is this deployment's alone, `python -m workers.restore` takes them over",
            extra={"jobs": spared},
        )


def start_chores(backend: Backend, stop: threading.Event) -> None:
    """Check Redis and the store, and repeat the chores in the background until `stop` is set.

    Each chore has its own thread, so that a slow store cannot delay recovery.

    Raises:
        StartupError: If Redis and the store do not belong together. If they are merely out of
            reach, the chores wait for them.
    """
    opening = _in_background(_open, backend, stop)
    opening.join(_START_SECONDS)
    if backend.pairing.refusal:
        raise StartupError("store_mismatch", backend.pairing.refusal)
    settings = backend.settings
    often = min(max(settings.job_ttl_seconds / 4, 0.25), 10)
    seldom = max(settings.orphan_seconds / 4, 0.25)
    periods = {
        recover: settings.lease_seconds / 4,
        expire: often,
        copy_records: often,
        copy_models: min(seldom, 30),
        sweep: seldom,
    }
    for chore, period in periods.items():
        _in_background(_repeat, backend, chore, period, stop)


def _in_background(work: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, name="janitor", daemon=True)
    thread.start()
    return thread


def _open(backend: Backend, stop: threading.Event) -> None:
    """Make the first check of the pairing, and leave a thread to warn of Redis's settings."""
    with suppress(Unavailable):
        backend.pairing.check()
    if not backend.pairing.refusal:
        _in_background(_warn_of_risks, backend, stop)


def _warn_of_risks(backend: Backend, stop: threading.Event) -> None:
    while not stop.is_set():
        with suppress(Unavailable):
            for risk in redis_checks.risks(backend.redis):
                log.warning(risk)
            return
        stop.wait(5)


def _settle_orphan(backend: Backend, mark: Mark, job_id: str) -> bool:
    """Restore the job, or remove its files if they are old. False if they may not be ours."""
    copy = backend.files.record(job_id)
    if not (copy.deployment == mark.deployment if copy else mark.evidence is Evidence.CERTAIN):
        return False
    if copy and backend.restore_job(copy):
        return True
    is_old = time.time() - creation_time(job_id) > backend.settings.orphan_seconds
    if is_old and not backend.ledger.exists(job_id):
        backend.files.remove(job_id)
        log.info("orphan removed", extra={"job_id": job_id})
    return True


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
            if _take_turn(backend, chore, period):
                chore(backend)
        except Unavailable:
            if chore is recover:
                _await_redis(backend, stop)
            else:
                pause = min(period, _RETRY_SECONDS)
        except Exception:
            log.exception("chore failed", extra={"chore": chore.__name__})


def _take_turn(backend: Backend, chore: Chore, period: float) -> bool:
    """Claim the chore for nine tenths of a period, so that it is free again by the next try."""
    if chore is recover:  # It needs no store, so it must not wait for one.
        backend.pairing.check_last()
    else:
        backend.pairing.check_for_removal()
    try:
        with reaching_redis():
            turn = keys.turn(chore.__name__)
            return bool(backend.redis.set(turn, 1, nx=True, px=int(900 * period)))
    except RedisFull:
        if chore is expire:  # Nothing else would ever make room.
            return True
        raise


def _await_redis(backend: Backend, stop: threading.Event) -> None:
    """Wait until Redis takes writes.

    The caller then pauses for a period, in which workers renew the leases that ran out during
    the outage. Otherwise their tasks would be taken for lost.
    """
    while not stop.wait(1):
        with suppress(Unavailable):
            redis_checks.check_writable(backend.redis)
            return
