"""Where Redis is: the embedded one's socket, a URL, or wherever its Sentinels say.

A Sentinel URL names the Sentinels, the service that they watch, and optionally the database:

    redis+sentinel://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]/SERVICE[/DATABASE]

The user and password there are Redis's. The Sentinels' own are the query parameters
`sentinel_username` and `sentinel_password`. All other parameters apply to both.
"""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from redis import Redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import (
    AuthenticationError,
    ConnectionError,
    NoPermissionError,
    RedisError,
)
from redis.retry import Retry

from workers.errors import StartupError
from workers.settings import Settings

_LONGEST_SOCKET_PATH = 100  # The kernel's limit is 104 bytes on macOS and 108 on Linux.
_SENTINEL_PORT = 26379
#: A Sentinel that takes longer is passed over for the next.
_SENTINEL_SECONDS = 1


class NoPrimary(ConnectionError):
    """No Sentinel could say where the primary is."""


@dataclass
class Sentinels:
    """The Sentinels that watch `service`, and the keyword arguments that reach them."""

    service: str
    hosts: list[tuple[str, int]]
    options: dict[str, Any] = field(repr=False)
    #: Where the last connection was sent.
    last_primary: tuple[str, int] | None = field(default=None, repr=False)

    def primary(self) -> tuple[str, int]:
        """Ask for the primary's host and port, beginning with the Sentinel that answered last.

        Raises:
            AuthenticationError: If none answers, and one of them refuses the password.
            NoPrimary: If none answers for another reason, or none knows the service.
        """
        failure: RedisError = NoPrimary(f"no Sentinel answers for the service {self.service!r}")
        for host in list(self.hosts):
            try:
                with Redis(*host, retry=Retry(NoBackoff(), 0), **self.options) as sentinel:
                    found = sentinel.execute_command(
                        "SENTINEL", "GET-MASTER-ADDR-BY-NAME", self.service
                    )
            except (AuthenticationError, NoPermissionError):
                failure = AuthenticationError("a Sentinel refuses `sentinel_password`")
            except RedisError:
                continue
            else:
                if found:
                    self.hosts = sorted(self.hosts, key=host.__ne__)
                    return found[0].decode(), int(found[1])
        raise failure


@dataclass(frozen=True)
class Address:
    """How to reach Redis.

    Attributes:
        scheme: "redis", "rediss" or "unix".
        options: The keyword arguments of a connection, which may hold the password.
        sentinels: If there are any, they are asked for the host and port of each new connection.
    """

    scheme: str
    options: dict[str, Any] = field(repr=False)
    sentinels: Sentinels | None = None


def embedded_socket(settings: Settings) -> Path:
    """The path of the embedded Redis's socket.

    It is in the data folder if that path is short enough for a socket. Otherwise it is in a folder
    in /tmp whose name derives from the data folder, so that every process finds the same one.
    """
    path = settings.data_dir / "redis" / "socket"
    if len(bytes(path)) <= _LONGEST_SOCKET_PATH:
        return path
    digest = hashlib.sha256(bytes(path)).hexdigest()[:16]
    return Path("/tmp") / f"unmix-{os.getuid()}-{digest}" / "socket"


def redis_url(settings: Settings) -> str:
    """The URL that the settings give, or else that of the embedded Redis."""
    return settings.redis_url or f"unix://{quote(str(embedded_socket(settings)))}"


def redis_address(settings: Settings) -> Address:
    """The address that the settings give, or else that of the embedded Redis.

    Raises:
        StartupError: If the URL cannot be read. The message repeats no part of it.

    Example:
        >>> url = "redis+sentinel://:pw@one,two:5000/jobs/3"
        >>> address = redis_address(Settings(redis_url=url))
        >>> address.sentinels, address.options["db"]
        (Sentinels(service='jobs', hosts=[('one', 26379), ('two', 5000)]), 3)
    """
    url = redis_url(settings)
    scheme, _, rest = url.partition("://")
    scheme, plus, _ = scheme.lower().partition("+")
    try:
        return _through_sentinels(scheme, rest) if plus else Address(scheme, _options(url))
    except ValueError:
        form = "HOST:PORT,HOST:PORT/SERVICE/DATABASE" if plus else "HOST:PORT/DATABASE"
        raise StartupError(
            "redis_url_invalid",
            f"UNMIX_REDIS_URL cannot be read. After the scheme it needs [USER]:PASSWORD@{form}. "
            "In a password, write /, ?, # and % as %2F, %3F, %23 and %25.",
        ) from None  # The original quotes a piece of the URL, which may be the password's.


def _options(url: str) -> dict[str, Any]:
    options: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
    options.pop("connection_class", None)
    return options


def _through_sentinels(scheme: str, rest: str) -> Address:
    """Read a Sentinel URL. `urlsplit` takes one host only, so the hosts are cut out first."""
    place, _, query = rest.partition("?")
    authority, _, path = place.partition("/")
    login, at, hosts = authority.rpartition("@")
    service, _, database = path.rstrip("/").partition("/")
    if not service or "@" in path:
        raise ValueError("no service, or a password with a slash")
    options = _options(f"{scheme}://{login}{at}primary/{int(database or 0)}?{query}")
    own = {
        "username": options.pop("sentinel_username", None),
        "password": options.pop("sentinel_password", None),
        "socket_timeout": _SENTINEL_SECONDS,
        "socket_connect_timeout": _SENTINEL_SECONDS,
        "protocol": 2,
        "driver_info": None,
        "ssl": scheme == "rediss",
    }
    tls = {name: value for name, value in options.items() if name.startswith("ssl_")}
    sentinels = Sentinels(unquote(service), list(map(_host_and_port, hosts.split(","))), own | tls)
    return Address(scheme, options, sentinels)


def _host_and_port(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError("no host")
    return parts.hostname, parts.port or _SENTINEL_PORT
