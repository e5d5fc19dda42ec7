"""Data and fields, as a request carries them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import orjson
from numpy.typing import ArrayLike

from icacore import checks
from icacore.numerics.large_arrays import npy_chunks

if TYPE_CHECKING:
    from icacore.spec import Missing, Orientation
    from unmix.fields import DecimalMark

#: An array, a data frame, a list of rows or a `Recording`; or a file of any format, as its path or
#: its bytes.
Data = ArrayLike | str | os.PathLike[str] | bytes

_CHUNK_BYTES = 2**20


class BatchKeywords(TypedDict, total=False):
    """For type checkers: the fields that go with data to which a model is applied."""

    columns: str | Sequence[int | str] | None
    variable: str | None
    decimal: DecimalMark | None
    orientation: Orientation
    channel_names: Sequence[str] | None
    sample_rate: float | None
    missing: Missing


class JobKeywords(BatchKeywords, total=False):
    """For type checkers: the fields of a job, as `unmix.fields.JobFields` declares them."""

    method: str
    options: Mapping[str, Any]
    n_components: int | None
    explained_variance: float | None
    seed: int
    channel_types: Sequence[str] | None
    channel_positions: Sequence[Sequence[float] | None] | None
    exclude_samples: Sequence[Sequence[int]]
    highpass: float | Literal["auto"] | None
    segments: Sequence[int] | None
    repair: bool | None
    standardize: bool
    bootstrap: int
    timeout_seconds: float | None


@dataclass(frozen=True)
class Call:
    """One HTTP request. `body` is a function, because each try needs the content from its start."""

    method: str
    path: str
    query: Mapping[str, str] = field(default_factory=dict)
    body: Callable[[], bytes | Iterable[bytes] | None] = lambda: None
    headers: Mapping[str, str] = field(default_factory=dict)


def to_json(value: Any) -> bytes:
    """JSON for a value that may hold NumPy arrays, ranges, sets or any mapping."""
    return orjson.dumps(value, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def _plain(value: Any) -> Any:
    """A range, a set or a data frame's columns as a list; any mapping as a dict."""
    return dict(value) if isinstance(value, Mapping) else list(value)


def as_query(fields: Mapping[str, Any]) -> dict[str, str]:
    """Fields as the text of a query: text as it is, anything else as JSON, and None left out."""
    return {
        name: value if isinstance(value, str) else to_json(value).decode()
        for name, value in fields.items()
        if value is not None
    }


def with_metadata(data: Data, fields: Mapping[str, Any], keywords: type) -> dict[str, Any]:
    """The fields, completed with what a `Recording` knows of itself, such as its sample rate.

    Args:
        data: If it is no `Recording`, nothing is added.
        fields: The caller's, which override the recording's.
        keywords: The typed dictionary of the fields that the route takes.
    """
    from unmix.formats.recording import Recording

    if not isinstance(data, Recording):
        return dict(fields)
    from unmix.fields import check_recording_orientation

    check_recording_orientation(fields.get("orientation"))
    known = {
        name: each for name, each in data.metadata().items() if name in keywords.__annotations__
    }
    return known | {name: each for name, each in fields.items() if each is not None}


def upload(path: str, data: Data, fields: Mapping[str, Any], **headers: str) -> Call:
    """A POST of `data`. An array travels as .npy, so that no digit is lost."""
    headers["Content-Type"] = "application/octet-stream"
    if isinstance(data, bytes):
        return Call("POST", path, as_query(fields), lambda: data, headers)
    if isinstance(data, str | os.PathLike):
        file = Path(data)
        file.open("rb").close()  # a file that cannot be read is no fault of the network
        headers["Content-Length"] = str(file.stat().st_size)
        return Call("POST", path, as_query(fields), lambda: _file_chunks(file), headers)
    array = checks.as_samples(data)
    if fields.get("channel_names") is None and fields.get("orientation") != "channels_by_samples":
        fields = {**fields, "channel_names": checks.names_of(data)}
    return Call("POST", path, as_query(fields), lambda: npy_chunks(array), headers)


def _file_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
