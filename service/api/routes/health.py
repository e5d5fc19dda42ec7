"""Routes for operators and their machines. They need no key."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import BaseModel, Field

from service.api.problems import Refusal
from service.api.resources import SharedAlways
from service.api.schemas import describe

router = APIRouter(tags=["health"])


class Health(BaseModel):
    """The process is alive."""

    status: Literal["ok"] = "ok"


class ReadinessReply(Health, title="Readiness"):
    """The server can do work: Redis, the store and at least one worker are usable."""

    workers: int = Field(description="How many workers are alive.")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="Is the process alive?")
async def get_health() -> Health:
    """Depends on nothing else, so it suits a liveness probe."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", summary="Can it do work?", responses=describe.errors(503))
async def get_readiness(shared: SharedAlways) -> ReadinessReply:
    """Whether a job would succeed. If not, `detail` names each cause. It answers within 3 s."""
    found = await shared.probes.run(shared.jobs.readiness)
    if found.faults:
        raise Refusal(503, "not_ready", " ".join(found.faults))
    return ReadinessReply(workers=found.workers)


@router.get("/metrics", summary="Metrics for Prometheus", response_class=PlainTextResponse)
async def get_metrics(request: Request, shared: SharedAlways) -> Response:
    """The figures on jobs cover every server that shares the Redis; the rest are this one's."""
    figures = await shared.records.run(generate_latest, request.app.state.metrics)
    return Response(figures, media_type=CONTENT_TYPE_PLAIN_0_0_4)
