"""Downloads that can be resumed, although their bytes are computed as they are sent (RFC 9110).

Nothing is stored. For a range, one pass counts the bytes, and a second skips to the first that is
wanted. So any server can resume another's download, in the memory of a few chunks.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from itertools import chain

import numpy as np
from fastapi import Response
from fastapi.concurrency import iterate_in_threadpool, run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.datastructures import Headers
from starlette.types import Receive, Scope, Send

from service.api.middleware.head import is_head
from service.api.middleware.prefix import route_path
from service.api.problems import ProblemDetails

#: This much of a reply is made before its headers are sent, and goes into its ETag.
_OPENING_BYTES = 2**20
_ONE_RANGE = re.compile(r"(?i)bytes=\s*([0-9]{0,30})-([0-9]{0,30})\s*")


class ResumableResponse(Response):
    """A streamed reply that, to a GET, has an ETag and honours `Range` and the conditions on it.

    The URL must name data that never changes, as a job's does.

    Args:
        write: Gives the bytes, from the start at each call. It is first called here, so what it
            refuses is refused before the reply has begun.
        headers: Further headers of the reply.
        media_type: The type of the bytes.
    """

    def __init__(
        self, write: Callable[[], Iterator[bytes]], headers: Mapping[str, str], media_type: str
    ) -> None:
        super().__init__(headers=headers, media_type=media_type)
        del self.headers["Content-Length"]
        self._write = write
        self._chunks = write()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_get = scope["method"] == "GET"
        reply = await self._answer_get(scope) if is_get else self._stream(self._chunks)
        await reply(scope, receive, send)

    async def _answer_get(self, scope: Scope) -> Response:
        request = Headers(scope=scope)
        opening = await run_in_threadpool(_opening, self._chunks)
        tag = _entity_tag(scope, opening)
        self.headers.update({"ETag": tag, "Accept-Ranges": "bytes"})
        if not _lists(request.get("if-match", "*"), tag):
            detail = "The download has changed since that ETag was given. Start it afresh."
            return ProblemDetails.of(412, "precondition_failed", detail).response()
        if _lists(request.get("if-none-match", "").replace("W/", ""), tag):
            return Response(status_code=304, headers={"ETag": tag})

        asked = _asked_range(request, tag)
        size = sum(map(len, opening))
        if size >= _OPENING_BYTES and not (asked or is_head(scope)):
            return self._stream(chain(opening, self._chunks))  # Counting would delay the start.
        async for chunk in iterate_in_threadpool(self._chunks):
            size += len(chunk)

        wanted = range(size)[asked or slice(None)]
        if asked and not wanted:
            return _beyond_the_end(size)
        if asked:
            self.status_code = 206
            self.headers["Content-Range"] = f"bytes {wanted.start}-{wanted.stop - 1}/{size}"
        self.headers["Content-Length"] = str(len(wanted))
        if is_head(scope):
            return self._stream([])
        if asked:
            # Some writers build the whole file at this call, so it waits for its turn.
            self._chunks = await scope["app"].state.resources.bulky.run(self._write)
            opening = await run_in_threadpool(_opening, self._chunks)
            if _entity_tag(scope, opening) != tag:
                return self._stream_unrepeatable(chain(opening, self._chunks))
        return self._stream(_within(wanted, chain(opening, self._chunks)))

    def _stream(self, chunks: Iterable[bytes]) -> Response:
        return StreamingResponse(chunks, self.status_code, self.headers)

    def _stream_unrepeatable(self, chunks: Iterable[bytes]) -> Response:
        """Bytes that differ from pass to pass, as with a time stamp, can only be sent whole."""
        for name in ("ETag", "Accept-Ranges", "Content-Range", "Content-Length"):
            del self.headers[name]
        return StreamingResponse(chunks, 200, self.headers)


def _opening(chunks: Iterator[bytes]) -> list[bytes]:
    """Take chunks until they hold `_OPENING_BYTES`, or there are no more."""
    taken, size = [], 0
    while size < _OPENING_BYTES and (chunk := next(chunks, None)) is not None:
        taken.append(chunk)
        size += len(chunk)
    return taken


def _entity_tag(scope: Scope, opening: list[bytes]) -> str:
    """A digest of all that decides the bytes: the URL, the software, and how the bytes begin."""
    digest = hashlib.sha256(repr((route_path(scope), scope["query_string"], _software())).encode())
    for chunk in _within(range(_OPENING_BYTES), opening):
        digest.update(chunk)
    return f'"{digest.hexdigest()[:32]}"'


@cache
def _software() -> str:
    """Another release or processor may round the last digit otherwise, which shifts any text."""
    releases = [version(package) for package in ("unmix", "numpy", "scipy", "orjson")]
    return repr((releases, np.show_config(mode="dicts").get("SIMD Extensions")))


def _lists(header: str, tag: str) -> bool:
    return any(item.strip() in ("*", tag) for item in header.split(","))


def _asked_range(request: Headers, tag: str) -> slice | None:
    """The bytes asked for. Several ranges, a malformed one or one of other bytes count as none."""
    found = _ONE_RANGE.fullmatch(request.get("range", ""))
    if found is None or request.get("if-range", tag) != tag:
        return None
    first, last = (int(number) if number else None for number in found.groups())
    if last is None:
        return None if first is None else slice(first, None)
    if first is None:  # "-500" means the last 500.
        return slice(-last, None) if last else slice(0, 0)
    return slice(first, last + 1) if first <= last else None


def _within(wanted: range, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each chunk's share of a range. The empty ones give a server the chance to stop the work."""
    position = 0
    for chunk in chunks:
        yield chunk[max(wanted.start - position, 0) : wanted.stop - position]
        position += len(chunk)
        if position >= wanted.stop:
            return


def _beyond_the_end(size: int) -> Response:
    detail = f"The download has {size:,} bytes, and the range holds none of them."
    reply = ProblemDetails.of(416, "range_not_satisfiable", detail).response()
    reply.headers["Content-Range"] = f"bytes */{size}"
    return reply
