"""The active-set search for the knots of the log-concave maximum-likelihood density.

The search alternates two moves: add a knot in each segment where a bend would raise the
likelihood, and find the best heights for all the knots, which drops any that become straight.

`x`, of shape (n,), is a sorted sample with a spread near 1. Knots are sample points, named by their
`ranks` in it, and `heights` is the log-density at each. A point between two knots acts only by
dividing its mass of 1/n between them, the nearer getting more. So ties add up to a weight with no
special case.
"""

import math

import numpy as np

from icacore.arrays import Indices, Vector
from icacore.densities.log_concave.newton import maximise_on_knots, segment_moments
from icacore.numerics.compiled import compiled, vectorised

_MAX_ROUNDS = 200
#: A new knot must promise this much likelihood for each unit of bend.
_LEAST_PROMISE = 1e-11
#: The slope between knots that are closer than this would be mostly rounding error.
_LEAST_GAP = 1e-9


@vectorised
def _inner_masses(x: Vector, first: int, last: int) -> tuple[float, float]:
    """The mass that the points between two knots give to the left one and to the right one."""
    inner, origin, total = x[first + 1 : last], x[first], 0.0
    for i in range(len(inner)):
        total += inner[i] - origin
    right: float = total / (x[last] - origin)
    return (len(inner) - right) / len(x), right / len(x)


@vectorised
def _best_new_knot(x: Vector, first: int, last: int, left: float, right: float) -> int:
    """The point between two knots where a bend raises the likelihood fastest (0 for none).

    That rate is the integral, from the left knot, of the fitted minus the empirical distribution
    function. It is carried from point to point by a series, which spares an exponential for each.
    """
    width = x[last] - x[first]
    slope, weight, density = (right - left) / width, 1 / len(x), math.exp(left)
    excess = _inner_masses(x, first, last)[0] - width * segment_moments(left, right)[0]
    promise, best_promise, best = 0.0, _LEAST_PROMISE, 0
    points = x[first:last]
    for i in range(1, len(points)):
        gap = points[i] - points[i - 1]
        z = slope * gap
        if abs(z) < 0.01:
            series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))
            growth = 1 + z * series
            area, mass = density * series, density * growth
            density *= 1 + z * growth
        else:
            previous, density = density, math.exp(left + slope * (points[i] - points[0]))
            mass = (density - previous) / z
            area = (mass - previous) / z
        promise += gap * (excess + gap * area)
        excess += gap * mass - weight
        if promise > best_promise:
            best_promise, best = promise, first + i
    if best and x[best] - x[first] > _LEAST_GAP and x[last] - x[best] > _LEAST_GAP:
        return best
    return 0


@compiled
def _add_knots(x: Vector, ranks: Indices, heights: Vector) -> tuple[Indices, Vector]:
    """The same log-density, with the most promising new knot of each segment."""
    new_ranks, new_heights = np.empty(2 * len(ranks), np.int64), np.empty(2 * len(ranks))
    new_ranks[0], new_heights[0], count = ranks[0], heights[0], 1
    for k in range(1, len(ranks)):
        first, last, left, right = ranks[k - 1], ranks[k], heights[k - 1], heights[k]
        best = _best_new_knot(x, first, last, left, right)
        if best:
            share = (x[best] - x[first]) / (x[last] - x[first])
            new_ranks[count], new_heights[count] = best, left + share * (right - left)
            count += 1
        new_ranks[count], new_heights[count] = last, right
        count += 1
    return new_ranks[:count], new_heights[:count]


