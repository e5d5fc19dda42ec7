"""An `AsyncClient` that a plain test can call, so that one test serves both clients."""

import asyncio
import inspect
from contextlib import contextmanager

from unmix.client import AsyncClient


class Awaiting:
    """Runs each call to its end, on an event loop that lasts from call to call."""

    def __init__(self, client, runner):
        self._client, self._runner = client, runner

    def __getattr__(self, name):
        async def call(*arguments, **keywords):
            made = getattr(self._client, name)(*arguments, **keywords)
            return [item async for item in made] if inspect.isasyncgen(made) else await made

        return lambda *arguments, **keywords: self._runner.run(call(*arguments, **keywords))


@contextmanager
def awaiting(*arguments, **keywords):
    """As `with Client(...)`."""
    with asyncio.Runner() as runner:
        client = Awaiting(AsyncClient(*arguments, **keywords), runner)
        yield client
        client.close()
