"""Sends requests, and tries them again after a lost connection or a busy server.

That is safe because every request of the client may be repeated: a submission carries an
idempotency key, and the other requests have the same effect however often they are made.
"""

import io
import random
import time
from collections.abc import Mapping
from typing import IO, Any

import httpx2
import orjson

from unmix.client._errors import ClientError, ServiceError, Unreachable
from unmix.client._requests import Call

_WAITING_HELPS = (408, 429, 502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 30.0
_CONNECT_SECONDS = 10.0


class Transport:
    """The connections to one server. The arguments are those of `Client`."""

    def __init__(self, url: str, api_key: str | None, timeout: float, retries: int) -> None:
        self._url = _checked(url)
        self._retries = retries
        self._http = httpx2.Client(
            base_url=self._url,
            headers={b"Authorization": b"Bearer " + api_key.strip().encode()} if api_key else {},
            timeout=httpx2.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
        )

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def json(self, request: Call) -> Any:
        """Send the request, as `send` does, and parse the reply as JSON."""
        reply = io.BytesIO()
        self.send(request, reply)
        try:
            return orjson.loads(reply.getbuffer())
        except orjson.JSONDecodeError:
            raise self._not_unmix(200) from None

    def send(self, request: Call, sink: IO[bytes]) -> Mapping[str, str]:
        """Send the request, and write the reply's body to `sink`, which each try empties first.

        The pause between tries doubles each time. It is partly random, so that clients which
        failed together do not all return together.

        Returns:
            The headers of the reply.

        Raises:
            ServiceError: If the server answers with an error.
            Unreachable: If no try brings a whole answer.
        """
        for attempt in range(self._retries + 1):
            try:
                return self._try(request, sink)
            except _Again as again:
                if attempt == self._retries:
                    raise again.error from again.__cause__
                backoff = _FIRST_PAUSE_SECONDS * 2**attempt * random.uniform(0.5, 1)
                time.sleep(min(max(again.seconds, backoff), _LONGEST_PAUSE_SECONDS))
            except ServiceError as error:
                # The try whose answer was lost has done the work.
                if attempt and request.method == "DELETE" and error.status == 404:
                    break
                raise
        return {}

    def _try(self, request: Call, sink: IO[bytes]) -> Mapping[str, str]:
        sink.seek(0)
        sink.truncate()
        try:
            with self._http.stream(
                request.method,
                request.path,
                params=request.query,
                content=request.body(),
                headers=request.headers,
            ) as response:
                self._check(response)
                sink.writelines(response.iter_bytes())
                return response.headers
        except httpx2.RequestError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            detail = f"No answer from {self._shown_url}: {cause}. Is `unmix serve` running there?"
            raise _Again(Unreachable("unreachable", detail)) from error

    def _check(self, response: httpx2.Response) -> None:
        if response.is_success:
            return
        status = response.status_code
        try:
            problem = orjson.loads(response.read())
            error = ServiceError(problem["code"], problem["detail"], status)
        except (orjson.JSONDecodeError, KeyError, TypeError):
            error = self._not_unmix(status)
        if status not in _WAITING_HELPS:
            raise error
        pause = response.headers.get("Retry-After", "")
        raise _Again(error, float(pause) if pause.isdecimal() else 0)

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
    except httpx2.InvalidURL:
        pass
    raise ClientError("invalid_url", "The URL is not valid. Give one like http://localhost:8000.")
