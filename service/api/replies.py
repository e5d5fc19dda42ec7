"""Successful replies that are too large, or too frequent, for FastAPI's own encoding."""

from typing import Any

import numpy as np
import orjson
from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from icacore.numerics.large_arrays import row_blocks
from service.api.originals import units_of
from service.api.resources import Resources
from service.api.schemas.jobs import JobSummary
from workers import JobRecord, Jobs, Outcome, Status

_MOST_INLINE_SOURCE_VALUES = 1_000_000
_MOST_SLIGHT_VALUES = 2**13


def json_reply(content: Any) -> Response:
    """Reply with JSON. NumPy arrays are written as they are, and NaN as null."""
    encoded = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(encoded, media_type="application/json")


async def job_reply(
    shared: Resources, job: JobRecord, *, sources: bool = False, outcome: Outcome | None = None
) -> Response:
    """Reply with a job, in the shape of `JobReply`.

    Only a job that has succeeded needs a thread, so polling stays on the event loop.

    Args:
        shared: The application's resources.
        job: The job's record.
        sources: Whether to include the sources, which are left out anyway above a million values.
        outcome: The job's outcome if the caller has it, which saves reading it from the store.
    """
    if outcome and outcome.input is not None and _is_slight(job, outcome):
        return _succeeded(shared.jobs, job, sources, outcome)
    if job.status is Status.SUCCEEDED:
        return await run_in_threadpool(_succeeded, shared.jobs, job, sources, outcome)
    summary = JobSummary.of(job, await shared.waiter.queue_position(job))
    return json_reply(summary.model_dump(mode="json") | {"result": None})


def _is_slight(job: JobRecord, outcome: Outcome) -> bool:
    """Whether its reply takes about a millisecond at most, so that a thread would only delay it."""
    values = job.request.samples * job.request.channels
    return values <= _MOST_SLIGHT_VALUES and not outcome.model.reach


def _succeeded(jobs: Jobs, job: JobRecord, sources: bool, outcome: Outcome | None) -> Response:
    outcome = outcome or jobs.outcome(job)
    values = None
    if sources and job.request.samples * outcome.model.n_components <= _MOST_INLINE_SOURCE_VALUES:
        blocks = (
            jobs.source_blocks(job, outcome.model)
            if outcome.input is None
            else outcome.model.transform_stream(row_blocks(outcome.input))
        )
        values = np.concatenate(list(blocks))
    result = outcome.result | {"units": units_of(job), "sources": values}
    return json_reply(JobSummary.of(job).model_dump(mode="json") | {"result": result})
