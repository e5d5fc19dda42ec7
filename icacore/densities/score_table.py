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
class ScoreGrid:
    """Nodes evenly spaced in u = asinh((y − centre) / width), from `first` to `last`.

    That is nearly linear across the bulk of a source, and logarithmic in a heavy tail.
    """

    centre: float
    width: float
    first: float
    last: float

    @classmethod
    def spanning(cls, ordered: Vector) -> "ScoreGrid":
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
        counts = np.zeros(NODES)
        _count(places.astype(np.float64), counts)
        return counts / len(values)


@compiled
def _count(places: Vector, counts: Vector) -> None:
    for place in places:
        within = min(place, NODES - 1.000001) if place > 0 else 0.0
        below = int(within)
        counts[below] += 1 - (within - below)
        counts[below + 1] += within - below


@dataclass(frozen=True)
class ScoreTable:
    """φ at the nodes of a grid, and linear in u between them."""

    grid: ScoreGrid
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
        axes = np.array(
            [[g.centre, 1 / g.width, g.first - g.spacing, 1 / g.spacing] for g in grids]
        )
        values = np.array([table.values for table in tables])
        # One more node at each end says how to go on. It must rise, or the likelihood has no bound.
        rise = np.abs(values).max(axis=1) / NODES
        before = values[:, 0] - np.maximum(values[:, 1] - values[:, 0], rise)
        after = values[:, -1] + np.maximum(values[:, -1] - values[:, -2], rise)
        values = np.column_stack([before, values, after])
        segments = np.stack([values[:, :-1], np.diff(values)], axis=-1)
        self._in_precision: dict[type, tuple[Matrix, Matrix]] = {
            precision: (axes.astype(precision), segments.astype(precision))
            for precision in (np.float32, np.float64)
        }

    def __call__(self, sources: Signals) -> tuple[Signals, Signals]:
        """φ and φ′ at `sources`. All three have shape (k, length) and the same precision."""
        axes, segments = self._in_precision[sources.dtype.type]
        slope = np.subtract(sources, axes[:, :1], order="C")
        slope *= axes[:, 1:2]
        score = np.arcsinh(slope)
        _look_up(axes, segments, score, slope)
        return score, slope


@compiled
def _look_up(axes: Matrix, segments: Matrix, warped: Signals, scaled: Signals) -> None:
    """Overwrite u = asinh t with φ, and t with φ′."""
    # Constants of the narrower type keep the arithmetic in the arrays' own precision.
    zero, one, last = np.float32(0), np.float32(1), np.float32(NODES)
    # Unsigned, so that no check for negative indices is compiled.
    below = np.empty(warped.shape[1], np.uint32)
    for j in range(len(axes)):
        table, u, t = segments[j], warped[j], scaled[j]
        per_y, origin, per_u = axes[j, 1], axes[j, 2], axes[j, 3]
        for i in range(len(u)):  # Apart from the look-up, so that it runs on SIMD lanes.
            place = (u[i] - origin) * per_u
            node = np.floor(min(place, last) if place > zero else zero)
            below[i], u[i] = np.int32(node), place - node
            t[i] = per_u * per_y / np.sqrt(one + t[i] * t[i])
        for i in range(len(u)):
            value, rise = table[below[i], 0], table[below[i], 1]
            u[i], t[i] = value + u[i] * rise, t[i] * rise
