"""Saying how a file would be read: `POST /v1/inspect`."""

from fastapi import APIRouter, Request, Response

from service.api.incoming.body import receive
from service.api.incoming.decoding import file_name, read_recording
from service.api.replies import json_reply
from service.api.resources import Shared
from service.api.schemas import describe, examples
from service.api.schemas.fields import JobFields
from service.api.schemas.views import Inspection
from unmix import inspection

router = APIRouter(prefix="/v1", tags=["jobs"])


@router.post(
    "/inspect",
    summary="See how a file would be read",
    response_model=Inspection,
    responses=describe.errors(*describe.BODY_ERRORS, 503),
    openapi_extra=describe.data_request(JobFields, examples.JOB),
)
async def inspect_file(request: Request, shared: Shared) -> Response:
    """Takes what `POST /v1/jobs` takes, but makes no job and stores nothing."""

    def reply() -> Response:
        query = request.query_params.multi_items()
        # A gap in the values concerns the fit, and is no reason to say nothing of the file.
        recording, fields = read_recording(body, query, missing="skip")
        name = file_name(body) if fields.name is None else fields.name
        return json_reply({"name": name} | inspection.describe(recording))

    async with receive(request, shared, shared.limits) as body:
        return await body.pool.run(reply)
