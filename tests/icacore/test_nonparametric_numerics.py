"""The parts of PCFICA, EFFICA and LogConICA, each against an independent calculation."""

from functools import partial

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.stats import differential_entropy, norm

import icacore
from icacore.densities.entropy import spacing_entropy
from icacore.densities.splines import SplineBasis, working_interval
from icacore.numerics.linalg import haar_rotation, inverse_square_root
from icacore.numerics.sorting import sort_standardised
from icacore.solvers.characteristic import pairwise_dependence
from icacore.solvers.nonsmooth import rotate, shear
from icacore.solvers.profile_likelihood import ProfileLikelihood

SOURCES = icacore.simulate(300, ["uniform", "bimodal", "sawtooth"]).sources.T
WHITE = inverse_square_root(np.cov(SOURCES, bias=True)) @ SOURCES
ROTATION = haar_rotation(3, np.random.default_rng(0))


def test_the_distance_is_hsic_with_a_unit_gaussian_kernel():
    centring = np.eye(300) - 1 / 300
    a, b, c = (centring @ np.exp(-((y[:, None] - y) ** 2) / 2) @ centring for y in ROTATION @ WHITE)
    hsic = np.mean(a * b + a * c + b * c)
    assert pairwise_dependence(WHITE, ROTATION).loss == pytest.approx(hsic, rel=0.01)


@pytest.mark.parametrize(
    ("objective", "move"),
    [
        (partial(pairwise_dependence, WHITE), rotate),
        (ProfileLikelihood(WHITE).over_rotations, rotate),
        (ProfileLikelihood(WHITE).over_unit_rows, shear),
    ],
)
def test_gradients_match_finite_differences(objective, move):
    step = np.random.default_rng(1).standard_normal((3, 3))
    if move is rotate:
        step = step - step.T
    start = move(ROTATION, step / 10)
    up, down = (objective(move(start, h * step)).loss for h in (1e-7, -1e-7))
    assert np.vdot(objective(start).gradient, step) == pytest.approx((up - down) / 2e-7, rel=1e-4)


def test_spline_moments_and_values_match_scipy():
    basis, points = SplineBasis(-1.0, 2.0, 7), np.linspace(-5, 6, 400)
    knots = basis.lower + basis.spacing * np.arange(-3, 8)
    splines = [BSpline.basis_element(knots[i : i + 5], extrapolate=False) for i in range(7)]
    values, slopes = (np.nan_to_num([spline(points, nu) for spline in splines]) for nu in (0, 1))
    moments, score = basis.moments(points), basis.fit(points)

    np.testing.assert_allclose(moments.gram, values @ values.T / 400, atol=1e-12)
    np.testing.assert_allclose(moments.slopes, slopes.mean(axis=1), atol=1e-12)
    expected = [score.coefficients @ values, score.coefficients @ slopes]
    np.testing.assert_allclose(score.with_slope(points), expected, atol=1e-12)


def test_the_fitted_score_approaches_the_true_one():
    sample, points = np.random.default_rng(0).logistic(size=200_000), np.linspace(-4, 4, 9)
    score = SplineBasis(*working_interval(sample), 14).fit(sample)
    assert score.with_slope(points)[0] == pytest.approx(np.tanh(points / 2), abs=0.05)


def test_optimism_is_the_squared_sampling_error_of_the_score():
    basis, grid = SplineBasis(-2.0, 2.0, 5), norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    truth, errors, estimates = basis.moments(grid), [], []
    for sample in np.random.default_rng(0).standard_normal((400, 5000)):
        score = basis.fit(sample)
        errors.append(truth.loss(score.coefficients) - truth.loss(truth.best_coefficients()))
        estimates.append(score.optimism(sample))
    assert np.mean(estimates) == pytest.approx(np.mean(errors), rel=0.3)


@pytest.mark.parametrize("n", [1, 2, 5000])
@pytest.mark.parametrize("draw", ["standard_normal", "standard_cauchy", "poisson"])
@pytest.mark.parametrize("scale", [1, 1e-6])
def test_sorting_is_right_however_crowded_the_buckets(n, draw, scale):
    values = float(scale) * getattr(np.random.default_rng(0), draw)(size=n)
    np.testing.assert_array_equal(sort_standardised(values), np.sort(values))


def test_spacing_entropy_matches_scipy_and_survives_ties():
    expected = differential_entropy(WHITE[0], window_length=17, method="vasicek")
    assert spacing_entropy(WHITE[0]) == pytest.approx(expected)
    assert -10 < spacing_entropy(np.sign(WHITE[0])) < expected
