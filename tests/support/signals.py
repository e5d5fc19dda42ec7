"""Sources with memory, and a short way to ask what a fit warned of."""

import numpy as np
from scipy.signal import lfilter


def autoregressive(coefficient, innovations="standard_normal"):
    """A sampler for `icacore.simulate`; `innovations` names a method of NumPy's generator."""

    def draw(rng, n):
        return lfilter([1], [1, -coefficient], getattr(rng, innovations)(size=n + 200))[200:]

    return draw


def with_a_heartbeat(n=6000, seed=0):
    """Four channels: a beat that fills two dimensions, and two plain sources."""
    rng = np.random.default_rng(seed)
    beats = np.bincount(np.cumsum(rng.integers(80, 120, n // 120)), minlength=n)
    time = np.linspace(-3, 3, 25)
    waves = [np.convolve(beats, shape * np.exp(-(time**2)), "same") for shape in (1, 2 * time)]
    sources = np.column_stack([*waves, rng.uniform(size=n), rng.laplace(size=n)])
    sources[:, :2] += rng.normal(0, 0.01, (n, 2))
    return sources @ rng.standard_normal((4, 4))


def warnings_of(result):
    return {warning.code: warning for warning in result.diagnostics.warnings}
