"""Adds to the OpenAPI document the request bodies that the routes decode themselves."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

import icacore
from service.api.schemas.describe import reference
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
    generate = app.openapi

    @cache
    def document() -> Schema:
        generated = generate()
        schemas = generated["components"]["schemas"] | _request_schemas()
        generated["components"]["schemas"] = dict(sorted(schemas.items()))
        for path in generated["paths"].values():
            for operation in path.values():
                if "security" in operation:
                    operation["security"].append({})  # A server may have no keys.
        return generated

    app.openapi = document  # type: ignore[method-assign]


def _request_schemas() -> dict[str, Schema]:
    options = [method.options for method in icacore.METHODS.values()]
    models: list[type[BaseModel]] = [*_WITH_DATA, FromJob, Comparison, *options]
    _, generated = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    schemas: dict[str, Schema] = generated["$defs"]
    for model in _WITH_DATA:
        schema = schemas[model.__name__]
        schema["properties"] = {"data": _DATA} | schema["properties"]
        schema["required"] = ["data"]
    schemas[JobFields.__name__]["anyOf"] = _methods_with_their_options()
    return schemas


def _methods_with_their_options() -> list[Schema]:
    """Not as `if` and `then`, which Schemathesis and code generators cannot follow."""
    return [
        {
            "title": name,
            "description": method.summary,
            "properties": {"method": {"const": name}, "options": reference(method.options)},
            "required": [] if name == icacore.DEFAULT_METHOD else ["method"],
        }
        for name, method in icacore.METHODS.items()
    ]
