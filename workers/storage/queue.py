"""RQ, which alone hands out work. An RQ job carries nothing but its id, which names a task."""

from collections.abc import Callable
from typing import Any

import rq
from redis import Redis
from redis.client import Pipeline
from rq.executions import ExecutionRegistry
from rq.job import JobStatus
from rq.serializers import JSONSerializer

QUEUE_NAME = "unmix"

# RQ imports and calls whatever a job's other fields name, and posts to their webhooks.
_HARMLESS_FIELDS = (b"data", b"created_at", b"enqueued_at", b"origin", b"status")


class Delivery(rq.job.Job):
    """An RQ job that runs what its worker gives it, whatever Redis says that it should run."""

    action: Callable[[], None]

    def restore(self, raw_data: dict[bytes, bytes]) -> None:
        super().restore({name: raw_data[name] for name in _HARMLESS_FIELDS if name in raw_data})
        # The job's record keeps the clock and the outcome.
        self.timeout, self.result_ttl = -1, 0

    def get_status(self, refresh: bool = True) -> JobStatus:
        """The ledger deletes an RQ job as soon as its task ends, before RQ has finished with it."""
        return super().get_status(refresh=False)

    def delete(self, pipeline: Pipeline | None = None, *args: Any, **kwargs: Any) -> None:
        """RQ's own version raises if the job is gone already."""
        (self.connection if pipeline is None else pipeline).delete(self.key)

    def _execute(self) -> Any:
        self.action()


class TaskQueue:
    def __init__(self, redis: Redis) -> None:
        self.rq = rq.Queue(
            QUEUE_NAME, connection=redis, serializer=JSONSerializer, job_class=Delivery
        )

    def add(self, pipe: Pipeline, task_id: str, *, urgent: bool) -> None:
        delivery = self.rq.create_job("workers.execution.tasks.run_task", job_id=task_id)
        self.rq.enqueue_job(delivery, pipeline=pipe, at_front=urgent)

    def withdraw(self, pipe: Pipeline, task_id: str, *, started: bool) -> None:
        if not started:
            pipe.lrem(self.rq.key, 1, task_id)
        pipe.lrem(self.rq.intermediate_queue_key, 1, task_id)
        self.forget(pipe, task_id)

    def forget(self, pipe: Pipeline, task_id: str) -> None:
        pipe.delete(Delivery.key_for(task_id), ExecutionRegistry.key_template.format(task_id))

    def waiting(self) -> set[str]:
        return set(self.rq.get_job_ids())
