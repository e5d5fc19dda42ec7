"""Swagger UI, on an abridged copy of the OpenAPI document.

Swagger UI gives every parameter a row, and shows every reply as text. On the whole document, the
button that sends a job is three screens down, and its reply can freeze the page. The copy describes
the same requests with fewer rows, and fills them in so that the replies are small.
"""

import html
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse

from service.api.middleware.prefix import public_path
from service.api.replies import json_reply

Json = dict[str, Any]

router = APIRouter(include_in_schema=False)

#: Where the application serves Swagger UI's own files.
STATIC_PATH = "/static-offline-docs"

_FORM, _JSON = "multipart/form-data", "application/json"
_SETTINGS = {
    "validatorUrl": None,  # The default is a site on the internet.
    "syntaxHighlight": False,  # Colouring a large matrix freezes the page.
    "defaultModelsExpandDepth": 0,
}
#: The link under the title is hidden because it leads to the copy, which no program should use.
_STYLE = """<style>
.swagger-ui .info { margin: 16px 0 0 }
.swagger-ui .info hgroup.main a { display: none }
.swagger-ui .scheme-container { margin: 0; padding: 0 0 12px }
.swagger-ui .parameters textarea { min-height: 90px }
.swagger-ui .opblock-section-request-body textarea { min-height: 200px }
</style>"""
#: Values that keep a reply small, or make it a download, by operation and parameter.
_PREFILLED: dict[str, Json] = {
    "get_job": {"sources": False},
    "get_preview": {"points": 20},
    "get_sources": {"format": "csv"},
    "refit_job": {"sources": False},
    "submit_job": {"sources": False},
}


@router.get("/docs")
def get_swagger_ui() -> Response:
    """The page, which needs nothing from the internet."""
    static = html.escape(public_path(STATIC_PATH))
    page = get_swagger_ui_html(
        openapi_url=html.escape(public_path("/docs/abridged.json")),
        title="unmix - Swagger UI",
        swagger_js_url=f"{static}/swagger-ui-bundle.js",
        swagger_css_url=f"{static}/swagger-ui.css",
        swagger_favicon_url=f"{static}/favicon.png",
        swagger_ui_parameters=_SETTINGS,
    )
    return HTMLResponse(bytes(page.body).decode().replace("</head>", f"{_STYLE}</head>"))


@router.get("/docs/abridged.json")
def get_abridged_document(request: Request) -> Response:
    """What the page shows."""
    whole = request.app.openapi()
    paths = {
        path: {verb: _abridged(operation) for verb, operation in operations.items()}
        for path, operations in whole["paths"].items()
    }
    paths["/v1/jobs"]["post"] = _submitting_json(paths["/v1/jobs"]["post"])
    # A path can have only one POST, so the query tells this one from the other.
    upload = {"/v1/jobs?sources=false": {"post": _submitting_a_file(whole)}}
    links = (
        f"These forms are abridged: [openapi.json]({public_path('/openapi.json')}) has every "
        f"parameter. To clean a recording by hand, use [the web page]({public_path('/')})."
    )
    info = whole["info"] | {"description": whole["info"]["description"] + links}
    servers = {"servers": [{"url": public_path("")}]} if public_path("") else {}
    return json_reply(whole | servers | {"info": info, "paths": upload | paths})


def _abridged(operation: Json) -> Json:
    """The operation without its headers, and with one row for all the fields of its data."""
    prefilled = _PREFILLED.get(operation["operationId"], {})
    rows = [
        each | {"example": prefilled[each["name"]]} if each["name"] in prefilled else each
        for each in operation.get("parameters", ())
        if each["in"] != "header"
    ]
    if _FORM in operation.get("requestBody", {}).get("content", ()):
        kept = [each for each in rows if each["in"] == "path" or each["name"] in prefilled]
        rows = [*kept, _fields_row({})]
    return operation | {"parameters": rows}


def _submitting_json(operation: Json) -> Json:
    return _only(_JSON, operation) | {
        "summary": "Separate data that is written as JSON",
        "description": "The fields go beside `data`. A heavy job is queued: poll its `Location`.",
        "parameters": [each for each in operation["parameters"] if each["name"] == "sources"],
    }


def _submitting_a_file(document: Json) -> Json:
    return _only(_FORM, document["paths"]["/v1/jobs"]["post"]) | {
        "operationId": "submit_file",
        "summary": "Upload a file, and separate it",
        "description": "",
        "parameters": [_fields_row({"method": "auto", "wait": 60})],
    }


def _only(media_type: str, operation: Json) -> Json:
    body = operation["requestBody"]
    return operation | {
        "requestBody": body | {"content": {media_type: body["content"][media_type]}}
    }


def _fields_row(example: Json) -> Json:
    """One JSON object, each of whose members Swagger UI sends as a parameter of the query."""
    return {
        "name": "fields",
        "in": "query",
        "description": 'The fields that go with a file, such as `"columns": "0-7"`.',
        "style": "form",
        "explode": True,
        "schema": {"type": "object"},
        "example": example,
    }
