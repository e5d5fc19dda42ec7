"""The application factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry, ProcessCollector

from service.api.auth import KeyRing, authenticate
from service.api.middleware.head import AnswerHead
from service.api.middleware.phases import FollowPhases, Phases
from service.api.middleware.prefix import UnderPrefix
from service.api.middleware.strangers import RefuseStrangers
from service.api.observability import JobMetrics, ObserveRequests
from service.api.problems import answer_errors_as_problems
from service.api.resources import open_resources
from service.api.routes import (
    apply,
    cleaning,
    evaluate,
    findings,
    health,
    inspect,
    jobs,
    methods,
    models,
    outputs,
    page,
    refit,
    submit,
    swagger,
)
from service.api.schemas import describe
from service.api.schemas.document import complete_document
from workers.settings import Settings

_DESCRIPTION = """\
Blind source separation: send mixed signals, and get the independent sources back.

Data is samples by channels. Components and columns count from 0. Errors are
`application/problem+json`, with a stable `code`.
"""
#: The headers of a reply that a page from another origin may read, beyond the standard few.
_EXPOSED_HEADERS = (
    "Accept-Ranges",
    "Allow",
    "Content-Disposition",
    "Content-Range",
    "ETag",
    "Location",
    "Preference-Applied",
    "Retry-After",
    "WWW-Authenticate",
    describe.REMOVED_HEADER,
)


def create_app(settings: Settings) -> FastAPI:
    """Build the application. It needs no Redis until a request does.

    It starts neither Redis nor the workers; `service.server.serve` does.

    Example:
        >>> "/v1/jobs" in create_app(Settings()).openapi()["paths"]
        True
    """
    metrics = CollectorRegistry()
    ProcessCollector(registry=metrics)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with open_resources(settings) as app.state.resources:
            job_metrics = JobMetrics(app.state.resources.jobs)
            metrics.register(job_metrics)
            yield
            metrics.unregister(job_metrics)

    app = FastAPIOffline(
        title="unmix",
        version=version("unmix"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        static_url=swagger.STATIC_PATH,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.keys = KeyRing(settings.api_keys)
    app.state.metrics = metrics
    app.state.phases = Phases()
    _add_middleware(app, settings)
    answer_errors_as_problems(app)
    _add_routes(app)
    complete_document(app)
    return app


def _add_middleware(app: FastAPI, settings: Settings) -> None:
    """A request meets these in the reverse order, the last one first."""
    app.add_middleware(AnswerHead)
    app.add_middleware(FollowPhases, phases=app.state.phases, can_queue=settings.workers > 0)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            allow_private_network=True,
            expose_headers=_EXPOSED_HEADERS,
        )
    app.add_middleware(RefuseStrangers, settings=settings)
    app.add_middleware(UnderPrefix, prefix=settings.root_path)
    app.add_middleware(ObserveRequests, registry=app.state.metrics)


def _add_routes(app: FastAPI) -> None:
    """A request is tried against each router in turn, so the busiest comes first."""
    for resource in (
        apply,
        jobs,
        submit,
        refit,
        inspect,
        cleaning,
        outputs,
        findings,
        models,
        methods,
        evaluate,
    ):
        app.include_router(
            resource.router,
            dependencies=[Depends(authenticate)],
            responses=describe.errors(401),
        )
    app.include_router(health.router)
    app.include_router(page.router)
    app.include_router(swagger.router)
