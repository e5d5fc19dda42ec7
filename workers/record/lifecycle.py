"""Every change that a job's record can undergo. There is no I/O here.

    queued ──► running ──► succeeded, failed or cancelled
       └─────────────────► cancelled, or failed

The functions alter a record in place. The ledger applies them atomically, and makes RQ's queue
follow `job.work.tasks`: adding a task there enqueues it, and removing one withdraws it. A task
that is no longer there has finished, been replaced or been called off, and can change nothing.

Throughout, `now` is in seconds since the epoch and `workers` is the number of living workers.

Example:
    >>> from workers.record.job import JobRequest
    >>> request = JobRequest(
    ...     spec={}, notices=[], samples=500, channels=3, timeout_seconds=60, estimated_seconds=3
    ... )
    >>> job = JobRecord(id="a", owner="", request=request, created_at=0)
    >>> accept(job)
    >>> start(job, "a-1", now=1), start(job, "a-1", now=2)
    (True, False)
    >>> fan_out(job, "a-1", groups=3, workers=2)
    >>> {task_id: task.group for task_id, task in job.work.tasks.items()}
    {'a-2': 0, 'a-3': 1}
"""

from workers.record.job import Delivery, Failure, JobRecord, Status, Task


def accept(job: JobRecord) -> None:
    """Give a job that is to be queued its first task."""
    _issue(job, Task())


def end(job: JobRecord, status: Status, now: float, error: Failure | None = None) -> None:
    """Put the job in a final `status` and call off its tasks. A job ends only once."""
    if job.ended:
        return
    job.status, job.stage, job.finished_at, job.error = status, status.value, now, error
    job.work.tasks.clear()
    if status is Status.SUCCEEDED:
        job.fraction = 1.0
    if job.request.callback_url is not None:
        job.callback = Delivery(next_attempt_at=now)


def start(job: JobRecord, task_id: str, now: float) -> bool:
    """Claim a task, and tell whether that worked. Of two deliveries of it, only one gets True."""
    task = job.work.tasks.get(task_id)
    if task is None or task.started:
        return False
    task.started, task.seen_at = True, now
    task.tries += 1
    if job.status is Status.QUEUED:
        job.status, job.stage, job.started_at = Status.RUNNING, "preparing", now
    return True


def beat(job: JobRecord, task_id: str, now: float) -> bool:
    """Renew a task's lease, and charge the time since its last beat to the job.

    Time in which several tasks ran is charged once. A job that passes its time limit fails here.

    Returns:
        Whether the task may go on.
    """
    work, task = job.work, job.work.tasks.get(task_id)
    if task is None:
        return False
    if task.started and task.seen_at is not None:
        work.seconds += max(now - max(task.seen_at, work.clocked_at), 0.0)
        work.clocked_at = now
    task.seen_at = now
    if work.seconds > job.request.timeout_seconds:
        end(job, Status.FAILED, now, timed_out(job))
    return not job.ended


def timed_out(job: JobRecord) -> Failure:
    """The failure of a job that has run past its time limit."""
    return Failure(
        code="timeout",
        message=f"The job ran past its limit of {job.request.timeout_seconds:g} s. Raise "
        "`timeout_seconds` (the server caps it at UNMIX_JOB_TIMEOUT_SECONDS), or ask for less: "
        "fewer components, restarts or refits, or a quicker method.",
    )


def report(job: JobRecord, fraction: float, stage: str) -> None:
    """Note the job's progress. Tasks report in any order, so a smaller fraction is ignored."""
    job.fraction, job.stage = min(max(job.fraction, fraction), 1.0), stage


def fan_out(job: JobRecord, task_id: str, groups: int, workers: int) -> None:
    """End a task that has found the next stage, and leave that stage to `groups` new tasks."""
    del job.work.tasks[task_id]
    job.work.stages.append(groups)
    job.work.dispatched = 0
    dispatch(job, workers)


def pass_stage(job: JobRecord, stage: int) -> None:
    """Note that a task has run the stage with this index by itself, as one group, and goes on."""
    job.work.stages[stage:] = [1]
    job.work.dispatched = 1


def finish_group(job: JobRecord, task_id: str, workers: int) -> None:
    """End a task whose outputs are stored. After the last group, issue the step that follows."""
    del job.work.tasks[task_id]
    dispatch(job, workers)
    if not job.work.tasks:
        _issue(job, Task())


def dispatch(job: JobRecord, workers: int) -> None:
    """Issue tasks for the groups that have none yet, until the job has one for each worker.

    The remaining groups are held back, so that other jobs get their turns in the queue.
    """
    work = job.work
    if job.ended or not work.stages:
        return
    while work.dispatched < work.stages[-1] and len(work.tasks) < max(workers, 1):
        _issue(job, Task(group=work.dispatched))
        work.dispatched += 1


def retry(job: JobRecord, task_id: str, now: float, max_tries: int) -> None:
    """Replace a task whose process has died, or fail the job if it has had `max_tries` tries."""
    task = job.work.tasks.pop(task_id, None)
    if task is None:
        return
    if task.tries < max_tries:
        _issue(job, Task(group=task.group, tries=task.tries))
        return
    message = (
        f"The process that ran this job died {task.tries} times, last at '{job.stage}'. The usual "
        "cause is a lack of memory: try fewer channels or samples, or a larger machine."
    )
    end(job, Status.FAILED, now, Failure(code="worker_died", message=message))


def hand_back(job: JobRecord, task_id: str) -> None:
    """Replace a task whose worker was told to stop, which does not count as a try."""
    if task := job.work.tasks.pop(task_id, None):
        _issue(job, Task(group=task.group, tries=task.tries - task.started))


def overdue(job: JobRecord, waiting: set[str], now: float, lease: float) -> list[str]:
    """Find the tasks that neither wait in the queue nor have shown life within the lease.

    This also changes the record: a task that is seen outside the queue for the first time has its
    lease started, so that it is found by a later call if no worker claims it.

    Args:
        job: The record.
        waiting: The ids of all the tasks in RQ's queue.
        now: The present time.
        lease: For how many seconds a task may be silent.

    Returns:
        The ids of the lost tasks.
    """
    lost = []
    for task_id, task in job.work.tasks.items():
        if task_id in waiting and not task.started:
            task.seen_at = None
        elif task.seen_at is None:
            task.seen_at = now  # A worker may have taken it this instant.
        elif now - task.seen_at > lease:
            lost.append(task_id)
    return lost


def job_id_of(task_id: str) -> str:
    """The job that a task belongs to. A task's id is `<job id>-<serial number>`."""
    return task_id.partition("-")[0]


def issued_ids(job: JobRecord) -> list[str]:
    """The id of every task that the job has ever had."""
    return [f"{job.id}-{serial + 1}" for serial in range(job.work.issued)]


def _issue(job: JobRecord, task: Task) -> None:
    job.work.issued += 1
    job.work.tasks[f"{job.id}-{job.work.issued}"] = task
