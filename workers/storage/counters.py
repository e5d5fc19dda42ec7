"""Running totals, kept in Redis so that every API process reports the same figures.

They are the fields of one hash, each named `<name>|<method>|<label>`. The functions that count
only add commands to the ledger's transaction, so a total changes exactly when a record does.
"""

import math
from typing import Any

from redis.client import Pipeline

from workers.record.job import Delivery, JobRecord
from workers.storage import keys

#: The upper edges of the buckets in which times are counted.
BUCKET_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, math.inf)

#: By name, then by method, then by label.
Totals = dict[str, dict[str, dict[str, float]]]


def count_start(pipe: Pipeline, job: JobRecord) -> None:
    """Count how long the job waited, if it has started."""
    if job.started_at is not None:
        _observe(pipe, "waiting", job.method, job.started_at - job.created_at)


def count_end(pipe: Pipeline, job: JobRecord) -> None:
    """Count the job's final status, its error's code if it failed, and how long it ran."""
    _add(pipe, "ended", job.method, job.status)
    if job.error is not None:
        _add(pipe, "failures", job.method, job.error.code)
    if job.started_at is not None:
        _observe(pipe, "running", job.method, job.work.seconds)


def count_retry(pipe: Pipeline, job: JobRecord) -> None:
    """Count a task that replaces one which died."""
    _add(pipe, "retries", job.method, "")


def count_callback(pipe: Pipeline, job: JobRecord, before: Delivery, after: Delivery) -> None:
    """Count an attempt that has begun, or a delivery that has been settled."""
    if after.attempts > before.attempts:
        _add(pipe, "callback_attempts", job.method, "")
    if after.status is not before.status:
        _add(pipe, "callbacks", job.method, after.status)


def parse(stored: dict[Any, Any]) -> Totals:
    """Sort the fields of the hash by name, method and label.

    Example:
        >>> parse({b"ended|jade|succeeded": b"3"})
        {'ended': {'jade': {'succeeded': 3.0}}}
    """
    totals: Totals = {}
    for field, value in stored.items():
        name, method, label = field.decode().split("|")
        totals.setdefault(name, {}).setdefault(method, {})[label] = float(value)
    return totals


def _observe(pipe: Pipeline, name: str, method: str, seconds: float) -> None:
    """Add a time to a histogram: to the first bucket that holds it, and to the sum."""
    _add(pipe, name, method, str(next(edge for edge in BUCKET_SECONDS if seconds <= edge)))
    _add(pipe, name, method, "sum", max(seconds, 0.0))


def _add(pipe: Pipeline, name: str, method: str, label: str, amount: float = 1) -> None:
    pipe.hincrbyfloat(keys.COUNTERS, f"{name}|{method}|{label}", amount)
