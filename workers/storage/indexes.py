"""The sorted sets through which jobs are listed, counted and expired. Only the ledger changes them.

Every score here is 0, so a set is in the order of its members' text. A member is a job's id, after
a prefix in some sets. Those with the same prefix form a *run*, which is in the order of the ids,
and so of the jobs' ages. A name or a pair of metadata is such a prefix, as a digest. With a set for
each instead, a pipeline that numbers its batches would leave several keys for every job. The
prefix of a pending callback is its lane and then the time at which it is due.

The functions that take `pipe` only add commands to the ledger's transaction.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

from redis import Redis
from redis.client import Pipeline

from workers.record.job import JobRecord, Status
from workers.storage import keys
from workers.storage.connection import keys_like, texts, transact_removal

UNFINISHED = (keys.unfinished(Status.QUEUED), keys.unfinished(Status.RUNNING))
_OF_ALL_OWNERS = (*UNFINISHED, keys.COPIED, keys.EXPIRY)
#: Sorts after every id, and after every digest.
_LAST = "~"
_BATCH = 500

#: The name of a set, and a prefix.
Run = tuple[str, str]


@dataclass(frozen=True)
class Wanted:
    """Which of an owner's jobs to list. All that is given must match, and exactly.

    Attributes:
        status: The job's status.
        name: The job's name.
        metadata: Keys of the job's metadata, each with its value.
    """

    status: Status | None = None
    name: str | None = None
    metadata: Iterable[tuple[str, str]] = ()


def of(job: JobRecord) -> set[tuple[str, str]]:
    """Each set that lists a job, with the member that stands for it there."""
    own = Wanted(job.status, job.request.name, job.request.metadata.items())
    runs = {(keys.listing(job.owner, None), ""), *_runs(job.owner, own)}
    if not job.ended:
        runs.add((keys.unfinished(job.status), ""))
    if job.callback is not None and job.callback.next_attempt_at is not None:
        runs.add((keys.CALLBACKS, _due_prefix(_lane(job), job.callback.next_attempt_at)))
    return {(index, prefix + job.id) for index, prefix in runs}


def update(pipe: Pipeline, before: JobRecord | None, job: JobRecord) -> None:
    """Move a job from the sets that listed `before` to those that list it now."""
    old, new = of(before) if before else set(), of(job)
    for index, member in old - new:
        pipe.zrem(index, member)
    for index, member in new - old:
        pipe.zadd(index, {member: 0})


def newest(redis: Redis, owner: str, wanted: Wanted, count: int, before: str | None) -> list[str]:
    """As `Ledger.newest`. Only the shortest of the runs is read, and the others are looked up."""
    runs = _runs(owner, wanted)
    if len(runs) > 1:
        runs.sort(key=lambda run: redis.zlexcount(run[0], f"[{run[1]}", f"({run[1]}{_LAST}"))
    (index, prefix), *others = runs
    batch = max(count, _BATCH) if others else count
    found: list[str] = []
    while len(found) < count:
        members = redis.zrevrangebylex(index, f"({prefix}{before or _LAST}", f"[{prefix}", 0, batch)
        ids = [member.removeprefix(prefix) for member in texts(members)]
        found += _in_all(redis, others, ids)
        if len(ids) < batch:
            break
        before = ids[-1]
    return found[:count]


def due_callbacks(redis: Redis, now: float, most: int) -> dict[str, list[str]]:
    """As `Ledger.due_callbacks`. It skips from lane to lane, so a long backlog costs nothing."""
    due, start = {}, "-"
    while entries := texts(redis.zrangebylex(keys.CALLBACKS, start, "+", 0, most)):
        lane = entries[0].partition(":")[0]
        due[lane] = [entry for entry in entries if entry < _due_prefix(lane, now)]
        start = f"({lane}:{_LAST}"
    return due


def id_in(member: str) -> str:
    """The job for which a member of any of the sets stands."""
    return member.rpartition(":")[2]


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
    prefixed = _prefixed_entries(redis, set(lost))

    def attempt(pipe: Pipeline) -> int:
        if pipe.exists(*map(keys.job, lost)):  # One has been restored this instant.
            return 0
        # A job that was merely deleted since its id was read is in no set.
        scores = zip(*(pipe.zmscore(name, lost) for name in names), strict=True)
        listed = sum(any(score is not None for score in of_one) for of_one in scores)
        pipe.multi()
        for name in names:
            pipe.zrem(name, *lost)
        for index, member in prefixed:
            pipe.zrem(index, member)
        return listed

    return transact_removal(redis, attempt, *map(keys.job, lost))


def _runs(owner: str, wanted: Wanted) -> list[Run]:
    """The runs in which a job must be, to be wanted."""
    tags = {json.dumps(pair) for pair in wanted.metadata}
    if wanted.name is not None:
        tags.add(json.dumps(wanted.name))
    runs = [(keys.tags(owner), f"{keys.digest(tag)}:") for tag in tags]
    if wanted.status is not None or not runs:
        runs.append((keys.listing(owner, wanted.status), ""))
    return runs


def _in_all(redis: Redis, runs: list[Run], ids: list[str]) -> list[str]:
    for index, prefix in runs:
        scores = redis.zmscore(index, [prefix + job_id for job_id in ids]) if ids else []
        ids = [job_id for job_id, score in zip(ids, scores, strict=True) if score is not None]
    return ids


def _prefixed_entries(redis: Redis, job_ids: set[str]) -> list[tuple[str, str]]:
    """Without a job's record its prefixes are unknown, so this reads the sets whole."""
    return [
        (index, member.decode())
        for index in (keys.CALLBACKS, *keys_like(redis, keys.ALL_TAGS))
        for member, _ in redis.zscan_iter(index, count=10_000)
        if id_in(member.decode()) in job_ids
    ]


def _lane(job: JobRecord) -> str:
    """A digest of the job's owner, and of its callback's URL up to the path."""
    origin = re.split("[/?#]", job.request.callback_url or "")[:3]
    return keys.digest(job.owner + "/".join(origin).lower())


def _due_prefix(lane: str, moment: float) -> str:
    return f"{lane}:{moment:019.6f}:"
