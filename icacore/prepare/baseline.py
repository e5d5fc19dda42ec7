"""The high-pass filter: a smooth baseline for each channel, which is subtracted from it.

The baseline is the least-squares cubic spline with evenly spaced knots, fitted to each unbroken run
on its own. With knots h samples apart it follows what is slower than one cycle in 2h samples, and
what it leaves behind is much like the output of a fourth-order Butterworth filter run forwards and
backwards (Unser, Aldroubi and Eden 1992). It suits a separation better than that filter does:

- It is the same linear operation on every channel, so the mixing matrix is unchanged.
- It has no start-up transient, so nothing is lost at the ends of a run.
- It is held as a few coefficients, from which any sample can be filtered when it is read. No
  filtered copy of the recording is ever made.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Matrix, Vector
from icacore.numerics.compiled import compiled, vectorised

# A cubic B-spline is not zero on four intervals, so four of them meet at any sample.
_OVERLAP = 4
# Keeps the equations solvable when there are nearly as many knots as samples.
_RIDGE = 1e-13


@dataclass(frozen=True)
class Knots:
    """Where the pieces of a baseline lie.

    Attributes:
        edges: The first sample of each run, and then the number of samples.
        intervals: Into how many equal intervals each run is cut.
        degrees: 3 for a spline; 1 or 0 for a run so short that a line or a constant is enough.
        firsts: The number of each run's first coefficient, and then the number of coefficients.
    """

    edges: Indices
    intervals: Indices
    degrees: Indices
    firsts: Indices

    @classmethod
    def spaced(cls, edges: Indices, spacing: float) -> "Knots":
        """Knots about `spacing` samples apart. An infinite spacing gives each run a constant."""
        lengths = np.diff(edges)
        spans = lengths / spacing
        degrees = np.where((spans >= 1) & (lengths >= 8), 3, (spans >= 0.25) & (lengths >= 4))
        intervals = np.clip(np.rint(spans), 1, np.maximum(lengths - _OVERLAP, 1)).astype(np.int64)
        intervals[degrees < 3] = 1
        firsts = np.concatenate([[0], np.cumsum(intervals + _OVERLAP - 1)])
        return cls(edges, intervals, degrees, firsts)

    def basis(self, positions: Indices) -> tuple[Indices, Matrix]:
        """For each sample, the first of the four coefficients that reach it, and their weights."""
        return _basis(positions, self.edges, self.intervals, self.degrees, self.firsts)


@dataclass(frozen=True)
class Baseline:
    """The slow part of each channel, less its mean, so that subtracting it keeps the mean.

    Attributes:
        knots: Where its pieces lie.
        coefficients: Basis functions by channels.
        level: The mean of the spline in each channel.
    """

    knots: Knots
    coefficients: Matrix
    level: Vector

    @classmethod
    def fit(
        cls, knots: Knots, read: Callable[[slice], Matrix], blocks: Sequence[slice]
    ) -> "Baseline":
        """Fit by least squares, in one pass.

        Args:
            knots: Where the pieces lie.
            read: Gives the samples of a block, as samples by channels.
            blocks: Slices that cover the samples in order.
        """
        from scipy.linalg import solveh_banded

        # Sums are taken about the first sample, so that an offset costs no digits.
        origin = read(slice(0, 1))[0]
        gram = np.zeros((_OVERLAP, knots.firsts[-1]))
        sums, masses = np.zeros((gram.shape[1], len(origin))), np.zeros(gram.shape[1])
        for block in blocks:
            values = np.subtract(read(block), origin, order="C")
            _accumulate(
                values, *knots.basis(np.arange(block.start, block.stop)), gram, sums, masses
            )
        gram[0] = np.where(gram[0] > 0, gram[0] * (1 + _RIDGE), 1)
        solved = solveh_banded(gram, sums, overwrite_b=True, lower=True, check_finite=False)
        del sums
        return cls(knots, np.ascontiguousarray(solved), masses @ solved / knots.edges[-1])

    def subtracted(self, values: Matrix, positions: Indices) -> Matrix:
        """`values`, which are the samples at `positions`, with the baseline taken away."""
        filtered = np.add(values, self.level, order="C")
        _subtract(filtered, *self.knots.basis(positions), self.coefficients)
        return filtered


@compiled
def _basis(
    positions: Indices, edges: Indices, intervals: Indices, degrees: Indices, firsts: Indices
) -> tuple[Indices, Matrix]:
    columns, weights = np.empty(len(positions), np.int64), np.zeros((len(positions), _OVERLAP))
    run = 0
    for i, position in enumerate(positions):
        if not edges[run] <= position < edges[run + 1]:
            run = int(np.searchsorted(edges, position, side="right")) - 1
        place = (position - edges[run] + 0.5) * intervals[run] / (edges[run + 1] - edges[run])
        u, v = place % 1, 1 - place % 1
        columns[i] = firsts[run] + int(place)
        if degrees[run] == 3:
            weights[i, 0], weights[i, 1] = v**3 / 6, 2 / 3 - u * u + u**3 / 2
            weights[i, 3], weights[i, 2] = u**3 / 6, 2 / 3 - v * v + v**3 / 2
        elif degrees[run] == 1:
            weights[i, 0], weights[i, 1] = v, u
        else:
            weights[i, 0] = 1
    return columns, weights


@vectorised
def _accumulate(
    values: Matrix, columns: Indices, weights: Matrix, gram: Matrix, sums: Matrix, masses: Vector
) -> None:
    """Add to the normal equations. Row d of `gram` is the d-th diagonal below the main one."""
    for t in range(len(values)):
        for a in range(_OVERLAP):
            row, weight = columns[t] + a, weights[t, a]
            masses[row] += weight
            for b in range(a, _OVERLAP):
                gram[b - a, row] += weight * weights[t, b]
            for c in range(values.shape[1]):
                sums[row, c] += weight * values[t, c]


@compiled
def _subtract(values: Matrix, columns: Indices, weights: Matrix, coefficients: Matrix) -> None:
    for t in range(len(values)):
        for a in range(_OVERLAP):
            row, weight = columns[t] + a, weights[t, a]
            for c in range(values.shape[1]):
                values[t, c] -= weight * coefficients[row, c]
