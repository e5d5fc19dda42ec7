"""How to talk to Redis, and what its errors mean."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.exceptions import BusyLoadingError, NoPermissionError

from workers.errors import RedisFull, Unavailable
from workers.settings import Settings
from workers.storage import failover
from workers.storage.address import NoPrimary, redis_address
from workers.storage.address import embedded_socket as embedded_socket
from workers.storage.address import redis_url as redis_url

log = logging.getLogger("workers.connection")

T = TypeVar("T")

#: The rights that a user of Redis needs.
ACL_RULES = "~unmix:* ~rq:* &unmix:* +@all -@dangerous +info"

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
#: What is wrong with Redis, by the class of the error or by the word with which it begins.
_CAUSES: dict[object, str] = {
    redis.OutOfMemoryError: "has no memory left. Delete jobs, or try again when some have expired.",
    failover.Demoted: "is a read-only replica. Unless a failover is under way, point "
    "UNMIX_REDIS_URL at the primary.",
    NoPrimary: "cannot be found: no Sentinel answers for the service in UNMIX_REDIS_URL.",
    redis.AuthenticationError: "or its Sentinel refuses the user or password in UNMIX_REDIS_URL.",
    NoPermissionError: f"denies this user a right that it needs. Give it the ACL `{ACL_RULES}`.",
    BusyLoadingError: "is loading its data. Try again shortly.",
    "MISCONF": "cannot write to its disk, and takes no changes until it can.",
    "NOREPLICAS": "has fewer replicas than its min-replicas-to-write. Try again shortly.",
}


def connect(settings: Settings) -> redis.Redis:
    """Make a client that is safe to share among threads. It connects on first use.

    Raises:
        StartupError: If the URL cannot be read.
    """
    options = _OPTIONS | _pool_options(settings, failover.BLOCKING)
    return redis.Redis.from_pool(redis.ConnectionPool(retry=redis.retry.Retry(**_RETRY), **options))


def connect_async(settings: Settings) -> redis.asyncio.Redis:
    """Make a client for an event loop.

    Any number of requests may be in flight there, so they take turns at a few connections.
    """
    options: dict[str, Any] = _OPTIONS | {"max_connections": 32, "timeout": 5}
    options |= _pool_options(settings, failover.ASYNCHRONOUS)
    retry = redis.asyncio.retry.Retry(**_RETRY)
    pool = redis.asyncio.BlockingConnectionPool(retry=retry, **options)
    return redis.asyncio.Redis.from_pool(pool)


def _pool_options(settings: Settings, classes: dict[str, Any]) -> dict[str, Any]:
    address = redis_address(settings)
    own = {"connection_class": classes[address.scheme], "sentinels": address.sentinels}
    return address.options | own


@contextmanager
def reaching_redis() -> Iterator[None]:
    """Turn Redis's errors, which may name its address, into one that a client may read.

    Use it in a `with` statement or as a decorator. The original error goes to the log.

    Raises:
        Unavailable: In place of any `redis.RedisError`. It is `RedisFull` if memory is the cause.
    """
    try:
        yield
    except redis.RedisError as error:
        log.warning("Redis cannot be used", extra={"reason": str(error)})
        cause = _CAUSES.get(type(error)) or _CAUSES.get(
            error.status_code, "cannot be reached or written. Try again shortly."
        )
        message = f"Redis, which keeps the jobs, {cause}"
        if isinstance(error, redis.OutOfMemoryError):
            raise RedisFull("redis_unavailable", message) from error
        raise Unavailable("redis_unavailable", message) from error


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
    was_cut = False
    while True:
        with connection.pipeline() as pipe:
            try:
                if watched:
                    pipe.watch(*watched)  # type: ignore[no-untyped-call]
                value = attempt(pipe)
                pipe.execute()
                return value
            except redis.WatchError as conflict:
                # The client reports a cut connection as a conflict. Its own loop would therefore
                # never end on a replica, which is left after every write that it refuses.
                if isinstance(cut := conflict.__context__, redis.ConnectionError):
                    if was_cut:
                        raise cut from None
                    was_cut = True


def transact_removal(connection: redis.Redis, attempt: Callable[[Pipeline], T], *watched: str) -> T:
    """Like `transact`, for writes that only remove things, which then work when Redis is full.

    A full Redis may refuse any transaction, but takes the same commands one by one. So `attempt`
    should queue them in an order in which another try can finish what a crash has left.
    """
    queued: list[Any] = []
    values: list[T] = []

    def remembering(pipe: Pipeline) -> T:
        values[:] = [attempt(pipe)]
        queued[:] = pipe.command_stack
        return values[0]

    try:
        return transact(connection, remembering, *watched)
    except redis.OutOfMemoryError:
        with connection.pipeline(transaction=False) as pipe:
            for command, _ in queued:
                pipe.execute_command(*command)  # type: ignore[no-untyped-call]
            pipe.execute()
        return values[0]


def server_time(connection: redis.Redis) -> float:
    """Redis's time in seconds since the epoch: the one clock that all machines share."""
    seconds, microseconds = connection.time()
    return seconds + microseconds / 1e6


def texts(reply: Any) -> list[str]:
    """Decode a reply that is a list of byte strings."""
    return [member.decode() for member in reply]


def keys_like(connection: redis.Redis, pattern: str) -> set[str]:
    """The keys that match a pattern. This walks the whole database, so it is for chores."""
    return set(texts(connection.scan_iter(pattern, count=10_000)))
