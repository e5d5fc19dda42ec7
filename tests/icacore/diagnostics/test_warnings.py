import numpy as np
import pytest

import icacore
from benchmarks.diagnostics import CASES
from tests.support.signals import autoregressive, warnings_of

THREE = ["laplace", "uniform", "exponential"]


def fit(sources, n=5000, method="fastica", **options):
    return icacore.separate(icacore.simulate(n, sources).data, method, **options)


def spoiled(n, ranges, size=1000, channels=slice(None), sources=THREE):
    mixture, rng = icacore.simulate(n, sources), np.random.default_rng(1)
    for start, stop in ranges:
        place = mixture.data[start:stop, channels]
        place[:] = size * rng.choice([-1, 1], place.shape) * rng.uniform(0.5, 2, place.shape)
    return mixture


@pytest.mark.parametrize("method", ["auto", "fastica", "jade", "infomax"])
def test_clean_data_draws_no_warning(method):
    assert warnings_of(fit([*THREE, "t5"], method=method)) == {}


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if case.expected != "–"])
def test_rates(case):
    assert case.rate(100) >= 0.95 if case.code else case.rate(100) <= 0.02


@pytest.mark.parametrize(
    ("n", "ranges", "how"),
    [
        (5000, ((1000, 1020),), {}),
        (5000, ((0, 1), (17, 18), (2500, 2502), (4999, 5000)), {}),
        (5000, ((100, 1100),), {}),
        (5000, ((100, 120),), {"size": 30}),
        (5000, ((100, 600),), {"channels": 1}),
        (5000, ((7, 8),), {"size": 1e12}),
        (5000, ((7, 9),), {"sources": ["t5"]}),
        (30, ((7, 8),), {}),
        (1_000_000, ((654_321, 654_322),), {}),
    ],
)
def test_outliers_are_placed_exactly(n, ranges, how):
    result = icacore.separate(spoiled(n, ranges, **how).data, "jade")
    assert warnings_of(result)["outliers"].samples == ranges


@pytest.mark.parametrize("method", ["auto", "fastica"])
def test_excluding_the_outliers_gives_the_clean_answer(method):
    mixture = spoiled(5000, [(1000, 1020)])
    ranges = warnings_of(icacore.separate(mixture.data, method, repair=False))["outliers"].samples
    again = icacore.separate(mixture.data, method, exclude_samples=ranges)
    assert warnings_of(again) == {}
    assert icacore.minimum_distance(again.unmixing, mixture.mixing) < 0.05


def test_outliers_are_placed_in_the_recording_when_samples_are_left_out():
    data = spoiled(5000, [(1000, 1020)]).data
    data[:50] = np.nan
    result = icacore.separate(data, "jade", missing="skip", exclude_samples=[(200, 300)])
    assert warnings_of(result)["outliers"].samples == ((1000, 1020),)


def test_an_outlier_shows_when_it_only_breaks_the_pattern_between_channels():
    data = icacore.simulate(5000, THREE, condition=1e4).data
    data[77, 0] += data[:, 0].std()
    assert warnings_of(icacore.separate(data, "jade"))["outliers"].samples == ((77, 78),)


def test_sparse_sources_are_not_outliers():
    def sparse(rng, n):
        return rng.standard_normal(n) * np.where(rng.random(n) < 0.06, 1, 1e-3)

    assert warnings_of(fit([sparse] * 3)) == {}


@pytest.mark.parametrize(("n", "warned"), [(5, True), (179, True), (180, False)])
def test_few_samples_means_under_twenty_for_each_weight(n, warned):
    assert ("few_samples" in warnings_of(fit(THREE, n, "jade"))) == warned


def test_not_converged():
    result = fit(THREE, max_iter=2, tol=1e-12)
    assert "max_iter" in warnings_of(result)["not_converged"].message
    assert len(result.diagnostics.convergence_history) == 2


@pytest.mark.parametrize("method", ["auto", "fastica", "jade"])
@pytest.mark.parametrize("n", [5000, 50_000])
def test_gaussian_components_are_named(method, n):
    mixture = icacore.simulate(n, THREE + ["gaussian"] * 3)
    result = icacore.separate(mixture.data, method, max_iter=50)
    from_noise = np.square(result.unmixing @ mixture.mixing)[:, 3:].sum(axis=1)
    named = warnings_of(result)["gaussian_components"].components
    assert named == tuple(np.flatnonzero(from_noise > 0.5))
    assert "not_identifiable" not in warnings_of(result)


def test_one_gaussian_source_is_allowed():
    assert warnings_of(fit([*THREE, "gaussian"])) == {}


@pytest.mark.parametrize(
    ("sources", "fields", "cause"),
    [(["gaussian"], {}, "one independent channel"), (THREE, {"n_components": 1}, "n_components")],
)
def test_one_component_is_not_called_a_separation(sources, fields, cause):
    warnings = warnings_of(fit(sources, **fields))
    assert list(warnings) == ["nothing_separated"]
    assert cause in warnings["nothing_separated"].message


def test_slow_waves_are_not_gaussian():
    time = np.linspace(0, 8, 1000)
    waves = np.column_stack([np.sin(2 * time), np.sign(np.sin(3 * time)), time % 1])
    assert "gaussian_components" not in warnings_of(icacore.separate(waves, "fastica"))


def test_gaussian_sources_with_memory_are_sent_to_sobi():
    sources = [autoregressive(0.9), autoregressive(0.5), autoregressive(-0.4)]
    assert "sobi" in warnings_of(fit(sources, method="jade"))["gaussian_components"].message
    assert warnings_of(fit(sources, method="sobi")) == {}
    assert warnings_of(fit(sources, method="amuse")) == {}


@pytest.mark.parametrize(
    ("sources", "options", "count"),
    [
        (["uniform"] * 2, {"method": "fobi"}, 2),
        (["laplace"] * 4, {"method": "fobi"}, 4),
        (["laplace", "laplace", "uniform"], {"method": "fobi"}, 2),
        (THREE, {"method": "sobi"}, 3),
        (THREE, {"method": "amuse"}, 3),
        ([autoregressive(0.8), autoregressive(0.8), "laplace"], {"method": "sobi"}, 2),
        (["laplace", "uniform"], {"nonlinearity": "skew", "max_iter": 50}, 2),
    ],
)
def test_not_identifiable_names_the_components_and_a_better_method(sources, options, count):
    warning = warnings_of(fit(sources, **options))["not_identifiable"]
    assert len(warning.components) == count
    assert "method auto" in warning.message


def test_fobi_is_content_with_distinct_kurtoses():
    assert warnings_of(fit(THREE, 20_000, "fobi")) == {}


def test_ordinary_memory_draws_no_warning():
    sources = [autoregressive(0.8, "exponential"), autoregressive(0.7, "laplace"), "uniform"]
    assert warnings_of(fit(sources)) == {}


def test_autocorrelation_names_the_components_that_are_too_slow_for_the_recording():
    def slow(rng, n):
        return np.repeat(rng.exponential(size=n // 250), 250)

    result = fit([slow, slow, *THREE])
    is_slow = np.mean(np.diff(result.sources, axis=0) ** 2, axis=0) < 0.5
    assert warnings_of(result)["autocorrelation"].components == tuple(np.flatnonzero(is_slow))
    assert all(result.diagnostics.components[j].isr_db > -17 for j in np.flatnonzero(is_slow))


def test_tones_of_different_pitch_leave_the_errors_alone():
    def tone(period):
        return lambda rng, n: np.sin(2 * np.pi * np.arange(n) / period)

    assert "autocorrelation" not in warnings_of(fit([tone(101), tone(137), "laplace"]))
