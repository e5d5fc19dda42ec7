"""Every change that the delivery of a job's callback can undergo. There is no I/O here.

    pending ──► delivered, or failed

`lifecycle.end` makes it pending, so the ledger records the end and the duty to tell of it at once.
As in `lifecycle`, the functions alter a record in place, and `now` is in seconds since the epoch.
"""

from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from workers.record.job import DeliveryError, DeliveryStatus, JobRecord

_LONGEST_PAUSE_SECONDS = 3600


@dataclass(frozen=True)
class Answer:
    """All that is kept of an attempt: the status of the reply, or else why there was none."""

    http_status: int | None = None
    error: DeliveryError | None = None

    @property
    def accepted(self) -> bool:
        """Whether the receiver has taken the event."""
        return self.http_status is not None and 200 <= self.http_status < 300


def claim(job: JobRecord, now: float, lease: float) -> bool:
    """Begin an attempt if one is due, and tell whether it was.

    The next is put off for `lease` seconds. That keeps other senders away, and if this one dies
    nothing needs mending: the delivery simply falls due again.
    """
    state = job.callback
    if state is None or state.next_attempt_at is None or state.next_attempt_at > now:
        return False
    if job.expired(now):
        _update(job, status=DeliveryStatus.FAILED, next_attempt_at=None)
        return False
    _update(job, attempts=state.attempts + 1, next_attempt_at=now + lease)
    return True


def conclude(
    job: JobRecord, now: float, attempt: int, answer: Answer, patience: float, jitter: float
) -> None:
    """Note how an attempt went, and either settle the delivery or set the time of the next.

    Args:
        job: The record.
        now: The present time.
        attempt: Which attempt it was, from 1. One that has been overtaken counts only if it worked.
        answer: What came of it.
        patience: For how many seconds after the job's end to go on trying.
        jitter: A random number from 0 to 1.
    """
    state = job.callback
    if state is None or job.finished_at is None or state.status is not DeliveryStatus.PENDING:
        return
    if attempt != state.attempts and not answer.accepted:
        return
    _update(job, http_status=answer.http_status, error=answer.error)
    again = now + pause_after(attempt, jitter)
    if answer.accepted:
        _update(job, status=DeliveryStatus.DELIVERED, next_attempt_at=None)
    elif (
        answer.http_status == HTTPStatus.GONE
        or again > job.finished_at + patience
        or job.expired(again)
    ):
        _update(job, status=DeliveryStatus.FAILED, next_attempt_at=None)
    else:
        _update(job, next_attempt_at=again)


def pause_after(attempt: int, jitter: float) -> float:
    """The seconds until the next attempt. They double each time, up to an hour.

    Up to half is taken off at random, so that a receiver which comes back is not met by every
    event at once.

    Example:
        >>> [pause_after(attempt, jitter=0) for attempt in (1, 2, 3, 9999)], pause_after(3, 1)
        ([2.0, 4.0, 8.0, 3600.0], 4.0)
    """
    longest: int = min(2**attempt, _LONGEST_PAUSE_SECONDS)
    return longest * (1 - jitter / 2)


def _update(job: JobRecord, **changes: Any) -> None:
    job.callback = job.callback and job.callback.model_copy(update=changes)
