"""Blind source separation: recover independent signals from recordings in which they are mixed.

`separate` fits in this process, on an array, a data frame, a file or an object of MNE. `clean` also
removes the artefacts, and gives back what it was given. `read` gives a file's content as a
`Recording`. `Client` and `AsyncClient` have a server do the fitting; `Fit`, `Job`, `Result` and the
errors other than `InputError` belong to them. The mathematics, the models and their diagnostics are
in `icacore`.

This package holds what a user's own program or shell touches:

    separation, cleaning, saving, mne_ica   The functions that fit in this process, and their kin.
    inputs                                  Any kind of data as a `Recording`, and back.
    removal, units                          Applying a model to a recording. The API does it so too.
    inspection, preview, naming             What is shown of a recording, and what it is called.
    formats, report                         Reading and writing files; a fit as a web page.
    client, cli                             Talking to a server; the command.
    fields                                  What all of them accept.

It does not import `service` or `workers`, so it works beside your own modules of those names. Each
name is loaded on first use, so that a program which needs only the client does not wait for Numba
and SciPy.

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
    "AsyncClient",
    "Cleaning",
    "Client",
    "ClientError",
    "Fit",
    "InputError",
    "Job",
    "JobFailed",
    "Recording",
    "Removed",
    "Result",
    "ServiceError",
    "Unreachable",
    "WaitTimeout",
    "__version__",
    "clean",
    "read",
    "save_model",
    "save_report",
    "separate",
    "to_mne",
]

if TYPE_CHECKING:
    from icacore.errors import InputError
    from unmix.cleaning import Cleaning, clean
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
    from unmix.formats import Recording, read
    from unmix.mne_ica import to_mne
    from unmix.removal import Removed
    from unmix.saving import save_model, save_report
    from unmix.separation import separate
    from unmix.version import __version__
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "AsyncClient": "unmix.client",
            "Cleaning": "unmix.cleaning",
            "Client": "unmix.client",
            "ClientError": "unmix.client",
            "Fit": "unmix.client",
            "InputError": "icacore.errors",
            "Job": "unmix.client",
            "JobFailed": "unmix.client",
            "Recording": "unmix.formats",
            "Removed": "unmix.removal",
            "Result": "unmix.client",
            "ServiceError": "unmix.client",
            "Unreachable": "unmix.client",
            "WaitTimeout": "unmix.client",
            "__version__": "unmix.version",
            "clean": "unmix.cleaning",
            "read": "unmix.formats",
            "save_model": "unmix.saving",
            "save_report": "unmix.saving",
            "separate": "unmix.separation",
            "to_mne": "unmix.mne_ica",
        },
    )
