"""JSON bodies that hold a model's matrices, and no recording."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from fastapi import Request

from icacore import InputError
from service.api.incoming.body import Body, receive
from service.api.resources import Resources
from unmix import formats

Value = TypeVar("Value")

_BYTES_PER_NUMBER = 64
_BYTES_BESIDE = 2**20


async def with_document(
    request: Request, shared: Resources, use: Callable[[dict[str, Any]], Value]
) -> Value:
    """Call `use` with the body's JSON object, off the event loop, and give what it returns.

    Every number becomes a Python object, so the body may be no larger than a model can need.

    Raises:
        InputError: If the body is larger than that, or is not a JSON object.
        Refusal: As `receive` does.
    """
    channels = shared.settings.max_channels
    largest_model = 2 * channels**2 * _BYTES_PER_NUMBER + _BYTES_BESIDE
    limits = replace(shared.limits, max_bytes=min(largest_model, shared.limits.max_bytes))
    try:
        async with receive(request, shared, limits) as body:
            return await body.pool.run(lambda: use(_load_object(body)))
    except InputError as error:
        if error.code != "too_large" or limits.max_bytes != largest_model:
            raise
        raise InputError(
            "too_large",
            f"The body holds more than {largest_model:,} bytes, which is enough for matrices of "
            f"{channels} channels, the limit (UNMIX_MAX_CHANNELS). Send the matrices alone.",
        ) from error


def check_channels(count: int, shared: Resources) -> None:
    """Raise `InputError` if a matrix with `count` rows or columns passes the limit on channels."""
    if count > shared.settings.max_channels:
        raise InputError(
            "too_many_channels",
            f"A matrix has {count} rows or columns, and the limit is "
            f"{shared.settings.max_channels} (UNMIX_MAX_CHANNELS). Use fewer channels.",
        )


def _load_object(body: Body) -> dict[str, Any]:
    document = formats.load_json(body.data.content(), body.limits)
    if not isinstance(document, dict):
        raise InputError("invalid_json", "The body must be a JSON object. /docs shows its fields.")
    return document
