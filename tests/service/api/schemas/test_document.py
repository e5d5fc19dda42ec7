"""Schemas are published under their titles."""

import pytest
from fastapi import FastAPI
from pydantic import BaseModel

from service.api.schemas.document import name_schemas_by_title


class PartReply(BaseModel, title="Part"):
    size: int


class Whole(BaseModel):
    parts: list[PartReply] | None


class Part(BaseModel):
    weight: float


def document_of(*models):
    app = FastAPI()
    for model in models:
        app.get(f"/{model.__name__}", response_model=model)(lambda: None)
    return app.openapi()


def test_a_schema_and_every_reference_to_it_take_its_title():
    document = name_schemas_by_title(document_of(Whole, PartReply))

    schemas, reference = document["components"]["schemas"], {"$ref": "#/components/schemas/Part"}
    assert list(schemas) == ["Part", "Whole"]
    assert schemas["Whole"]["properties"]["parts"]["anyOf"][0]["items"] == reference
    reply = document["paths"]["/PartReply"]["get"]["responses"]["200"]
    assert reply["content"]["application/json"]["schema"] == reference


def test_one_schema_cannot_take_the_place_of_another():
    with pytest.raises(ValueError, match="Two schemas are called 'Part'"):
        name_schemas_by_title(document_of(Part, PartReply))
