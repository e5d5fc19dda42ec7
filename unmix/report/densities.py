"""The density to draw over a source's histogram."""

from collections.abc import Sequence

import numpy as np

from icacore.arrays import Vector
from unmix.report.findings import Json

_TAIL = 0.005
_MOST_MISPLACED_MASS = 0.1


def fitted_density(details: Json, j: int, values: Vector, grid: Vector) -> Vector | None:
    """The density that the method fitted to source j, at each point of an even `grid`.

    Args:
        details: The method's own diagnostics, which may hold `densities` or `scores`.
        j: The source.
        values: A sample of that source.
        grid: Where to evaluate the density.

    Returns:
        The density, with NaN where it is unknown; or None if there is none worth drawing.
    """
    if details.get("densities"):
        fit = details["densities"][j]
        log_density = np.array(fit["log_density"], dtype=np.float64)
        return np.exp(np.interp(grid, fit["knots"], log_density, -np.inf, -np.inf))
    if details.get("scores"):
        return _from_score(details["scores"][j]["x"], details["scores"][j]["score"], values, grid)
    return None


def _from_score(
    x: Sequence[float], score: Sequence[float | None], values: Vector, grid: Vector
) -> Vector | None:
    """The density whose log has minus the score for its slope.

    A score is arbitrary where there are no samples, so the tails are left out. Between modes or
    sharp edges it can separate well and yet integrate to nothing like the data; that is not drawn.
    """
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    inside, step = (low <= grid) & (grid <= high), grid[1] - grid[0]
    if np.count_nonzero(inside) < 2:
        return None
    slopes = -np.interp(grid[inside], x, np.array(score, dtype=np.float64))
    log_density = step * (np.cumsum(slopes) - slopes / 2)
    shape = np.exp(log_density - log_density.max())
    density = np.full_like(grid, np.nan)
    density[inside] = (1 - 2 * _TAIL) * shape / (step * shape.sum())
    misplaced = np.abs(density - smoothed_density(values, grid))[inside].sum() * step / 2
    return density if misplaced < _MOST_MISPLACED_MASS else None


def smoothed_density(values: Vector, grid: Vector) -> Vector:
    """A Gaussian kernel estimate of the density of `values`, on an even `grid`.

    The bandwidth is two thirds of Silverman's rule of thumb. That rule suits a Gaussian, and would
    blur the sharp peaks and edges that sources tend to have.
    """
    step = grid[1] - grid[0]
    counts, _ = np.histogram(values, len(grid), (grid[0] - step / 2, grid[-1] + step / 2))
    spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34)
    bandwidth = max(0.6 * spread * len(values) ** -0.2, step)
    kernel = np.exp(-0.5 * ((grid[:, None] - grid) / bandwidth) ** 2)
    density: Vector = kernel @ counts / (len(values) * bandwidth * np.sqrt(2 * np.pi))
    return density
