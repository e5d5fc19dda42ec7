"""Keeping web pages away from a server that has no keys.

Listening on loopback keeps other machines out, but not a page in the user's own browser. A page can
send requests to localhost, which `Origin` and `Sec-Fetch-Site` betray. It can also point its own
name at 127.0.0.1 and read the replies (DNS rebinding), which `Host` betrays.
"""

from contextlib import suppress
from fnmatch import fnmatchcase
from functools import lru_cache
from ipaddress import ip_address

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.middleware.refusing import refuse
from service.api.problems import Refusal, quoted
from workers.settings import Settings, canonical_origin, host_of

# Nearly every request has one of a few hosts, and parsing an address is slow.
_host_of = lru_cache(maxsize=64)(host_of)


class RefuseStrangers:
    """Middleware that refuses foreign host names, and requests that foreign pages make.

    Hosts are checked on a server that is for its own machine alone, and on any that lists
    `allowed_hosts`. If such a server has no keys, pages are checked too.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        is_private = not (settings.api_keys or settings.allow_anonymous)
        self._checks_hosts = is_private or bool(settings.allowed_hosts)
        self._checks_pages = self._checks_hosts and not settings.api_keys
        self._listed = settings.allowed_hosts
        self._patterns = [*self._listed, settings.host.lower()]
        self._origins = settings.cors_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (refusal := self._refusal(scope)):
            await refuse(refusal, scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _refusal(self, scope: Scope) -> Refusal | None:
        headers = Headers(scope=scope)
        if self._checks_hosts and not self._is_own_host(scope, headers):
            detail = (
                f"This server does not answer to the name {quoted(headers['host'])}. "
                "Use localhost, or add the name to UNMIX_ALLOWED_HOSTS."
            )
            return Refusal(403, "host_not_allowed", detail)
        if self._checks_pages and not self._is_welcome_page(scope, headers):
            page = quoted(headers["origin"]) if "origin" in headers else "another site"
            detail = (
                f"This server has no keys, so it does not answer a web page from {page}. "
                "To allow that, add the page's origin to UNMIX_CORS_ORIGINS."
            )
            return Refusal(403, "origin_not_allowed", detail)
        return None

    def _is_own_host(self, scope: Scope, headers: Headers) -> bool:
        """The port is ignored, because a tunnel or a container changes it."""
        if "host" not in headers:
            return True
        host = _host_of(headers["host"])
        if host is None:
            return False
        # The address that was connected to. A test client gives its made-up name here.
        reached = (scope.get("server") or [None])[0]
        # A request that is written by hand often has a dummy, as in "Host: x". Browsers always
        # send these two headers, and a page cannot remove the second.
        is_dummy = host.isalpha() and not {"user-agent", "accept-encoding"} & set(headers)
        return (
            _is_local(host)
            or host == reached
            or is_dummy
            or any(fnmatchcase(host, pattern) for pattern in self._patterns)
        )

    def _is_welcome_page(self, scope: Scope, headers: Headers) -> bool:
        """Whether the request is from no page, from the server's own, or from a listed origin."""
        site = headers.get("sec-fetch-site")
        if "origin" not in headers:
            # Following a link is harmless: the user sees the reply, and the page does not.
            is_link = headers.get("sec-fetch-dest") == "document" and scope["method"] == "GET"
            return site in (None, "none", "same-origin") or is_link
        origin = canonical_origin(headers["origin"])
        if origin in self._origins or "*" in self._origins:
            return True
        if origin is None or site not in (None, "same-origin"):
            return False
        scheme, _, address = origin.partition("://")
        if site == "same-origin" or origin == canonical_origin(f"{scheme}://{headers.get('host')}"):
            return True
        # A proxy may have changed the Host, and over plain HTTP browsers send no Sec-Fetch-Site.
        host = host_of(address) or ""
        return host in self._listed and not _is_local(host)


@lru_cache(maxsize=64)
def _is_local(host: str) -> bool:
    with suppress(ValueError):
        address = ip_address(host)
        return address.is_loopback or address.is_unspecified
    return host == "localhost" or host.endswith(".localhost")
