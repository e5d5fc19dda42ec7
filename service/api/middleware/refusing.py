"""How middleware refuses a request. It lies outside the handlers that answer a route's errors."""

from starlette.types import Receive, Scope, Send

from service.api.problems import Refusal


async def refuse(refusal: Refusal, scope: Scope, receive: Receive, send: Send) -> None:
    """Answer with the refusal's problem, and leave its code for the request's line in the log."""
    scope.setdefault("state", {})["problem_code"] = refusal.problem.code
    await refusal.problem.response()(scope, receive, send)
