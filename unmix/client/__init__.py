"""A client for an unmix server: arrays or files in, arrays out. Start with `Client`.

The public names are those below, which `unmix` exports too. `_calls` has a method for each route.
It builds its requests with `_requests` and `_uploads`, sends them through `_transport`, which tries
again where that can help, and returns the types of `_jobs` or raises those of `_errors`.

All that is written once. The two clients in `_client` differ only in which of the `_drivers` does
their input and output, and `_blocking` explains how `Client` does without an event loop.

Nothing here fits a model, so the client never needs Numba or SciPy. To keep its import short, it
loads pydantic, the HTTP library and the file formats only when they are first used.
"""

from unmix.client._client import AsyncClient, Client
from unmix.client._errors import ClientError, JobFailed, ServiceError, Unreachable, WaitTimeout
from unmix.client._jobs import Fit, Job, Result

__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "Fit",
    "Job",
    "JobFailed",
    "Result",
    "ServiceError",
    "Unreachable",
    "WaitTimeout",
]
