"""Sends requests, and tries them again after a lost connection or a busy server.

That is safe because every request of the client may be repeated: a submission carries an
idempotency key, and the other requests have the same effect however often they are made.
"""

import os
import random
from typing import IO, Any

import httpx2
import orjson

from unmix.client._drivers import Driver
from unmix.client._errors import ClientError, ServiceError, Unreachable
from unmix.client._requests import Call

_WAITING_HELPS = (408, 429, 502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 30.0
_CONNECT_SECONDS = 10.0


class Transport:
    """The way to one server, through a driver of the given class.

    The other arguments are those of `Client`.
    """

    def __init__(
        self, driver: type[Driver], url: str, api_key: str | None, timeout: float, retries: int
    ) -> None:
        key = api_key or os.environ.get("UNMIX_API_KEY")
        self._url = _checked(url)
        self._retries = max(0, retries)
        self.timeout = timeout
        self.driver = driver(
            base_url=self._url,
            headers={b"Authorization": b"Bearer " + key.strip().encode()} if key else {},
            timeout=httpx2.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
        )

    async def json(self, request: Call) -> dict[str, Any]:
        """Send the request, as `send` does, and parse the reply as JSON."""
        reply = await self.send(request)
        try:
            document: dict[str, Any] = orjson.loads(reply.content)
        except orjson.JSONDecodeError:
            raise self._not_unmix(reply.status_code) from None
        return document

    async def send(self, request: Call, sink: IO[bytes] | None = None) -> httpx2.Response:
        """Send the request. The reply's body goes to `sink`, if any, which a new try empties first.

        The pause between tries doubles each time. It is partly random, so that clients which
        failed together do not all return together.

        Raises:
            ServiceError: If the server answers with an error.
            Unreachable: If no try brings a whole answer.
        """
        attempt = 0
        while True:
            try:
                return await self._try(request, sink, is_repeat=attempt > 0)
            except _Again as again:
                if attempt == self._retries or not request.is_retried:
                    raise again.error from again.__cause__
                backoff = _FIRST_PAUSE_SECONDS * 2**attempt * random.uniform(0.5, 1)
                await self.driver.sleep(min(max(again.seconds, backoff), _LONGEST_PAUSE_SECONDS))
            attempt += 1

    async def _try(self, request: Call, sink: IO[bytes] | None, is_repeat: bool) -> httpx2.Response:
        if is_repeat and sink is not None:
            await self.driver.run(sink.seek, 0)
            await self.driver.run(sink.truncate)
        try:
            response = await self.driver.exchange(request, sink)
        except httpx2.RequestError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            detail = f"No answer from {self._shown_url}: {cause}. Is `unmix serve` running there?"
            raise _Again(Unreachable("unreachable", detail)) from error
        if response.is_success or (is_repeat and response.status_code == request.status_if_done):
            return response
        raise self._failure(response)

    def _failure(self, response: httpx2.Response) -> Exception:
        status = response.status_code
        try:
            problem = orjson.loads(response.content)
            error = ServiceError(problem["code"], problem["detail"], status)
        except (orjson.JSONDecodeError, KeyError, TypeError):
            error = self._not_unmix(status)
        if status not in _WAITING_HELPS:
            return error
        pause = response.headers.get("Retry-After", "")
        return _Again(error, float(pause) if pause.isdecimal() else 0)

    def _not_unmix(self, status: int) -> ServiceError:
        detail = f"{self._shown_url} answered {status}, but not as unmix does. Check the URL."
        return ServiceError("unexpected_reply", detail, status)

    @property
    def _shown_url(self) -> str:
        return str(self._url.copy_with(userinfo=b""))


class _Again(Exception):
    """A try failed with `error`, and another may succeed after at least `seconds`."""

    def __init__(self, error: ClientError, seconds: float = 0) -> None:
        self.error = error
        self.seconds = seconds


def _checked(url: str) -> httpx2.URL:
    try:
        parsed = httpx2.URL(url if "://" in url else f"http://{url}")
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed
    except (httpx2.InvalidURL, UnicodeError):
        pass
    raise ClientError("invalid_url", "The URL is not valid. Give one like http://localhost:8000.")
