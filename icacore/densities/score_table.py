"""Score functions as tables, on a grid that is fine where a source's samples are dense."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icacore.arrays import Matrix, Signals, Vector
from icacore.numerics.compiled import compiled
from icacore.numerics.elementary import simd_log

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
        low, lower, centre, upper, high = map(ordered.item, (0, n // 4, n // 2, -1 - n // 4, -1))
        width = max(_WIDTH_IN_QUARTILES * (upper - lower), _LEAST_WIDTH)
        first, last = math.asinh((low - centre) / width), math.asinh((high - centre) / width)
        return cls(centre, width, first, max(last, first + 1e-6))

    @property
    def spacing(self) -> float:
        return (self.last - self.first) / (NODES - 1)

    @cached_property
    def nodes(self) -> Vector:
        return self.centre + self.width * np.sinh(self.first + self.spacing * np.arange(NODES))

    @cached_property
    def density(self) -> Vector:
        """Nodes per unit of y, at each node."""
        return 1 / (self.spacing * np.sqrt(self.width**2 + (self.nodes - self.centre) ** 2))

    def axis(self, margin: int = 0) -> list[float]:
        """The grid as `_locate` takes it, with `margin` more nodes before the first."""
        return [self.centre, 1 / self.width, self.first - margin * self.spacing, 1 / self.spacing]

    def weights(self, values: Vector) -> Vector:
        """The share of the samples at each node, each split between its two neighbours."""
        counts = np.zeros(NODES)
        _count(np.ascontiguousarray(values), np.array(self.axis(), values.dtype), counts)
        return counts / len(values)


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
        axes = np.array([table.grid.axis(margin=1) for table in tables])
        segments = np.empty((len(tables), NODES + 1, 2))
        for table, row in zip(tables, segments, strict=True):
            _fill_segments(np.ascontiguousarray(table.values), row)
        self._in_precision: dict[type, tuple[Matrix, Matrix]] = {
            precision: (axes.astype(precision), segments.astype(precision))
            for precision in (np.float32, np.float64)
        }

    def __call__(self, sources: Signals) -> tuple[Signals, Signals]:
        """φ and φ′ at `sources`. All three have shape (k, length) and the same precision."""
        axes, segments = self._in_precision[sources.dtype.type]
        score, slope = np.empty(sources.shape, axes.dtype), np.empty(sources.shape, axes.dtype)
        _look_up(np.ascontiguousarray(sources), axes, segments, score, slope)
        return score, slope


@compiled
def _fill_segments(values: Vector, segments: Matrix) -> None:
    """For each gap between nodes, φ at its start and the rise across it.

    One more gap at each end says how to go on. It must rise, or the likelihood has no bound.
    """
    least_rise = 0.0
    for node in range(NODES):
        least_rise = max(least_rise, abs(values[node]) / NODES)
        segments[node + 1, 0] = values[node]
    for node in range(1, NODES):
        segments[node, 1] = values[node] - values[node - 1]
    segments[0, 1] = max(segments[1, 1], least_rise)
    segments[0, 0] = values[0] - segments[0, 1]
    segments[NODES, 1] = max(segments[NODES - 1, 1], least_rise)


@compiled
def _count(values: Vector, axis: Vector, counts: Vector) -> None:
    """Add each of `values` to the `counts` of the two nodes around it."""
    places, densities = np.empty_like(values), np.empty_like(values)
    _locate(values, axis, places, densities)
    # Sorted values come to the same node many times running, and each addition would wait for the
    # one before. So several stretches of them are gone through abreast.
    stretch = len(places) // 8 + 1
    for start in range(stretch):
        for i in range(np.uint64(start), np.uint64(len(places)), np.uint64(stretch)):
            within = min(places[i], NODES - 1.000001) if places[i] > 0 else 0.0
            below = np.uint32(within)
            counts[below] += 1 - (within - below)
            counts[below + 1] += within - below


@compiled
def _look_up(
    sources: Signals, axes: Matrix, segments: Matrix, score: Signals, slope: Signals
) -> None:
    """Fill `score` and `slope` with φ and φ′ at `sources`."""
    # Constants of the narrower type keep the arithmetic in the arrays' own precision.
    zero, last = np.float32(0), np.float32(NODES)
    # Unsigned, so that no check for negative indices is compiled.
    below = np.empty(sources.shape[1], np.uint32)
    for j in range(len(axes)):
        table, places, densities = segments[j], score[j], slope[j]
        _locate(sources[j], axes[j], places, densities)
        for i in range(len(places)):  # Apart from the look-up, so that it runs on SIMD lanes.
            node = np.floor(min(places[i], last) if places[i] > zero else zero)
            below[i], places[i] = np.int32(node), places[i] - node
        for i in range(len(places)):
            value, rise = table[below[i], 0], table[below[i], 1]
            places[i], densities[i] = value + places[i] * rise, densities[i] * rise


@compiled
def _locate(values: Vector, axis: Vector, places: Vector, densities: Vector) -> None:
    """Fill in where each value lies, counted in nodes, and the nodes per unit of y there."""
    centre, per_y, origin, per_u = axis[0], axis[1], axis[2], axis[3]
    # u = asinh t is ±log(|t| + root) for root = √(1 + t²), and its derivative is 1 / root.
    # Two short loops keep the processor busier than one long one.
    for i in range(len(values)):
        t = (values[i] - centre) * per_y
        root = np.sqrt(np.float32(1) + t * t)
        places[i], densities[i] = t + np.copysign(root, t), per_u * per_y / root
    for i in range(len(values)):
        places[i] = (np.copysign(simd_log(abs(places[i])), places[i]) - origin) * per_u
