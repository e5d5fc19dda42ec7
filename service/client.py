"""The client under its other name. These are the same objects as in `unmix`."""

from unmix.client import (
    AsyncClient,
    Client,
    ClientError,
    Fit,
    Job,
    JobFailed,
    Result,
    ServiceError,
    Unreachable,
    WaitTimeout,
)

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
