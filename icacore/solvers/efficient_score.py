"""Newton's method for the efficient score equations E φⱼ(sⱼ) sₗ = 0, j ≠ l.

They say that no source is correlated with the score of another. Each step fits every score φⱼ to
the present source sⱼ, measures how far the equations are from holding, and corrects each pair of
sources by a 2 × 2 solve. This is iteration 2.14 of Chen and Bickel (2006), with two changes. The
information matrix is replaced by the blocks that it has for independent sources, and the scale of
a source is fixed by its variance, not by the median of its size.

    Ŵ            `unmixing`, of shape (k, k)
    Sⱼ, φ̂ⱼ(Sⱼ)   `sources[j]` and `scores[j]`, each of shape (n,)
    eₙ(W)        `equations`, of shape (k, k), equation 2.12
    E φⱼ′        `information[j]`, the Fisher information of source j
"""

from collections.abc import Iterator, Sequence

import numpy as np

from icacore.arrays import Matrix, Signals
from icacore.densities.splines import SplineBasis
from icacore.solvers.nonsmooth import shear
from icacore.solvers.pair_blocks import solve_pairs

_LEAST_EIGENVALUE = 0.05
_LONGEST_STEP = 0.1
_SLOWEST_RATE, _FASTEST_RATE = 0.01, 4.0


def _newton_step(unmixing: Matrix, white: Signals, bases: Sequence[SplineBasis]) -> Matrix:
    """The relative step, with each source's score fitted afresh on its fixed knots."""
    sources = unmixing @ white
    scores, information = np.empty_like(sources), np.empty(len(sources))
    for j, (source, basis) in enumerate(zip(sources, bases, strict=True)):
        scores[j], slopes = basis.fit(source).with_slope(source)
        information[j] = slopes.mean()
    equations = scores @ sources.T / white.shape[1]
    return -solve_pairs(information[:, None], equations, _LEAST_EIGENVALUE)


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
        # A step that takes back over 40% of the one before has overshot.
        rates[overlap < -0.4 * previous**2] /= 2
        rates[overlap > 0] *= 1.2
        rates = rates.clip(_SLOWEST_RATE, _FASTEST_RATE)
        unmixing, previous = (
            shear(unmixing, (rates * step).clip(-_LONGEST_STEP, _LONGEST_STEP)),
            step,
        )
        yield unmixing, float(np.abs(step).max())
