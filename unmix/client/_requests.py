"""Requests, and the fields that they carry."""

from __future__ import annotations

import math
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypedDict
from urllib.parse import quote

import orjson
from numpy.typing import ArrayLike

from icacore.errors import InputError

if TYPE_CHECKING:
    from icacore.spec import Missing, Orientation
    from unmix.fields import DecimalMark

#: An array, a data frame, a list of rows, a `Recording`, or MNE's `Raw` or `Epochs`; or a file of
#: any format, as its bytes, its path or the paths of its parts.
Data = ArrayLike | str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | bytes


class BatchKeywords(TypedDict, total=False):
    """For type checkers: the fields that go with data to which a model is applied."""

    columns: str | Sequence[int | str] | None
    variable: str | None
    decimal: DecimalMark | None
    orientation: Orientation
    channel_names: Sequence[str] | None
    channel_units: Sequence[str] | None
    sample_rate: float | None
    channel_types: Sequence[str] | None
    channel_positions: Sequence[Sequence[float] | None] | None
    segments: Sequence[int] | None
    missing: Missing


class JobKeywords(BatchKeywords, total=False):
    """For type checkers: the fields of a job, as `unmix.fields.JobFields` declares them."""

    method: str
    options: Mapping[str, Any]
    n_components: int | None
    explained_variance: float | None
    seed: int
    exclude_samples: Sequence[Sequence[int]]
    highpass: float | Literal["auto"] | None
    repair: bool | None
    standardize: bool
    bootstrap: int
    name: str | None
    metadata: Mapping[str, str] | None
    callback_url: str | None
    align_to: str | None
    timeout_seconds: float | None


class ChoiceKeywords(TypedDict, total=False):
    """For type checkers: the fields that choose which components to remove."""

    remove: str | Sequence[str] | None
    exclude: Sequence[int] | None
    keep: Sequence[int] | None


@dataclass(frozen=True)
class Call:
    """One HTTP request. `body` is a function, because each try needs the content from its start.

    `status_if_done` is the refusal that a repeat meets if a try whose answer was lost did the work.
    It is then given back as a success is.
    """

    method: str
    path: str
    query: Mapping[str, str] = field(default_factory=dict)
    body: Callable[[], bytes | Iterable[bytes] | None] = lambda: None
    headers: Mapping[str, str] = field(default_factory=dict)
    is_retried: bool = True
    status_if_done: int | None = None


def with_json(
    method: str,
    path: str,
    document: Any,
    query: Mapping[str, str] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Call:
    """A request whose body is `document`, as JSON."""
    body, described = to_json(document), {**(headers or {}), "Content-Type": "application/json"}
    return Call(method, path, query or {}, lambda: body, described)


def to_json(value: Any) -> bytes:
    """JSON for a value that may hold NumPy arrays, ranges, sets or any mapping."""
    return orjson.dumps(value, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def _plain(value: Any) -> Any:
    """A range, a set or a data frame's columns as a list; any mapping as a dict."""
    return dict(value) if isinstance(value, Mapping) else list(value)


def as_query(fields: Mapping[str, Any]) -> dict[str, str]:
    """Fields as the text of a query: text as it is, anything else as JSON, and None left out."""
    return {
        name: value if isinstance(fields[name], str) else to_json(value).decode()
        for name, value in sendable(fields).items()
        if value is not None
    }


def sendable(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields as plain values of JSON.

    Raises:
        InputError: If JSON cannot hold one. NaN would be sent as null, which means the default.
    """
    plain = {}
    for name, given in fields.items():
        # To ask for no time limit is to leave it to the server.
        is_endless = name == "timeout_seconds" and isinstance(given, float) and given == math.inf
        value = None if is_endless else given
        try:
            _, plain[name] = orjson.loads(to_json([name, value]))
            cause = None if _is_finite(value) else "its numbers must be finite"
        except orjson.JSONEncodeError:
            cause = "give text in UTF-8, numbers of at most 64 bits, or lists or mappings of those"
        if cause:
            message = f"The field {name!r:.80} cannot be {reprlib.repr(value)}: {cause}."
            raise InputError("invalid_parameter", message)
    return plain


def _is_finite(value: Any) -> bool:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping | list | tuple | Set):
        return all(map(_is_finite, value.values() if isinstance(value, Mapping) else value))
    return not isinstance(value, float) or math.isfinite(value)


def job_path(job_id: str) -> str:
    """The path of a job."""
    return f"/v1/jobs/{_segment(job_id)}"


def model_path(name: str) -> str:
    """The path of a saved model, or of a job's."""
    return f"/v1/models/{_segment(name)}"


def _segment(text: str) -> str:
    """One segment of a path, whatever slashes or dots the text holds."""
    if not isinstance(text, str):
        raise TypeError(
            f"An id or a name is needed, such as `job.id`, not a {type(text).__name__}."
        )
    return quote(text, safe="", errors="replace").replace(".", "%2E") or "%20"
