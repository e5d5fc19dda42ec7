"""Sources that are not quite independent, as in real recordings, make FastICA's update crawl."""

import itertools

import numpy as np
import pytest

import icacore
from icacore.densities.nonlinearities import nonlinearity
from icacore.numerics.linalg import inverse_square_root
from icacore.solvers.extrapolation import Trail
from icacore.solvers.fixed_point import deflation_steps, symmetric_steps
from tests.support.mixtures import VARIANTS


def swelling_together(n, k, seed):
    """Laplace sources under one shared loudness, which no rotation removes."""
    rng = np.random.default_rng(seed)
    sources = rng.laplace(size=(n, k)) + 1.5 * rng.standard_normal((n, k))
    return sources * np.exp(0.6 * rng.standard_normal((n, 1))) @ rng.standard_normal((k, k))


def finish(steps):
    return next(
        (rows, count)
        for count, (rows, change) in enumerate(itertools.islice(steps, 5000), 1)
        if change < 1e-6
    )


@pytest.mark.parametrize("variant", VARIANTS)
def test_dependent_sources_converge_within_a_hundred_iterations(variant):
    """Without leaps, the variants need from 130 to 420 iterations on this mixture."""
    data = swelling_together(3000, 6, seed=1)
    result = icacore.separate(data, "fastica", variant=variant, max_iter=100)

    assert result.diagnostics.converged
    assert np.corrcoef(result.sources.T) == pytest.approx(np.eye(6), abs=1e-9)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("variant", ["symmetric", "squared_symmetric", "deflation"])
def test_leaps_reach_the_fixed_point_of_the_plain_iteration_sooner(variant, precision):
    data = swelling_together(3000, 6, seed=1).T
    data -= data.mean(axis=1, keepdims=True)
    white = (inverse_square_root(np.cov(data, bias=True)) @ data).astype(precision)
    start, tanh = np.eye(6), nonlinearity("tanh")

    def steps(leaps):
        if variant == "deflation":
            return deflation_steps(start[:1], start[5:], white, tanh, leaps=leaps)
        return symmetric_steps(start, white, tanh, squared=variant != "symmetric", leaps=leaps)

    (plain, slow), (leapt, quick) = finish(steps(False)), finish(steps(True))
    assert leapt == pytest.approx(plain, abs=5e-4)
    assert quick < slow / 2


@pytest.mark.parametrize("side", [-1, 1])
def test_a_leap_leaves_a_saddle_along_the_path_of_the_iteration(side):
    rates, trail = np.array([-0.05, 0.01]), Trail()
    path = np.array([0.01, side * 0.001]) * (1 + rates) ** np.arange(1000)[:, None]
    for point in path[:5]:
        trail.add(point, rates * point)
    ahead = trail.leap(damping=1.0)

    assert side * ahead[1] > 0.01
    assert np.linalg.norm(path - ahead, axis=1).min() < 1e-9


def test_there_is_no_leap_from_a_standstill():
    trail = Trail()
    for _ in range(3):
        trail.add(np.ones(2), np.zeros(2))
    assert trail.leap(damping=1.0) is None
