"""What the routes share for the life of the application."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, TypeVar, TypeVarTuple

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from service.api.model_cache import ModelCache
from service.api.originals import model_named
from unmix import formats
from workers import JobRecord, Jobs, Waiter
from workers.errors import NotFound
from workers.settings import Settings, usable_cores

Value = TypeVar("Value")
Arguments = TypeVarTuple("Arguments")

_WATCH_SECONDS = 2


class ThreadPool:
    """A fixed number of threads for one kind of work, so that no kind can starve another."""

    def __init__(self, threads: int) -> None:
        self._limiter = CapacityLimiter(threads)

    @property
    def waiting(self) -> int:
        """How many calls wait for a thread."""
        return self._limiter.statistics().tasks_waiting

    async def run(self, work: Callable[[*Arguments], Value], *arguments: *Arguments) -> Value:
        """Call `work(*arguments)` in a thread once one is free, and give its result."""
        return await to_thread.run_sync(work, *arguments, limiter=self._limiter)


@dataclass(frozen=True)
class Resources:
    """What a route gets by declaring a parameter of the type `Shared`.

    Attributes:
        settings: The server's settings.
        jobs: Jobs and models. Its calls block, so they belong in a thread.
        waiter: Reads jobs, and waits for them, on the event loop.
        models: Gives a model from memory, if it is still current.
        fits: The threads that fit light jobs.
        quick: The threads that decode small bodies.
        bulky: The threads for large or compressed bodies and for reports. There are few of them,
            which also bounds the memory in use.
        records: The threads for calls that need Redis alone, which a hung store cannot hold up.
        probes: The threads that wait for the readiness probe.
    """

    settings: Settings
    jobs: Jobs
    waiter: Waiter
    models: ModelCache
    fits: ThreadPool
    quick: ThreadPool
    bulky: ThreadPool
    records: ThreadPool
    probes: ThreadPool

    async def wait_for_job(self, owner: str, job_id: str, seconds: float) -> JobRecord:
        """As `Waiter.wait`, but a job that Redis has lost is first restored from the store."""
        deadline = time.monotonic() + seconds
        try:
            return await self.waiter.wait(owner, job_id, seconds)
        except NotFound:
            await to_thread.run_sync(self.jobs.get, owner, job_id)
        return await self.waiter.wait(owner, job_id, deadline - time.monotonic())

    @cached_property
    def limits(self) -> formats.Limits:
        """The settings that bear on decoding a body."""
        return formats.Limits(
            max_bytes=self.settings.max_body_bytes,
            max_json_depth=self.settings.max_json_depth,
            max_channels=self.settings.max_channels,
            scratch=self.settings.data_dir,
        )


@asynccontextmanager
async def open_resources(settings: Settings) -> AsyncIterator[Resources]:
    """Make the resources for an `async with` block, and close their connections after it."""
    with closing(Jobs(settings)) as jobs:
        async with Waiter(settings) as waiter:
            models = ModelCache(waiter.model_version, partial(model_named, jobs))
            fits = ThreadPool(max(usable_cores(), 2))
            quick, bulky = ThreadPool(8), ThreadPool(2)
            records, probes = ThreadPool(16), ThreadPool(4)
            watching = asyncio.create_task(_watch(jobs))
            try:
                yield Resources(settings, jobs, waiter, models, fits, quick, bulky, records, probes)
            finally:
                watching.cancel()


async def _watch(jobs: Jobs) -> None:
    """Notice a failover or a mismatch even while every request only reads."""
    while True:
        jobs.watch()
        await asyncio.sleep(_WATCH_SECONDS)


async def _resources(request: Request) -> Resources:
    resources: Resources = request.app.state.resources
    return resources


async def paired_resources(request: Request) -> Resources:
    """The resources, or `Mismatch` if Redis and the store were last seen to differ."""
    resources: Resources = request.app.state.resources
    resources.jobs.check_pairing()
    return resources


#: A route that takes this is refused while Redis and the store do not belong together. Otherwise it
#: would tell a client that a job or a model is gone.
Shared = Annotated[Resources, Depends(paired_resources)]
#: For the routes that must answer even then.
SharedAlways = Annotated[Resources, Depends(_resources)]
