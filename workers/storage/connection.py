"""Where Redis is, and how to talk to it."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast
from urllib.parse import quote

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.client import Pipeline

from workers.errors import Unavailable
from workers.settings import Settings

log = logging.getLogger("workers.connection")

T = TypeVar("T")

_LONGEST_SOCKET_PATH = 100  # The kernel's limit is 104 bytes on macOS and 108 on Linux.
_OPTIONS: dict[str, Any] = {
    "socket_timeout": 5,
    "socket_connect_timeout": 2,
    "max_connections": 10_000,
    "protocol": 2,
    "driver_info": None,
}
# One retry replaces a pooled connection that a restart has cut. More would delay the refusal.
_RETRY: dict[str, Any] = {
    "backoff": NoBackoff(),
    "retries": 1,
    "supported_errors": (redis.ConnectionError,),
}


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


def connect(settings: Settings) -> redis.Redis:
    """Make a client that is safe to share among threads. It connects on first use."""
    retry = redis.retry.Retry(**_RETRY)
    return redis.Redis.from_url(redis_url(settings), retry=retry, **_OPTIONS)


def connect_async(settings: Settings) -> redis.asyncio.Redis:
    """Make a client for an event loop.

    Any number of requests may be in flight there, so they take turns at a few connections.
    """
    options = _OPTIONS | {"max_connections": 32, "timeout": 5}
    retry = redis.asyncio.retry.Retry(**_RETRY)
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        redis_url(settings), retry=retry, **options
    )
    return redis.asyncio.Redis.from_pool(pool)


@contextmanager
def reaching_redis() -> Iterator[None]:
    """Turn Redis's errors, which may name its address, into one that a client may read.

    Use it in a `with` statement or as a decorator. The original error goes to the log.

    Raises:
        Unavailable: In place of any `redis.RedisError`.
    """
    try:
        yield
    except redis.RedisError as error:
        log.warning("Redis cannot be used", extra={"reason": str(error)})
        full = isinstance(error, redis.OutOfMemoryError)
        state = "has no memory left" if full else "cannot be reached or written"
        raise Unavailable(
            "redis_unavailable", f"Redis, which keeps the jobs, {state}. Try again shortly."
        ) from error


def transact(connection: redis.Redis, attempt: Callable[[Pipeline], T], *watched: str) -> T:
    """Read from Redis and write to it as one atomic step.

    Args:
        connection: The client.
        attempt: Reads, calls `multi()` on the pipeline, and then queues its writes. It is called
            again if a watched key changed meanwhile. A cut connection also brings another call,
            though the writes may have been made.
        *watched: The keys on which the writes depend.

    Returns:
        What the last call of `attempt` returned.
    """
    untyped: Any = attempt
    return cast(T, connection.transaction(untyped, *watched, value_from_callable=True))


def server_time(connection: redis.Redis) -> float:
    """Redis's time in seconds since the epoch: the one clock that all machines share."""
    seconds, microseconds = connection.time()
    return seconds + microseconds / 1e6


def texts(reply: Any) -> list[str]:
    """Decode a reply that is a list of byte strings."""
    return [member.decode() for member in reply]
