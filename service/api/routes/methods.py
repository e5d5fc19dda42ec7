"""The methods on offer, from icacore's registry."""

from functools import cache
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

import icacore

router = APIRouter(prefix="/v1", tags=["methods"])


class MethodReply(BaseModel, title="Method"):
    """A separation method. Pass its `name` as a job's `method`."""

    name: str
    summary: str = Field(description="When to use it.")
    paper: str
    options: dict[str, Any] = Field(description="The JSON Schema of its options.")


class MethodList(BaseModel):
    """Every method, and the name of the one that is used when a job names none."""

    default: str
    methods: list[MethodReply]


@router.get("/methods", summary="List the methods")
async def list_methods() -> MethodList:
    """Each with when to use it, its paper and its options."""
    return _catalogue()


@cache
def _catalogue() -> MethodList:
    methods = [
        MethodReply(
            name=method.name,
            summary=method.summary,
            paper=method.paper,
            options=method.options.model_json_schema(),
        )
        for method in icacore.METHODS.values()
    ]
    return MethodList(default=icacore.DEFAULT_METHOD, methods=methods)
