"""Finishes the OpenAPI document: the bodies that routes decode themselves, and the names.

Where JSON Schema has several ways to say a thing, this takes the one that the generators of clients
follow. A test generates a client and uses it.
"""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

import icacore
from service.api.schemas import describe
from service.api.schemas.describe import SCHEMA_PATH, reference
from service.api.schemas.evaluation import Comparison
from service.api.schemas.fields import JobFields, ReconstructFields, TransformFields
from service.api.schemas.models import FromJob
from service.api.schemas.refit import RefitFields

Schema = dict[str, Any]

_WITH_DATA = (JobFields, TransformFields, ReconstructFields)
#: Pydantic leaves a bound under its own name for it, if the bound comes after a validator.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_DATA = {
    "description": "Rows of numbers, all of one length, with null for a missing value.",
    "type": "array",
    "minItems": 1,
    "items": {"type": "array", "minItems": 1, "items": {"type": ["number", "null"]}},
}


def complete_document(app: FastAPI) -> None:
    """Make `app.openapi()` give the finished document, which is built once, on first use."""
    generate = app.openapi

    @cache
    def document() -> Schema:
        generated = generate()
        schemas = generated["components"]["schemas"] | _request_schemas()
        generated["components"]["schemas"] = schemas
        for path in generated["paths"].values():
            for verb, operation in path.items():
                _complete_operation(verb, operation)
        finished: Schema = _with_standard_bounds(name_schemas_by_title(generated))
        return finished

    app.openapi = document  # type: ignore[method-assign]


def _complete_operation(verb: str, operation: Schema) -> None:
    """Add what holds for every route of a kind, such as the answers of the middleware."""
    responses = operation["responses"]
    further = describe.errors(403)
    if "security" in operation:
        operation["security"].append({})  # A server may have no keys.
        further |= describe.errors(503)
    content = responses.get("200", {}).get("content", {})
    if describe.ANY_FILE in content:
        # A generated client may decode every reply as the first of the media types.
        responses["200"]["content"] = {describe.ANY_FILE: content[describe.ANY_FILE]} | content
        if verb == "get":
            conditions, partial = describe.resumable(responses["200"])
            operation["parameters"] = [*operation["parameters"], *conditions]
            further |= partial
    responses |= {str(status): response for status, response in further.items()}
    operation["responses"] = dict(sorted(responses.items()))


def _with_standard_bounds(node: Any) -> Any:
    if isinstance(node, list):
        return [_with_standard_bounds(item) for item in node]
    if not isinstance(node, dict):
        return node
    renamed = {key: name for key, name in _BOUNDS.items() if isinstance(node.get(key), int | float)}
    return {renamed.get(key, key): _with_standard_bounds(value) for key, value in node.items()}


def name_schemas_by_title(document: Schema) -> Schema:
    """Give a copy of an OpenAPI document in which each schema goes by its title.

    Generated clients turn schema names into class names, so a published name never changes.
    Pydantic would publish the Python class's name. A class that needs another, to keep it apart
    from one in `icacore` or the client, states the published one as its title:
    `class JobReply(BaseModel, title="Job")`.

    Raises:
        ValueError: If two schemas have the same title.
    """
    schemas = document["components"]["schemas"]
    by_title: dict[str, Schema] = {}
    moved = {}
    for name, schema in schemas.items():
        title = schema.get("title", name)
        if title in by_title:
            raise ValueError(f"Two schemas are called {title!r}. Give {name} another title.")
        by_title[title] = schema
        moved[SCHEMA_PATH + name] = SCHEMA_PATH + title

    def redirected(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: redirected(value) for key, value in node.items()}
        if isinstance(node, list):
            return [redirected(item) for item in node]
        return moved.get(node, node) if isinstance(node, str) else node

    components = document["components"] | {"schemas": dict(sorted(by_title.items()))}
    renamed: Schema = redirected(document | {"components": components})
    return renamed


def _request_schemas() -> dict[str, Schema]:
    options = [method.options for method in icacore.METHODS.values()]
    models: list[type[BaseModel]] = [*_WITH_DATA, RefitFields, FromJob, Comparison, *options]
    _, generated = models_json_schema(
        [(model, "validation") for model in models], ref_template=SCHEMA_PATH + "{model}"
    )
    schemas: dict[str, Schema] = generated["$defs"]
    for model in _WITH_DATA:
        schema = schemas[model.__name__]
        schema["properties"] = {"data": _DATA} | schema["properties"]
        schema["required"] = ["data"]
    for name in (JobFields.__name__, RefitFields.__name__):
        fields = schemas[name]["properties"]
        fields["options"] = _any_options(fields["options"])
    # Beside `properties`, openapi-python-client would take the alternatives for the whole schema.
    schemas[JobFields.__name__]["allOf"] = [{"anyOf": _methods_with_their_options()}]
    for schema in schemas.values():
        _put_defaults_in_words(schema)
    return schemas


def _put_defaults_in_words(schema: Schema) -> None:
    """With a `default`, openapi-typescript makes a field required, and other clients send it."""
    for field in schema.get("properties", {}).values():
        if "default" in field:
            field["description"] = describe.with_default(field)
            del field["default"]


def _any_options(declared: Schema) -> Schema:
    """The schema of `options` by itself, which allows anything: the method decides.

    The alternatives are there for a Python client, which then takes each method's class or a plain
    dictionary. It reads a dictionary as the first of them, so that one must drop no option.
    """
    typed = [reference(method.options) for method in icacore.METHODS.values()]
    free = {"title": "Options", "type": "object", "additionalProperties": True}
    return {"description": declared["description"], "anyOf": [free, *typed, {}]}


def _methods_with_their_options() -> list[Schema]:
    """One alternative for each method, which ties its name to the schema of its options.

    JSON Schema's `if` and `then` would be shorter, but Schemathesis and code generators cannot
    follow them.
    """
    return [
        {
            "title": name,
            "description": method.summary,
            "properties": {"method": {"const": name}, "options": reference(method.options)},
            "required": [] if name == icacore.DEFAULT_METHOD else ["method"],
        }
        for name, method in icacore.METHODS.items()
    ]
