import numpy as np
import pytest

import icacore
from benchmarks.coverage import SOURCES, bootstrap_coverage
from icacore.diagnostics.bootstrap import MatchedRefits
from tests.support.signals import autoregressive

THREE = ["laplace", "uniform", "exponential"]


def test_on_independent_samples_it_agrees_with_theory():
    data = icacore.simulate(4000, THREE).data
    diagnostics = icacore.separate(data, "fastica", bootstrap=150).diagnostics
    assert diagnostics.bootstrap == {"refits": 150, "block_length": 1}
    np.testing.assert_allclose(
        diagnostics.bootstrap_standard_errors, diagnostics.standard_errors, rtol=0.25
    )
    assert all(0.98 < each.stability <= 1 for each in diagnostics.components)


def test_a_refit_in_another_order_is_stable_even_if_the_sources_are_correlated():
    unmixing = np.array([[1, 0, 0], [0.8, 0.6, 0], [0, 0.6, 0.8]])
    refit = {"unmixing": unmixing[[2, 0, 1]] * [[1], [-1], [1]], "block_length": np.array([1])}
    matched = MatchedRefits.match([refit, refit], unmixing)
    np.testing.assert_allclose(matched.unmixings, [unmixing, unmixing])
    np.testing.assert_allclose(matched.stability, 1)


def test_gaussian_components_are_unstable():
    data = icacore.simulate(4000, ["laplace", "uniform", *["gaussian"] * 3]).data
    components = icacore.separate(data, "jade", bootstrap=40).diagnostics.components
    for each in components:
        assert each.stability > 0.95 if abs(each.kurtosis) > 1 else each.stability < 0.8


def test_blocks_and_equations_both_keep_their_coverage_under_autocorrelation():
    theory, bootstrap = bootstrap_coverage(
        SOURCES["sharp"][1:] + SOURCES["sharp"][1:2],
        4000,
        25,
        (0.8, 0.7, 0.8),
        method="jade",
        bootstrap=25,
    )
    assert theory > 0.9
    assert bootstrap > 0.85


def test_sobi_is_resampled_in_blocks_that_keep_its_lags():
    theory, bootstrap = bootstrap_coverage(
        SOURCES["smooth"], 4000, 20, (0.9, 0.5, -0.4), method="sobi", bootstrap=25
    )
    assert 0.9 < theory < 1
    assert 0.85 < bootstrap < 1


@pytest.mark.parametrize(("lag", "expected"), [(1, 10), (150, 10), (900, None)])
def test_blocks_outlast_the_lags_or_there_is_no_figure(lag, expected):
    data = icacore.simulate(2000, [autoregressive(0.9), autoregressive(-0.5)]).data
    result = icacore.separate(data, "amuse", lag=lag, exclude_samples=[(300, 700)], bootstrap=10)
    assert (result.diagnostics.bootstrap or {}).get("refits") == expected


def test_it_leaves_the_fit_alone_and_follows_the_seed():
    data = icacore.simulate(1000, THREE).data
    plain = icacore.separate(data, "jade")
    first, again, other = (icacore.separate(data, "jade", seed=s, bootstrap=5) for s in (0, 0, 1))
    errors = first.diagnostics.bootstrap_standard_errors
    assert np.array_equal(first.unmixing, plain.unmixing)
    assert np.array_equal(errors, again.diagnostics.bootstrap_standard_errors)
    assert not np.allclose(errors, other.diagnostics.bootstrap_standard_errors)


@pytest.mark.parametrize("method", ["fastica", "pcfica"])
def test_pieces_run_apart_and_backwards_give_the_same_answer(method):
    data = icacore.simulate(500, THREE).data
    spec, finished = icacore.Spec.parse({"method": method, "bootstrap": 3}), []

    def run_afresh(index):
        fit = icacore.Separation(data, spec)
        return fit.run_piece(fit.resume(finished), index)

    while isinstance(step := icacore.Separation(data, spec).resume(finished), icacore.Stage):
        finished.append([run_afresh(i) for i in reversed(range(len(step.pieces)))][::-1])
    whole = icacore.Separation(data, spec).run()
    assert len(finished[0]) == 3
    assert np.array_equal(
        step.diagnostics.bootstrap_standard_errors, whole.diagnostics.bootstrap_standard_errors
    )


def test_progress_counts_the_refits():
    seen = []
    icacore.separate(icacore.simulate(500).data, "fastica", bootstrap=4, monitor=seen.append)
    during = [each.fraction for each in seen if each.stage == "bootstrap refit 3 of 4"]
    assert min(during) == pytest.approx(0.4)
    assert max(during) <= 0.6 + 1e-9


def test_resamples_that_lose_a_dimension_are_not_counted():
    data = np.column_stack([np.random.default_rng(0).uniform(size=300), np.arange(300) == 5])
    assert 10 < icacore.separate(data, "jade", bootstrap=30).diagnostics.bootstrap["refits"] < 30
