"""A client for an unmix server: arrays or files in, arrays out."""

from unmix.client._client import Client
from unmix.client._errors import ClientError, JobFailed, ServiceError, Unreachable, WaitTimeout
from unmix.client._jobs import Fit, Job, Result

__all__ = [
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
