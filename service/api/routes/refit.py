"""Fitting a stored recording again: `POST /v1/jobs/{id}/refit`."""

from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Request, Response

from service.api import originals, refits
from service.api.auth import Owner
from service.api.incoming.body import declared_size
from service.api.incoming.documents import with_document
from service.api.problems import Refusal, quoted
from service.api.resources import Shared
from service.api.routes import submit
from service.api.routes.parameters import JobId, WithSources
from service.api.schemas import describe
from service.api.schemas.jobs import JobReply
from service.api.schemas.refit import EXAMPLES, RefitFields
from workers import Submission

router = APIRouter(prefix="/v1", tags=["jobs"])


@router.post(
    "/jobs/{id}/refit",
    summary="Fit a job's recording again",
    response_model=JobReply,
    responses=submit.RESPONSES,
    openapi_extra=describe.json_request(RefitFields, examples=EXAMPLES),
)
async def refit_job(
    request: Request,
    shared: Shared,
    owner: Owner,
    id: JobId,
    prefer: submit.Prefer = None,
    idempotency_key: submit.IdempotencyKey = None,
    wait: submit.Wait = 0,
    sources: WithSources = True,
) -> Response:
    """A new job on the same recording, with the fields in the body changed. Null resets a field.

    It answers as `POST /v1/jobs` does. Deleting either job leaves the other whole.
    """
    if strays := submit.fields_in_query(request):
        detail = f"A refit takes its fields in the JSON body. Put {quoted(strays[0][0])} there."
        raise Refusal(422, "invalid_parameter", detail)
    has_body = declared_size(request) or "transfer-encoding" in request.headers
    changes: dict[str, Any] = await with_document(request, shared, dict) if has_body else {}
    idempotency = refits.idempotency_of(id, changes, idempotency_key)

    def prepare() -> Submission:
        job = shared.jobs.get(owner, id)
        submission = refits.refit_of(job, changes, owner, shared.settings)
        inherited = None if "align_to" in changes else shared.jobs.reference(job)
        submission = replace(submission, idempotency=idempotency, reference=inherited)
        return originals.with_reference(shared.jobs, submission)

    accepted = await submit.accept_prepared(request, shared, owner, idempotency, prepare)
    return await submit.answer(request, shared, owner, accepted, wait, sources)
