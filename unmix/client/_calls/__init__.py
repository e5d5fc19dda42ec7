"""What a client can be asked to do, written once for `Client` and for `AsyncClient`.

Each call is a coroutine that does no input or output of its own: it awaits only the transport and
its driver, never asyncio. That is what lets `Client` run it without an event loop. Work that may
take long, such as reading a file or importing the formats, goes through `Driver.run`.

The docstrings here are those of both clients. Their examples use `Client`.
"""

from unmix.client._calls.jobs import JobCalls
from unmix.client._calls.server import ServerCalls


class Calls(JobCalls, ServerCalls):
    """All of them, over one transport."""
