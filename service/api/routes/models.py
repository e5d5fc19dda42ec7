"""Exporting models, and keeping them under a name."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response

import icacore
from icacore.model.export import Export, FilterExport
from service.api import originals
from service.api.auth import Owner
from service.api.incoming.documents import check_channels, with_document
from service.api.replies import json_reply
from service.api.resources import Shared
from service.api.routes.parameters import ModelId
from service.api.schemas import describe, examples
from service.api.schemas.models import FromJob, ModelList, SavedModelReply
from workers import MODEL_NAME_PATTERN, ModelSummary

router = APIRouter(prefix="/v1", tags=["models"], responses=describe.errors(422, 503))

Name = Annotated[
    str,
    Path(
        description="Up to 128 letters, digits, dots, hyphens and underscores.",
        json_schema_extra={"pattern": MODEL_NAME_PATTERN},
    ),
]


@router.get("/models", summary="List saved models")
def list_models(shared: Shared, owner: Owner) -> ModelList:
    """In the order of their names."""
    return ModelList(models=list(map(SavedModelReply.of, shared.jobs.models.all(owner))))


@router.get(
    "/models/{id}",
    summary="Export a model",
    response_model=Export | FilterExport,
    responses=describe.errors(404, 409),
)
def get_model(shared: Shared, owner: Owner, id: ModelId) -> Response:
    """Any server takes the export back, and so does `icacore.Model.from_dict`."""
    return json_reply(originals.model_named(shared.jobs, owner, id).to_dict())


@router.put(
    "/models/{id}",
    summary="Save a model",
    responses={
        200: {"description": "It replaced the model of that name."},
        201: {"description": "The name is new.", "model": SavedModelReply},
        **describe.errors(*describe.BODY_ERRORS, 404, 409),
    },
    openapi_extra=describe.json_request(FromJob, Export, FilterExport, examples=examples.MODEL),
)
async def save_model(
    request: Request, response: Response, shared: Shared, owner: Owner, id: Name
) -> SavedModelReply:
    """From a job's id, from an export, or from a whole result. A saved model never expires."""

    def save(document: dict[str, Any]) -> tuple[ModelSummary, bool]:
        if "job_id" in document:
            job = shared.jobs.get(owner, FromJob.parse(document).job_id)
            model = originals.job_model(job, shared.jobs.outcome(job))
        else:
            model = icacore.Model.from_dict(document)
            check_channels(model.n_channels, shared)
        return shared.jobs.models.put(owner, id, model)

    saved, is_new = await with_document(request, shared, save)
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"/v1/models/{saved.name}"
    return SavedModelReply.of(saved)


@router.delete(
    "/models/{id}", summary="Delete a saved model", status_code=204, responses=describe.errors(404)
)
def delete_model(shared: Shared, owner: Owner, id: Name) -> None:
    """A job's own model goes with the job."""
    shared.jobs.models.delete(owner, id)
