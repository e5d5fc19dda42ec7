"""Applying a model to new data."""

from collections.abc import Callable

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

import icacore
from service.api.auth import Owner
from service.api.incoming.body import receive
from service.api.incoming.decoding import Fields, read_batch
from service.api.replies import download
from service.api.resources import Resources, Shared
from service.api.routes.parameters import ModelId
from service.api.schemas import describe, examples
from service.api.schemas.fields import ReconstructFields, TransformFields
from service.api.schemas.results import Reconstruction, Sources
from unmix import formats

router = APIRouter(
    prefix="/v1", tags=["models"], responses=describe.errors(*describe.BODY_ERRORS, 404, 409, 503)
)


@router.post(
    "/models/{id}/transform",
    summary="Find the sources in new data",
    responses=describe.signals(Sources),
    openapi_extra=describe.data_request(TransformFields, examples.TRANSFORM),
)
async def transform(request: Request, shared: Shared, owner: Owner, id: ModelId) -> Response:
    """Takes data as a job does. Named channels are matched by name, others by position."""
    model = await run_in_threadpool(shared.jobs.model, owner, id)
    return await _apply(request, shared, model, TransformFields, _sources)


@router.post(
    "/models/{id}/reconstruct",
    summary="Remove components from data",
    responses=describe.signals(Reconstruction),
    openapi_extra=describe.data_request(ReconstructFields, examples.RECONSTRUCT),
)
async def reconstruct(request: Request, shared: Shared, owner: Owner, id: ModelId) -> Response:
    """Subtracts the components in `exclude`. The channels keep their order and their units."""
    model = await run_in_threadpool(shared.jobs.model, owner, id)
    return await _apply(request, shared, model, ReconstructFields, _cleaned)


async def _apply(
    request: Request,
    shared: Resources,
    model: icacore.Model,
    schema: type[Fields],
    compute: Callable[[icacore.Model, formats.Recording, Fields], formats.SampleStream],
) -> Response:
    """Receive a batch, and reply with what `compute` makes of it.

    A writer asks for its blocks at once, and the model then checks the whole batch. So a refusal
    comes before the reply has begun, while the rows are computed only as the client reads them.
    """

    def reply() -> Response:
        batch, fields = read_batch(body, request.query_params.multi_items(), schema, model)
        return download(compute(model, batch, fields), fields.format)

    async with receive(request, shared, shared.limits) as body:
        return await body.pool.run(reply)


def _sources(
    model: icacore.Model, batch: formats.Recording, fields: TransformFields
) -> formats.SampleStream:
    return formats.SampleStream(
        blocks=lambda: model.transform_blocks(batch.data, batch.channel_names, fields.missing),
        n_samples=batch.n_samples,
        names=formats.source_names(model.n_components),
        sample_rate=batch.sample_rate or model.sample_rate,
        key="sources",
    )


def _cleaned(
    model: icacore.Model, batch: formats.Recording, fields: ReconstructFields
) -> formats.SampleStream:
    return formats.SampleStream(
        blocks=lambda: model.reconstruct_blocks(
            batch.data, fields.exclude, batch.channel_names, fields.missing
        ),
        n_samples=batch.n_samples,
        names=batch.channel_names or model.channel_names or formats.channel_names(model.n_channels),
        sample_rate=batch.sample_rate or model.sample_rate,
        key="data",
    )
