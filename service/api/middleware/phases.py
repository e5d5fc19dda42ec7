"""Requests that come while the server is starting or stopping."""

import asyncio
import json
import logging
import math
import re
import time
from contextvars import ContextVar
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.incoming.prefer import Preferences
from service.api.middleware.prefix import route_path
from service.api.middleware.refusing import refuse
from service.api.problems import Refusal

log = logging.getLogger("service.server")

#: Why queued jobs do not start, if that is not the queue's doing. A job shows it as its stage.
queue_reason: ContextVar[str | None] = ContextVar("queue_reason", default=None)

#: Long enough for compiled code to load from disk, so that only a first start queues a light job.
_PATIENCE_SECONDS = 4
_MAKES_A_JOB = re.compile("/v1/jobs(/[^/]+/refit)?")
_LOADING = "The server is compiling or loading its numerical code. Jobs are accepted meanwhile."
_STOPPING = "The server is stopping. Send the request again when it is back."


@dataclass
class Phases:
    """Where the server is in its life. `service.server` moves it on.

    Attributes:
        is_loading: Whether a fit in this process would still have to wait for the compiler.
        is_stopping: Whether the server has been told to stop.
        requests: How many requests are under way.
    """

    is_loading: bool = False
    is_stopping: bool = False
    requests: int = 0


class FollowPhases:
    """Middleware that keeps the answers true while the server starts and stops.

    At both times the server is alive but not ready. While it loads, a new job waits a moment and is
    then queued, however light. While it stops, new requests get 503, as do those that it cuts off:
    uvicorn's bare 500 would not tell a client that the request can be sent again.

    Args:
        app: The application to wrap.
        phases: The server's state.
        can_queue: Whether the server has workers of its own. If not, there may be none at all, so
            a job waits for the loading to end.
    """

    def __init__(self, app: ASGIApp, phases: Phases, can_queue: bool) -> None:
        self._app = app
        self._phases = phases
        self._patience = _PATIENCE_SECONDS if can_queue else math.inf

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if refusal := await self._refusal(scope, receive):
            return await refuse(refusal, scope, receive, send)
        reply_has_begun = was_diverted = False

        async def send_noting(message: Message) -> None:
            nonlocal reply_has_begun
            if was_diverted and not reply_has_begun:
                del MutableHeaders(scope=message)["Preference-Applied"]  # The client had none.
            reply_has_begun = True
            await send(message)

        self._phases.requests += 1
        try:
            was_diverted = self._phases.is_loading and await self._divert_to_queue(scope)
            queue_reason.set("waiting for the compiler" if self._phases.is_loading else None)
            await self._app(scope, receive, send_noting)
        except asyncio.CancelledError:
            if not reply_has_begun:
                await refuse(Refusal(503, "shutting_down", _STOPPING), scope, receive, send)
            elif self._phases.is_stopping:  # Uvicorn drops the connection, which the client sees.
                log.warning("A download was cut off. UNMIX_SHUTDOWN_SECONDS gives it longer.")
            else:
                raise
        finally:
            self._phases.requests -= 1

    async def _refusal(self, scope: Scope, receive: Receive) -> Refusal | None:
        path = route_path(scope)
        if self._phases.is_stopping and path not in ("/healthz", "/metrics"):
            return Refusal(503, "not_ready" if path == "/readyz" else "shutting_down", _STOPPING)
        if self._phases.is_loading and path == "/readyz":
            other_faults = await self._detail_of_reply(scope, receive)
            return Refusal(503, "not_ready", f"{_LOADING} {other_faults}".strip())
        return None

    async def _detail_of_reply(self, scope: Scope, receive: Receive) -> str:
        body = bytearray()

        async def collect(message: Message) -> None:
            body.extend(message.get("body", b""))

        await self._app(scope, receive, collect)
        return str(json.loads(body or "{}").get("detail", ""))

    async def _divert_to_queue(self, scope: Scope) -> bool:
        """Hold a new job while the code loads, or ask on its behalf for it to be queued."""
        if scope["method"] != "POST" or not _MAKES_A_JOB.fullmatch(route_path(scope)):
            return False
        if Preferences.parse(Headers(scope=scope).getlist("prefer")).respond_async:
            return False
        deadline = time.monotonic() + self._patience
        while self._phases.is_loading:
            if time.monotonic() > deadline or self._phases.is_stopping:
                MutableHeaders(scope=scope).append("Prefer", "respond-async")
                return True
            await asyncio.sleep(0.05)
        return False
