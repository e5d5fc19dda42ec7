"""`Client` and `AsyncClient`: the same calls, with a driver that blocks and one that does not."""

from __future__ import annotations

from typing import Self, Unpack

from unmix.client._blocking import blocking, blocking_iterator
from unmix.client._calls import Calls
from unmix.client._jobs import Result
from unmix.client._requests import Data, JobKeywords


class Client:
    """Talks to an unmix server. Use it in a `with` block, or `close` it.

    Any method may raise `ServiceError`, if the server refuses or fails, and `Unreachable`, if no
    answer comes.

    Args:
        url: The server's address.
        api_key: By default, the variable UNMIX_API_KEY. A server without keys needs none.
        timeout: The longest silence within one request, in seconds. A job may take longer.
        retries: How many more times to try a request that meets a lost connection or a busy
            server. A job that is submitted again in this way still runs only once.

    Raises:
        ClientError: If `url` is not an HTTP address.

    Example:
        With `url` the address of a server, such as the one that `unmix serve` prints:

        >>> import icacore, unmix
        >>> with unmix.Client(url) as client:
        ...     result = client.separate(icacore.simulate(1000).data, method="jade")
        >>> result.sources.shape
        (1000, 4)
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        timeout: float = 300.0,
        retries: int = 5,
    ) -> None:
        from unmix.client._drivers import BlockingDriver
        from unmix.client._transport import Transport

        self._calls = Calls(Transport(BlockingDriver, url, api_key, timeout, retries))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    # Written out, so that it goes through a subclass's own `submit`, `wait` and `sources`.
    def separate(self, data: Data, **fields: Unpack[JobKeywords]) -> Result:
        fit = self.wait(self.submit(data, **fields))
        return Result(fit.job_id, fit.model, fit.diagnostics, self.sources(fit.job_id))

    separate.__doc__ = Calls.separate.__doc__
    close = blocking(Calls.close)
    submit = blocking(Calls.submit)
    refit = blocking(Calls.refit)
    inspect = blocking(Calls.inspect)
    wait = blocking(Calls.wait)
    job = blocking(Calls.job)
    jobs = blocking_iterator(Calls.jobs)
    cancel = blocking(Calls.cancel)
    delete = blocking(Calls.delete)
    sources = blocking(Calls.sources)
    download_sources = blocking(Calls.download_sources)
    cleaned = blocking(Calls.cleaned)
    preview = blocking(Calls.preview)
    findings = blocking(Calls.findings)
    download_report = blocking(Calls.download_report)
    save_model = blocking(Calls.save_model)
    model = blocking(Calls.model)
    models = blocking(Calls.models)
    delete_model = blocking(Calls.delete_model)
    transform = blocking(Calls.transform)
    reconstruct = blocking(Calls.reconstruct)
    methods = blocking(Calls.methods)
    evaluate = blocking(Calls.evaluate)
    health = blocking(Calls.health)
    readiness = blocking(Calls.readiness)
    metrics = blocking(Calls.metrics)


class AsyncClient(Calls):
    """`Client` for asyncio. Use it in an `async with` block, or await `close`.

    It has the same arguments, methods and errors. Each method is awaited, except `jobs`, which is
    for `async for`. Files are read and written in threads, so the event loop goes on meanwhile.

    Cancelling a call closes its connection and its files, and leaves no partial download. A job
    that the server has accepted goes on: `cancel` stops that.

    Example:
        >>> import asyncio, icacore, unmix
        >>> async def separate_all(recordings):
        ...     async with unmix.AsyncClient(url) as client:
        ...         calls = [client.separate(each, method="jade") for each in recordings]
        ...         return await asyncio.gather(*calls)
        >>> recordings = [icacore.simulate(n).data for n in (500, 1000)]
        >>> [result.sources.shape for result in asyncio.run(separate_all(recordings))]
        [(500, 4), (1000, 4)]
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        timeout: float = 300.0,
        retries: int = 5,
    ) -> None:
        from unmix.client._drivers import AsyncDriver
        from unmix.client._transport import Transport

        super().__init__(Transport(AsyncDriver, url, api_key, timeout, retries))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()
