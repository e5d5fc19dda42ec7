"""OpenAPI for the parts of a route that FastAPI does not handle, and so cannot describe."""

from typing import Any

from pydantic import BaseModel

from service.api import problems
from unmix import formats

Responses = dict[int | str, dict[str, Any]]

#: What precedes the name of a schema in a reference to it.
SCHEMA_PATH = "#/components/schemas/"
#: The header that lists the components which were taken out of a recording.
REMOVED_HEADER = "Unmix-Removed"
#: What receiving and decoding any body can end in.
BODY_ERRORS = (400, 408, 413, 415, 422)

_MEANINGS = {
    400: "The multipart body is malformed.",
    401: "The server has API keys, and the request carries none of them.",
    404: "There is no such job or model, or it belongs to another key.",
    408: "The body stopped arriving.",
    409: "The job's status does not allow this, or a later release stored it.",
    413: "The body is too large, as sent or once expanded.",
    415: "The Content-Encoding is not gzip.",
    422: "The data or a field cannot be used, or passes a limit.",
    429: "The queue is full. Try again after `Retry-After` seconds.",
    503: "Redis or the store cannot be used. Try again after `Retry-After` seconds.",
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
    header = {
        "description": "The components that were removed, as `exclude` lists them.",
        "schema": {"type": "string"},
    }
    return {200: signals(as_json)[200] | {"headers": {REMOVED_HEADER: header}}}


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
        "application/octet-stream": {"schema": _FILE},
    }
    return request | query(fields)


def query(fields: type[BaseModel]) -> dict[str, Any]:
    """For a route's `openapi_extra`: a query parameter for each of the model's fields."""
    properties = fields.model_json_schema()["properties"]
    return {"parameters": [_parameter(name, schema) for name, schema in properties.items()]}


def _parameter(name: str, field: dict[str, Any]) -> dict[str, Any]:
    """Describe a field as a query parameter, in which a list or an object is text.

    It gets no default, because Swagger UI would send that and so contradict the body.
    """
    schema = field.get("anyOf", [field])[0]
    if schema["type"] in ("array", "object"):
        schema = {"type": "string"}
    elif {"type": "null"} in field.get("anyOf", []) and schema["type"] != "string":
        schema |= {"type": [schema["type"], "null"]}
    kept = {key: schema[key] for key in schema if key not in ("default", "description", "title")}
    return {"name": name, "in": "query", "description": field["description"], "schema": kept}