@compiled
def _concave_hull(x: Vector, ranks: Indices, heights: Vector) -> tuple[Indices, Vector]:
    """The knots of a start that are distinct and concave on this sample; the two ends stay."""
    kept, tops = np.empty(len(ranks), np.int64), np.empty(len(ranks))
    kept[0], tops[0], count = ranks[0], heights[0], 1
    for k in range(1, len(ranks)):
        place = x[ranks[k]]
        crowded = place - x[kept[count - 1]] <= _LEAST_GAP or x[-1] - place <= _LEAST_GAP
        if crowded and k + 1 < len(ranks):
            continue
        while count > 1:
            outer, inner = x[kept[count - 2]], x[kept[count - 1]]
            before = (tops[count - 1] - tops[count - 2]) / (inner - outer)
            if before > (heights[k] - tops[count - 1]) / (place - inner):
                break
            count -= 1
        kept[count], tops[count] = ranks[k], heights[k]
        count += 1
    return kept[:count], tops[:count]


@compiled
def _refit(x: Vector, ranks: Indices, heights: Vector) -> tuple[Indices, Vector, float]:
    places, masses = np.empty(len(ranks)), np.empty(len(ranks))
    places[0], masses[0] = x[0], 1 / len(x)
    for k in range(1, len(ranks)):
        to_left, to_right = _inner_masses(x, ranks[k - 1], ranks[k])
        masses[k - 1] += to_left
        places[k], masses[k] = x[ranks[k]], to_right + 1 / len(x)
    count, likelihood = maximise_on_knots(ranks, places, heights, masses)
    return ranks[:count], heights[:count], likelihood


def fit_sorted(x: Vector, ranks: Indices, heights: Vector) -> tuple[Indices, Vector, float]:
    """The estimate's knots, heights and mean log-likelihood, from any start with both ends."""
    ranks, heights, likelihood = _refit(x, *_concave_hull(x, ranks, heights))
    for _ in range(_MAX_ROUNDS):
        more_ranks, more_heights = _add_knots(x, ranks, heights)
        if len(more_ranks) == len(ranks):
            break
        previous = likelihood
        ranks, heights, likelihood = _refit(x, more_ranks, more_heights)
        if likelihood <= previous:
            break
    return ranks, heights, likelihood


def flat_start(x: Vector) -> tuple[Indices, Vector]:
    """The uniform density on the sample's range."""
    return np.array([0, len(x) - 1], np.int64), np.full(2, -math.log(x[-1] - x[0]))


@compiled
def likelihood_gradient(
    x: Vector, ranks: Indices, heights: Vector, sample: Vector, out: Vector
) -> None:
    """Set `out` to the refitted mean log-likelihood's derivative in `sample`, which sorts to `x`.

    The heights are optimal, so they may be held fixed. A knot, though, moves with its point and
    stretches the segments beside it: this is how a bounded source gains by shrinking its range.
    """
    for i in range(len(out)):
        out[i] = 0.0
    slope_before = pull_before = 0.0
    for k in range(len(ranks)):
        rank, slope, pull, pull_next = ranks[k], 0.0, 0.0, 0.0
        if k + 1 < len(ranks):
            slope = (heights[k + 1] - heights[k]) / (x[ranks[k + 1]] - x[rank])
            to_left, to_right = _inner_masses(x, rank, ranks[k + 1])
            moments = segment_moments(heights[k], heights[k + 1])
            mean_density = moments[0] + moments[1]
            pull, pull_next = mean_density - slope * to_left, -mean_density - slope * to_right
        below, above = _ties(x, rank)
        shared = pull_before + pull + (below * slope_before + above * slope) / len(x)
        place, on_knot, beyond = x[rank], shared / (below + 1 + above), slope / len(x)
        for i in range(len(out)):
            out[i] = beyond if sample[i] > place else on_knot if sample[i] == place else out[i]
        slope_before, pull_before = slope, pull_next


@compiled
def _ties(x: Vector, rank: int) -> tuple[int, int]:
    """How many points before this one, and how many after it, are equal to it."""
    first = last = rank
    while first > 0 and x[first - 1] == x[rank]:
        first -= 1
    while last + 1 < len(x) and x[last + 1] == x[rank]:
        last += 1
    return rank - first, last - rank
