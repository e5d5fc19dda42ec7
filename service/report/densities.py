"""The density to draw over a source's histogram."""

import numpy as np

from icacore.arrays import Vector
from service.report.findings import Json


def fitted_density(details: Json, j: int, grid: Vector) -> Vector | None:
    """What the method itself fitted to source j, if it fits densities."""
    if "densities" not in details:
        return None
    fit = details["densities"][j]
    log_density = np.array(fit["log_density"], dtype=np.float64)
    return np.nan_to_num(np.exp(np.interp(grid, fit["knots"], log_density, -np.inf, -np.inf)))


def smoothed_density(values: Vector, grid: Vector) -> Vector:
    """A Gaussian kernel estimate on an even grid, with two thirds of Silverman's bandwidth."""
    step = grid[1] - grid[0]
    counts, _ = np.histogram(values, len(grid), (grid[0] - step / 2, grid[-1] + step / 2))
    spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34)
    bandwidth = max(0.6 * spread * len(values) ** -0.2, step)
    kernel = np.exp(-0.5 * ((grid[:, None] - grid) / bandwidth) ** 2)
    density: Vector = kernel @ counts / (len(values) * bandwidth * np.sqrt(2 * np.pi))
    return density
