"""Making a job: `POST /v1/jobs`, and the steps that a refit shares with it."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from service.api.auth import Owner
from service.api.incoming.body import declared_size, receive
from service.api.incoming.decoding import read_submission
from service.api.incoming.prefer import MAX_WAIT_SECONDS, Preferences
from service.api.originals import with_reference
from service.api.replies import job_reply
from service.api.resources import Resources, Shared
from service.api.routes.parameters import WithSources
from service.api.schemas import describe, examples
from service.api.schemas.fields import JobFields
from service.api.schemas.jobs import JobReply, job_path
from workers import Idempotency, JobRecord, Outcome, Submission

router = APIRouter(prefix="/v1", tags=["jobs"])

#: The query parameters that shape the reply. All others are fields of the job.
_REPLY_PARAMETERS = ("sources", "wait")
#: With this many light jobs waiting for a thread, further ones go to the queue.
_MOST_LIGHT_JOBS = 256
#: Before an upload of this size is received, a full queue is worth checking for.
_LONG_UPLOAD_BYTES = 64 * 2**20
_LOCATION = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}

Prefer = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description="`wait=N` holds the reply up to N seconds. `respond-async` always queues.",
    ),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="The same request with the same key gives the same job, so a retry is safe.",
    ),
]
Wait = Annotated[float, Query(ge=0, description="The same as `Prefer: wait=N`.")]
#: A job's record, and its outcome if it has just been fitted.
Accepted = tuple[JobRecord, Outcome | None]

#: Those of every route that makes a job.
RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"description": "The job has ended.", "headers": _LOCATION},
    202: {"description": "The job is queued or running.", "headers": _LOCATION, "model": JobReply},
    **describe.errors(*describe.BODY_ERRORS, 404, 409, 429, 503),
}


@router.post(
    "/jobs",
    summary="Separate a recording",
    response_model=JobReply,
    responses=RESPONSES,
    openapi_extra=describe.data_request(JobFields, examples.JOB),
)
async def submit_job(
    request: Request,
    shared: Shared,
    owner: Owner,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
    wait: Wait = 0,
    sources: WithSources = True,
) -> Response:
    """A light job is answered at once. A heavy one is queued: poll its `Location`.

    Send JSON, or a file as the body or as the multipart field `file`. With a file, the fields
    are query parameters.
    """
    is_long = _LONG_UPLOAD_BYTES < declared_size(request) <= shared.settings.max_body_bytes
    if is_long and idempotency_key is None:  # A retry may need no place in the queue.
        await shared.records.run(shared.jobs.check_room)
    accepted = await _accept_upload(request, shared, owner, idempotency_key)
    return await answer(request, shared, owner, accepted, wait, sources)


def fields_in_query(request: Request) -> list[tuple[str, str]]:
    """The query's parameters, less those that shape the reply."""
    return [pair for pair in request.query_params.multi_items() if pair[0] not in _REPLY_PARAMETERS]


async def accept_prepared(
    request: Request,
    shared: Resources,
    owner: str,
    idempotency: Idempotency | None,
    prepare: Callable[[], Submission],
) -> Accepted:
    """Fit or queue what `prepare` makes of a stored job or model. It is called in a thread.

    A retry gets its job without that, since the job or the model may have gone in between.
    """
    if idempotency and (
        earlier := await shared.records.run(shared.jobs.replay, owner, idempotency)
    ):
        return earlier, None
    return await _accept(request, shared, await run_in_threadpool(prepare))


async def answer(
    request: Request, shared: Resources, owner: str, accepted: Accepted, wait: float, sources: bool
) -> Response:
    """Reply with a job that has just been made, after any wait that was asked for."""
    (job, outcome), preferences = accepted, _preferences(request)
    request.state.job_id = job.id
    patience = min(max(wait, preferences.wait), MAX_WAIT_SECONDS)
    if patience and not job.ended:
        job = await shared.wait_for_job(owner, job.id, patience)
    reply = await job_reply(shared, job, sources=sources, outcome=outcome)
    reply.status_code = 200 if job.ended else 202
    reply.headers["Location"] = job_path(job)
    if preferences.respond_async and not job.ended:
        reply.headers["Preference-Applied"] = "respond-async"
    return reply


async def _accept_upload(
    request: Request, shared: Resources, owner: str, key: str | None
) -> Accepted:
    """The data is let go on return, so a request that then waits holds none of it."""
    query = fields_in_query(request)
    async with receive(request, shared, shared.limits) as body:
        submission = await body.pool.run(read_submission, body, query, owner, key, shared.settings)
    if submission.align_to is None:
        return await _accept(request, shared, submission)
    prepare = partial(with_reference, shared.jobs, submission)
    return await accept_prepared(request, shared, owner, submission.idempotency, prepare)


async def _accept(request: Request, shared: Resources, submission: Submission) -> Accepted:
    if not _preferences(request).respond_async and _can_run_now(shared, submission):
        return await shared.fits.run(shared.jobs.run, submission)
    return await run_in_threadpool(shared.jobs.enqueue, submission), None


def _preferences(request: Request) -> Preferences:
    return Preferences.parse(request.headers.getlist("prefer"))


def _can_run_now(shared: Resources, submission: Submission) -> bool:
    return shared.jobs.is_light(submission) and shared.fits.waiting < _MOST_LIGHT_JOBS
