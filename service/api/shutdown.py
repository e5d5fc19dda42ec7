"""The reply to a request that the server stops under."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.problems import ProblemDetails


class AnswerWhenCutOff:
    """Middleware that answers 503 to a request which the server's shutdown cancels.

    When its grace period ends, uvicorn cancels what still runs. Left to itself it would answer a
    bare 500, which does not tell a client that the request can be sent again.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reply_has_begun = False

        async def send_noting(message: Message) -> None:
            nonlocal reply_has_begun
            reply_has_begun = True
            await send(message)

        try:
            await self._app(scope, receive, send_noting)
        except asyncio.CancelledError:
            if reply_has_begun or scope["type"] != "http":
                raise
            detail = "The server is stopping. Send the request again when it is back."
            await ProblemDetails.of(503, "shutting_down", detail).response()(scope, receive, send)
