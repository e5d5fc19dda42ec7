"""What a separation will take, judged from its shape alone."""

import os

from icacore.errors import InputError
from icacore.methods import METHODS
from icacore.methods.base import Cost
from icacore.spec import Spec


def estimate_cost(spec: Spec, n_samples: int, n_channels: int) -> Cost:
    """Seconds on one core and bytes beyond the input, diagnostics and bootstrap included."""
    k = min(spec.n_components or n_channels, n_channels)
    fit = METHODS[spec.method].cost(spec.method_options, n_samples, k)
    values = n_samples * n_channels
    around = Cost(
        3e-3 + values * (2e-8 + 2e-10 * n_channels) + 2e-9 * n_channels**3, 200 * n_channels**2
    )
    resample = 16 * n_samples * k if spec.bootstrap else 0
    once = fit + around
    return Cost(once.seconds * (1 + spec.bootstrap), once.bytes + resample)


def check_memory(spec: Spec, n_samples: int, n_channels: int, limit: float | None = None) -> None:
    """Refuse a fit that needs more than `limit` bytes; by default, more than the machine has."""
    if limit is None:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    needed = estimate_cost(spec, n_samples, n_channels).bytes
    if needed > limit:
        raise InputError(
            "memory_limit",
            f"{spec.method} on {n_samples} samples of {n_channels} channels would need about "
            f"{needed / 1e9:.3g} GB of memory, and the limit is {limit / 1e9:.3g} GB. Lower "
            "n_components, send fewer samples, or use a leaner method such as fastica.",
        )
