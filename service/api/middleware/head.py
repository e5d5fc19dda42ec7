"""HEAD on every route that has a GET."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MARK = "unmix.head"


def is_head(scope: Scope) -> bool:
    """Whether this GET stands for a HEAD, so that its body need not be made."""
    return _MARK in scope


class AnswerHead:
    """Middleware that runs a HEAD as a GET, and drops the body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)

        async def send_bare(message: Message) -> None:
            await send({**message, "body": b""} if "body" in message else message)

        # A copy, because the server reads the method in its own scope to frame the reply.
        as_get = {**scope, "method": "GET", _MARK: True}
        try:
            await self._app(as_get, receive, send_bare)
        finally:
            scope.update(as_get, method="HEAD")  # The log wants the route that was found.
