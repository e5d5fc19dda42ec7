"""What each half of the recording would have given alone.

The method's equations are solved again on each half, starting from the fit. That is far cheaper
than a fit from scratch, since the start is near and a rough answer is enough. It measures two
things. One is reproducibility, which needs no model of the recording. The other is the part of the
error that first-order theory misses: a fit that has seized on chance features looks sharp where it
stands, but the halves have other chance features, and walk away from it.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.diagnostics.bootstrap import in_line_with_fit
from icacore.diagnostics.finished_fit import Evidence
from icacore.numerics.blocks import Sums, blocks_of, sum_blocks
from icacore.numerics.linalg import inverse_square_root, nearest_orthogonal, unit_rows
from icacore.numerics.sampling import excerpt_indices
from icacore.solvers.likelihood import likelihood_steps
from icacore.theory.equations import Equations

# Every way to deal four quarters into two halves. The first is the plain one, and the hardest test.
_SPLITS = (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2)))
_MOST_VALUES_FOR_ALL_SPLITS = 2**17
# A long half is cut down to excerpts: this many values, or more if there are many weights to fit.
_USUAL_VALUES, _MOST_VALUES, _SAMPLES_PER_WEIGHT = 2**21, 2**24, 10
_EXCERPTS_PER_QUARTER = 4
_MOST_ROUNDS, _STEPS_PER_ROUND = 4, 12
_TOL = 0.01
# A part that misses a rare event may have almost no variance in that source's direction.
_LEAST_DEVIATION = 1e-12


@dataclass(frozen=True)
class Halves:
    """What the refits on halves of the recording show.

    Attributes:
        agreement: Shape (k,): the correlation, over the whole recording, between a component as
            the first half gives it and as the second does.
        variances: Shape (k, k): Var (Ŵ A)[j, l], as the refits' distance from the fit implies.
    """

    agreement: Vector
    variances: Matrix


def refit_halves(evidence: Evidence, equations: Equations) -> Halves:
    """Refit on the first and the second half, and on other halves too if that costs little."""
    k, n = evidence.shape
    size = refit_size(k) // 2
    quarters = [
        excerpt_indices(n * i // 4, n * (i + 1) // 4, size, _EXCERPTS_PER_QUARTER).ravel()
        for i in range(4)
    ]

    def blends_on(half: tuple[int, int]) -> Matrix:
        """Row j is the half's version of component j, as a blend of the fit's components."""
        times = np.concatenate([quarters[i] for i in half])
        rows = solve_again(equations, *evidence.own_sources(times)) @ evidence.solution.unmixing
        blends = unit_rows(np.linalg.solve(evidence.canonical.unmixing.T, rows.T).T)
        return in_line_with_fit(blends, blends)

    splits = _SPLITS if k * n <= _MOST_VALUES_FOR_ALL_SPLITS else _SPLITS[:1]
    blends = np.array([[blends_on(half) for half in split] for split in splits])
    first, second = (unit_rows(each @ evidence.canonical.unmixing) for each in blends[0])
    # A fit to m of n samples differs from the whole fit by n / m − 1 times the latter's variance.
    m = sum(map(len, quarters)) / 2
    variances = np.square(blends).mean(axis=(0, 1)) / (n / m - 1)
    np.fill_diagonal(variances, 0)
    # If the halves err independently, their correlation is also each one's share of the fit's
    # component. Either figure is noisy, and their mean is nearer to what true refits give.
    share = np.square(np.einsum("hjj->hj", blends[0])).mean(axis=0)
    return Halves(np.minimum((np.abs(np.vecdot(first, second)) + share) / 2, 1), variances)


def refit_size(k: int) -> int:
    """The most samples of k sources that a refit is given."""
    return max(_USUAL_VALUES // k, min(_SAMPLES_PER_WEIGHT * k * k, _MOST_VALUES // k))


def solve_again(equations: Equations, sources: Signals, breaks: Indices) -> Matrix:
    """Solve the equations on some samples alone, starting from the fit.

    Args:
        equations: Those of the fit.
        sources: Shape (k, m): the method's own sources on those samples. They are overwritten.
        breaks: The positions among them that start an unbroken run.

    Returns:
        Shape (k, k): the matrix that turns `sources` into those that these samples alone give, at
        unit variance.
    """
    k, m = sources.shape
    sources -= sources.mean(axis=1, keepdims=True)
    covariance = (sources @ sources.T).astype(np.float64) / m
    deviations = np.sqrt(covariance.diagonal()) + _LEAST_DEVIATION
    rounding = 10 * k * float(np.finfo(sources.dtype).eps)
    frame = (
        inverse_square_root(covariance / np.outer(deviations, deviations), rounding) / deviations
    )
    white = np.matmul(frame.astype(sources.dtype), sources, out=sources)
    is_free = equations.balance is None
    rows: Matrix = np.linalg.inv(frame) if is_free else np.eye(k)
    for _ in range(_MOST_ROUNDS):
        if equations.relearn is not None:
            rows = unit_rows(rows)
            equations = equations.relearn(rows.astype(white.dtype) @ white, breaks)
        before = unit_rows(rows)
        steps = likelihood_steps(rows, _Moments(equations, white, breaks), _TOL, hold_scale=True)
        *_, (rows, _) = islice(steps, _STEPS_PER_ROUND)
        rows = rows if is_free else nearest_orthogonal(rows)
        if np.abs(unit_rows(rows) - before).max() < 3 * _TOL:
            break
    solved: Matrix = unit_rows(rows) @ frame
    return solved


class _Moments:
    """Presents any equations to `likelihood_steps`, whose blocks are [[hⱼₗ, 1], [1, hₗⱼ]]."""

    def __init__(self, equations: Equations, white: Signals, breaks: Indices) -> None:
        self._equations, self._white, self._breaks = equations, white, breaks
        # Set on the first pass and then held, so that every pass describes the same loss.
        self._unit: Matrix | None = None

    def __call__(self, rows: Matrix) -> tuple[Matrix, Matrix]:
        w = self._equations.balance
        rows = rows if w is None else nearest_orthogonal(rows)
        cross, h, c = self._means(rows.astype(self._white.dtype))
        if w is None:
            if self._unit is None:
                self._unit = np.maximum(np.abs(c), 1e-3)
            return cross / self._unit, h / self._unit
        # A turn has two opposite leaks, on which a block acts as hⱼₗ − 1.
        stiffness = np.abs(w * (h - c) + (w * (h - c)).T)
        if self._unit is None:
            self._unit = np.maximum(np.median(stiffness, keepdims=True), 1e-12)
        return (w * cross - (w * cross).T) / self._unit, 1 + stiffness / self._unit

    def _means(self, rows: Matrix) -> Sums:
        """F, the curvature and the coupling. Scores of one sample are taken a block at a time."""
        white, n = self._white, self._white.shape[1]

        def sums(run: slice) -> Sums:
            y = rows @ white[:, run]
            scores, h, c = self._equations.terms(y, self._breaks)
            cross, size = scores @ y.T, y.shape[1]
            return cross, h * size, cross.diagonal()[:, None] if c is None else c * size

        runs = [slice(0, n)] if self._equations.reach else blocks_of(white)
        return tuple(total / n for total in sum_blocks(sums, runs))
