"""Connections that follow Redis's primary when another node takes its place.

A node that has been demoted keeps its connections open and goes on answering reads, so only a
refused write reveals the change. One that has vanished shows as a timeout. One that Sentinel has
replaced even takes writes for a while, which are then lost, so only the Sentinels can tell. After
any such sign, every connection of this process is made anew before its next use, and so reaches
the node to which the host name, the proxy or the Sentinels now lead.
"""

import asyncio
import time
from contextlib import suppress
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import ConnectionError, ResponseError, TimeoutError

from workers.storage.address import Sentinels

#: How Redis's errors begin when they come from a node that is no longer the primary.
_SIGNS_OF_A_REPLICA = ("READONLY", "MASTERDOWN", "UNBLOCKED")

_suspected_at = float("-inf")


class Demoted(ConnectionError):
    """The node is a replica. As a `ConnectionError`, it has the client connect and try again."""


def moved_since(moment: float) -> bool:
    """Whether there has been a sign of a failover since `moment`, from `time.monotonic`."""
    return _suspected_at > moment


def suspect() -> None:
    """Have every connection of this process made anew."""
    global _suspected_at
    _suspected_at = time.monotonic()


def ask_sentinels(client: redis.Redis) -> None:
    """Learn whether the primary has moved, if the client has Sentinels and they answer."""
    if sentinels := client.connection_pool.connection_kwargs.get("sentinels"):
        with suppress(ConnectionError):
            _locate(sentinels)


def _locate(sentinels: Sentinels) -> tuple[str, int]:
    earlier, sentinels.last_primary = sentinels.last_primary, sentinels.primary()
    if earlier not in (None, sentinels.last_primary):
        suspect()
    return sentinels.last_primary


def _note(error: Exception) -> Exception | None:
    """Note an error that is a sign of a failover, and give the one to raise in its place."""
    is_replica = getattr(error, "status_code", None) in _SIGNS_OF_A_REPLICA
    if not (is_replica or isinstance(error, TimeoutError)):
        return None
    suspect()
    return Demoted(str(error)) if is_replica else error


class _Following(redis.connection.AbstractConnection):
    """What is added to each kind of blocking connection."""

    def __init__(self, *, sentinels: Sentinels | None, **options: Any) -> None:
        super().__init__(**options)
        self._sentinels = sentinels
        self._opened_at = float("inf")

    def connect(self) -> None:
        """The pool calls this whenever it hands the connection out."""
        if moved_since(self._opened_at):
            self.disconnect()  # type: ignore[no-untyped-call]
        super().connect()  # type: ignore[no-untyped-call]

    def _connect(self) -> Any:
        self._opened_at = time.monotonic()
        if self._sentinels is not None:
            self.host, self.port = _locate(self._sentinels)
        return super()._connect()  # type: ignore[no-untyped-call, safe-super]

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().read_response(*arguments, **options)
        except (ResponseError, TimeoutError) as error:
            if (sign := _note(error)) is None:
                raise
            self.disconnect()  # type: ignore[no-untyped-call]
            raise sign from None


class _FollowingAsync(redis.asyncio.connection.AbstractConnection):
    """The same for an event loop. These only read, so they go by the signs that others see."""

    def __init__(self, *, sentinels: Sentinels | None, **options: Any) -> None:
        super().__init__(**options)
        self._sentinels = sentinels
        self._opened_at = float("inf")

    async def connect(self) -> None:
        if moved_since(self._opened_at):
            await self.disconnect(nowait=True)
        await super().connect()  # type: ignore[no-untyped-call]

    async def _connect(self) -> None:
        self._opened_at = time.monotonic()
        if self._sentinels is not None:
            self.host, self.port = await asyncio.to_thread(_locate, self._sentinels)
        await super()._connect()  # type: ignore[no-untyped-call, safe-super]


def _by_scheme(addition: type, module: Any) -> dict[str, Any]:
    kinds = {
        "redis": module.Connection,
        "rediss": module.SSLConnection,
        "unix": module.UnixDomainSocketConnection,
    }
    return {scheme: type(kind.__name__, (addition, kind), {}) for scheme, kind in kinds.items()}


#: The classes of connection for each scheme of URL. Each takes the extra keyword `sentinels`.
BLOCKING = _by_scheme(_Following, redis)
ASYNCHRONOUS = _by_scheme(_FollowingAsync, redis.asyncio)
