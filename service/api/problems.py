"""Every error leaves as RFC 9457 `application/problem+json`, with a stable `code`.

A route never builds an error reply. It raises, or lets an error from `icacore` or `workers` pass,
and `problem_for` chooses the status.
"""

import errno
import logging
from collections.abc import Iterable, Mapping, Sequence
from http import HTTPStatus
from typing import Any, Self

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.routing import Match

from icacore import InputError
from workers import Failure, errors

log = logging.getLogger("service.problems")

MEDIA_TYPE = "application/problem+json"

_STATUS_BY_ERROR: dict[type[Exception], int] = {
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.NewerFormat: 409,
    errors.IdempotencyMismatch: 422,
    errors.LimitExceeded: 422,
    errors.QueueFull: 429,
    errors.Unavailable: 503,
}
_RETRY_LATER = {"Retry-After": "5"}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 429: _RETRY_LATER, 503: _RETRY_LATER}
_QUOTE_LENGTH = 60


class ProblemDetails(BaseModel, title="Problem"):
    """What went wrong (RFC 9457)."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Stable: a program can branch on it.")
    detail: str = Field(description="The cause, the place and a way out.")

    @classmethod
    def of(cls, status: int, code: str, detail: str) -> Self:
        """Make a problem. Lone surrogates that `detail` quotes are escaped, as UTF-8 has none."""
        printable = detail.encode(errors="backslashreplace").decode()
        return cls(title=HTTPStatus(status).phrase, status=status, code=code, detail=printable)

    @classmethod
    def of_failure(cls, failure: Failure) -> Self:
        """Make the problem that a failed job shows, with the status that suits its cause."""
        status = 422 if failure.bad_input else 504 if failure.code == "timeout" else 500
        return cls.of(status, failure.code, failure.message)

    def response(self) -> Response:
        """The reply, with `Retry-After` or `WWW-Authenticate` where the status calls for it."""
        headers = _HEADERS_BY_STATUS.get(self.status)
        return Response(self.model_dump_json(), self.status, headers, MEDIA_TYPE)


class Refusal(Exception):
    """An error of the HTTP layer itself, which states its own status.

    Args:
        status: The HTTP status.
        code: One stable word, for programs to branch on.
        detail: The cause, the place and a way out.

    Attributes:
        problem: The body of the reply.
    """

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(detail)
        self.problem = ProblemDetails.of(status, code, detail)


def quoted(value: object) -> str:
    """Quote a client's value, cut short enough for a message."""
    text = repr(value)
    return text if len(text) <= _QUOTE_LENGTH else f"{text[:_QUOTE_LENGTH]}..."


def invalid_fields(faults: Sequence[Mapping[str, Any]], known: Iterable[str] = ()) -> Refusal:
    """Put the first of pydantic's errors into plain words, as a refusal with status 422.

    Args:
        faults: What `ValidationError.errors()` gave.
        known: The names of the fields that exist, to list if an unknown one was sent.
    """
    name, *steps = faults[0]["loc"] or ["body"]
    place = str(name) + "".join(f"[{step}]" for step in steps if isinstance(step, int))
    match faults[0]:
        case {"type": "missing"}:
            detail = f"The field {place!r} is required."
        case {"type": "extra_forbidden"}:
            detail = f"There is no field {quoted(place)}. The choices are {', '.join(known)}."
        case fault:
            reason = fault["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
            detail = f"The field {place!r} cannot be {quoted(fault['input'])}: {reason}."
    return Refusal(422, "invalid_parameter", detail)


def problem_for(error: Exception) -> ProblemDetails:
    """Choose the status and the words for any error. An unforeseen one reveals nothing.

    Example:
        >>> problem = problem_for(errors.QueueFull("queue_full", "Try again later."))
        >>> problem.status, problem.code
        (429, 'queue_full')
    """
    match error:
        case Refusal():
            return error.problem
        case InputError():
            return ProblemDetails.of(
                413 if error.code == "too_large" else 422, error.code, error.message
            )
        case errors.JobsError():
            statuses = (code for kind, code in _STATUS_BY_ERROR.items() if isinstance(error, kind))
            return ProblemDetails.of(next(statuses, 500), error.code, error.message)
        case RequestValidationError():
            # FastAPI starts each place with "query", "path" or "header".
            faults = [fault | {"loc": fault["loc"][1:]} for fault in error.errors()]
            return invalid_fields(faults).problem
        case OSError():
            log.error("the disk failed a request", exc_info=error)
            state = "is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "cannot be used"
            detail = f"The disk that holds uploads {state}. Try again later."
            return ProblemDetails.of(503, "storage_unavailable", detail)
        case MemoryError():
            detail = (
                "The server ran out of memory. Try again later, or send .npy, which needs least."
            )
            return ProblemDetails.of(503, "out_of_memory", detail)
    return ProblemDetails.of(500, "internal_error", "The server failed. Its log has the reason.")


async def _answer(request: Request, error: Exception) -> Response:
    problem = problem_for(error)
    request.state.problem_code = problem.code
    return problem.response()


async def _answer_routing_error(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if error.status_code != 405:
        detail = "There is nothing at this path. /docs lists the routes."
        return await _answer(request, Refusal(error.status_code, "not_found", detail))
    allowed = ", ".join(_allowed_methods(request))
    detail = f"This path does not take {request.method}. It takes {allowed}."
    response = await _answer(request, Refusal(405, "method_not_allowed", detail))
    response.headers["Allow"] = allowed
    return response


def _allowed_methods(request: Request) -> list[str]:
    """Every method that this path takes. Starlette names only those of its first route."""

    def is_routed(method: str) -> bool:
        scope = {**request.scope, "method": "GET" if method == "HEAD" else method}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    return list(filter(is_routed, ("GET", "HEAD", "POST", "PUT", "DELETE"))) or ["GET"]


def answer_errors_as_problems(app: FastAPI) -> None:
    """Install the handlers that answer every error as a problem, those of routing included."""
    foreseen = (Refusal, InputError, errors.JobsError, RequestValidationError, OSError, MemoryError)
    # What only the handler of `Exception` catches is raised again afterwards, and so logged.
    for kind in (*foreseen, Exception):
        app.add_exception_handler(kind, _answer)
    app.add_exception_handler(HTTPException, _answer_routing_error)
