"""The web page and its files, which need no key."""

import html
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Request, Response

from service.api.problems import Refusal, quoted
from service.web.example import example_edf

router = APIRouter()

_FILES = {file.name: file for file in (files("service.web") / "static").iterdir()}
# Not from `mimetypes`, which asks the system: a browser refuses a module of the wrong type.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src 'self' data:",
    "media-src blob:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With no policy that could make a trusted type, `innerHTML` and its like raise an error.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@router.get("/", include_in_schema=False)
def get_page(request: Request) -> Response:
    """The page. Under a prefix its links start with that, so it works at /unmix as at /unmix/."""
    page = _FILES["index.html"].read_text(encoding="utf-8")
    if prefix := request.scope.get("root_path"):
        page = page.replace('="./', f'="{html.escape(prefix)}/')
    return Response(page, headers=_HEADERS, media_type="text/html")


@router.get("/page-files/example.edf", include_in_schema=False)
def get_example() -> Response:
    """The recording that the page offers to try."""
    return Response(example_edf(), headers=_HEADERS, media_type="application/octet-stream")


@router.get("/page-files/{name}", include_in_schema=False)
def get_page_file(name: str) -> Response:
    """One of the page's scripts, its style sheet or a picture."""
    media_type = _MEDIA_TYPES.get(PurePath(name).suffix)
    if name not in _FILES or media_type is None:
        raise Refusal(404, "not_found", f"The web page has no file {quoted(name)}.")
    return Response(_FILES[name].read_bytes(), headers=_HEADERS, media_type=media_type)
