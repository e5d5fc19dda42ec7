"""The job records in Redis.

A record, its indexes, its RQ jobs and the counters change in one transaction, so that no crash
can leave them at odds.
"""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from typing import Any, cast

from redis import Redis
from redis.client import Pipeline

from workers.errors import IdempotencyMismatch, NewerFormat, QueueFull
from workers.record import lifecycle
from workers.record.job import DeliveryStatus, Idempotency, JobRecord, Status, is_job_id
from workers.settings import Settings
from workers.storage import counters, indexes, keys
from workers.storage.connection import (
    reaching_redis,
    server_time,
    texts,
    transact,
    transact_removal,
)
from workers.storage.heartbeats import Roster
from workers.storage.queue import TaskQueue

log = logging.getLogger("workers.ledger")

#: Alters a record, given the time. It is called again if another process got in first.
Change = Callable[[JobRecord, float], object]


class Ledger:
    """The only writer of job records.

    It checks nobody's right to a job: `Jobs` does that. Here `owner` is always the digest that a
    record holds, and so is the key in an `Idempotency`.

    Every method raises `Unavailable` if Redis cannot be used. Those that read a single record raise
    `NewerFormat` if a later release wrote it.

    Attributes:
        queue: The tasks in RQ, which the ledger keeps in step with the records.
    """

    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._settings = settings
        # Threads queue their jobs one at a time. Each transaction watches the set of queued jobs,
        # so several at once would only make each other start again.
        self._admission = threading.Lock()
        self.queue = TaskQueue(redis)

    @reaching_redis()
    def find(self, job_id: str) -> JobRecord | None:
        """The record, or None if there is none. `job_id` may be any text."""
        return _read(self._redis, job_id) if is_job_id(job_id) else None

    @reaching_redis()
    def find_all(self, job_ids: Iterable[str]) -> list[JobRecord]:
        """The records, in the order given, of those jobs that exist and that this release reads."""
        with self._redis.pipeline(transaction=False) as pipe:
            for job_id in job_ids:
                pipe.hgetall(keys.job(job_id))
            stored = pipe.execute()
        jobs = []
        for fields in stored:
            with suppress(NewerFormat):
                jobs.append(JobRecord.from_fields(fields))
        return [job for job in jobs if job is not None]

    @reaching_redis()
    def exists(self, job_id: str) -> bool:
        """Whether the job has a record, in whatever format."""
        return bool(self._redis.exists(keys.job(job_id)))

    @reaching_redis()
    def replay(self, owner: str, idempotency: Idempotency | None) -> JobRecord | None:
        """The job that this idempotency key has already made, if there is one.

        Raises:
            IdempotencyMismatch: If that job's request was different.
        """
        return _replay(self._redis, owner, idempotency)

    @reaching_redis()
    def check_room(self) -> None:
        """Raise `QueueFull` if the limit on waiting jobs has been reached."""
        self._check_room(self._redis)

    @reaching_redis()
    def create(self, job: JobRecord) -> JobRecord:
        """Record a job that is queued or has already ended, and enqueue its task if it has one.

        Returns:
            The job, or the earlier one if its idempotency key has one.

        Raises:
            QueueFull: If the job is to be queued and there is no room.
            IdempotencyMismatch: As for `replay`.
        """
        contested = [keys.job(job.id), *_idempotency_keys(job)]
        if not job.ended:
            contested.append(keys.unfinished(Status.QUEUED))

        def attempt(pipe: Pipeline) -> JobRecord:
            if earlier := _replay(pipe, job.owner, job.request.idempotency):
                return earlier
            if earlier := _read(pipe, job.id):  # The reply to an earlier attempt was lost.
                return earlier
            if not job.ended:
                self._check_room(pipe)
            pipe.multi()
            self._write(pipe, None, job)
            return job

        with nullcontext() if job.ended else self._admission:
            recorded = transact(self._redis, attempt, *contested)
        if recorded is job:
            _log_status(job)
        return recorded

    @reaching_redis()
    def restore(self, job: JobRecord) -> None:
        """Record a job that Redis has lost, unless it is there again. The queue's limit is waived.

        Its client may have repeated the request since. The idempotency key stays with that job.
        """

        def attempt(pipe: Pipeline) -> None:
            if pipe.exists(keys.job(job.id)):
                return
            restored = job
            if any(map(pipe.exists, _idempotency_keys(job))):
                request = job.request.model_copy(update={"idempotency": None})
                restored = job.model_copy(update={"request": request})
            pipe.multi()
            indexes.clear(pipe, job.owner, job.id)
            self._write(pipe, None, restored)

        transact(self._redis, attempt, keys.job(job.id), *_idempotency_keys(job))
        log.warning("job restored from the store", extra={"job_id": job.id})

    @reaching_redis()
    def change(self, job_id: str, change: Change) -> JobRecord | None:
        """Alter a record atomically, together with its indexes, its RQ jobs and the counters.

        Args:
            job_id: The job.
            change: Is given a copy of the record and Redis's time, and alters the copy. It may be
                called several times, so it should do nothing that cannot be repeated. If it
                raises, nothing is written and the error reaches the caller.

        Returns:
            The record afterwards, or None if there is no such job.
        """

        def attempt(pipe: Pipeline) -> tuple[JobRecord, JobRecord] | None:
            before = _read(pipe, job_id)
            if before is None:
                return None
            after = before.model_copy(update={"work": before.work.model_copy(deep=True)})
            change(after, server_time(pipe))
            if after != before:
                pipe.multi()
                self._write(pipe, before, after)
            return before, after

        if (versions := transact(self._redis, attempt, keys.job(job_id))) is None:
            return None
        before, after = versions
        if after.status is not before.status:
            _log_status(after)
        return after

    @reaching_redis()
    def remove(self, job_id: str) -> None:
        """Remove a record and all that refers to it, and wake those who wait for the job.

        This works when Redis is full.
        """

        def attempt(pipe: Pipeline) -> None:
            if (job := _read(pipe, job_id)) is None:
                return
            # An expired job's idempotency key has lapsed, and may be another job's by now.
            own_keys = [] if job.expired(server_time(pipe)) else _idempotency_keys(job)
            pipe.multi()
            for task_id, task in job.work.tasks.items():
                self.queue.withdraw(pipe, task_id, started=task.started)
            for task_id in lifecycle.issued_ids(job):  # A killed worker may have left a part.
                self.queue.forget(pipe, task_id)
            pipe.delete(keys.job(job_id), *own_keys)
            for index, member in indexes.of(job):
                pipe.zrem(index, member)
            for index in (keys.COPIED, keys.EXPIRY):
                pipe.zrem(index, job_id)
            pipe.publish(keys.ENDED, job_id)

        transact_removal(self._redis, attempt, keys.job(job_id))
        log.info("job removed", extra={"job_id": job_id})

    @reaching_redis()
    def prune(self, job_ids: list[str]) -> None:
        """Take those of these ids that have no record out of every index."""
        if count := indexes.prune(self._redis, job_ids):
            log.warning("Redis has lost records: does it evict keys?", extra={"jobs": count})

    @reaching_redis()
    def some_ids(self, count: int) -> list[str]:
        """Up to `count` ids each of queued, running and ended jobs: the newest, or all for 0."""
        names = (*indexes.UNFINISHED, keys.EXPIRY)
        return [each for key in names for each in texts(self._redis.zrange(key, -count, -1))]

    @reaching_redis()
    def uncopied(self) -> list[str]:
        """The ids of the ended jobs whose final record the store does not have yet."""
        # The first release removes jobs without knowing of this index.
        self._redis.zremrangebyscore(keys.COPIED, "-inf", server_time(self._redis))
        return texts(self._redis.zdiff([keys.EXPIRY, keys.COPIED]))

    @reaching_redis()
    def note_copied(self, job: JobRecord) -> None:
        """Note that the store has the final record of this job, which has ended."""

        def attempt(pipe: Pipeline) -> None:
            present = _read(pipe, job.id)
            if present is not None and _callback_status(present) is _callback_status(job):
                pipe.multi()
                pipe.zadd(keys.COPIED, {job.id: job.expires_at or 0})

        transact(self._redis, attempt, keys.job(job.id))

    @reaching_redis()
    def due_callbacks(self, most: int) -> dict[str, list[str]]:
        """For each lane, the index's entries of up to `most` callbacks that are due, in turn."""
        return indexes.due_callbacks(self._redis, server_time(self._redis), most)

    @reaching_redis()
    def drop_if_stale(self, entry: str) -> None:
        """Remove a callback's entry that its record does not bear out, as after a restore."""
        job_id = indexes.id_in(entry)

        def attempt(pipe: Pipeline) -> None:
            job = _read(pipe, job_id)
            if job is None or (keys.CALLBACKS, entry) not in indexes.of(job):
                pipe.multi()
                pipe.zrem(keys.CALLBACKS, entry)

        transact_removal(self._redis, attempt, keys.job(job_id))

    @reaching_redis()
    def pending_callbacks(self) -> int:
        """How many ended jobs have a callback that is neither delivered nor given up."""
        return self._redis.zcard(keys.CALLBACKS)

    @reaching_redis()
    def newest(
        self, owner: str, wanted: indexes.Wanted, count: int, before: str | None
    ) -> list[str]:
        """Up to `count` ids of an owner's jobs, newest first, and older than any `before`."""
        return indexes.newest(self._redis, owner, wanted, count, before)

    @reaching_redis()
    def unfinished(self, status: Status) -> list[str]:
        """The ids of all queued jobs, or of all running ones, oldest first."""
        return texts(self._redis.zrange(keys.unfinished(status), 0, -1))

    @reaching_redis()
    def count(self, status: Status) -> int:
        """How many jobs are queued, or how many are running."""
        return self._redis.zcard(keys.unfinished(status))

    @reaching_redis()
    def position(self, job_id: str) -> int | None:
        """How many queued jobs are older than this one, or None if it is not queued."""
        return cast(int | None, self._redis.zrank(keys.unfinished(Status.QUEUED), job_id))

    @reaching_redis()
    def expired(self) -> list[str]:
        """The ids of the jobs that are due to be removed."""
        return texts(self._redis.zrangebyscore(keys.EXPIRY, "-inf", server_time(self._redis)))

    @reaching_redis()
    def totals(self) -> counters.Totals:
        """The running totals behind the metrics."""
        return counters.parse(self._redis.hgetall(keys.COUNTERS))

    def _check_room(self, redis: Redis) -> None:
        limit = self._settings.max_queue_length
        queued, running = (redis.zcard(keys.unfinished(s)) for s in (Status.QUEUED, Status.RUNNING))
        if queued + running < limit:
            return
        # Jobs take turns, so any that have started and outnumber the workers are waiting too.
        if queued + max(running - Roster(self._redis).count(), 0) >= limit:
            raise QueueFull(
                "queue_full",
                f"The queue holds its limit of {limit} waiting jobs (UNMIX_MAX_QUEUE_LENGTH). "
                "Try again when some have run.",
            )

    def _write(self, pipe: Pipeline, before: JobRecord | None, job: JobRecord) -> None:
        """Add to the transaction all that follows from `before` becoming `job`."""
        if before is None:
            for key in _idempotency_keys(job):
                pipe.set(key, job.id)
        if before is None or before.started_at is None:
            counters.count_start(pipe, job)
        if before is None or before.status is not job.status:
            indexes.update(pipe, before, job)
            if job.finished_at is not None:
                self._close(pipe, job, job.finished_at + self._settings.job_ttl_seconds)
                if before is None:  # It was stored with its copy, or restored from it.
                    pipe.zadd(keys.COPIED, {job.id: job.expires_at or 0})
        elif before.callback and job.callback and before.callback != job.callback:
            indexes.update(pipe, before, job)
            counters.count_callback(pipe, job, before.callback, job.callback)
            if job.callback.status is not before.callback.status:
                pipe.zrem(keys.COPIED, job.id)  # Or a restore would send the event again.
        self._sync_queue(pipe, before, job)
        fields: dict[Any, str] = job.to_fields(with_request=before is None)
        pipe.hset(keys.job(job.id), mapping=fields)

    def _close(self, pipe: Pipeline, job: JobRecord, expires_at: float) -> None:
        """Start the time to live of a job that has ended, count it, and announce its end."""
        job.expires_at = expires_at = job.expires_at or expires_at
        pipe.zadd(keys.EXPIRY, {job.id: expires_at})
        for key in _idempotency_keys(job):
            pipe.pexpireat(key, int(expires_at * 1000))
        counters.count_end(pipe, job)
        pipe.publish(keys.ENDED, job.id)

    def _sync_queue(self, pipe: Pipeline, before: JobRecord | None, job: JobRecord) -> None:
        """Withdraw the tasks that have left the record, and enqueue those that have entered it."""
        earlier = {} if before is None else before.work.tasks
        for task_id, task in earlier.items():
            if task_id not in job.work.tasks:
                self.queue.withdraw(pipe, task_id, started=task.started)
        for task_id, task in job.work.tasks.items():
            if task_id in earlier:
                continue
            # A retry, or the step between two stages, goes to the front: its job has waited its
            # turn already, and cannot go on without it.
            urgent = before is not None and (task.tries > 0 or task.group is None)
            self.queue.add(pipe, task_id, urgent=urgent)
            if task.tries:
                counters.count_retry(pipe, job)


def _read(redis: Redis, job_id: str) -> JobRecord | None:
    return JobRecord.from_fields(redis.hgetall(keys.job(job_id)))


def _replay(redis: Redis, owner: str, idempotency: Idempotency | None) -> JobRecord | None:
    if idempotency is None:
        return None
    job_id = redis.get(keys.idempotency(owner, idempotency.key))
    job = _read(redis, cast(bytes, job_id).decode()) if job_id else None
    if job is not None and job.request.idempotency != idempotency:
        raise IdempotencyMismatch(
            "idempotency_key_reused",
            f"This Idempotency-Key belongs to job {job.id}, whose request was different. "
            "Send a new key with a new request.",
        )
    return job


def _idempotency_keys(job: JobRecord) -> list[str]:
    idempotency = job.request.idempotency
    return [] if idempotency is None else [keys.idempotency(job.owner, idempotency.key)]


def _callback_status(job: JobRecord) -> DeliveryStatus | None:
    return job.callback.status if job.callback else None


def _log_status(job: JobRecord) -> None:
    fields = {"job_id": job.id, "method": job.method, "code": job.error and job.error.code}
    log.info("job %s", job.status, extra=fields)
