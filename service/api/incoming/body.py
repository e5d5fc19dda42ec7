"""Receiving a request's body, within the limit and in constant memory."""

import asyncio
import gzip
import zlib
from collections.abc import AsyncIterator, Awaitable, Iterator
from contextlib import ExitStack, asynccontextmanager, closing
from dataclasses import dataclass, field
from typing import IO

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from service.api.incoming.multipart import filename_in, is_form, pack_parts, split_form
from service.api.incoming.spool import IN_MEMORY_BYTES, Spool, check_size
from service.api.problems import Refusal, quoted
from service.api.resources import Resources, ThreadPool
from unmix import formats

_SILENCE_SECONDS = 60
_CHUNK_BYTES = 2**20
_GZIP = ("gzip", "x-gzip")


@dataclass(frozen=True)
class Body:
    """A body that has arrived whole. It can be read only inside the block of `receive`.

    Attributes:
        data: The body or, of a form, its file; several files are packed as a zip. It may still be
            compressed: `unmix.formats` sees that from the content.
        limits: The limits under which to decode it.
        pool: The threads in which to decode it, chosen by its size.
        form_fields: The names and values of a form's other parts.
        filename: What the sender calls the file, or the first of several; or a blank.
    """

    data: Spool
    limits: formats.Limits
    pool: ThreadPool
    form_fields: list[tuple[str, str]] = field(default_factory=list)
    filename: str = ""


def declared_size(request: Request) -> int:
    """The Content-Length, or 0 if there is none. The HTTP parser has checked it is a number."""
    return int(request.headers.get("content-length", 0))


@asynccontextmanager
async def receive(
    request: Request, shared: Resources, limits: formats.Limits
) -> AsyncIterator[Body]:
    """Receive the whole body for an `async with` block, and discard it afterwards.

    Args:
        request: The request, whose body has not been read.
        shared: The application's resources.
        limits: The limits for this body, which may be tighter than `shared.limits`.

    Raises:
        icacore.InputError: If the body is larger than `limits.max_bytes`.
        Refusal: If it stops arriving, has an encoding other than gzip, or is a malformed form.
        OSError: If the disk has no room for it.
    """
    folder, limit = shared.settings.data_dir, limits.max_bytes
    check_size(declared_size(request), limit)
    gzipped = _is_gzipped(request)
    content_type = request.headers.get("content-type", "")
    with ExitStack() as stack:
        whole, files, packed = (
            stack.enter_context(closing(Spool(folder, limit))) for _ in range(3)
        )
        await _fill(whole, request, limit)
        pool = shared.bulky if whole.is_large or gzipped else shared.quick
        if is_form(content_type):
            chunks = _gunzip(whole.rewound(), limit) if gzipped else _chunks(whole.rewound())
            fields, parts = await pool.run(split_form, content_type, chunks, files)
            whole.close()
            if len(parts) > 1:
                await pool.run(pack_parts, parts, files, packed)
                files.close()
            yield Body(packed if len(parts) > 1 else files, limits, pool, fields, parts[0].filename)
        else:
            disposition = request.headers.get("content-disposition", "").encode("latin-1")
            yield Body(
                whole, limits, pool, filename=filename_in(disposition) if disposition else ""
            )


async def whole_if_small(request: Request, limit: int) -> bytes | None:
    """The body, if it is declared to be within `limit` and is not encoded. Else it is left unread.

    Either way, `receive` can still be used afterwards.

    Raises:
        Refusal: If it stops arriving.
    """
    headers = request.headers
    is_plain = "content-encoding" not in headers and not is_form(headers.get("content-type", ""))
    if not (is_plain and 0 < declared_size(request) <= limit):
        return None
    return await _in_time(request.body())


def _is_gzipped(request: Request) -> bool:
    encoding = request.headers.get("content-encoding", "").strip().lower()
    if encoding not in ("", "identity", *_GZIP):
        detail = f"Content-Encoding {quoted(encoding)} is not supported. Use gzip, or none."
        raise Refusal(415, "unsupported_encoding", detail)
    return encoding in _GZIP


async def _fill(spool: Spool, request: Request, limit: int) -> None:
    """Copy the body to the spool. Chunks are gathered first, so a small one needs no thread."""
    pending = bytearray()
    stream = request.stream()
    while chunk := await _in_time(anext(stream, b"")):
        pending += chunk
        check_size(spool.size + len(pending), limit)
        if len(pending) > IN_MEMORY_BYTES:
            await run_in_threadpool(spool.write, pending)
            pending.clear()
    if spool.is_large:
        await run_in_threadpool(spool.write, pending)
    else:
        spool.write(pending)


async def _in_time(arriving: Awaitable[bytes]) -> bytes:
    try:
        async with asyncio.timeout(_SILENCE_SECONDS):
            return await arriving
    except (TimeoutError, ClientDisconnect) as error:
        detail = "The body stopped arriving before its end. Send the request again."
        raise Refusal(408, "incomplete_body", detail) from error


def _chunks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    while chunk := file.read(_CHUNK_BYTES):
        yield chunk


def _gunzip(file: IO[bytes], limit: int) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as expanded:
            for chunk in _chunks(expanded):
                check_size(expanded.tell(), limit)
                yield chunk
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        detail = f"The body is not whole gzip data ({error}). Compress and send it again."
        raise Refusal(422, "corrupt_file", detail) from error
