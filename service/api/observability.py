"""What operators see: a log line for each request, and metrics."""

import logging
import time
from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from workers import JobCollector, is_job_id
from workers.errors import Unavailable

log = logging.getLogger("service.requests")

_PROBES = ("/healthz", "/readyz", "/metrics")
_BUCKET_SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 5, 15, 60, 300)


class JobMetrics(JobCollector):
    """The figures on jobs, and whether Redis answers.

    While Redis is down the figures are left out and the scrape still succeeds, since that is when
    it matters most.
    """

    def collect(self) -> Iterator[Metric]:
        try:
            metrics = list(super().collect())
        except Unavailable:
            metrics = []
        yield from metrics
        yield GaugeMetricFamily("unmix_redis_up", "Whether Redis answers.", int(bool(metrics)))


class ObserveRequests:
    """Middleware that logs, counts and times each request.

    It records a route's pattern and never a URL or a header, where a key might be. Routes and error
    handlers add to the log line by setting `job_id` and `problem_code` on `request.state`.

    Args:
        app: The application to wrap.
        registry: Where to register the metrics.
    """

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        requests = Counter(
            "unmix_http_requests",
            "Requests that this process has answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        seconds = Histogram(
            "unmix_http_request_seconds",
            "The time to the end of the reply, any wait that was asked for included.",
            ["method", "route"],
            buckets=_BUCKET_SECONDS,
            registry=registry,
        )
        self._requests, self._seconds = cache(requests.labels), cache(seconds.labels)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        status, began = 500, time.perf_counter()

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, send_noting_status)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "unmatched")
        method = scope["method"]
        self._requests(method, route, status).inc()
        self._seconds(method, route).observe(seconds)
        state = scope.get("state", {})
        job_id = state.get("job_id") or scope.get("path_params", {}).get("id", "")
        fields = {
            "method": method,
            "route": route,
            "status": status,
            "seconds": round(seconds, 4),
            "job_id": job_id if is_job_id(job_id) else None,
            "code": state.get("problem_code"),
        }
        log.log(logging.DEBUG if route in _PROBES else logging.INFO, "request", extra=fields)
