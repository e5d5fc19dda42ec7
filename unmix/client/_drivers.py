"""All that the client does to the world: sending a request, sleeping, and blocking work."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Generator, Iterable
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import IO, Any, ParamSpec, Protocol, TypeVar

import httpx2

from unmix.client._requests import Call

P = ParamSpec("P")
T = TypeVar("T")

#: A download is written in pieces of this size, since each takes a trip to a thread.
_WRITE_BYTES = 2**20


class Driver(Protocol):
    """Makes no decisions, so that both clients behave alike. It takes the options of httpx2."""

    def __init__(self, **options: Any) -> None: ...

    async def exchange(self, request: Call, sink: IO[bytes] | None) -> httpx2.Response:
        """Send a request once. The body of a success goes to `sink`, if any; another is read."""

    async def sleep(self, seconds: float) -> None:
        """Let the time pass."""

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a function that may block."""

    async def close(self) -> None:
        """Close the connections."""


class BlockingDriver(Driver):
    """Does everything in the caller's thread, so that its coroutines are never suspended."""

    def __init__(self, **options: Any) -> None:
        self._http = httpx2.Client(**options)

    async def exchange(self, request: Call, sink: IO[bytes] | None) -> httpx2.Response:
        with self._http.stream(**_arguments(request), content=request.body()) as response:
            if sink is None or not response.is_success:
                response.read()
            else:
                sink.writelines(response.iter_bytes())
        return response

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return work(*args, **kwargs)

    async def close(self) -> None:
        self._http.close()


class AsyncDriver(Driver):
    """Keeps the network on asyncio's event loop, and gives all else to its threads."""

    def __init__(self, **options: Any) -> None:
        self._http = httpx2.AsyncClient(**options)

    async def exchange(self, request: Call, sink: IO[bytes] | None) -> httpx2.Response:
        async with AsyncExitStack() as stack:
            body = request.body()
            content = body if isinstance(body, bytes | None) else self._chunks(body, stack)
            sending = self._http.stream(**_arguments(request), content=content)
            response = await stack.enter_async_context(sending)
            if sink is None or not response.is_success:
                await response.aread()
            else:
                async for chunk in response.aiter_bytes(_WRITE_BYTES):
                    await self.run(sink.write, chunk)
        return response

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        running = asyncio.get_running_loop().run_in_executor(None, partial(work, *args, **kwargs))
        try:
            return await asyncio.shield(running)
        finally:
            # A thread cannot be cancelled, and the caller is about to close the files that it uses.
            while not running.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.wait([running])

    async def close(self) -> None:
        await self._http.aclose()

    def _chunks(self, body: Iterable[bytes], stack: AsyncExitStack) -> AsyncGenerator[bytes]:
        """The chunks, each read in a thread. `stack` closes their file if not all are sent."""
        source = iter(body)

        async def read() -> AsyncGenerator[bytes]:
            while (chunk := await self.run(next, source, None)) is not None:
                yield chunk

        if isinstance(source, Generator):
            stack.callback(source.close)
        return read()


def _arguments(request: Call) -> dict[str, Any]:
    return {
        "method": request.method,
        "url": request.path,
        "params": request.query,
        "headers": request.headers,
    }
