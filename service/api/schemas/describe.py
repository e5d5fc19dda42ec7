"""OpenAPI for the parts of a route that FastAPI does not handle, and so cannot describe."""

import json
from typing import Any

from pydantic import BaseModel

from service.api import problems
from unmix import formats

Responses = dict[int | str, dict[str, Any]]

#: What precedes the name of a schema in a reference to it.
SCHEMA_PATH = "#/components/schemas/"
#: The header that lists the components which were taken out of a recording.
REMOVED_HEADER = "Unmix-Removed"
#: The media type of bytes that may be in any format.
ANY_FILE = "application/octet-stream"
#: What receiving and decoding any body can end in.
BODY_ERRORS = (400, 408, 413, 415, 422)

_MEANINGS = {
    400: "The multipart body is malformed.",
    401: "The server has API keys, and the request carries none of them.",
    403: "The server does not answer to this host name, or to a web page from this origin.",
    404: "There is no such job or model, or it belongs to another key.",
    408: "The body stopped arriving.",
    409: "The job's status does not allow this, or a later release stored it.",
    412: "The download has changed since the ETag in `If-Match` was given.",
    413: "The body is too large, as sent or once expanded.",
    415: "The Content-Encoding is not gzip.",
    416: "The range lies beyond the end of the download.",
    422: "The data or a field cannot be used, or passes a limit.",
    429: "The queue is full. Try again after `Retry-After` seconds.",
    503: "Redis or the store is away, or the server is stopping. Try again after `Retry-After`.",
}
_CONDITIONS = {
    "Range": "One range of bytes, such as `bytes=1000-`, to resume a download.",
    "If-Range": "An ETag. If the download has another, `Range` is ignored.",
    "If-Match": "An ETag. If the download has another, the answer is 412.",
    "If-None-Match": "An ETag. If the download still has it, the answer is 304.",
}
_BINARY = {"type": "string", "format": "binary"}
_FILE = _BINARY | {"description": "A recording in any format; it is recognised from the content."}


def reference(model: type[BaseModel]) -> dict[str, str]:
    """A JSON Schema reference to a model, which must be among the document's schemas."""
    return {"$ref": SCHEMA_PATH + model.__name__}


def errors(*statuses: int) -> Responses:
    """For a route's `responses`: the problems with these statuses."""
    content = {problems.MEDIA_TYPE: {"schema": reference(problems.ProblemDetails)}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def signals(as_json: type[BaseModel]) -> Responses:
    """For a route's `responses`: signals in any output format, with `as_json` for JSON."""
    others = [each.media_type for form, each in formats.WRITERS.items() if form != "json"]
    content = {media.partition(";")[0]: {"schema": _BINARY} for media in others}
    return {200: {"description": "In the chosen `format`.", "model": as_json, "content": content}}


def cleaned_signals(as_json: type[BaseModel]) -> Responses:
    """As `signals`, with the header that says which components were removed."""
    header = _header("The components that were removed, as `exclude` lists them.")
    return {200: signals(as_json)[200] | {"headers": {REMOVED_HEADER: header}}}


def resumable(whole: dict[str, Any]) -> tuple[list[dict[str, Any]], Responses]:
    """The parameters and the responses of a GET of `signals`, whose plain response is `whole`."""
    parameters = [
        {"name": name, "in": "header", **_header(meaning)} for name, meaning in _CONDITIONS.items()
    ]
    tag = {"ETag": _header("Names these bytes, for resuming.")}
    headers = whole.get("headers", {}) | tag
    part = {
        "description": "The bytes that `Range` asked for.",
        "headers": headers | {"Content-Range": _header("Which bytes these are, and of how many.")},
        # It keeps the media type of the whole, but a piece of JSON, say, follows no schema.
        "content": {media: {} for media in whole["content"]} | {ANY_FILE: {"schema": _BINARY}},
    }
    unchanged = {"description": "The ETag in `If-None-Match` still holds.", "headers": tag}
    responses: Responses = {200: whole | {"headers": headers}, 206: part, 304: unchanged}
    return parameters, responses | errors(412, 416)


def _header(description: str) -> dict[str, Any]:
    return {"description": description, "schema": {"type": "string"}}


def json_request(*models: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """For a route's `openapi_extra`: a JSON body that is any one of `models`."""
    choices = [reference(model) for model in models]
    schema = {"anyOf": choices} if len(choices) > 1 else choices[0]
    content = {"application/json": {"schema": schema, "examples": examples}}
    return {"requestBody": {"required": True, "content": content}}


def data_request(fields: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """For a route's `openapi_extra`: a body that holds a recording.

    It is either JSON with `data` and the `fields` in it, or a file with the fields in the query.
    """
    part = _FILE | {"description": f"{_FILE['description']} Repeat it for one of several files."}
    form = {"type": "object", "properties": {"file": part}, "required": ["file"]}
    request = json_request(fields, examples=examples)
    request["requestBody"]["content"] |= {
        "multipart/form-data": {"schema": form},
        ANY_FILE: {"schema": _FILE},
    }
    return request | query(fields)


def query(fields: type[BaseModel]) -> dict[str, Any]:
    """For a route's `openapi_extra`: a query parameter for each of the model's fields."""
    properties = fields.model_json_schema()["properties"]
    return {"parameters": [_parameter(name, schema) for name, schema in properties.items()]}


def _parameter(name: str, field: dict[str, Any]) -> dict[str, Any]:
    """Describe a field as a query parameter, in which a list or an object is text.

    It gets no default, because a generated client would send that and so contradict the body.
    """
    schema = field.get("anyOf", [field])[0]
    if schema["type"] in ("array", "object"):
        schema = {"type": "string"}
    elif {"type": "null"} in field.get("anyOf", []) and schema["type"] != "string":
        schema |= {"type": [schema["type"], "null"]}
    kept = {key: schema[key] for key in schema if key not in ("default", "description", "title")}
    return {"name": name, "in": "query", "description": with_default(field), "schema": kept}


def with_default(field: dict[str, Any]) -> str:
    """A field's description, and then its default in words unless that is empty.

    Example:
        >>> with_default({"description": "How many.", "default": 2})
        'How many. Default: `2`.'
    """
    default = field.get("default")
    words = "" if default in (None, [], {}) else f"Default: `{json.dumps(default)}`."
    return f"{field.get('description', '')} {words}".strip()
