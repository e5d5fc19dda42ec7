"""From a job's record to a fit, and from a stage's pieces to groups that are worth a task."""

import math
from typing import Any

from numpy.typing import NDArray

import icacore
from icacore.stages import Monitor, Stage
from workers.record.job import JobRecord

#: About how long a task should hold a worker: the wait of the jobs behind it, and a crash's cost.
TASK_SECONDS = 1.0
#: A job that is expected to take less than this is not worth sharing out.
SPLIT_SECONDS = 0.1
#: Each task prepares the data afresh. It should work this many times longer than that takes.
WORK_PER_SETUP = 10


def separation(
    job: JobRecord, data: NDArray[Any], monitor: Monitor, threads: int
) -> icacore.Separation:
    spec = icacore.Spec.parse(job.request.spec | {"orientation": "samples_by_channels"})
    notices = [icacore.Notice.from_dict(notice) for notice in job.request.notices]
    return icacore.Separation(data, spec, notices=notices, monitor=monitor, threads=threads)


def count_groups(stage: Stage, seconds: float, setup_seconds: float, workers: int) -> int:
    """Into how many tasks to cut a stage of a job that has `seconds` of work left.

    Whole rounds of workers, so that none idles through the last round; and at least two tasks,
    because a second worker may be about to start.
    """
    workers = max(workers, 2)
    tasks = seconds * stage.share / max(TASK_SECONDS, WORK_PER_SETUP * setup_seconds)
    return min(workers * max(math.ceil(tasks / workers), 1), len(stage.pieces))


def pieces_of(stage: Stage, group: int, groups: int) -> range:
    count = len(stage.pieces)
    return range(count * group // groups, count * (group + 1) // groups)
