"""Finishes the OpenAPI document: the bodies that routes decode themselves, and the names."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

import icacore
from service.api.schemas.describe import SCHEMA_PATH, reference
from service.api.schemas.evaluation import Comparison
from service.api.schemas.fields import JobFields, ReconstructFields, TransformFields
from service.api.schemas.models import FromJob

Schema = dict[str, Any]

_WITH_DATA = (JobFields, TransformFields, ReconstructFields)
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
            for operation in path.values():
                if "security" in operation:
                    operation["security"].append({})  # A server may have no keys.
        return name_schemas_by_title(generated)

    app.openapi = document  # type: ignore[method-assign]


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
    models: list[type[BaseModel]] = [*_WITH_DATA, FromJob, Comparison, *options]
    _, generated = models_json_schema(
        [(model, "validation") for model in models], ref_template=SCHEMA_PATH + "{model}"
    )
    schemas: dict[str, Schema] = generated["$defs"]
    for model in _WITH_DATA:
        schema = schemas[model.__name__]
        schema["properties"] = {"data": _DATA} | schema["properties"]
        schema["required"] = ["data"]
    schemas[JobFields.__name__]["anyOf"] = _methods_with_their_options()
    return schemas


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
