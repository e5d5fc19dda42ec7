"""Which workers are alive. RQ's own list keeps a killed worker for over a minute."""

import secrets
import socket

from redis import Redis

from workers.storage import keys
from workers.storage.connection import reaching_redis, server_time, texts

SILENCE_SECONDS = 8


class Roster:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    @reaching_redis()
    def sign(self, worker: str) -> None:
        now = server_time(self._redis)
        with self._redis.pipeline() as pipe:
            pipe.zadd(keys.WORKERS, {worker: now})
            pipe.zremrangebyscore(keys.WORKERS, "-inf", now - SILENCE_SECONDS)
            pipe.execute()

    @reaching_redis()
    def leave(self, worker: str) -> None:
        self._redis.zrem(keys.WORKERS, worker)

    @reaching_redis()
    def names(self) -> list[str]:
        since = server_time(self._redis) - SILENCE_SECONDS
        return texts(self._redis.zrangebyscore(keys.WORKERS, since, "+inf"))

    def count(self) -> int:
        return len(self.names())


def new_worker_name() -> str:
    return f"{socket.gethostname()}.{secrets.token_hex(4)}"


def is_on_this_host(worker: str) -> bool:
    return worker.rpartition(".")[0] == socket.gethostname()
