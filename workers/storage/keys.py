"""The names used in Redis. A client's text gets into one only as a digest."""

import hashlib

from workers.record.job import Status

#: Job ids, scored by the time at which they expire.
EXPIRY = "unmix:expiry"
#: Worker names, scored by their last sign of life.
WORKERS = "unmix:workers"
COUNTERS = "unmix:counters"
#: The channel on which the id of a job is published when it ends or is removed.
ENDED = "unmix:ended"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def job(job_id: str) -> str:
    return f"unmix:job:{job_id}"


def unfinished(status: Status) -> str:
    """The ids of every owner's queued or running jobs, oldest first."""
    return f"unmix:{status}"


def listing(owner_digest: str, status: Status | None) -> str:
    return f"unmix:jobs:{owner_digest}:{status or 'all'}"


def idempotency(owner_digest: str, key_digest: str) -> str:
    return f"unmix:idempotency:{owner_digest}:{key_digest}"


def models(owner_digest: str) -> str:
    return f"unmix:models:{owner_digest}"


def model_summaries(owner_digest: str) -> str:
    return f"unmix:model-summaries:{owner_digest}"


def turn(chore: str) -> str:
    return f"unmix:turn:{chore}"
