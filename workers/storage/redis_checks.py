"""Whether Redis would take a job, and whether it is set up to keep one."""

from collections.abc import Callable
from typing import Any

from redis import Redis, ResponseError

from workers.storage import failover, keys
from workers.storage.connection import reaching_redis


@reaching_redis()
def check_writable(redis: Redis) -> None:
    """Use each right that a job needs, leaving nothing behind. Raises `Unavailable` if one fails.

    A replica, a full Redis and a user without the channel all answer a mere ping.
    """
    failover.ask_sentinels(redis)
    with redis.pipeline() as pipe:
        for key in keys.PROBES:
            pipe.set(key, 1)
        pipe.delete(*keys.PROBES)
        pipe.publish(keys.ENDED, "")
        pipe.execute()


@reaching_redis()
def risks(redis: Redis) -> list[str]:
    """Say which of Redis's settings can lose data, as far as this user may find that out.

    Hosted servers often withhold CONFIG, and some INFO too, so each fact is sought in turn.
    """
    config = _if_allowed(lambda: redis.config_get("append*") | redis.config_get("maxmemory*"))
    facts = _if_allowed(redis.info)
    policy = config.get("maxmemory-policy", facts.get("maxmemory_policy"))
    limit = int(config.get("maxmemory", facts.get("maxmemory", 0)))
    logged = config["appendonly"] == "yes" if config else facts.get("aof_enabled")
    if logged is None:  # The append-only file has a buffer only while it is switched on.
        logged = _if_allowed(redis.memory_stats).get("aof.buffer")

    found = []
    if policy is None:
        found.append(
            "Redis does not tell this user its maxmemory-policy. Make sure that it is noeviction, "
            "since any other drops jobs when memory runs short, or allow the command INFO."
        )
    elif policy != "noeviction" and limit:
        found.append(
            f"Redis has maxmemory-policy {policy}, so it drops keys that jobs need when memory "
            "runs short. Set it to noeviction."
        )
    if logged is not None and not logged:
        found.append(
            "Redis has appendonly no, so a crash loses all changes since its last snapshot. "
            "Set appendonly yes."
        )
    elif config.get("appendfsync", "always") != "always":
        found.append(
            f"Redis has appendfsync {config['appendfsync']}, so a power cut loses its latest "
            "changes. Set appendfsync always."
        )
    return found


def _if_allowed(ask: Callable[[], Any]) -> dict[str, Any]:
    try:
        return dict(ask())
    except ResponseError:
        return {}
