"""The application factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry, ProcessCollector

from service.api.auth import KeyRing, authenticate
from service.api.observability import JobMetrics, ObserveRequests
from service.api.problems import answer_errors_as_problems
from service.api.resources import open_resources
from service.api.routes import apply, evaluate, health, jobs, methods, models, outputs, submit
from service.api.schemas import describe
from service.api.schemas.document import complete_document
from service.api.shutdown import AnswerWhenCutOff
from workers.settings import Settings

_DESCRIPTION = """\
Blind source separation: send mixed signals, and get the independent sources back.

Data is samples by channels. Components and columns count from 0. Errors are
`application/problem+json`, with a stable `code`.
"""
_SWAGGER_UI = {
    "validatorUrl": None,  # The default is a site on the internet.
    "syntaxHighlight": False,  # Colouring a large matrix freezes the page.
    "defaultModelsExpandDepth": 0,
}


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
        redoc_url=None,
        swagger_ui_parameters=_SWAGGER_UI,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.keys = KeyRing(settings.api_keys)
    app.state.metrics = metrics
    app.add_middleware(AnswerWhenCutOff)
    app.add_middleware(ObserveRequests, registry=metrics)
    answer_errors_as_problems(app)
    _add_routes(app)
    complete_document(app)
    return app


def _add_routes(app: FastAPI) -> None:
    for resource in (submit, jobs, outputs, models, apply, methods, evaluate):
        app.include_router(
            resource.router,
            dependencies=[Depends(authenticate)],
            responses=describe.errors(401),
        )
    app.include_router(health.router)
