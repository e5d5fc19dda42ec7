"""Scoring an estimate against a known truth."""

from typing import Any

from fastapi import APIRouter, Request

import icacore
from service.api.incoming.documents import check_channels, with_document
from service.api.resources import Shared
from service.api.schemas import describe, examples
from service.api.schemas.evaluation import Comparison, Scores

router = APIRouter(prefix="/v1", tags=["methods"])


@router.post(
    "/evaluate",
    summary="Score an unmixing matrix",
    responses=describe.errors(*describe.BODY_ERRORS, 503),
    openapi_extra=describe.json_request(Comparison, examples=examples.EVALUATE),
)
async def evaluate(request: Request, shared: Shared) -> Scores:
    """For simulations, where the true mixing matrix is known."""

    def score(document: dict[str, Any]) -> Scores:
        pair = Comparison.parse(document)
        check_channels(max(len(pair.unmixing), len(pair.mixing)), shared)
        return Scores(
            amari_error=icacore.amari_error(pair.unmixing, pair.mixing),
            minimum_distance=icacore.minimum_distance(pair.unmixing, pair.mixing),
        )

    return await with_document(request, shared, score)
