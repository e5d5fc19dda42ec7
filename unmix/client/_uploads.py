"""Data of any kind, as the body of a request. Nothing is held in memory that was not already."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import icacore
from icacore import checks
from icacore.numerics.large_arrays import npy_chunks
from unmix.client._requests import Call, JobKeywords, as_query

#: The name of a file, and a function that gives its bytes from the start.
Part = tuple[str, Callable[[], Iterable[bytes]]]

_CHUNK_BYTES = 2**20
#: Longer fields go in a form, since a proxy may refuse a URL of a few thousand characters.
_LONGEST_QUERY = 2000


def upload(
    path: str,
    data: Any,
    fields: Mapping[str, Any],
    keywords: type,
    query: Mapping[str, Any] | None = None,
    headers: Mapping[str, str] | None = None,
    model: icacore.Model | None = None,
) -> Call:
    """A POST of `data`. Samples travel as .npy, so that no digit is lost.

    Args:
        path: The route.
        data: As for `Client.separate`.
        fields: The caller's, which override what the data says of itself.
        keywords: The typed dictionary of the fields that the route takes.
        query: Further parameters, for the query.
        headers: Those of the request, apart from the ones that describe the body.
        model: The one that will be applied, if it has a say in which columns are sent.
    """
    from unmix import formats, inputs

    query, headers = as_query(query or {}), dict(headers or {})

    def plain(chunks: Callable[[], Iterable[bytes]], name: str = "", size: int = 0) -> Call:
        if len(urlencode(as_query(fields))) > _LONGEST_QUERY:
            return form([(name, chunks)])
        described = {**headers, "Content-Type": "application/octet-stream"}
        if name:
            described["Content-Disposition"] = f"attachment{_filename(name)}"
        if size:
            described["Content-Length"] = str(size)
        return Call("POST", path, as_query(fields) | query, chunks, described)

    def form(parts: Sequence[Part]) -> Call:
        boundary = secrets.token_hex(16)
        described = {**headers, "Content-Type": f"multipart/form-data; boundary={boundary}"}
        body = partial(_form_chunks, boundary, as_query(fields), parts)
        return Call("POST", path, query, body, described)

    if isinstance(data, bytes):
        return plain(lambda: [data], size=len(data))
    if inputs.is_paths(data):
        files = formats.named_files(data)
        for _, file in files:
            file.open("rb").close()  # a file that cannot be read is no fault of the network
        if len(files) > 1:
            return form([(name, partial(_file_chunks, file)) for name, file in files])
        ((name, file),) = files
        return plain(partial(_file_chunks, file), name, file.stat().st_size)
    if inputs.is_more_than_numbers(data):
        # As a form, since the positions of many channels would not fit in a URL.
        samples, fields = _with_metadata(data, fields, keywords, model)
        return form([("", partial(npy_chunks, samples))])
    array = checks.as_samples(data)
    if fields.get("orientation") != "channels_by_samples":
        timing = inputs.timing_of(data) if keywords is JobKeywords else {}
        given = {name: each for name, each in fields.items() if each is not None}
        fields = {"channel_names": checks.names_of(data)} | timing | given
    return plain(partial(npy_chunks, array))


def _with_metadata(
    data: Any, fields: Mapping[str, Any], keywords: type, model: icacore.Model | None
) -> tuple[Any, Any]:
    """The samples of a recording, and the fields completed with what it knows of itself."""
    from unmix.inputs import recording_of

    recording = recording_of(data, fields, model=model)
    used_up = ("columns", "orientation", "channel_names")
    given = {k: v for k, v in fields.items() if k not in used_up and v is not None}
    # The channels have been chosen, so the server is not to leave any out.
    known = recording.metadata() | {"columns": f"0-{recording.n_channels - 1}"}
    known["channel_units"] = recording.units
    if recording.bad_stretches and "exclude_samples" in keywords.__annotations__:
        given["exclude_samples"] = [*given.get("exclude_samples", ()), *recording.bad_stretches]
    taken = {name: each for name, each in known.items() if name in keywords.__annotations__}
    return recording.data, taken | given


def _form_chunks(
    boundary: str, fields: Mapping[str, str], parts: Sequence[Part]
) -> Iterator[bytes]:
    def heading(name: str, more: str = "") -> bytes:
        return (
            f'--{boundary}\r\nContent-Disposition: form-data; name="{name}"{more}\r\n\r\n'.encode()
        )

    yield b"".join(heading(quote(name)) + text.encode() + b"\r\n" for name, text in fields.items())
    for filename, chunks in parts:
        yield heading("file", _filename(filename))
        yield from chunks()
        yield b"\r\n"
    yield f"--{boundary}--\r\n".encode()


def _filename(name: str) -> str:
    """The parameter of Content-Disposition, in the form that can hold any character."""
    return f"; filename*=UTF-8''{quote(name, safe='', errors='replace')}" if name else ""


def _file_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
