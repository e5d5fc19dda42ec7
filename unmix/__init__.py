"""Blind source separation: recover independent signals from recordings in which they are mixed.

`separate` fits in this process, on an array, a data frame or a file. `read` gives a file's content
as a `Recording`. `Client` has a server do the fitting; `Fit`, `Job`, `Result` and the errors other
than `InputError` belong to it. The mathematics, the models and their diagnostics are in `icacore`.

This package holds what a user's own program or shell touches: `formats` reads and writes files,
`report` draws a fit as a web page, `client` talks to a server, `cli` is the command, and `fields`
declares what all of them accept. It does not import `service` or `workers`, so it works beside
your own modules of those names. Each name is loaded on first use, so that a program which needs
only the client does not wait for Numba and SciPy.

Example:
    >>> import icacore, unmix
    >>> data = icacore.simulate(2000).data
    >>> unmix.Recording(data, channel_names=["a", "b", "c", "d"]).save("mixture.csv")
    >>> result = unmix.separate("mixture.csv", method="jade")
    >>> result.sources.shape, result.model.channel_names
    ((2000, 4), ('a', 'b', 'c', 'd'))
"""

from typing import TYPE_CHECKING

from icacore.lazy import lazy_exports

__all__ = [
    "Client",
    "ClientError",
    "Fit",
    "InputError",
    "Job",
    "JobFailed",
    "Recording",
    "Result",
    "ServiceError",
    "Unreachable",
    "WaitTimeout",
    "__version__",
    "read",
    "separate",
]

if TYPE_CHECKING:
    from icacore.errors import InputError
    from unmix.client import (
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
    from unmix.formats import Recording, read
    from unmix.separation import separate
    from unmix.version import __version__
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "Client": "unmix.client",
            "ClientError": "unmix.client",
            "Fit": "unmix.client",
            "InputError": "icacore.errors",
            "Job": "unmix.client",
            "JobFailed": "unmix.client",
            "Recording": "unmix.formats",
            "Result": "unmix.client",
            "ServiceError": "unmix.client",
            "Unreachable": "unmix.client",
            "WaitTimeout": "unmix.client",
            "__version__": "unmix.version",
            "read": "unmix.formats",
            "separate": "unmix.separation",
        },
    )
