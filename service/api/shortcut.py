"""A short way through `transform` for what a pipeline sends all day: a small, bare array.

On such a batch the product takes a small part of the time. The rest goes on resolving the route's
dependencies, on the readers' search for what a file may hold, and on passing the work to a thread.
Here none of that is done. Any request that needs more goes on to the route itself, and so does any
that is to be refused. So the answers are the route's own, and a test holds the two to that.
"""

from collections.abc import Callable, Coroutine
from typing import Any

import numpy as np
from fastapi import Request, Response
from fastapi.routing import APIRoute

import icacore
from icacore.arrays import RawData
from service.api.attachments import attachment
from service.api.auth import authenticate
from service.api.incoming.body import whole_if_small
from service.api.resources import paired_resources
from unmix import formats
from unmix.formats.readers import npy
from unmix.formats.tables.signals.clocks import find_clocks

_FORMAT_BY_QUERY = {b"": "json", b"format=json": "json", b"format=npy": "npy"}
#: The work is done on the event loop, so it is kept to about a millisecond: by the bytes of the
#: body, and by the number of multiplications.
_MOST_BYTES, _MOST_PRODUCTS = 2**18, 2**22


class ShortcutRoute(APIRoute):
    """The class of the route `transform`, which tries the shortcut first."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        general = super().get_route_handler()

        async def handle(request: Request) -> Response:
            return await _answer(request) or await general(request)

        return handle


async def _answer(request: Request) -> Response | None:
    if (form := _FORMAT_BY_QUERY.get(request.scope["query_string"])) is None:
        return None
    owner, shared = await authenticate(request), await paired_resources(request)
    body = await whole_if_small(request, min(_MOST_BYTES, shared.limits.max_bytes))
    if body is None or not npy.has_short_header(body):
        return None
    model = await shared.models.get(owner, request.path_params["id"])
    if model.reach or model.n_channels > shared.limits.max_channels:
        return None
    try:
        batch = _bare_batch(body, model)
    except icacore.InputError:
        return None
    if batch is None:
        return None
    # This finds missing values without a pass of its own: they give rows of NaN.
    sources = model.transform(batch, missing="skip")
    if np.isnan(sources[:, 0]).any():
        return None
    names = formats.source_names(model.n_components)
    signals = formats.SampleStream(lambda: [sources], len(sources), names, model.sample_rate)
    return attachment(shared, signals, form, at_once=True)


def _bare_batch(body: bytes, model: icacore.Model) -> RawData | None:
    """The matrix in a .npy file, if its columns are the model's channels and nothing else."""
    array = npy.load(body)
    if array.dtype.kind != "f" or array.shape[1:] != (model.n_channels,):
        return None
    if not 0 < array.size * model.n_components <= _MOST_PRODUCTS:
        return None
    return None if find_clocks(array, list(range(model.n_channels)), None) else array
