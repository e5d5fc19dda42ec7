"""What a separation will take, judged from its shape alone."""

import os

from icacore.errors import InputError
from icacore.methods import METHODS
from icacore.methods.base import Cost, FilterMethod
from icacore.spec import Spec


def estimate_cost(spec: Spec, n_samples: int, n_channels: int) -> Cost:
    """Estimate what a fit will take, with its preparation, diagnostics and bootstrap.

    Args:
        spec: The fields of the fit.
        n_samples: The rows of the recording.
        n_channels: Its columns.

    Returns:
        Seconds on one core, and bytes beyond the input.

    Example:
        >>> estimate_cost(Spec.parse({"method": "fobi"}), 10_000, 4).seconds < 0.1
        True
    """
    k = min(spec.n_components or n_channels, n_channels)
    method, values = METHODS[spec.method], n_samples * n_channels
    if isinstance(method, FilterMethod):
        shape = (n_samples, n_channels, spec.n_components and k)
        return method.cost(spec.method_options, *shape, spec.sample_rate) + _mending(spec, values)
    fit = method.cost(spec.method_options, n_samples, k)
    around = Cost(
        3e-3 + values * (2e-8 + 2e-10 * n_channels) + 2e-9 * n_channels**3, 200 * n_channels**2
    )
    resample = 16 * n_samples * k if spec.bootstrap else 0
    once = fit + around
    fits = Cost(once.seconds * (1 + spec.bootstrap), once.bytes + resample)
    return fits + _mending(spec, values) + _checking(fit, n_samples, k)


def _checking(fit: Cost, n: int, k: int) -> Cost:
    """What the diagnostics add for a time series, as most recordings are."""
    # The refits on halves see excerpts of a long recording. They take about thirty passes, or half
    # the time of the fit if that is more; and a small recording is halved in three ways.
    seen = min(n, max(2**22 // k, min(20 * k * k, 2**25 // k)))
    passes = 30 * (seen * k * (3e-9 + 1e-10 * k) + 2.5e-4)
    refits = max(passes, 0.5 * fit.seconds * seen / n) * (3 if n * k <= 2**17 else 1)
    excerpts = k * min(n, max(2**19 // k, 2**14))
    return Cost(refits + 1e-7 * excerpts, 2500 * k * k + max(8 * seen * k, 40 * excerpts))


def _mending(spec: Spec, values: int) -> Cost:
    """What `highpass` and `repair` add if the recording turns out to drift."""
    spec = spec.with_preparation_defaults()
    if not (spec.highpass or spec.repair):
        return Cost(0, 0)
    # A baseline has two coefficients for each cycle at its cut-off, and as many while it is fitted.
    return Cost(2e-8 * values, values * max(32 * spec.highpass_per_sample, 1.5))


def check_memory(spec: Spec, n_samples: int, n_channels: int, limit: float | None = None) -> None:
    """Refuse a fit that needs more than `limit` bytes; by default, more than the machine has.

    Raises:
        InputError: With the code `memory_limit`.
    """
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
