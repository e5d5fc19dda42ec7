"""Waiting for jobs on an event loop: one subscription wakes every request that waits."""

import asyncio
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self, cast

from redis import RedisError
from redis.asyncio import Redis

from workers.errors import NotFound
from workers.record.job import JobRecord, Status, is_job_id, no_such_job, visible
from workers.settings import Settings
from workers.storage import failover, keys
from workers.storage.connection import connect_async, reaching_redis

#: Redis does not keep a message for a subscriber that is away, so look now and then regardless.
_LOOK_AGAIN_SECONDS = 2.0
_RECONNECT_SECONDS = 0.5


class _Reads:
    """Sends the reads of requests that come together as one message, and equal ones only once.

    A round trip costs the client more than all else in a status call. A read joins only a message
    that has not left yet, so no answer is older than its question.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._unsent: set[tuple[str, ...]] = set()

    async def ask(self, *command: str) -> Any:
        """Redis's answer, which other requests may share. Raises `Unavailable` if there is none."""
        if not self._unsent:
            self._sending = asyncio.create_task(self._send())
        self._unsent.add(command)
        with reaching_redis():
            answer = (await asyncio.shield(self._sending))[command]
            if isinstance(answer, RedisError):
                raise answer
        return answer

    async def _send(self) -> dict[tuple[str, ...], Any]:
        commands, self._unsent = self._unsent, set()
        async with self._redis.pipeline(transaction=False) as pipe:
            for command in commands:
                pipe.execute_command(*command)
            return dict(zip(commands, await pipe.execute(raise_on_error=False), strict=True))


class Waiter:
    """Lets any number of requests wait for jobs without holding a thread each.

    Use it in an `async with` block, which keeps the subscription open, and from that event loop
    only.

    Args:
        settings: Where Redis is.
    """

    def __init__(self, settings: Settings) -> None:
        self._redis = connect_async(settings)
        self._reads = _Reads(self._redis)
        self._alarms: dict[str, set[asyncio.Event]] = {}
        self._released = False

    async def __aenter__(self) -> Self:
        self._listener = asyncio.create_task(self._listen())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.release()
        self._listener.cancel()
        await asyncio.wait([self._listener])
        await self._redis.aclose()

    async def wait(self, owner: str, job_id: str, seconds: float) -> JobRecord:
        """Give the job's record as soon as it has ended, or as it stands after `seconds`.

        Raises:
            NotFound: If the owner has no such job, or it is deleted during the wait.
            NewerFormat: If a later release wrote its record.
            Unavailable: If Redis cannot be used.
        """
        if not is_job_id(job_id):
            raise no_such_job()
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        with self._alarm(job_id) as alarm:
            while True:
                alarm.clear()
                job = visible(await self._find(job_id), keys.digest(owner))
                remaining = deadline - clock()
                if job.ended or remaining <= 0 or self._released:
                    return job
                with suppress(TimeoutError):
                    await asyncio.wait_for(alarm.wait(), min(remaining, _LOOK_AGAIN_SECONDS))

    async def queue_position(self, job: JobRecord) -> int | None:
        """How many jobs wait ahead of this one, or None if it is not queued."""
        if job.status is not Status.QUEUED:
            return None
        return cast(int | None, await self._reads.ask("ZRANK", keys.unfinished(job.status), job.id))

    async def model_version(self, owner: str, id_or_name: str) -> Hashable:
        """Something that changes whenever a saved model or a job's does; None if there is none.

        Raises:
            NewerFormat: If a later release wrote the job's record.
            Unavailable: If Redis cannot be used.
        """
        owner = keys.digest(owner)
        if is_job_id(id_or_name):
            with suppress(NotFound):
                return visible(await self._find(id_or_name), owner).finished_at
            return None
        return cast(
            Hashable, await self._reads.ask("HGET", keys.model_summaries(owner), id_or_name)
        )

    def release(self) -> None:
        """Make every wait, now and later, return at once. The server calls this as it stops."""
        self._released = True
        self._wake(*self._alarms)

    async def _find(self, job_id: str) -> JobRecord | None:
        return JobRecord.from_fields(await self._reads.ask("HGETALL", keys.job(job_id)))

    @contextmanager
    def _alarm(self, job_id: str) -> Iterator[asyncio.Event]:
        alarm = asyncio.Event()
        self._alarms.setdefault(job_id, set()).add(alarm)
        try:
            yield alarm
        finally:
            self._alarms[job_id].remove(alarm)
            if not self._alarms[job_id]:
                del self._alarms[job_id]

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for alarm in self._alarms.get(job_id, ()):
                alarm.set()

    async def _listen(self) -> None:
        while True:
            with suppress(RedisError, OSError):
                await self._relay_messages()
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _relay_messages(self) -> None:
        """Wake the waits until the connection fails, or Redis's primary may have moved."""
        began = time.monotonic()
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(keys.ENDED)
            while not failover.moved_since(began):
                message = await subscription.get_message(timeout=_LOOK_AGAIN_SECONDS)
                if message is None:
                    continue
                if message["type"] == "message":
                    self._wake(message["data"].decode(errors="replace"))
                else:  # Newly subscribed: any job may have ended meanwhile.
                    self._wake(*self._alarms)
