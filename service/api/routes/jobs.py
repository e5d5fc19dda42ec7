"""Following, listing and ending jobs."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from service.api.auth import Owner
from service.api.incoming.fields import metadata_filter
from service.api.incoming.prefer import MAX_WAIT_SECONDS, Preferences
from service.api.replies import job_reply
from service.api.resources import Shared
from service.api.routes.parameters import JobId, WithSources
from service.api.schemas import describe
from service.api.schemas.jobs import JobPage, JobReply, JobSummary
from unmix.fields import MOST_METADATA
from workers import Status

router = APIRouter(prefix="/v1", tags=["jobs"], responses=describe.errors(409, 422, 503))

Wait = Annotated[
    float,
    Query(
        ge=0,
        description="Hold the reply until the job ends or this many seconds pass (60 at most).",
    ),
]
MetadataFilter = Annotated[
    list[Annotated[str, Field(json_schema_extra={"pattern": ":"})]] | None,
    Query(
        max_length=MOST_METADATA,
        description="`key:value`, which a job's metadata must hold. Repeat it for several. "
        "`metadata.key=value` means the same, and also takes a key that holds a colon.",
    ),
]


@router.get("/jobs", summary="List jobs")
async def list_jobs(
    request: Request,
    shared: Shared,
    owner: Owner,
    status: Status | None = None,
    name: Annotated[str | None, Query(description="Only the jobs of exactly this name.")] = None,
    metadata: MetadataFilter = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(description="The last page's `next_cursor`.")] = None,
) -> JobPage:
    """Newest first, without results. A job must match every filter that is given."""
    pairs = metadata_filter(metadata or [], request.query_params.multi_items())

    def read() -> JobPage:
        jobs, next_cursor = shared.jobs.page(
            owner, status, limit, cursor, name=name, metadata=pairs
        )
        summaries = [JobSummary.of(job, shared.jobs.queue_position(job)) for job in jobs]
        return JobPage(jobs=summaries, next_cursor=next_cursor)

    return await shared.records.run(read)


@router.get(
    "/jobs/{id}", summary="Get a job", response_model=JobReply, responses=describe.errors(404)
)
async def get_job(
    request: Request,
    shared: Shared,
    owner: Owner,
    id: JobId,
    wait: Wait = 0,
    sources: WithSources = True,
) -> Response:
    """Its status and progress, and its result once it has succeeded."""
    preferred = Preferences.parse(request.headers.getlist("prefer")).wait
    job = await shared.wait_for_job(owner, id, min(max(wait, preferred), MAX_WAIT_SECONDS))
    return await job_reply(shared, job, sources=sources)


@router.post(
    "/jobs/{id}/cancel",
    summary="Cancel a job",
    response_model=JobReply,
    responses=describe.errors(404),
)
async def cancel_job(shared: Shared, owner: Owner, id: JobId) -> Response:
    """Stops a job that waits or runs. One that has ended answers 409."""
    return await job_reply(shared, await run_in_threadpool(shared.jobs.cancel, owner, id))


@router.delete(
    "/jobs/{id}", summary="Delete a job", status_code=204, responses=describe.errors(404)
)
def delete_job(shared: Shared, owner: Owner, id: JobId) -> None:
    """Stops it, and removes its data and its record. After a 503 the job is still there."""
    shared.jobs.delete(owner, id)
