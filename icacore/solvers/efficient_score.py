"""Newton's method for the efficient score equations E φⱼ(sⱼ) sₗ = 0, j ≠ l."""

from collections.abc import Iterator, Sequence

import numpy as np

from icacore.arrays import Matrix, Signals, Vector
from icacore.densities.splines import SplineBasis
from icacore.solvers.nonsmooth import shear

_LEAST_EIGENVALUE = 0.05
_LONGEST_STEP = 0.1
_SLOWEST_RATE, _FASTEST_RATE = 0.01, 4.0


def solve_pairs(information: Vector, gradient: Matrix) -> Matrix:
    """Apply the inverse information matrix, which has a block [[Iⱼ, 1], [1, Iₗ]] for each pair.

    The block of two Gaussian sources is singular, so each is first lifted to a safe distance.
    """
    own, other = information[:, None], information
    least = (own + other) / 2 - np.hypot((own - other) / 2, 1)
    lift = np.maximum(_LEAST_EIGENVALUE - least, 0)
    solved: Matrix = ((other + lift) * gradient - gradient.T) / ((own + lift) * (other + lift) - 1)
    return solved


def _newton_step(unmixing: Matrix, white: Signals, bases: Sequence[SplineBasis]) -> Matrix:
    """The relative step, with each source's score fitted afresh on its fixed knots."""
    sources = unmixing @ white
    scores, information = np.empty_like(sources), np.empty(len(sources))
    for j, (source, basis) in enumerate(zip(sources, bases, strict=True)):
        scores[j], slopes = basis.fit(source).with_slope(source)
        information[j] = slopes.mean()
    equations = scores @ sources.T / white.shape[1]
    np.fill_diagonal(equations, 0)
    return -solve_pairs(information, equations)


def newton_steps(
    unmixing: Matrix, white: Signals, bases: Sequence[SplineBasis]
) -> Iterator[tuple[Matrix, float]]:
    """Yield each new estimate with the size of the full step, so damping cannot feign convergence.

    The blocks are the Jacobian only in the limit. So each entry of the step has its own rate, which
    falls while successive steps undo each other and rises while they agree.
    """
    rates, previous = np.ones_like(unmixing), np.zeros_like(unmixing)
    while True:
        step = _newton_step(unmixing, white, bases)
        overlap = step * previous
        rates[overlap < -0.4 * previous**2] /= 2
        rates[overlap > 0] *= 1.2
        rates = rates.clip(_SLOWEST_RATE, _FASTEST_RATE)
        unmixing, previous = (
            shear(unmixing, (rates * step).clip(-_LONGEST_STEP, _LONGEST_STEP)),
            step,
        )
        yield unmixing, float(np.abs(step).max())
