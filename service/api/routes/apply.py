"""Applying a model to new data."""

from collections.abc import Callable

from fastapi import APIRouter, Request, Response

import icacore
from service.api.attachments import attachment
from service.api.auth import Owner
from service.api.incoming.body import receive
from service.api.incoming.decoding import Fields, read_batch
from service.api.resources import Resources, Shared
from service.api.routes.parameters import ModelId
from service.api.schemas import describe, examples
from service.api.schemas.fields import ReconstructFields, TransformFields
from service.api.schemas.results import Reconstruction, Sources
from service.api.shortcut import ShortcutRoute
from unmix import formats, removal

router = APIRouter(
    prefix="/v1", tags=["models"], responses=describe.errors(*describe.BODY_ERRORS, 404, 409, 503)
)

#: In these formats `reconstruct` gives the signals alone, unless it is asked for the `whole` file.
_PLAIN_FORMATS = ("json", "npy", "csv", "wav")
#: A reply with up to this many values is sent in one piece, which is quicker than a stream.
_MOST_VALUES_AT_ONCE = 2**17


async def transform(request: Request, shared: Shared, owner: Owner, id: ModelId) -> Response:
    """Takes data as a job does. Named channels are matched by name, others by position."""
    model = await shared.models.get(owner, id)
    return await _apply(request, shared, model, TransformFields, _sources)


router.add_api_route(
    "/models/{id}/transform",
    transform,
    methods=["POST"],
    route_class_override=ShortcutRoute,
    summary="Find the sources in new data",
    responses=describe.signals(Sources),
    openapi_extra=describe.data_request(TransformFields, examples.TRANSFORM),
)


@router.post(
    "/models/{id}/reconstruct",
    summary="Remove components from data",
    responses=describe.cleaned_signals(Reconstruction),
    openapi_extra=describe.data_request(ReconstructFields, examples.RECONSTRUCT),
)
async def reconstruct(request: Request, shared: Shared, owner: Owner, id: ModelId) -> Response:
    """Subtracts the chosen components, by default none. The channels keep their order and units."""
    model = await shared.models.get(owner, id)
    return await _apply(request, shared, model, ReconstructFields, _cleaned)


async def _apply(
    request: Request,
    shared: Resources,
    model: icacore.Model,
    schema: type[Fields],
    compute: Callable[[Resources, icacore.Model, formats.Recording, Fields], Response],
) -> Response:
    """Receive a batch, and reply with what `compute` makes of it.

    A writer asks for its blocks at once, and the model then checks the whole batch. So a refusal
    comes before the reply has begun, while the rows are computed only as the client reads them.
    """

    def reply() -> Response:
        batch, fields = read_batch(body, request.query_params.multi_items(), schema, model)
        return compute(shared, model, batch, fields)

    async with receive(request, shared, shared.limits) as body:
        return await body.pool.run(reply)


def _is_small(signals: formats.SampleStream) -> bool:
    """Not if it stands for a whole file, which may hold any amount beside these signals."""
    values = signals.n_samples * len(signals.names)
    return values <= _MOST_VALUES_AT_ONCE and signals.recording is None


def _sources(
    shared: Resources, model: icacore.Model, batch: formats.Recording, fields: TransformFields
) -> Response:
    signals = removal.sources_stream(model, batch, fields.missing)
    return attachment(shared, signals, fields.format, at_once=_is_small(signals))


def _cleaned(
    shared: Resources, model: icacore.Model, batch: formats.Recording, fields: ReconstructFields
) -> Response:
    removed = removal.choose(model, fields.choice())
    is_whole = fields.format not in _PLAIN_FORMATS if fields.whole is None else fields.whole
    signals = removal.cleaned_stream(model, batch, removed, fields.missing, whole=is_whole)
    return attachment(shared, signals, fields.format, removed=removed, at_once=_is_small(signals))
