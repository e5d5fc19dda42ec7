"""Sources with memory, and a short way to ask what a fit warned of."""

from scipy.signal import lfilter


def autoregressive(coefficient, innovations="standard_normal"):
    """A sampler for `icacore.simulate`; `innovations` names a method of NumPy's generator."""

    def draw(rng, n):
        return lfilter([1], [1, -coefficient], getattr(rng, innovations)(size=n + 200))[200:]

    return draw


def warnings_of(result):
    return {warning.code: warning for warning in result.diagnostics.warnings}
