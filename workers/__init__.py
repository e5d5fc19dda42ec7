"""Jobs: their records, their files, and the processes that run them.

This package knows nothing of HTTP or of file formats. Other packages use the names listed here,
`workers.settings` and `workers.errors`, and nothing deeper.

One word means one thing throughout:

    job    One request to separate one recording. Its state is one record in Redis.
    stage  A step of a job's fit that consists of independent pieces, such as its restarts.
    piece  The smallest part of a stage that can run by itself, such as one restart.
    group  Consecutive pieces of one stage, about a second's work in all.
    task   What a worker takes from the queue: either a group, or the step that leads from one
           stage to the next. RQ calls this a job; here that is always written "RQ job".

The parts:

    jobs        `Jobs`, everything that the API can do with a job.
    intake      How a job gets in, within `limits`: fitted at once if it is light, or queued.
    record/     The record of a job, and every change that it can undergo.
    storage/    Redis and the store of files.
    execution/  What workers do with tasks, and the janitor that replaces lost ones.
    callbacks/  Telling a client's own server that a job has ended.
    processes/  Starting the workers and the embedded Redis, and keeping them alive.

`metrics`, `logs`, `health`, `readiness` and `restore` serve operators.

A job that has been queued is never lost, because of four rules:

1. Its input and a copy of its record are on disk before the record is written to Redis, and the
   client is answered after both. So the job survives even a Redis that loses the record.
2. The record lists every task that waits or runs, and it changes in one transaction with the
   queue. The queue can therefore always be rebuilt from the records.
3. A running task renews a lease every second. A task that neither waits in the queue nor holds
   a lease is replaced. If its process keeps dying, the job fails and says so.
4. A task may run twice without harm. One that has been replaced cannot change the record, and
   a piece gives the same output wherever it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name is imported on first use. The health check and the supervisor must start without
# the numerical libraries, which take a second to load, and importing any module runs this file.
_NAMES_BY_MODULE = {
    "callbacks.receivers": ["allowed_url"],
    "intake": ["Original", "StoredInput", "Submission"],
    "jobs": ["Jobs"],
    "logs": ["configure_logging"],
    "metrics": ["JobCollector"],
    "processes.supervisor": ["Supervisor", "run_workers"],
    "processes.warmup": ["warm_up"],
    "readiness": ["Readiness"],
    "record.job": [
        "Delivery",
        "DeliveryError",
        "DeliveryStatus",
        "Failure",
        "Idempotency",
        "JobRecord",
        "Status",
        "is_job_id",
    ],
    "restore": ["run_restore"],
    "storage.job_files": ["Outcome"],
    "storage.saved_models": ["MODEL_NAME_PATTERN", "ModelSummary"],
    "storage.store": ["check_disk_room"],
    "storage.waiter": ["Waiter"],
}

if TYPE_CHECKING:
    from workers.callbacks.receivers import allowed_url as allowed_url
    from workers.intake import Original as Original
    from workers.intake import StoredInput as StoredInput
    from workers.intake import Submission as Submission
    from workers.jobs import Jobs as Jobs
    from workers.logs import configure_logging as configure_logging
    from workers.metrics import JobCollector as JobCollector
    from workers.processes.supervisor import Supervisor as Supervisor
    from workers.processes.supervisor import run_workers as run_workers
    from workers.processes.warmup import warm_up as warm_up
    from workers.readiness import Readiness as Readiness
    from workers.record.job import Delivery as Delivery
    from workers.record.job import DeliveryError as DeliveryError
    from workers.record.job import DeliveryStatus as DeliveryStatus
    from workers.record.job import Failure as Failure
    from workers.record.job import Idempotency as Idempotency
    from workers.record.job import JobRecord as JobRecord
    from workers.record.job import Status as Status
    from workers.record.job import is_job_id as is_job_id
    from workers.restore import run_restore as run_restore
    from workers.storage.job_files import Outcome as Outcome
    from workers.storage.saved_models import MODEL_NAME_PATTERN as MODEL_NAME_PATTERN
    from workers.storage.saved_models import ModelSummary as ModelSummary
    from workers.storage.store import check_disk_room as check_disk_room
    from workers.storage.waiter import Waiter as Waiter
else:
    __all__ = sorted(name for names in _NAMES_BY_MODULE.values() for name in names)

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
