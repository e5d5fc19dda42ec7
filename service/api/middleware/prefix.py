"""Serving under a path prefix, behind a proxy that may or may not strip it."""

from contextvars import ContextVar

from starlette.datastructures import MutableHeaders
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_prefix: ContextVar[str] = ContextVar("prefix", default="")


def public_path(path: str) -> str:
    """The path by which the current request's client reaches a path of the application."""
    return _prefix.get() + path


def route_path(scope: Scope) -> str:
    """A request's path within the application, once `UnderPrefix` has seen it."""
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))


class UnderPrefix:
    """Middleware that takes each path with or without the prefix, and adds it to each `Location`.

    The prefix becomes ASGI's `root_path`, which Swagger UI and the OpenAPI document follow. A link
    in a body goes through `public_path`.

    Args:
        app: The application to wrap.
        prefix: Such as "/unmix". If it is empty, any that the ASGI server gives is used.
    """

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        prefix = self._prefix or scope.get("root_path", "").rstrip("/")
        _prefix.set(prefix)
        if scope["type"] != "http" or not prefix:
            await self._app(scope, receive, send)
            return
        scope.update(path=_prefixed(scope["path"], prefix, scope), root_path=prefix)

        async def send_prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("Location", "").startswith("/"):
                    headers["Location"] = _prefixed(headers["Location"], prefix, scope)
            await send(message)

        await self._app(scope, receive, send_prefixed)


def _prefixed(path: str, prefix: str, scope: Scope) -> str:
    """The path with the prefix once. Under the prefix /v1, the route /v1/jobs still lacks it."""
    if not f"{path}/".startswith(f"{prefix}/") or _is_route(path, scope):
        return prefix + path
    return f"{path}/" if path == prefix else path


def _is_route(path: str, scope: Scope) -> bool:
    bare = {**scope, "path": path, "root_path": ""}
    return any(route.matches(bare)[0] is not Match.NONE for route in scope["app"].routes)
