"""The log-concave maximum-likelihood estimate of a univariate density."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from icacore.arrays import Indices, Vector
from icacore.densities.log_concave.knots import fit_sorted, flat_start
from icacore.errors import InputError


@dataclass(frozen=True, eq=False)
class LogConcaveFit:
    """A density whose logarithm is linear between `knots`, and which is zero outside them.

    Attributes:
        knots: Increasing, of shape (m,). The first and the last are the extremes of the sample.
        log_density: The logarithm of the density at each knot, of shape (m,).
        mean_log_likelihood: The mean of the log-density over the sample.
    """

    knots: Vector
    log_density: Vector
    mean_log_likelihood: float

    def logpdf(self, x: ArrayLike) -> Vector:
        """The logarithm of the density, in the shape of `x`; −∞ outside the range of the sample."""
        points = np.asarray(x, np.float64)
        return np.interp(points, self.knots, self.log_density, left=-np.inf, right=-np.inf)

    def pdf(self, x: ArrayLike) -> Vector:
        """The density, in the shape of `x`; 0 outside the range of the sample."""
        return np.exp(self.logpdf(x))


def log_concave_mle(x: ArrayLike, start: LogConcaveFit | None = None) -> LogConcaveFit:
    """The log-concave density of highest likelihood for a one-dimensional sample.

    A density is log-concave if its logarithm is concave, as with the Gaussian, Laplace, exponential
    and uniform. The estimate is exact, has no bandwidth to tune, and accepts ties.

    Args:
        x: Finite real numbers, of shape (n,), in any order.
        start: The fit to a similar sample. It shortens the search, and does not change the answer.

    Returns:
        The density, as the knots and heights of its logarithm.

    Raises:
        InputError: If `x` is not a flat list of finite numbers with two or more distinct values.

    Example:
        Evenly spread values give the uniform density on their range.

        >>> fit = log_concave_mle([0, 1, 2, 3, 4])
        >>> fit.knots.tolist()
        [0.0, 4.0]
        >>> fit.pdf([2, 5]).round(6).tolist()
        [0.25, 0.0]
    """
    sample = np.sort(_checked(x))
    standard, log_scale = _standardised(sample)
    ranks, heights = flat_start(standard)
    if start is not None:
        ranks, heights = _warm_start(sample, start, heights[0])
    ranks, heights, likelihood = fit_sorted(standard, ranks, heights)
    return LogConcaveFit(sample[ranks], heights - log_scale, likelihood - log_scale)


def _checked(x: ArrayLike) -> Vector:
    try:
        sample = np.asarray(x)
    except ValueError as error:
        raise InputError("ragged_rows", "The sample is ragged. Pass a flat list.") from error
    if sample.dtype.kind not in "iuf":
        message = f"The sample holds {sample.dtype.name} values. Pass real numbers."
        raise InputError("not_numeric", message)
    if sample.ndim != 1:
        message = f"The sample has shape {sample.shape}. Pass one list of numbers."
        raise InputError("wrong_dimensions", message)
    values = sample.astype(np.float64, copy=False)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        message = f"{len(bad)} values are NaN or infinite, the first at {bad[0]}. Leave them out."
        raise InputError("missing_values", message)
    if len(values) == 0 or values.min() == values.max():
        raise InputError("too_few_samples", "A density needs at least two distinct values.")
    return values


def _standardised(sample: Vector) -> tuple[Vector, float]:
    """The sample about its median with mean absolute value 1, and the logarithm of the divisor."""
    _, exponent = math.frexp(max(-sample[0], sample[-1]))
    standard = np.ldexp(sample, -exponent)  # exact, and no sum can overflow
    standard -= standard[len(standard) // 2]
    spread = float(np.abs(standard).mean())
    return standard / spread, math.log(spread) + exponent * math.log(2)


def _warm_start(sample: Vector, start: LogConcaveFit, level: float) -> tuple[Indices, Vector]:
    """The knots of `start` on this sample, at heights that are safe however unlike the two are."""
    inner = np.searchsorted(sample, start.knots[1:-1]).clip(0, len(sample) - 1)
    shape = start.log_density - start.log_density.max()
    return np.r_[0, inner, len(sample) - 1].astype(np.int64), level + shape / max(1, -shape.min())
