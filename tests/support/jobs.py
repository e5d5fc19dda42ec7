"""Submitting jobs to the `workers` layer, and judging their answers."""

import icacore
from benchmarks.support.jobs import is_same_answer, mixture, npy_bytes, stored_files
from tests.support.processes import wait_until
from workers import Submission

__all__ = [
    "assert_in_process_answer",
    "is_same_answer",
    "keys_naming",
    "mixture",
    "npy_bytes",
    "stored_files",
    "submission",
    "wait_for_end",
]


def submission(data=None, *, owner="", timeout_seconds=None, idempotency=None, **fields):
    spec = icacore.Spec.parse({"method": "fobi"} | fields)
    data = mixture() if data is None else data
    return Submission(data, spec, owner, (), timeout_seconds, idempotency)


def wait_for_end(jobs, job, owner=""):
    return wait_until(lambda: (found := jobs.get(owner, job.id)).ended and found, pause=0.02)


def assert_in_process_answer(jobs, job, submitted):
    assert job.status == "succeeded", job.error
    expected = icacore.Separation(submitted.data, submitted.spec).run().unmixing
    assert is_same_answer(jobs.outcome(job).model.unmixing, expected)


def keys_naming(jobs, job_id):
    """The Redis keys that have a job's id in their name or among their members."""
    redis = jobs.backend.redis
    readers = {
        b"zset": lambda key: redis.zrange(key, 0, -1),
        b"list": lambda key: redis.lrange(key, 0, -1),
        b"set": redis.smembers,
        b"string": lambda key: [redis.get(key) or b""],
    }
    found = []
    for key in redis.scan_iter():
        members = readers.get(redis.type(key), lambda key: [])(key)
        if any(job_id.encode() in text for text in (key, *members)):
            found.append(key.decode())
    return found
