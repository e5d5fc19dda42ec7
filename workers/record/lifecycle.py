"""Every change that a job's record can undergo. There is no I/O here.

The ledger applies these functions atomically, and makes RQ's queue follow `job.work.tasks`.
A task that is no longer there has been replaced or called off, and can change nothing.
"""

from workers.record.job import Failure, JobRecord, Status, Task


def accept(job: JobRecord) -> None:
    _issue(job, Task())


def end(job: JobRecord, status: Status, now: float, error: Failure | None = None) -> None:
    if job.ended:
        return
    job.status, job.stage, job.finished_at, job.error = status, status.value, now, error
    job.work.tasks.clear()
    if status is Status.SUCCEEDED:
        job.fraction = 1.0


def start(job: JobRecord, task_id: str, now: float) -> bool:
    """Claim a task. Of two deliveries of it, only one gets True."""
    task = job.work.tasks.get(task_id)
    if task is None or task.started:
        return False
    task.started, task.seen_at = True, now
    task.tries += 1
    if job.status is Status.QUEUED:
        job.status, job.stage, job.started_at = Status.RUNNING, "preparing", now
    return True


def beat(job: JobRecord, task_id: str, now: float) -> bool:
    """Note that a task lives, and charge its time to the job. Tells whether it may go on."""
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
    return Failure(
        code="timeout",
        message=f"The job ran past its limit of {job.request.timeout_seconds:g} s. Raise "
        "`timeout_seconds` (the server caps it at UNMIX_JOB_TIMEOUT_SECONDS), or ask for less: "
        "fewer components, restarts or refits, or a quicker method.",
    )


def report(job: JobRecord, fraction: float, stage: str) -> None:
    job.fraction, job.stage = min(max(job.fraction, fraction), 1.0), stage


def fan_out(job: JobRecord, task_id: str, groups: int, workers: int) -> None:
    """The task has found the next stage, and leaves its pieces to `groups` new tasks."""
    del job.work.tasks[task_id]
    job.work.stages.append(groups)
    job.work.dispatched = 0
    dispatch(job, workers)


def pass_stage(job: JobRecord, stage: int) -> None:
    """The task has run a stage by itself, and goes on."""
    job.work.stages[stage:] = [1]
    job.work.dispatched = 1


def finish_group(job: JobRecord, task_id: str, workers: int) -> None:
    del job.work.tasks[task_id]
    dispatch(job, workers)
    if not job.work.tasks:
        _issue(job, Task())


def dispatch(job: JobRecord, workers: int) -> None:
    """Keep one task for each worker in RQ, and no more, so that other jobs get their turns."""
    work = job.work
    if job.ended or not work.stages:
        return
    while work.dispatched < work.stages[-1] and len(work.tasks) < max(workers, 1):
        _issue(job, Task(group=work.dispatched))
        work.dispatched += 1


def retry(job: JobRecord, task_id: str, now: float, max_tries: int) -> None:
    """The task's process has died: replace the task, unless that has happened too often."""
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
    """The task's worker was told to stop, which does not count as a try."""
    if task := job.work.tasks.pop(task_id, None):
        _issue(job, Task(group=task.group, tries=task.tries - task.started))


def overdue(job: JobRecord, waiting: set[str], now: float, lease: float) -> list[str]:
    """The tasks that neither wait in RQ nor have shown life within the lease."""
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
    return task_id.partition("-")[0]


def issued_ids(job: JobRecord) -> list[str]:
    return [f"{job.id}-{serial + 1}" for serial in range(job.work.issued)]


def _issue(job: JobRecord, task: Task) -> None:
    job.work.issued += 1
    job.work.tasks[f"{job.id}-{job.work.issued}"] = task
