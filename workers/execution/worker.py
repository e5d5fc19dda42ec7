"""RQ's forking worker, made to answer to the job's record.

A child process, which RQ calls the "horse", runs each task. Once a second the worker renews the
task's lease, and kills the horse if the job has been cancelled or has run out of time. That works
inside compiled code too, where RQ's own timeout, a signal, would have to wait.

The methods here override RQ's, so their `job` is an RQ job, whose id is that of a task. Read them
against RQ's source before raising the upper bound on its version.
"""

import logging
import math
import os
import signal
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from types import FrameType
from typing import Any, cast

import rq
from redis import RedisError
from redis.client import Pipeline
from rq.exceptions import StopRequested
from rq.executions import Execution
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus
from rq.worker_registration import clean_worker_registry

from workers.errors import JobsError, Mismatch, Unavailable
from workers.execution.tasks import run_task
from workers.processes.die_with_parent import die_with
from workers.record import lifecycle
from workers.record.job import JobRecord, Status
from workers.storage import failover
from workers.storage.backend import Backend
from workers.storage.connection import connect, reaching_redis
from workers.storage.heartbeats import new_worker_name
from workers.storage.queue import Delivery, TaskQueue
from workers.storage.redis_checks import check_writable

log = logging.getLogger("workers.worker")

_BEAT_SECONDS = 1
_IDLE_BEAT_SECONDS = 2
_TIDY_SECONDS = 5
#: On a busy machine the API, Redis and the workers' own beats come before the fits.
_HORSE_NICENESS = 10


