import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from icacore.densities.log_concave.estimate import log_concave_mle
from icacore.densities.log_concave.knots import fit_sorted, flat_start, likelihood_gradient
from icacore.densities.log_concave.newton import segment_moments
from icacore.errors import InputError

REFERENCE = json.loads((Path(__file__).parents[1] / "data/log_concave.json").read_text())
DRAWS = [
    lambda rng, n: rng.standard_normal(n),
    lambda rng, n: rng.uniform(size=n),
    lambda rng, n: rng.standard_cauchy(n),
    lambda rng, n: rng.lognormal(0, 3, n),
    lambda rng, n: rng.binomial(5, 0.3, n),
    lambda rng, n: rng.binomial(5, 0.3, n) + 1e-13 * rng.standard_normal(n),
    lambda rng, n: rng.choice([-3, 3], n) + rng.laplace(size=n),
]
drawn = st.builds(
    lambda draw, seed, n: draw(np.random.default_rng(seed), n).astype(float),
    st.sampled_from(DRAWS),
    st.integers(0, 2**16),
    st.integers(2, 500),
)
listed = st.lists(st.integers(-1000, 1000), min_size=2, max_size=30).map(np.array)
samples = (drawn | listed).filter(lambda x: np.ptp(x) > 1e-3)
quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)


def expectation(fit, function, kinks=()):
    """By Gauss–Legendre quadrature, on pieces over which the log-density changes by at most 1."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    ends = zip(pairwise(fit.knots), np.abs(np.diff(fit.log_density)), strict=True)
    cuts = [np.linspace(a, b, int(drop) + 2) for (a, b), drop in ends]
    cuts = np.unique(np.concatenate([*cuts, kinks]))
    half = np.diff(cuts)[:, None] / 2
    points = cuts[:-1, None] + half * (1 + nodes)
    return np.sum(half * weights * fit.pdf(points) * function(points))


@pytest.mark.parametrize("name", REFERENCE)
def test_matches_logcondens(name):
    case = REFERENCE[name]
    fit = log_concave_mle(case["sample"])
    assert fit.mean_log_likelihood == pytest.approx(case["mean_log_likelihood"], abs=1e-6)
    assert fit.logpdf(case["knots"]) == pytest.approx(case["log_density"], abs=2e-3)


@quick
@given(samples)
def test_is_a_concave_log_density_with_the_mean_of_the_sample(x):
    fit = log_concave_mle(x)
    slopes = np.diff(fit.log_density) / np.diff(fit.knots)
    assert np.all(np.diff(slopes) <= 1e-7 / x.std())
    assert expectation(fit, np.ones_like) == pytest.approx(1, abs=1e-9)
    assert expectation(fit, lambda t: t) == pytest.approx(x.mean(), abs=1e-8 * x.std())
    assert fit.mean_log_likelihood == pytest.approx(fit.logpdf(x).mean(), abs=1e-9)


@quick
@given(samples)
def test_no_further_bend_raises_the_likelihood(x):
    fit = log_concave_mle(x)
    for place in np.sort(x)[:: 1 + len(x) // 10]:
        fitted = expectation(fit, lambda t, place=place: np.maximum(t - place, 0), [place])
        assert fitted <= np.maximum(x - place, 0).mean() + 1e-8 * x.std()


@quick
@given(samples, samples)
def test_any_start_gives_the_same_answer(x, other):
    warm = log_concave_mle(x, start=log_concave_mle(other))
    assert warm.mean_log_likelihood == pytest.approx(
        log_concave_mle(x).mean_log_likelihood, abs=1e-8
    )


@pytest.mark.parametrize("scale", [1e-300, -1.0, 1e307])
def test_follows_the_units_of_the_sample(scale):
    x = np.array(REFERENCE["normal"]["sample"])
    expected = log_concave_mle(x).mean_log_likelihood - np.log(abs(scale))
    assert log_concave_mle(x * scale).mean_log_likelihood == pytest.approx(expected, abs=1e-9)


def test_two_points_give_the_uniform_density_between_them():
    assert log_concave_mle([5, 1]).pdf([0, 1, 3, 5, 6]) == pytest.approx([0, 0.25, 0.25, 0.25, 0])


@pytest.mark.parametrize("drop", [0, 1e-9, 0.2, 0.3, -0.1, -40])
def test_segment_moments_match_quadrature(drop):
    weights = [lambda t: 1 - t, lambda t: t, lambda t: (1 - t) ** 2, lambda t: t**2]
    expected = [quad(lambda t, w=w: w(t) * np.exp(1 - t * drop), 0, 1)[0] for w in weights]
    assert segment_moments(1.0, 1.0 - drop) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("copies", [1, 3])
def test_gradient_is_that_of_the_refitted_likelihood(copies):
    rng = np.random.default_rng(0)
    x, direction = np.tile([rng.beta(2, 3, 80), rng.standard_normal(80)], copies)
    ordered, gradient = np.sort(x), np.empty_like(x)
    ranks, heights, _ = fit_sorted(ordered, *flat_start(ordered))
    likelihood_gradient(ordered, ranks, heights, x, gradient)
    up, down = (log_concave_mle(x + h * direction).mean_log_likelihood for h in (1e-7, -1e-7))
    assert gradient @ direction == pytest.approx((up - down) / 2e-7, rel=1e-5)


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        ([], "two distinct"),
        ([2, 2, 2], "two distinct"),
        ([1, 2, np.nan, np.inf], "the first at 2"),
        ([[1, 2], [3, 4]], r"shape \(2, 2\)"),
        ([[1, 2], [3]], "ragged"),
        ([1j, 2], "complex"),
        (["1", "2"], "real numbers"),
    ],
)
def test_bad_samples_are_refused(sample, cause):
    with pytest.raises(InputError, match=cause):
        log_concave_mle(sample)
