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

# RQ requires the name of a function, but this one is never imported or called: see `Delivery`.
# So a task that an earlier release queued under another name runs all the same.
_NOMINAL_FUNCTION = "workers.execution.tasks.run_task"

# RQ imports and calls whatever a job's other fields name, and posts to their webhooks.
_HARMLESS_FIELDS = (b"data", b"created_at", b"enqueued_at", b"origin", b"status")


class Delivery(rq.job.Job):
    """An RQ job that runs what its worker gives it, whatever Redis says that it should run.

    Attributes:
        action: What to run. The worker sets it after taking the RQ job from the queue.
    """

    action: Callable[[], None]

    def restore(self, raw_data: dict[bytes, bytes]) -> None:
        """Load from Redis only the fields that cannot make RQ call or contact anything."""
        super().restore({name: raw_data[name] for name in _HARMLESS_FIELDS if name in raw_data})
        # The job's record keeps the clock and the outcome.
        self.timeout, self.result_ttl = -1, 0

    def get_status(self, refresh: bool = True) -> JobStatus:
        """Give the status last seen, without asking Redis.

        The ledger deletes an RQ job as soon as its task ends, before RQ has finished with it.
        """
        return super().get_status(refresh=False)

    def delete(self, pipeline: Pipeline | None = None, *args: Any, **kwargs: Any) -> None:
        """Delete the RQ job. RQ's own version raises if it is gone already."""
        (self.connection if pipeline is None else pipeline).delete(self.key)

    def _execute(self) -> Any:
        self.action()


class TaskQueue:
    """The one queue from which all workers take tasks.

    The methods that take `pipe` only add commands to it, so that they take effect with the rest of
    the caller's transaction. Redis's errors are left to the caller too.

    Attributes:
        rq: RQ's own object for the queue.
    """

    def __init__(self, redis: Redis) -> None:
        self.rq = rq.Queue(
            QUEUE_NAME, connection=redis, serializer=JSONSerializer, job_class=Delivery
        )

    def add(self, pipe: Pipeline, task_id: str, *, urgent: bool) -> None:
        """Enqueue a task: at the front if it is `urgent`, and otherwise at the back."""
        delivery = self.rq.create_job(_NOMINAL_FUNCTION, job_id=task_id)
        self.rq.enqueue_job(delivery, pipeline=pipe, at_front=urgent)

    def withdraw(self, pipe: Pipeline, task_id: str, *, started: bool) -> None:
        """Take a task out of RQ. The queue is not searched for one that has `started`."""
        if not started:
            pipe.lrem(self.rq.key, 1, task_id)
        pipe.lrem(self.rq.intermediate_queue_key, 1, task_id)
        self.forget(pipe, task_id)

    def forget(self, pipe: Pipeline, task_id: str) -> None:
        """Delete the keys that RQ keeps for a task, leaving the queue itself alone."""
        pipe.delete(Delivery.key_for(task_id), ExecutionRegistry.key_template.format(task_id))

    def drop_strays(self) -> None:
        """Remove the ids of deleted tasks from the list in which RQ notes those just taken.

        RQ leaves one there if its task is gone by the time that a worker has taken it.
        """
        taken = self.rq.intermediate_queue
        for task_id in taken.get_job_ids():
            if not self.rq.connection.exists(Delivery.key_for(task_id)):
                taken.remove(task_id)

    def waiting(self) -> set[str]:
        """The ids of the tasks that no worker has taken yet."""
        return set(self.rq.get_job_ids())
