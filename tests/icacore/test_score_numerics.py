"""The compiled loops behind `auto`, each against a plain calculation."""

import numpy as np
import pytest
from scipy import special, stats

from icacore.densities.score_table import NODES, ScoreGrid, ScoreTable, TabulatedScores
from icacore.numerics.elementary import tanh
from icacore.numerics.ridge import averaged_ridge
from icacore.solvers.pair_scan import _fill_entropies

VARIANCES = np.logspace(-3, 4, 15)
PRECISIONS = [(np.float64, 1e-13), (np.float32, 2e-5)]


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (2, 2), (7, 7), (7, 3), (7, 0), (36, 36)])
def test_ridge_is_the_average_of_the_gaussian_posteriors(size, rank):
    rng = np.random.default_rng(0)
    design = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    root, observed = rng.standard_normal((size, size)), 3 * rng.standard_normal(size)
    noise = root @ root.T + np.eye(size)
    covariances = [noise + variance * design @ design.T for variance in VARIANCES]
    densities = [stats.multivariate_normal.logpdf(observed, cov=c) for c in [noise, *covariances]]
    expected = np.array(densities[1:]) - densities[0]
    means = VARIANCES[:, None] * np.array([np.linalg.solve(c, observed) for c in covariances])

    log_evidence, mean = averaged_ridge(design, observed, noise, VARIANCES)

    assert log_evidence == pytest.approx(expected, abs=1e-7)
    assert mean == pytest.approx(special.softmax(expected) @ means @ design, abs=1e-8)


def test_ridge_keeps_weak_directions_beside_strong_ones():
    gains, pulls = np.array([1e8, 1.0, 1e-2, 0.0]), np.array([1.0, 2.0, 3.0, 4.0])
    left, right = stats.ortho_group.rvs(4, size=2, random_state=0)
    signal = VARIANCES[:, None] * gains**2
    expected = np.sum(pulls**2 * signal / (1 + signal) - np.log1p(signal), axis=1) / 2

    log_evidence, _ = averaged_ridge(left * gains @ right, left @ pulls, np.eye(4), VARIANCES)

    assert log_evidence == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("precision", "tol"), PRECISIONS)
def test_a_table_of_the_inverse_sine_gives_it_back_far_beyond_the_grid(precision, tol):
    table = ScoreTable(ScoreGrid(0.0, 1.0, -4.0, 4.0), np.linspace(-4, 4, NODES))
    sizes = np.geomspace(1e-9, 1e15, 2001)
    y = np.concatenate([-sizes, [0], sizes]).astype(precision)[None]

    score, slope = TabulatedScores([table])(y)

    assert score.dtype == slope.dtype == precision
    assert score == pytest.approx(np.arcsinh(y), rel=tol, abs=tol)
    assert slope == pytest.approx(1 / np.hypot(1, y), rel=tol, abs=0)


def test_a_score_rises_beyond_its_grid_even_if_its_table_falls():
    table = ScoreTable(ScoreGrid(0.0, 1.0, -1.0, 1.0), np.linspace(1, -1, NODES))

    _, slope = TabulatedScores([table])(np.array([[-5.0, 0.0, 5.0]]))

    assert np.sign(slope).tolist() == [[1, -1, 1]]


@pytest.mark.parametrize(("precision", "tol"), PRECISIONS)
def test_the_weights_of_the_nodes_keep_the_mean_place_of_the_samples(precision, tol):
    values = np.random.default_rng(0).standard_t(2, 1000).astype(precision)
    grid = ScoreGrid.spanning(2 * np.sort(values))
    places = (np.arcsinh((values - grid.centre) / grid.width) - grid.first) / grid.spacing

    weights = grid.weights(values)

    assert weights.sum() == pytest.approx(1)
    assert weights @ np.arange(NODES) == pytest.approx(places.mean(), rel=tol)


def test_tanh_is_numpys_for_any_value_and_layout():
    sizes = np.concatenate([np.linspace(0, 25, 5000), np.geomspace(1e-300, 1e300, 998)])
    values = np.column_stack([sizes, -sizes]).T
    values[:, 1:3] = [[np.inf, np.nan], [-np.inf, np.nan]]

    np.testing.assert_allclose(tanh(values), np.tanh(values), rtol=2e-15)
    assert np.nanmax(np.abs(tanh(values))) == 1
    assert tanh(np.ones(3, np.float32)).dtype == np.float32


def test_entropies_allow_for_empty_and_nearly_empty_bins():
    histograms = np.random.default_rng(0).dirichlet(np.full(101, 0.02), size=20)
    histograms[0], entropies = np.eye(101)[0], np.empty(20)

    _fill_entropies(histograms, entropies)

    assert entropies == pytest.approx(special.entr(histograms).sum(axis=1), abs=1e-14)
