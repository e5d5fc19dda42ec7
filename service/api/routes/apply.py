"""Applying a model to new data."""

from collections.abc import Callable, Iterator
from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

import icacore
from icacore.arrays import Matrix, RawData
from icacore.numerics.large_arrays import row_blocks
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

Operation = Callable[[RawData], Iterator[Matrix]]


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
    def reply() -> Response:
        batch, fields = read_batch(body, request.query_params.multi_items(), schema, model)
        return download(compute(model, batch, fields), fields.format)

    async with receive(request, shared, shared.limits) as body:
        return await body.pool.run(reply)


def _sources(
    model: icacore.Model, batch: formats.Recording, fields: TransformFields
) -> formats.SampleStream:
    operation = partial(
        model.transform_blocks, channel_names=batch.channel_names, missing=fields.missing
    )
    return formats.SampleStream(
        blocks=_blockwise(operation, batch.data),
        n_samples=len(batch.data),
        names=formats.source_names(model.n_components),
        sample_rate=fields.sample_rate or batch.sample_rate or model.sample_rate,
        key="sources",
    )


def _cleaned(
    model: icacore.Model, batch: formats.Recording, fields: ReconstructFields
) -> formats.SampleStream:
    operation = partial(
        model.reconstruct_blocks,
        exclude=fields.exclude,
        channel_names=batch.channel_names,
        missing=fields.missing,
    )
    return formats.SampleStream(
        blocks=_blockwise(operation, batch.data),
        n_samples=len(batch.data),
        names=batch.channel_names or model.channel_names or formats.channel_names(model.n_channels),
        sample_rate=fields.sample_rate or batch.sample_rate or model.sample_rate,
        key="data",
    )


def _blockwise(operation: Operation, data: RawData) -> Callable[[], Iterator[Matrix]]:
    """Check all the data before the reply begins, holding little of a mapped file at a time."""
    try:
        for block in row_blocks(data):
            operation(block)  # It checks at once, and computes only when iterated.
    except icacore.InputError:
        operation(data)  # The same refusal, with counts and positions in the whole.
        raise
    return lambda: (part for block in row_blocks(data) for part in operation(block))
