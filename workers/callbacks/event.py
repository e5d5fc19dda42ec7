"""The event that tells of a job's end, after the Standard Webhooks specification."""

import base64
import hmac
from collections.abc import Iterable
from datetime import UTC, datetime

import orjson

from workers.record.job import JobRecord


def signed_event(job: JobRecord, keys: Iterable[bytes], now: float) -> tuple[dict[str, str], bytes]:
    """The headers and the body of one attempt, for a job that has ended.

    Every attempt has the same id and body. The id holds the status, since a job whose end Redis has
    lost may end again in another way, and a receiver must not take that for a repeat.

    Args:
        job: The record.
        keys: Each signs the event, so that receivers can move from one to the next at leisure.
        now: The time of the attempt, by which a receiver tells it from a replay.
    """
    event_id, timestamp, body = f"msg_{job.id}_{job.status}", str(int(now)), _body(job)
    signed = f"{event_id}.{timestamp}.".encode() + body
    signatures = (base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys)
    headers = {
        "content-type": "application/json",
        "user-agent": "unmix",
        "webhook-id": event_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }
    return headers, body


def _body(job: JobRecord) -> bytes:
    assert job.finished_at is not None
    event = {
        "type": f"job.{job.status}",
        "timestamp": datetime.fromtimestamp(job.finished_at, UTC),
        "data": {
            "id": job.id,
            "status": job.status,
            "name": job.request.name,
            "metadata": job.request.metadata,
            "error": job.error and {"code": job.error.code, "detail": job.error.message},
        },
    }
    return orjson.dumps(event, option=orjson.OPT_UTC_Z)
