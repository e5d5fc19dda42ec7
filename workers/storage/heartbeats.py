"""Which workers are alive. RQ's own list keeps a killed worker for over a minute."""

import secrets
import socket

from redis import Redis

from workers.storage import keys
from workers.storage.connection import reaching_redis, server_time, texts

SILENCE_SECONDS = 8


class Roster:
    """The workers that have given a sign of life within the last `SILENCE_SECONDS`.

    Every method raises `Unavailable` if Redis cannot be used.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    @reaching_redis()
    def sign(self, worker: str) -> None:
        """Note that the worker of this name is alive, and drop those that have fallen silent."""
        now = server_time(self._redis)
        with self._redis.pipeline() as pipe:
            pipe.zadd(keys.WORKERS, {worker: now})
            pipe.zremrangebyscore(keys.WORKERS, "-inf", now - SILENCE_SECONDS)
            pipe.execute()

    @reaching_redis()
    def leave(self, worker: str) -> None:
        """Drop a worker that is stopping."""
        self._redis.zrem(keys.WORKERS, worker)

    @reaching_redis()
    def names(self) -> list[str]:
        """The names of the living workers, on every machine."""
        since = server_time(self._redis) - SILENCE_SECONDS
        return texts(self._redis.zrangebyscore(keys.WORKERS, since, "+inf"))

    def count(self) -> int:
        """How many workers are alive, on all machines together."""
        return len(self.names())


def new_worker_name() -> str:
    """Make a name of the form `<host>.<random>`."""
    return f"{socket.gethostname()}.{secrets.token_hex(4)}"


def is_on_this_host(worker: str) -> bool:
    """Whether a name from `new_worker_name` was made on this host."""
    return worker.rpartition(".")[0] == socket.gethostname()
