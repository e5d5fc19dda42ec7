import numpy as np
import pytest
from scipy import integrate, stats

import icacore
from icacore.densities.nonlinearities import nonlinearity
from icacore.densities.tanh import tanh_moments
from tests.support.mixtures import VARIANTS, distance

NAMES = ["pow3", "skew", "tanh", "tanh1.5", "gaus", "gaus0.5", "lt0.6", "rt0.6", "bt0", "bt1.2"]
SKEWED = icacore.simulate(4000, ["exponential", "uniform", "laplace"], seed=3)


@pytest.mark.parametrize("name", NAMES)
def test_contrast_function_and_slope_are_derivatives_of_each_other(name):
    g, y, step = nonlinearity(name), np.linspace(-4.03, 4.03, 50), 1e-6

    def contrast(y):
        return g.contrast(y, g(y))

    gaussian = integrate.quad(lambda y: contrast(np.array(y)) * stats.norm.pdf(y), -12, 12)[0]
    assert (contrast(y + step) - contrast(y - step)) / (2 * step) == pytest.approx(g(y), abs=1e-6)
    assert (g(y + step) - g(y - step)) / (2 * step) == pytest.approx(g.slope(y, g(y)), abs=1e-6)
    assert g.slope_sum(y, g(y)) == pytest.approx(g.slope(y, g(y)).sum())
    assert g.gaussian_contrast == pytest.approx(gaussian, abs=1e-7)
    assert np.abs(g.mirrored()(-y)) == pytest.approx(np.abs(g(y)))


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("init", ["auto", "fobi", "jade", "kjade", "random"])
def test_every_start_leads_to_the_sources(variant, init):
    result = icacore.separate(SKEWED.data, "fastica", variant=variant, init=init)

    assert result.diagnostics.converged
    assert result.diagnostics.iterations < 30
    assert distance(result, SKEWED) < 0.07


@pytest.mark.parametrize("name", ["skew", "lt0.6", "rt0.6"])
def test_one_sided_nonlinearities_separate_skewed_sources(name):
    mixture = icacore.simulate(4000, ["exponential"] * 3)
    result = icacore.separate(mixture.data, "fastica", variant="symmetric", nonlinearity=name)

    assert distance(result, mixture) < 0.07


@pytest.mark.parametrize("sign", [1, -1])
def test_details_follow_each_component_and_its_sign(sign):
    result = icacore.separate(sign * SKEWED.data, "fastica", variant="adaptive")
    details, skewness = result.diagnostics.details, stats.skew(result.sources)
    skewed = np.abs(skewness).argmax()
    least = [min(alphas.values()) for alphas in details["alphas"]]

    # The useful tail is the one on the side of the exponential's edge.
    assert details["nonlinearities"][skewed] == ("lt0.6" if skewness[skewed] > 0 else "rt0.6")
    assert details["nonlinearities"] == [min(a, key=a.get) for a in details["alphas"]]
    assert details["extraction_order"] == np.argsort(least).tolist()


@pytest.mark.parametrize("variant", VARIANTS)
def test_damping_settles_small_samples(variant):
    sources = ["t5", "laplace", "gaussian", "bimodal"]
    fits = [
        icacore.separate(icacore.simulate(60, sources, seed=seed).data, "fastica", variant=variant)
        for seed in range(30)
    ]

    assert sum(fit.diagnostics.converged for fit in fits) >= 29


@pytest.mark.parametrize("variant", ["squared_symmetric", "adaptive"])
def test_many_components_need_no_jade_start(variant):
    mixture = icacore.simulate(32_000, ["laplace", "uniform", "exponential", "t5"] * 5)

    assert distance(icacore.separate(mixture.data, "fastica", variant=variant), mixture) < 0.05


@pytest.mark.parametrize("n", [5, 976, 20_001])
def test_the_compiled_pass_agrees_with_numpy(n):
    rng = np.random.default_rng(0)
    white, unmixing = rng.standard_t(3, (5, n)).astype(np.float32), rng.standard_normal((5, 5))
    single = tanh_moments(unmixing, white, contrast=True, curvature=True)
    double = tanh_moments(unmixing, white.astype(np.float64), contrast=True, curvature=True)

    for name, expected in vars(double).items():
        assert getattr(single, name) == pytest.approx(expected, rel=2e-5, abs=2e-5), name


def test_the_compiled_tanh_is_accurate_everywhere():
    for y in np.linspace(0.01, 30, 300, dtype=np.float32):
        cross = tanh_moments(np.eye(1), np.array([[y]])).cross

        assert cross[0, 0] / y == pytest.approx(np.tanh(float(y)), abs=4e-7)
