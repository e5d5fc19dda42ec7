from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import icacore
from icacore.densities.score_fit import fit_score
from icacore.densities.score_table import TabulatedScores
from icacore.methods import auto
from icacore.solvers.pair_scan import best_angle, suspect_pairs
from tests.support.mixtures import correlations


def lopsided(rng, n):
    """Two unequal modes, which tanh takes for a Gaussian."""
    return rng.choice([-2.5, 2.5], n, p=[0.75, 0.25]) + rng.standard_normal(n)


def standard(values):
    return (values - values.mean()) / values.std()


def test_a_dependent_pair_is_scanned_again_only_after_one_of_its_sources_was_turned(monkeypatch):
    rng = np.random.default_rng(0)
    loud_together = rng.laplace(size=(2, 4000)) * rng.lognormal(size=4000)
    sources = np.array([standard(each) for each in [*loud_together, *rng.uniform(size=(3, 4000))]])
    start = np.eye(5)
    start[2:4, 2:4] = np.array([[1, 1], [-1, 1]]) / 2**0.5
    scanned = []

    def counting(pair):
        scanned.append(sorted(np.abs(pair @ sources.T).argmax(axis=1)) == [0, 1])
        return best_angle(pair)

    monkeypatch.setattr(auto, "best_angle", counting)
    rotation = auto._scan(SimpleNamespace(report=lambda *_: None), start, sources, 0, 0)

    assert np.abs(rotation).max(axis=1).min() > 0.99
    assert (0, 1) in suspect_pairs(rotation @ sources)
    assert sum(scanned) == 1


def test_auto_is_the_default():
    assert icacore.separate(icacore.simulate(300).data).spec.method == "auto"


@pytest.mark.parametrize(
    ("source", "bound"),
    [
        pytest.param(lopsided, 0.03, id="lopsided"),
        pytest.param("laplace", 0.05, id="laplace"),
        pytest.param("exponential", 0.01, id="edge"),
        pytest.param("uniform", 0.015, id="two edges"),
        pytest.param(lambda rng, n: rng.poisson(2, n), 1e-3, id="counts"),
        pytest.param(lambda rng, n: rng.integers(8, size=n), 1e-3, id="eight levels"),
        pytest.param(lambda rng, n: 1.0 * (rng.random(n) < 0.21), 1e-3, id="binary"),
        pytest.param(lambda rng, n: rng.laplace(size=n) * (rng.random(n) < 0.1), 1e-3, id="sparse"),
        pytest.param(lambda rng, n: rng.standard_t(0.6, n), 0.01, id="no mean"),
    ],
)
def test_separates_each_kind_of_density(source, bound):
    for seed in range(4):
        mixture = icacore.simulate(2000, [source] * 2, seed=seed)
        result = icacore.separate(mixture.data)

        assert result.diagnostics.converged
        assert icacore.amari_error(result.unmixing, mixture.mixing) < bound


def test_a_spike_on_a_slab_does_not_run_away():
    mixture = icacore.simulate(
        3000, [lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.7)] * 5
    )

    assert icacore.amari_error(icacore.separate(mixture.data).unmixing, mixture.mixing) < 0.01


def test_separates_many_sources_that_tanh_takes_for_gaussian():
    mixture = icacore.simulate(4000, [lopsided] * 6 + ["laplace", "gaussian"])

    assert correlations(icacore.separate(mixture.data).sources, mixture.sources).min() > 0.995


@pytest.mark.parametrize("sign", [1, -1])
def test_details_follow_each_component_and_its_sign(sign):
    data = icacore.simulate(4000, ["exponential", "gaussian", "uniform"]).data
    result = icacore.separate(sign * data)
    details, skewness = result.diagnostics.details, stats.skew(result.sources)
    uniform, gaussian, exponential = np.argsort(stats.kurtosis(result.sources))

    assert details["edges"][exponential] == ["lower" if skewness[exponential] > 0 else "upper"]
    assert details["edges"][uniform] == ["lower", "upper"]
    assert details["edges"][gaussian] == []
    assert details["information"][gaussian] == pytest.approx(1, abs=0.02)
    for curve, source in zip(details["scores"], result.sources.T, strict=True):
        ends = [curve["x"][0], curve["x"][-1]]
        assert ends == pytest.approx([source.min(), source.max()], abs=0.1)


@pytest.mark.parametrize(
    "density", [stats.norm(), stats.logistic(0, 3**0.5 / np.pi), stats.t(5, 0, 0.6**0.5)]
)
def test_the_fitted_score_is_near_the_true_one(density):
    fit = fit_score(density.rvs(20_000, random_state=0), blur=1e-3)
    y, step = density.ppf(np.linspace(0.01, 0.99, 99))[None], 1e-7
    scores = TabulatedScores([fit.table])
    score, slope = scores(y)

    truth = (density.logpdf(y - step) - density.logpdf(y + step)) / (2 * step)
    assert np.sqrt(np.mean((score - truth) ** 2)) < 0.05
    assert (scores(y + step)[0] - score) / step == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize("angle", [-0.7, 0.0, 0.3])
def test_the_scan_finds_the_mixed_pair_and_its_angle(angle):
    rng = np.random.default_rng(0)
    sources = np.array([standard(lopsided(rng, 5000)) for _ in range(6)])
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    sources[[1, 4]] = turn @ sources[[1, 4]]

    assert (suspect_pairs(sources)[:1] == [(1, 4)]) == (angle != 0)
    assert best_angle(sources[[1, 4]])[0] == pytest.approx(angle, abs=0.03)
