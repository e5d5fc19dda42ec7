"""The names of the keys in Redis, apart from RQ's own. They are part of the stored format.

A client's text gets into a name only as a digest, so it cannot reach another client's keys.
"""

import hashlib

from workers.record.job import Status

#: Job ids, scored by the time at which they expire.
EXPIRY = "unmix:expiry"
#: Worker names, scored by their last sign of life.
WORKERS = "unmix:workers"
#: The hash of running totals.
COUNTERS = "unmix:counters"
#: The ids of the ended jobs whose final record is copied to the store, scored as in `EXPIRY`.
COPIED = "unmix:copied"
#: The callbacks that are pending, by lane and then by the time at which they are due.
CALLBACKS = "unmix:callbacks"
#: A pattern that matches every name from `listing`.
ALL_LISTINGS = "unmix:jobs:*"
#: A pattern that matches every name from `tags`.
ALL_TAGS = "unmix:tags:*"
#: The mark that this Redis shares with its store.
IDENTITY = "unmix:identity"
#: Written and deleted in one step, to try the rights to this package's keys and to RQ's.
PROBES = ("unmix:probe", "rq:unmix-probe")
#: The channel on which the id of a job is published when it ends or is removed.
ENDED = "unmix:ended"


def digest(text: str) -> str:
    """32 hexadecimal digits that stand for any text, such as an owner or an idempotency key."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def job(job_id: str) -> str:
    """The hash that holds a job's record."""
    return f"unmix:job:{job_id}"


def unfinished(status: Status) -> str:
    """The sorted set of the ids of every owner's queued, or running, jobs, oldest first."""
    return f"unmix:{status}"


def listing(owner_digest: str, status: Status | None) -> str:
    """The sorted set of the ids of an owner's jobs with this status, or of all of them for None."""
    return f"unmix:jobs:{owner_digest}:{status or 'all'}"


def tags(owner_digest: str) -> str:
    """The sorted set that lists an owner's jobs by their names and their metadata."""
    return f"unmix:tags:{owner_digest}"


def idempotency(owner_digest: str, key_digest: str) -> str:
    """The string that holds the id of the job that an idempotency key made."""
    return f"unmix:idempotency:{owner_digest}:{key_digest}"


def models(owner_digest: str) -> str:
    """The hash of an owner's saved models, by name."""
    return f"unmix:models:{owner_digest}"


def model_summaries(owner_digest: str) -> str:
    """The hash of the summaries of an owner's saved models, by name."""
    return f"unmix:model-summaries:{owner_digest}"


def turn(chore: str) -> str:
    """The key that exists while one janitor has the turn at a chore."""
    return f"unmix:turn:{chore}"
