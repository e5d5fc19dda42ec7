"""Recordings for which the model does not hold are named as such, and their figures look bad."""

import numpy as np
import pytest

import icacore
from benchmarks import spoilt
from benchmarks.problems import KnownMixture
from benchmarks.support.problems.series import series_suite
from benchmarks.trust import echoing_rooms, judge
from tests.support.signals import warnings_of, with_a_heartbeat


def interference(result):
    return np.array([each.isr_db for each in result.diagnostics.components])


@pytest.mark.parametrize("method", ["fastica", "sobi"])
def test_delays_and_echoes(method):
    for _, X, _ in echoing_rooms(1, seed=1):
        result = icacore.separate(X, method, max_iter=50)
        assert warnings_of(result)["delayed_mixing"].components == tuple(range(X.shape[1]))
        assert interference(result).min() > -10
        assert {each.group for each in result.diagnostics.components} == {None}


def test_delays_between_white_sources():
    first, second = np.random.default_rng(0).laplace(size=(2, 5000))
    X = np.column_stack([first + 0.7 * np.roll(second, 3), second + 0.7 * np.roll(first, 5)])
    assert "delayed_mixing" in warnings_of(icacore.separate(X))


@pytest.mark.parametrize("method", ["auto", "fastica"])
@pytest.mark.parametrize(
    "angle",
    [lambda t: t, lambda t: 0.6 * (t > 0.6), lambda t: 0.4 * np.sin(6 * np.pi * t)],
    ids=["glide", "jump", "sway"],
)
def test_a_change_of_mixing_is_pinned_on_the_components_that_it_affects(angle, method):
    mixture = icacore.simulate(10_000, ["laplace", "laplace", "uniform", "uniform"])
    sources = mixture.sources.copy()
    turned = (sources[:, 0] + 1j * sources[:, 1]) * np.exp(1j * angle(np.linspace(0, 1, 10_000)))
    sources[:, 0], sources[:, 1] = turned.real, turned.imag
    result = icacore.separate(sources @ mixture.mixing.T, method)
    is_turned = np.square(result.unmixing @ mixture.mixing)[:, :2].sum(axis=1) > 0.5
    assert warnings_of(result)["changing_mixing"].components == tuple(np.flatnonzero(is_turned))
    assert interference(result)[is_turned].min() > -20
    assert interference(result)[~is_turned].max() < -25


@pytest.mark.parametrize("method", ["auto", "fastica", "sobi"])
def test_rows_that_are_held_count_once(method):
    X = np.random.default_rng(0).laplace(size=(40, 6)).repeat(100, axis=0)
    result = icacore.separate(X, method, max_iter=50)
    assert "few_samples" in warnings_of(result)
    assert interference(result).min() > -10
    assert max(each.reproducibility for each in result.diagnostics.components) <= 0.7


@pytest.mark.parametrize("method", ["auto", "fastica", "jade"])
def test_a_source_of_two_dimensions_is_one_finding(method):
    result = icacore.separate(with_a_heartbeat(), method)
    components = result.diagnostics.components
    beats = tuple(j for j, each in enumerate(components) if each.kurtosis > 6)
    assert [(each.code, each.components) for each in result.diagnostics.warnings] == [
        ("source_group", beats)
    ]
    assert [each.group for each in components] == [0 if j in beats else None for j in range(4)]


def test_independent_series_break_no_assumption():
    broken = {"delayed_mixing", "changing_mixing", "few_samples", "source_group"}
    for problem in series_suite(None, 2, seed=1):
        if not problem.case.startswith("periodic"):  # Two waves may well keep in step.
            assert not broken & set(warnings_of(icacore.separate(problem.X, "jade"))), problem.case


@pytest.mark.parametrize(
    ("case", "fault", "field"),
    [
        ("drift x5", "drift", "highpass"),
        ("steps x8", "offset steps", "repair"),
        ("railed", "railed stretches", "repair"),
        ("one glitch", "wild samples", "repair"),
    ],
)
def test_an_unrepaired_fault_is_named_with_the_field_that_mends_it(case, fault, field):
    X, mixing = next(spoilt.recordings(case, 1, seed=1))
    warning = warnings_of(icacore.separate(X, "jade"))["unrepaired_faults"]
    assert fault in warning.message
    assert f"`{field}`" in warning.message

    fit = judge(KnownMixture(case, X, mixing), "jade")
    failed = np.flatnonzero(fit.true_db > -10)
    assert len(failed) > 0
    assert set(failed) <= set(warning.components)
    assert fit.claimed_db[failed].min() > -13

    mended = icacore.separate(X, "jade", **{field: "auto" if field == "highpass" else True})
    assert list(warnings_of(mended)) == ["prepared"]


def test_a_sorted_table_is_taken_for_independent_samples():
    X = icacore.simulate(5000, ["laplace", "uniform", "exponential"]).data
    shuffled, ordered = (icacore.separate(each, "jade") for each in (X, X[np.argsort(X[:, 0])]))
    assert warnings_of(ordered) == {}
    np.testing.assert_allclose(interference(ordered), interference(shuffled), atol=1e-3)
