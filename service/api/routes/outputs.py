"""What a job that has succeeded can give: its sources and its report."""

from collections.abc import Callable, Iterator
from functools import partial

from anyio import from_thread
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

import icacore
from icacore.arrays import Matrix
from service.api.attachments import attachment
from service.api.auth import Owner
from service.api.incoming.fields import decode_fields
from service.api.problems import Refusal
from service.api.resources import Shared
from service.api.routes.parameters import JobId
from service.api.schemas import describe
from service.api.schemas.fields import SourcesFields
from service.api.schemas.results import Sources
from unmix import formats
from unmix.report import render_report
from workers import JobRecord, Jobs

router = APIRouter(prefix="/v1", tags=["jobs"], responses=describe.errors(404, 409, 422, 503))

_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; media-src data:"


@router.get(
    "/jobs/{id}/sources",
    summary="Download the sources",
    responses=describe.signals(Sources),
    openapi_extra=describe.query(SourcesFields),
)
def get_sources(request: Request, shared: Shared, owner: Owner, id: JobId) -> Response:
    """Streamed, at any size, with a row for each sample of the input."""
    fields = SourcesFields.parse(decode_fields(request.query_params.multi_items(), shared.limits))
    job = shared.jobs.get(owner, id)
    model = shared.jobs.outcome(job).model
    chosen = _chosen_components(fields.component, model.n_components)
    blocks: Callable[[], Iterator[Matrix]] = partial(shared.jobs.source_blocks, job, model)
    if fields.filtered:  # This takes a few passes over the input, so it waits for its turn.
        filtered = from_thread.run(shared.bulky.run, shared.jobs.filtered_sources, job, model)
        blocks = partial(iter, filtered)
    signals = formats.SampleStream(
        blocks=lambda: (block[:, chosen] for block in blocks()),
        n_samples=job.request.samples,
        names=formats.source_names(model.n_components)[chosen],
        sample_rate=fields.sample_rate or model.sample_rate,
        key="sources",
    )
    return attachment(shared, signals, fields.format)


@router.get("/jobs/{id}/report", summary="Get the report", response_class=HTMLResponse)
async def get_report(shared: Shared, owner: Owner, id: JobId) -> Response:
    """One self-contained page: the verdict, the warnings, and each source with its plots."""
    job = await shared.wait_for_job(owner, id, 0)
    page = await shared.bulky.run(_report, shared.jobs, job)
    return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})


def _report(jobs: Jobs, job: JobRecord) -> str:
    outcome = jobs.outcome(job)
    spec = icacore.Spec.from_stored(job.request.spec)
    title = job.request.name or f"Job {job.id}"
    return render_report(outcome.result, spec, outcome.model, jobs.input(job), title=title)


def _chosen_components(component: int | None, count: int) -> slice:
    """The columns of the sources to send: one, or all."""
    if component is None:
        return slice(None)
    if component >= count:
        detail = f"There is no component {component}: they are numbered from 0 to {count - 1}."
        raise Refusal(422, "invalid_component", detail)
    return slice(component, component + 1)
