"""The calls as ordinary methods.

A coroutine is suspended only when something that it awaits has to wait. `BlockingDriver` never
does that: it blocks. So with that driver a call runs to its end in one step, in the caller's own
thread. No event loop is needed, and one that is running, as in a notebook, is no obstacle.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from functools import wraps
from inspect import signature
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from unmix.client._calls import Calls

P = ParamSpec("P")
T = TypeVar("T")


class HasCalls(Protocol):
    """A client whose calls have a `BlockingDriver`."""

    _calls: Calls


def blocking(
    call: Callable[Concatenate[Calls, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[HasCalls, P], T]:
    """A method with the signature and the docstring of `call`, which returns when it is done."""

    @wraps(call)
    def method(self: HasCalls, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _finish(call(self._calls, *args, **kwargs))

    return method


def blocking_iterator(
    call: Callable[Concatenate[Calls, P], AsyncIterator[T]],
) -> Callable[Concatenate[HasCalls, P], Iterator[T]]:
    """As `blocking`, for a call that gives items one by one."""

    @wraps(call)
    def method(self: HasCalls, /, *args: P.args, **kwargs: P.kwargs) -> Iterator[T]:
        items = call(self._calls, *args, **kwargs)
        while True:
            try:
                yield _finish(anext(items))
            except StopAsyncIteration:
                return

    shown = signature(call)
    returned = str(shown.return_annotation).removeprefix("Async")
    vars(method)["__signature__"] = shown.replace(return_annotation=returned)
    return method


def _finish(work: Awaitable[T]) -> T:
    steps = work.__await__()
    try:
        next(steps)
    except StopIteration as end:
        result: T = end.value
        return result
    steps.close()
    raise TypeError("Client cannot await. Give it a plain function, or use AsyncClient.")
