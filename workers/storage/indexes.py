"""The sorted sets through which jobs are listed, counted and expired. Only the ledger changes them.

The functions that take `pipe` only add commands to the ledger's transaction.
"""

from redis import Redis
from redis.client import Pipeline

from workers.record.job import JobRecord, Status
from workers.storage import keys
from workers.storage.connection import keys_like, transact_removal

UNFINISHED = (keys.unfinished(Status.QUEUED), keys.unfinished(Status.RUNNING))
_OF_ALL_OWNERS = (*UNFINISHED, keys.COPIED, keys.EXPIRY)


def of(job: JobRecord) -> list[str]:
    """The sets that list a job. Every score is 0, so that the ids, and so the ages, sort them."""
    listings = [keys.listing(job.owner, None), keys.listing(job.owner, job.status)]
    return listings if job.ended else [*listings, keys.unfinished(job.status)]


def update(pipe: Pipeline, before: JobRecord | None, job: JobRecord) -> None:
    """Move a job from the sets that listed `before` to those that list it now."""
    old, new = set(of(before) if before else ()), set(of(job))
    for index in old - new:
        pipe.zrem(index, job.id)
    for index in new - old:
        pipe.zadd(index, {job.id: 0})


def clear(pipe: Pipeline, owner: str, job_id: str) -> None:
    """Drop the entries that a lost record may have left, whatever its status was."""
    for index in (*(keys.listing(owner, status) for status in Status), *_OF_ALL_OWNERS):
        pipe.zrem(index, job_id)


def prune(redis: Redis, job_ids: list[str]) -> int:
    """Take those of these ids that have no record out of every set, and say how many were in one.

    A Redis that evicts keys leaves such entries, which would count as jobs for ever.
    """
    with redis.pipeline(transaction=False) as pipe:
        for job_id in job_ids:
            pipe.exists(keys.job(job_id))
        lost = [each for each, found in zip(job_ids, pipe.execute(), strict=True) if not found]
    if not lost:
        return 0
    names = [*keys_like(redis, keys.ALL_LISTINGS), *_OF_ALL_OWNERS]

    def attempt(pipe: Pipeline) -> int:
        if pipe.exists(*map(keys.job, lost)):  # One has been restored this instant.
            return 0
        # A job that was merely deleted since its id was read is in no set.
        scores = zip(*(pipe.zmscore(name, lost) for name in names), strict=True)
        listed = sum(any(score is not None for score in of_one) for of_one in scores)
        pipe.multi()
        for name in names:
            pipe.zrem(name, *lost)
        return listed

    return transact_removal(redis, attempt, *map(keys.job, lost))
