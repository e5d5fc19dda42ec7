"""A density's score, −f′/f, as a sum of cubic B-splines (Chen and Bickel 2006, section 2.5).

Integrating by parts, the mean squared error of γ·B is γᵀE[BBᵀ]γ − 2γ·E[B′] plus a constant. So the
best coefficients (equation 2.15), and the loss on held-out points, both come from two sample
moments, and the density itself is never estimated.

    B, N      a `SplineBasis`, and its `count`
    γ         `coefficients`, of shape (count,)
    E[BBᵀ]    `gram`, of shape (count, count)
    E[B′]     `slopes`, of shape (count,)
    c(γ)      `SplineMoments.loss`, which leaves out the constant
"""

import math
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.numerics.compiled import compiled

#: One cubic over the whole interval.
FEWEST_SPLINES = 4
#: Keeps the coefficient of a spline with next to no data under it from running away.
_RIDGE = 1e-5


@dataclass(frozen=True)
class SplineBasis:
    """Equally spaced splines that span [lower, upper] and fade to zero beyond it."""

    lower: float
    upper: float
    count: int

    @property
    def spacing(self) -> float:
        return (self.upper - self.lower) / (self.count - 3)

    def moments(self, sample: Vector) -> "SplineMoments":
        gram, slopes = _sums(sample, self.lower, self.spacing, self.count)
        return SplineMoments(gram[3:-3, 3:-3] / len(sample), slopes[3:-3] / len(sample))

    def fit(self, sample: Vector) -> "SplineScore":
        return SplineScore(self, self.moments(sample).best_coefficients())


@dataclass(frozen=True)
class SplineMoments:
    """All that the fit needs to know of a sample."""

    #: E[BBᵀ]
    gram: Matrix
    #: E[B′]
    slopes: Vector

    def best_coefficients(self) -> Vector:
        return self.solve(self.slopes)

    def solve(self, vector: Vector) -> Vector:
        return np.linalg.solve(self.gram + _RIDGE * np.eye(len(self.gram)), vector)

    def loss(self, coefficients: Vector) -> float:
        return float(coefficients @ (self.gram @ coefficients - 2 * self.slopes))


@dataclass(frozen=True)
class SplineScore:
    """The score γ·B."""

    basis: SplineBasis
    coefficients: Vector

    def with_slope(self, points: Vector) -> tuple[Vector, Vector]:
        """The score at each point, and its derivative."""
        padded = np.concatenate([np.zeros(3), self.coefficients, np.zeros(3)])
        points = np.ascontiguousarray(points, np.float64)
        return _evaluate(points, self.basis.lower, self.basis.spacing, padded)

    def optimism(self, sample: Vector) -> float:
        """By about how much the mean slope on `sample` overstates the information of the source.

        That is the mean squared error which sampling leaves in the score: rᵀE[BBᵀ]⁻¹r, where r is
        the sampling error of E[B′ − Bφ]. The difference between the even and the odd samples shows
        how large r is.
        """
        even, odd = (self.basis.moments(sample[first::2].copy()) for first in (0, 1))
        error = (even.slopes - odd.slopes - (even.gram - odd.gram) @ self.coefficients) / 2
        return float(error @ self.basis.moments(sample).solve(error))


def working_interval(source: Vector) -> tuple[float, float]:
    """The range of a centred source, cut short where its tails are long (section 4)."""
    least, low, high, most = np.quantile(source, [0, 0.01, 0.99, 1])
    # The paper's unit is the median size, which vanishes for a source that is mostly silent.
    sizes = np.abs(source)
    unit = max(np.median(sizes), sizes.mean() / 10)
    margin = 5 * unit * math.sqrt(math.log(math.log(max(len(source), 3))))
    return float(max(least, low - margin)), float(min(most, high + margin))


def two_fold_loss(basis: SplineBasis, first_half: Vector, second_half: Vector) -> float:
    """The loss on each half of the score that was fitted to the other half, averaged."""
    one, other = basis.moments(first_half), basis.moments(second_half)
    return (one.loss(other.best_coefficients()) + other.loss(one.best_coefficients())) / 2


@compiled
def _cubics(t: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The four splines that are alive at a share t of the way through a cell, and their slopes."""
    u = 1 - t
    values = (
        u * u * u / 6,
        2 / 3 - t * t * (1 - t / 2),
        2 / 3 - u * u * (1 - u / 2),
        t * t * t / 6,
    )
    return values, (-u * u / 2, t * (1.5 * t - 2), u * (2 - 1.5 * u), t * t / 2)


@compiled
def _sums(sample: Vector, lower: float, spacing: float, count: int) -> tuple[Matrix, Vector]:
    """Σ BBᵀ and Σ B′, with three spare splines at each end so that no cell is a special case."""
    gram, slopes = np.zeros((count + 6, count + 6)), np.zeros(count + 6)
    for point in sample:
        place = (point - lower) / spacing + 3
        if 0 <= place < count + 3:
            cell = int(place)
            values, derivatives = _cubics(place - cell)
            for a in range(4):
                slopes[cell + a] += derivatives[a] / spacing
                for b in range(4):
                    gram[cell + a, cell + b] += values[a] * values[b]
    return gram, slopes


@compiled
def _evaluate(
    points: Vector, lower: float, spacing: float, padded: Vector
) -> tuple[Vector, Vector]:
    scores, slopes = np.zeros(len(points)), np.zeros(len(points))
    for i in range(len(points)):
        place = (points[i] - lower) / spacing + 3
        if 0 <= place < len(padded) - 3:
            cell = int(place)
            values, derivatives = _cubics(place - cell)
            for a in range(4):
                scores[i] += padded[cell + a] * values[a]
                slopes[i] += padded[cell + a] * derivatives[a] / spacing
    return scores, slopes
