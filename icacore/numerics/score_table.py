"""Score functions as tables, on a grid that is fine where a source's samples are dense."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icacore.arrays import Matrix, Signals, Vector
from icacore.numerics.compiled import compiled

NODES = 512

_WIDTH_IN_QUARTILES = 1.5
_LEAST_WIDTH = 1e-9


@dataclass(frozen=True)
class Grid:
    """Nodes evenly spaced in u = asinh((y − centre) / width), from `first` to `last`.

    That is nearly linear across the bulk of a source, and logarithmic in a heavy tail.
    """

    centre: float
    width: float
    first: float
    last: float

    @classmethod
    def spanning(cls, ordered: Vector) -> "Grid":
        """The grid from the least to the greatest of some sorted samples."""
        n = len(ordered)
        low, lower, centre, upper, high = ordered[[0, n // 4, n // 2, -1 - n // 4, -1]].tolist()
        width = max(_WIDTH_IN_QUARTILES * (upper - lower), _LEAST_WIDTH)
        first, last = np.arcsinh([(low - centre) / width, (high - centre) / width]).tolist()
        return cls(centre, width, first, max(last, first + 1e-6))

    @property
    def spacing(self) -> float:
        return (self.last - self.first) / (NODES - 1)

    @cached_property
    def warped(self) -> Vector:
        return self.first + self.spacing * np.arange(NODES)

    @cached_property
    def nodes(self) -> Vector:
        return self.centre + self.width * np.sinh(self.warped)

    @cached_property
    def density(self) -> Vector:
        """Nodes per unit of y, at each node."""
        return 1 / (self.spacing * self.width * np.cosh(self.warped))

    def weights(self, values: Vector) -> Vector:
        """The share of the samples at each node, each split between its two neighbours."""
        places = (np.arcsinh((values - self.centre) / self.width) - self.first) / self.spacing
        below = np.clip(places.astype(np.intp), 0, NODES - 2)
        above = np.bincount(below + 1, places - below, NODES)
        counts = np.bincount(below, minlength=NODES) - np.roll(above, -1) + above
        return np.maximum(counts, 0) / len(values)


@dataclass(frozen=True)
class ScoreTable:
    """φ at the nodes of a grid, and linear in u between them."""

    grid: Grid
    values: Vector

    def rescaled(self, factor: float) -> "ScoreTable":
        """The score of the source times `factor`."""
        grid = replace(
            self.grid, centre=self.grid.centre * factor, width=self.grid.width * abs(factor)
        )
        if factor > 0:
            return ScoreTable(grid, self.values / factor)
        return ScoreTable(
            replace(grid, first=-grid.last, last=-grid.first), self.values[::-1] / factor
        )


class TabulatedScores:
    """One table for each source, evaluated on blocks of sources."""

    def __init__(self, tables: Sequence[ScoreTable]) -> None:
        grids = [table.grid for table in tables]
        self._centres = np.array([[grid.centre] for grid in grids])
        self._scales = np.array([[1 / grid.width] for grid in grids])
        self._axes = np.array([[grid.first, 1 / grid.spacing, 1 / grid.width] for grid in grids])
        values = np.array([table.values for table in tables])
        # One more node at each end says how to go on. It must rise, or the likelihood has no bound.
        rise = np.abs(values).max(axis=1) / NODES
        before = values[:, 0] - np.maximum(values[:, 1] - values[:, 0], rise)
        after = values[:, -1] + np.maximum(values[:, -1] - values[:, -2], rise)
        self._values = np.column_stack([before, values, after])

    def __call__(self, sources: Signals) -> tuple[Signals, Signals]:
        slope = sources - self._centres.astype(sources.dtype)
        slope *= self._scales.astype(sources.dtype)
        score = np.arcsinh(slope)
        _look_up(self._values, self._axes, score, slope)
        return score, slope


@compiled
def _look_up(values: Matrix, axes: Matrix, warped: Signals, scaled: Signals) -> None:
    """Overwrite u = asinh t with φ, and t with φ′."""
    for j in range(len(values)):
        table, us, ts = values[j], warped[j], scaled[j]
        first, per_u, per_y = axes[j, 0], axes[j, 1], axes[j, 2]
        for i in range(len(ts)):
            ts[i] = per_u * per_y / np.sqrt(1 + ts[i] * ts[i])
        for i in range(len(us)):
            place = (us[i] - first) * per_u + 1
            below = np.uint64(min(max(np.int64(place), 0), NODES))
            rise = table[below + np.uint64(1)] - table[below]
            us[i] = table[below] + (place - np.int64(below)) * rise
            ts[i] *= rise
