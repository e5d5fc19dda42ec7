"""What the routes share for the life of the application."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from typing import Annotated, TypeVar, TypeVarTuple

from fastapi import Depends, Request

from service import formats
from workers.jobs import Jobs
from workers.settings import Settings, usable_cores
from workers.waiter import Waiter

Value = TypeVar("Value")
Arguments = TypeVarTuple("Arguments")


class Pool:
    """A fixed number of threads for one kind of work, so that no kind can starve another."""

    def __init__(self, name: str, threads: int) -> None:
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix=name)
        #: The calls that run or wait.
        self.load = 0

    async def run(self, work: Callable[[*Arguments], Value], *arguments: *Arguments) -> Value:
        self.load += 1
        try:
            return await asyncio.wrap_future(self._executor.submit(work, *arguments))
        finally:
            self.load -= 1

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


@dataclass(frozen=True)
class Resources:
    settings: Settings
    jobs: Jobs
    waiter: Waiter
    #: Light jobs.
    fits: Pool
    #: Small bodies.
    quick: Pool
    #: Large bodies and reports: the bound on threads is also a bound on memory.
    bulky: Pool

    @property
    def limits(self) -> formats.Limits:
        return formats.Limits(
            max_bytes=self.settings.max_body_bytes,
            max_json_depth=self.settings.max_json_depth,
            max_channels=self.settings.max_channels,
            scratch=self.settings.data_dir,
        )


@asynccontextmanager
async def open_resources(settings: Settings) -> AsyncIterator[Resources]:
    threads = max(usable_cores(), 2)
    with (
        closing(Jobs(settings)) as jobs,
        closing(Pool("fit", threads)) as fits,
        closing(Pool("quick", threads)) as quick,
        closing(Pool("bulky", min(threads, 4))) as bulky,
    ):
        async with Waiter(settings) as waiter:
            yield Resources(settings, jobs, waiter, fits, quick, bulky)


async def _resources(request: Request) -> Resources:
    resources: Resources = request.app.state.resources
    return resources


Shared = Annotated[Resources, Depends(_resources)]
