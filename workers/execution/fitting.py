"""From a job's record to a fit, and from a stage's pieces to groups that are worth a task."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

import icacore
from icacore.stages import Monitor, Stage
from workers.record.job import JobRecord

#: About how long a task should hold a worker. Other jobs wait this long for their turn, and this
#: much work is lost in a crash.
TASK_SECONDS = 1.0
#: A job that is expected to take less than this is not worth sharing out.
SPLIT_SECONDS = 0.1
#: Each task replays the plan up to its stage. It should work this many times longer than that.
WORK_PER_SETUP = 10


def separation(
    job: JobRecord,
    data: NDArray[Any],
    monitor: Monitor,
    threads: int,
    reference: icacore.Model | None = None,
    traces: Mapping[str, NDArray[Any]] | None = None,
) -> icacore.Separation:
    """Set up the fit that a job asks for, without running it.

    Args:
        job: The record, which holds the spec and the warnings from reading the file.
        data: The job's input, samples by channels, whichever way round the client sent it.
        monitor: Is told of the progress. Whatever it raises stops the fit.
        threads: How many threads the fit may use.
        reference: The model whose order and signs the components take, if the job has one.
        traces: The EOG and ECG that are not fitted, by type, as samples by traces.

    Raises:
        icacore.InputError: If the spec or the data cannot be used.
    """
    spec = icacore.Spec.from_stored(job.request.spec | {"orientation": "samples_by_channels"})
    notices = [icacore.Notice.from_dict(notice) for notice in job.request.notices]
    # The first release, whose specs lack `repair`, had no such stage. A job of its that is under
    # way has stored outputs that are numbered accordingly.
    prepare_once = "repair" in job.request.spec
    return icacore.Separation(
        data,
        spec,
        notices=notices,
        monitor=monitor,
        threads=threads,
        prepare_once=prepare_once,
        references=traces,
        align_to=reference,
    )


def count_groups(stage: Stage, seconds: float, setup_seconds: float, workers: int) -> int:
    """Decide into how many groups to cut a stage.

    The count is a multiple of the number of workers, so that none idles through the last round.
    A single worker is counted as two, because a second may be about to start.

    Args:
        stage: The stage to share out.
        seconds: The estimated time of all the work that the job has left, this stage included.
        setup_seconds: How long a task takes to reach the stage, before it can run a piece.
        workers: How many workers are alive.

    Returns:
        The number of groups, which is at most the number of pieces.
    """
    workers = max(workers, 2)
    tasks = seconds * stage.share / max(TASK_SECONDS, WORK_PER_SETUP * setup_seconds)
    return min(workers * max(math.ceil(tasks / workers), 1), len(stage.pieces))


def pieces_of(stage: Stage, group: int, groups: int) -> range:
    """The indices of the pieces in group number `group`, of `groups` nearly equal groups.

    Example:
        >>> stage = Stage("restart", [dict] * 10)
        >>> [pieces_of(stage, group, 3) for group in range(3)]
        [range(0, 3), range(3, 6), range(6, 10)]
    """
    count = len(stage.pieces)
    return range(count * group // groups, count * (group + 1) // groups)