class Worker(rq.Worker):
    """One worker, which runs one task at a time from the call of `work` until it is signalled.

    Args:
        backend: Redis and the store. Each horse inherits it.
    """

    max_connection_wait_time = 1.0

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        # The task that was already missing from its record at the last beat.
        self._lingering: str | None = None
        self._signed_at = -float(_BEAT_SECONDS)
        self._fit_at = float("-inf")
        # RQ lengthens the timeouts of its connection, so it gets one of its own.
        queue = TaskQueue(connect(backend.settings)).rq
        super().__init__(
            queue,
            name=new_worker_name(),
            connection=queue.connection,
            serializer=JSONSerializer,
            job_class=Delivery,
            job_monitoring_interval=_BEAT_SECONDS,
            worker_ttl=_IDLE_BEAT_SECONDS + 15,  # RQ waits on the queue for 15 s less.
            maintenance_interval=_TIDY_SECONDS,
        )

    def subscribe(self) -> None:
        """Take no commands from RQ. Its listener can hang an exit, and kill the wrong group."""

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[rq.job.Job, rq.Queue]:
        """Wait for a task, but take one only while it could be seen through.

        RQ's own version takes any, and ends the worker if Redis refuses a write.
        """
        while not self._stop_requested:
            try:
                self._check_fitness()
                with reaching_redis():
                    if taken := super().dequeue_job_and_maintain_ttl(timeout, timeout):
                        return taken
            except Unavailable as error:
                if isinstance(error, Mismatch):
                    with suppress(Unavailable):
                        self._backend.roster.leave(self.name)
                time.sleep(_BEAT_SECONDS)
        raise StopRequested  # One that the signal raised in the store was taken for its failure.

    def _check_fitness(self) -> None:
        """Raise `Unavailable` unless Redis and the store match, and Redis takes every write."""
        self._backend.pairing.check()
        if time.monotonic() - self._fit_at >= _BEAT_SECONDS:
            check_writable(self._backend.redis)
            self._fit_at = time.monotonic()

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """Also sign the roster of living workers, at most once a second.

        A beat that Redis refuses is dropped, where RQ would end the worker.
        """
        with suppress(RedisError):
            super().heartbeat(timeout, pipeline)
        if not self.is_horse and time.monotonic() - self._signed_at >= _BEAT_SECONDS:
            self._signed_at = time.monotonic()
            with suppress(JobsError):
                self._backend.roster.sign(self.name)

    def get_heartbeat_ttl(self, job: rq.job.Job, working_time: float = 0.0) -> int:
        """Let RQ's notes on a running task lapse with its lease."""
        return math.ceil(self._backend.settings.lease_seconds)

    def clean_registries(self) -> None:
        """Only tidy up after dead workers. Finding lost tasks is the janitor's work.

        RQ's own version takes locks, which a killed worker would hold for many minutes.
        """
        for queue in self.queues:
            self.connection.zremrangebyscore(queue.started_job_registry.key, 0, time.time())
            clean_worker_registry(queue)
        self._backend.ledger.queue.drop_strays()
        self.last_cleaned_at = datetime.now(UTC)  # type: ignore[assignment]

    def register_death(self) -> None:
        """Leave the roster at once, without failing if Redis has gone first."""
        with suppress(JobsError, RedisError):
            self._backend.roster.leave(self.name)
            super().register_death()  # type: ignore[no-untyped-call]

    def execute_job(self, job: rq.job.Job, queue: rq.Queue) -> None:
        """Run `run_task`, whatever function the RQ job names."""
        cast(Delivery, job).action = partial(run_task, self._backend, job.id, self.name)
        with suppress(RedisError):  # The janitor replaces a task that is left behind.
            super().execute_job(job, queue)

    def main_work_horse(self, job: rq.job.Job, queue: rq.Queue) -> None:
        """In the horse: tie its life to the worker's and lower its priority, then run the task."""
        die_with(cast(int, self.pid))
        os.nice(_HORSE_NICENESS)
        super().main_work_horse(job, queue)

    def maintain_heartbeats(self, job: rq.job.Job, execution: Execution) -> None:
        """Renew the task's lease, and kill the horse if the task is no longer wanted.

        While Redis is away the horse works on, where RQ's own version would end the worker.
        """
        with suppress(JobsError, RedisError):
            record = self._backend.ledger.change(
                lifecycle.job_id_of(job.id), lambda record, now: lifecycle.beat(record, job.id, now)
            )
            if record is None or record.status in (Status.FAILED, Status.CANCELLED):
                self.kill_horse()
            elif job.id not in record.work.tasks:
                # It was replaced, or it has just finished and gets one beat more to tidy up.
                if self._lingering == job.id:
                    self.kill_horse()
                self._lingering = job.id
            super().maintain_heartbeats(job, execution)

    def monitor_work_horse(self, job: rq.job.Job, queue: rq.Queue, execution: Execution) -> None:
        """Wait for the horse to end, and replace its task if it did not finish."""
        super().monitor_work_horse(job, queue, execution)
        with suppress(JobsError):  # The janitor does the same, later.
            self._settle(job.id)
        with self.connection.pipeline() as pipe:  # What a killed horse could not clear away.
            execution.delete(job, pipe)
            TaskQueue(self.connection).withdraw(pipe, job.id, started=True)
            pipe.execute()

    def check_for_suspension(self, burst: bool) -> None:
        """Go on if Redis cannot say whether RQ is suspended. No task is taken until it can."""
        with suppress(RedisError):
            super().check_for_suspension(burst)

    def run_maintenance_tasks(self) -> None:
        """Leave the tidying for later if Redis refuses it."""
        with suppress(RedisError):
            super().run_maintenance_tasks()  # type: ignore[no-untyped-call]

    def handle_job_failure(self, job: rq.job.Job, *args: Any, **kwargs: Any) -> None:
        """The job's record holds every failure, so RQ need keep none."""

    def kill_horse(self, sig: signal.Signals = signal.SIGKILL) -> None:
        """Signal the horse alone.

        RQ signals the horse's process group, which just after the fork is still the worker's.
        """
        if self.horse_pid:
            with suppress(ProcessLookupError):
                os.kill(self.horse_pid, sig)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Stop now, and hand the task back, where RQ would wait for it to end."""
        already_stopping, self._stop_requested = self._stop_requested, True
        self.kill_horse()
        if not already_stopping and self.get_state() != WorkerStatus.BUSY:
            raise StopRequested

    def _settle(self, task_id: str) -> None:
        """A task that is still in the record when its horse has gone was cut short."""
        job_id, max_tries = lifecycle.job_id_of(task_id), self._backend.settings.max_tries

        def replace_task(job: JobRecord, now: float) -> None:
            if self._stop_requested:
                lifecycle.hand_back(job, task_id)
            elif task_id in job.work.tasks:
                log.warning("task cut short", extra={"job_id": job_id, "task": task_id})
                if not job.work.tasks[task_id].started:
                    # The horse connects anew, so it may have found another primary than this.
                    failover.suspect()
                lifecycle.retry(job, task_id, now, max_tries)

        self._backend.ledger.change(job_id, replace_task)
