"""What the report says of a job, as JSON: `GET /v1/jobs/{id}/findings`."""

from fastapi import APIRouter

import icacore
from service.api.auth import Owner
from service.api.resources import Shared
from service.api.routes.parameters import JobId
from service.api.schemas import describe
from unmix.report.outline import Findings, outline
from workers import JobRecord, Jobs

router = APIRouter(prefix="/v1", tags=["jobs"], responses=describe.errors(404, 409, 422, 503))


@router.get("/jobs/{id}/findings", summary="Get the report's findings")
async def get_findings(shared: Shared, owner: Owner, id: JobId) -> Findings:
    """The verdict and the warnings, and each component's grade, scalp map and spectrum.

    They are for showing to a person, and their words may change. A program should go by the job's
    `diagnostics`.
    """
    job = await shared.wait_for_job(owner, id, 0)
    return await shared.bulky.run(_findings, shared.jobs, job)


def _findings(jobs: Jobs, job: JobRecord) -> Findings:
    outcome, spec = jobs.outcome(job), icacore.Spec.from_stored(job.request.spec)
    return outline(outcome.result, spec, outcome.model, jobs.input(job))
