"""Adds to the OpenAPI document the request bodies that the routes decode themselves."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

import icacore
from service.schemas.describe import reference
from service.schemas.evaluation import Comparison
from service.schemas.fields import JobFields, ReconstructFields, TransformFields
from service.schemas.models import FromJob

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
    models = [*_WITH_DATA, FromJob, Comparison, *options]
    _, generated = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    schemas: dict[str, Schema] = generated["$defs"]
    for model in _WITH_DATA:
        schema = schemas[model.__name__]
        schema["properties"] = {"data": _DATA} | schema["properties"]
        schema["required"] = ["data"]
    _type_the_options(schemas[JobFields.__name__])
    return schemas


def _type_the_options(job: Schema) -> None:
    """`anyOf` is for Swagger UI and code generators; the conditions say which goes with which."""
    by_method = {name: reference(method.options) for name, method in icacore.METHODS.items()}
    distinct = {choice["$ref"]: choice for choice in by_method.values()}
    description = job["properties"]["options"]["description"]
    job["properties"]["options"] = {"description": description, "anyOf": list(distinct.values())}
    job["allOf"] = [
        {
            "if": {
                "properties": {"method": {"const": name}},
                "required": [] if name == icacore.DEFAULT_METHOD else ["method"],
            },
            "then": {"properties": {"options": choice}},
        }
        for name, choice in by_method.items()
    ]
