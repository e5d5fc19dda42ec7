"""What a worker's child process does with one task.

A fit is a plan that yields stages (see `icacore.stages`). A plan cannot be sent to another
process, so each task starts it afresh and feeds it the stored outputs of the finished stages.
What happens then depends on the kind of task:

- A task with a group runs that group's pieces, and stores their outputs.
- A task without one finds out what comes next. That is either another stage, which it cuts into
  groups for new tasks, or the result, which it stores.

A job begins with a task of the second kind, and whichever group finishes a stage issues another.
No task ever waits for another task, so one worker is enough.

A task always stores its files before it says so in the record. If it dies in between, the task
that replaces it finds the files or writes them again.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import icacore
from icacore.separation import PREPARATION
from icacore.stages import Output, Progress, Stage
from workers.errors import JobsError, NotFound, Unavailable
from workers.execution import fitting
from workers.record import lifecycle
from workers.record.job import Failure, JobRecord, Status
from workers.settings import usable_cores
from workers.storage.backend import Backend
from workers.storage.job_files import Outcome
from workers.storage.ledger import Change

log = logging.getLogger("workers.tasks")

T = TypeVar("T")

#: The least time between two reports of progress.
_REPORT_SECONDS = 0.25
#: For how many leases a task waits for the store to come back. For Redis it waits without limit.
_LEASES_OF_PATIENCE = 3


class _CalledOff(Exception):
    """The job has ended, or the task has been given to another worker."""


def run_task(backend: Backend, task_id: str, worker: str) -> None:
    """Claim a task and run it. Does nothing if it has been claimed already or called off.

    An error in the fit does not leave this function: it ends the job as failed.

    Args:
        backend: Redis and the store.
        task_id: The id of the task, which is also that of its RQ job.
        worker: The worker's name, for the log.

    Raises:
        Unavailable: If the claim cannot be recorded. The task then stays in the
            record, and the worker or the janitor replaces it.
        NewerFormat: If a later release wrote the job's record.
    """
    job_id = lifecycle.job_id_of(task_id)
    claimed = False

    def claim(job: JobRecord, now: float) -> None:
        nonlocal claimed
        claimed = lifecycle.start(job, task_id, now)

    job = backend.ledger.change(job_id, claim)
    if job is None or not claimed:
        return
    fields = {"job_id": job_id, "task": task_id, "worker": worker}
    log.info("task started", extra=fields | {"group": job.work.tasks[task_id].group})
    task = _RunningTask(backend, job, task_id)
    with suppress(_CalledOff):
        try:
            task.run()
        except _CalledOff:
            raise
        except Exception as error:
            task.give_up(error, fields)


def _failure(error: Exception, log_fields: dict[str, str]) -> Failure:
    """Put an error into words for the client. One that nobody foresaw is also logged."""
    if isinstance(error, icacore.InputError):
        return Failure(code=error.code, message=error.message, bad_input=True)
    if isinstance(error, JobsError):
        return Failure(code=error.code, message=error.message)
    if isinstance(error, MemoryError):
        message = "The worker ran out of memory. Try fewer channels or samples."
        return Failure(code="out_of_memory", message=message)
    log.error("task failed", exc_info=error, extra=log_fields)
    return Failure(
        code="internal_error",
        message=f"The fit failed with {type(error).__name__}: {error}. This is a fault in unmix; "
        "the worker's log has the details under the job's id. Another method may work.",
    )


class _RunningTask:
    """A claimed task. Each write to the record raises `_CalledOff` if it is no longer wanted."""

    def __init__(self, backend: Backend, job: JobRecord, task_id: str) -> None:
        self._backend = backend
        self._files = backend.files
        self._job = job
        self._id = task_id
        self._group = job.work.tasks[task_id].group
        self._began = self._reported_at = time.monotonic()
        self._show: Callable[[JobRecord, Progress], None] = self._show_own_progress

    def run(self) -> None:
        data = self._patiently(lambda: self._files.input(self._job.id))
        reference = self._patiently(lambda: self._files.reference(self._job))
        # Only the result needs the traces, and a group never comes to that.
        kinds = self._job.request.traces if self._group is None else {}
        traces = self._patiently(lambda: self._files.traces(self._job.id, kinds))
        fit = fitting.separation(self._job, data, self._monitor, self._threads(), reference, traces)
        if self._group is not None:
            self._run_group(fit, self._group)
        elif self._job.request.estimated_seconds < fitting.SPLIT_SECONDS:
            self._succeed(fit.run())
        else:
            self._advance(fit)

    def give_up(self, error: Exception, log_fields: dict[str, str]) -> None:
        """End the job as failed, unless the fault is this process's or the job is done already."""
        with suppress(Unavailable):
            self._backend.pairing.check(afresh=True)
        if self._backend.pairing.refusal:
            self._commit(lambda job, now: lifecycle.hand_back(job, self._id))
        elif isinstance(error, NotFound) and self._is_done():
            self._commit(lambda job, now: lifecycle.end(job, Status.SUCCEEDED, now))
        else:
            failure = _failure(error, log_fields)
            self._commit(lambda job, now: lifecycle.end(job, Status.FAILED, now, failure))

    def _is_done(self) -> bool:
        """A Redis that has gone back in time can hold a task whose job has long had its result."""
        with suppress(Unavailable):
            return self._files.has_input(self._job.id) and self._files.has_outcome(self._job.id)
        return False

    def _advance(self, fit: icacore.Separation) -> None:
        """Take the job to its next stage that is worth sharing out, or else to its result.

        A stage of a single piece is run here, since another task would only add its setup time.
        """
        finished = self._stored_outputs(self._job.work.stages)
        step = fit.resume(finished)
        setup_seconds = time.monotonic() - self._began
        if isinstance(step, Stage) and step.name == PREPARATION:
            finished.append([fit.run_piece(step, 0)])
            step = fit.resume(finished)
            if isinstance(step, Stage):  # Otherwise the job is done, and no task would read it.
                self._pass_stage(finished)
        while isinstance(step, Stage) and len(step.pieces) <= 1:
            finished.append([fit.run_piece(step, index) for index in range(len(step.pieces))])
            self._pass_stage(finished)
            step = fit.resume(finished)
        if isinstance(step, Stage):
            self._fan_out(step, fit.fraction_after(step, 0), setup_seconds)
        else:
            self._succeed(step)

    def _pass_stage(self, finished: list[list[Output]]) -> None:
        """Store the last of these stages, which this task has run alone."""
        self._save(len(finished) - 1, 0, 1, finished[-1])
        self._commit(lambda job, now: lifecycle.pass_stage(job, len(finished) - 1))

    def _fan_out(self, stage: Stage, fraction: float, setup_seconds: float) -> None:
        """Leave `stage` to new tasks. `fraction` is the part of the job that is done before it."""
        workers = self._patiently(self._backend.roster.count)
        seconds = self._job.request.estimated_seconds * (1 - fraction)
        groups = fitting.count_groups(stage, seconds, setup_seconds, workers)

        def share_out(job: JobRecord, now: float) -> None:
            lifecycle.report(job, fraction, stage.label(0))
            lifecycle.fan_out(job, self._id, groups, workers)

        self._commit(share_out)

    def _run_group(self, fit: icacore.Separation, group: int) -> None:
        """Run one group of the job's latest stage, and store the outputs of its pieces."""
        *earlier, groups = self._job.work.stages
        stage = fit.resume(self._stored_outputs(earlier))
        if not isinstance(stage, Stage):
            raise RuntimeError("the plan has fewer stages than when the job began")
        pieces = fitting.pieces_of(stage, group, groups)

        def show(job: JobRecord, progress: Progress) -> None:
            gain = progress.fraction - fit.fraction_after(stage, pieces.start)
            job.work.tasks[self._id].gain = max(gain, 0.0)
            lifecycle.report(job, fraction_done(job), progress.stage)

        def fraction_done(job: JobRecord) -> float:
            finished = job.work.dispatched - len(job.work.tasks)
            under_way = sum(task.gain for task in job.work.tasks.values())
            return fit.fraction_after(stage, len(stage.pieces) * finished / groups) + under_way

        def finish(job: JobRecord, now: float) -> None:
            show(job, Progress(fit.fraction_after(stage, pieces.stop), stage.label(pieces[-1])))
            lifecycle.finish_group(job, self._id, workers)

        self._show = show
        # An earlier try may have died between storing its outputs and saying so.
        which = (len(earlier), group, groups)
        if not self._patiently(lambda: self._files.has_outputs(self._job.id, *which)):
            self._save(*which, [fit.run_piece(stage, index) for index in pieces])
        workers = self._patiently(self._backend.roster.count)
        self._commit(finish)

    def _succeed(self, result: icacore.Result) -> None:
        outcome = Outcome.of(result)
        if self._job.work.stages:
            # The fit has timed only the part that this task ran, so the job's clock is used. An
            # empty change brings that clock up to date.
            self._commit(lambda job, now: None)
            outcome.result["diagnostics"]["seconds"] = self._job.work.seconds
        self._patiently(lambda: self._files.save_outcome(self._job.id, outcome))
        self._commit(lambda job, now: lifecycle.end(job, Status.SUCCEEDED, now))
        if self._job.work.stages:
            with suppress(Unavailable):  # They go with the job at the latest.
                self._files.remove_outputs(self._job.id)

    def _stored_outputs(self, stages: list[int]) -> list[list[Output]]:
        """The outputs by stage and then by piece, given the number of groups in each stage."""

        def load(stage: int, group: int) -> list[Output]:
            return self._patiently(lambda: self._files.outputs(self._job.id, stage, group))

        return [
            [output for group in range(groups) for output in load(stage, group)]
            for stage, groups in enumerate(stages)
        ]

    def _save(self, stage: int, group: int, groups: int, outputs: list[Output]) -> None:
        job_id = self._job.id
        self._patiently(lambda: self._files.save_outputs(job_id, stage, group, groups, outputs))

    def _threads(self) -> int:
        """An equal part of the cores for each task that may be running on this machine."""
        settings, ledger = self._backend.settings, self._backend.ledger
        if settings.threads is not None:
            return settings.threads
        busy = settings.workers
        if self._group is None:
            jobs = self._patiently(lambda: sum(map(ledger.count, (Status.QUEUED, Status.RUNNING))))
            busy = min(busy, jobs)
        return max(usable_cores() // max(busy, 1), 1)

    def _monitor(self, progress: Progress) -> None:
        """Write the fit's progress to the record now and then. A report that fails is dropped."""
        if time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            with suppress(Unavailable):
                self._apply(lambda job, now: self._show(job, progress))
            self._reported_at = time.monotonic()

    @staticmethod
    def _show_own_progress(job: JobRecord, progress: Progress) -> None:
        lifecycle.report(job, progress.fraction, progress.stage)

    def _commit(self, change: Change) -> None:
        """Make a change that must not be dropped, waiting for Redis if it is away."""
        self._patiently(lambda: self._apply(change))

    def _apply(self, change: Change) -> None:
        """Change the record if this task is still wanted, and otherwise stop the task."""
        wanted = False

        def if_wanted(job: JobRecord, now: float) -> None:
            nonlocal wanted
            if wanted := self._holds_claim(job) and lifecycle.beat(job, self._id, now):
                change(job, now)

        job = self._backend.ledger.change(self._job.id, if_wanted)
        if job is None:
            with suppress(Unavailable):  # This task may have written files since.
                self._backend.discard_if_deleted(self._job.id)
        if job is None or not wanted:
            raise _CalledOff
        self._job = job

    def _holds_claim(self, job: JobRecord) -> bool:
        """Whether this id still means this task. A Redis that has lost changes issues ids anew."""
        task, stages = job.work.tasks.get(self._id), self._job.work.stages
        if task is None or not task.started or task.group != self._group:
            return False
        # One stage more is this task's own, if the reply to `_pass_stage` was lost.
        return job.work.stages == stages or (task.group is None and job.work.stages == [*stages, 1])

    def _patiently(self, action: Callable[[], T]) -> T:
        """Ride out trouble with Redis or the store, so that finished work is not lost.

        Without Redis not even a failure could be recorded, so there is no point in giving up.
        """
        deadline = time.monotonic() + _LEASES_OF_PATIENCE * self._backend.settings.lease_seconds
        while True:
            try:
                return action()
            except Unavailable as error:
                if error.code != "redis_unavailable" and time.monotonic() > deadline:
                    raise
            time.sleep(0.5)
