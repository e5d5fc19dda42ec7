"""The density to draw over a source's histogram."""

from collections.abc import Sequence

import numpy as np

from icacore.arrays import Vector
from service.report.findings import Json


def fitted_density(details: Json, j: int, grid: Vector) -> Vector | None:
    """What the method itself fitted to source j, if it fits densities or their scores."""
    if details.get("densities"):
        knots, log_density = (details["densities"][j][key] for key in ("knots", "log_density"))
    elif details.get("scores"):
        knots, log_density = _integrated(details["scores"][j]["x"], details["scores"][j]["score"])
    else:
        return None
    on_grid = np.interp(grid, knots, np.array(log_density, dtype=np.float64), -np.inf, -np.inf)
    return np.nan_to_num(np.exp(on_grid))


def _integrated(x: Sequence[float], score: Sequence[float | None]) -> tuple[Vector, Vector]:
    """The log-density whose slope is minus the score."""
    knots, step = np.linspace(x[0], x[-1], 2001, retstep=True)
    log_density = -step * np.cumsum(np.interp(knots, x, np.array(score, dtype=np.float64)))
    log_density -= log_density.max()
    return knots, log_density - np.log(np.trapezoid(np.exp(log_density), knots))


def smoothed_density(values: Vector, grid: Vector) -> Vector:
    """A Gaussian kernel estimate on an even grid, with two thirds of Silverman's bandwidth."""
    step = grid[1] - grid[0]
    counts, _ = np.histogram(values, len(grid), (grid[0] - step / 2, grid[-1] + step / 2))
    spread = min(values.std(), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.34)
    bandwidth = max(0.6 * spread * len(values) ** -0.2, step)
    kernel = np.exp(-0.5 * ((grid[:, None] - grid) / bandwidth) ** 2)
    density: Vector = kernel @ counts / (len(values) * bandwidth * np.sqrt(2 * np.pi))
    return density
