"""The limits that a request's shape and options decide, before any of its data is read."""

import icacore
from workers.errors import LimitExceeded
from workers.settings import Settings


def check_limits(settings: Settings, spec: icacore.Spec, samples: int, channels: int) -> None:
    """Check a job against the server's limits on channels, restarts, refits and memory.

    Raises:
        LimitExceeded: For the first limit that it passes. The message names the setting.
    """
    if channels > settings.max_channels:
        raise LimitExceeded(
            "too_many_channels",
            f"The data has {channels} channels, and the limit is {settings.max_channels} "
            "(UNMIX_MAX_CHANNELS). Choose fewer with `columns`, or set `orientation` if the "
            "channels are in rows.",
        )
    if spec.restarts > settings.max_restarts:
        raise LimitExceeded(
            "too_many_restarts",
            f"`restarts` is {spec.restarts}, and the limit is {settings.max_restarts} "
            "(UNMIX_MAX_RESTARTS). Ask for fewer.",
        )
    if spec.bootstrap > settings.max_bootstrap:
        raise LimitExceeded(
            "too_many_refits",
            f"`bootstrap` is {spec.bootstrap}, and the limit is {settings.max_bootstrap} "
            "(UNMIX_MAX_BOOTSTRAP). Ask for fewer refits.",
        )
    try:
        icacore.check_memory(spec, samples, channels, settings.max_memory_bytes)
    except icacore.InputError as error:
        raise LimitExceeded(error.code, f"{error} The limit is UNMIX_MAX_MEMORY_BYTES.") from error
