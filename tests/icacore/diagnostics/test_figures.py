import json

import numpy as np
import pytest
from scipy import stats

import icacore
from benchmarks.coverage import ESTIMATORS, SOURCES, calibrate
from icacore.theory import variances

THREE = ["laplace", "uniform", "exponential"]


def test_moments_are_those_of_the_sources():
    result = icacore.separate(icacore.simulate(30_000, THREE).data, "fastica")
    components = result.diagnostics.components
    assert [each.kurtosis for each in components] == pytest.approx(stats.kurtosis(result.sources))
    assert [each.skewness for each in components] == pytest.approx(stats.skew(result.sources))
    assert sum(each.explained_variance for each in components) == pytest.approx(1)


@pytest.mark.parametrize("n", [5000, 400_000], ids=["whole", "subsampled"])
def test_errors_follow_the_formula_on_all_the_samples_in_the_final_order(n):
    def spikes(rng, n):
        return rng.standard_normal(n) * np.where(rng.random(n) < 1e-3, 10, 1)

    result = icacore.separate(icacore.simulate(n, [*THREE, spikes]).data, "jade")
    v = variances.jade(variances.Marginals(result.sources.T)) / n
    tolerance = 1e-9 if n == 5000 else 0.02
    expected = np.sqrt(v @ result.unmixing**2)
    np.testing.assert_allclose(result.diagnostics.standard_errors, expected, rtol=tolerance)
    isr = [10 ** (each.isr_db / 10) for each in result.diagnostics.components]
    np.testing.assert_allclose(isr, v.sum(axis=1) - v.diagonal(), rtol=2 * tolerance)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ("squared_symmetric", "jade") else pytest.mark.slow)
        for name in ESTIMATORS
    ],
)
def test_intervals_cover_and_interference_is_predicted(name):
    """A short run of `benchmarks.coverage`; the bounds are three of its standard errors wide."""
    calibration = calibrate(SOURCES["smooth"], 5000, 120, **ESTIMATORS[name])
    assert 0.9 < calibration.coverage < 0.99
    assert np.abs(calibration.isr_error_db).max() < 2


@pytest.mark.parametrize("scale", [1e300, 1e-300, np.array([1e-13, 1e-5, 1e200, 1])], ids=str)
def test_errors_take_the_units_of_the_data(scale):
    data = icacore.simulate().data
    plain, scaled = (
        icacore.separate(each, "jade", bootstrap=3).diagnostics for each in (data, data * scale)
    )
    np.testing.assert_allclose(scaled.standard_errors * scale, plain.standard_errors, rtol=1e-5)
    np.testing.assert_allclose(
        scaled.bootstrap_standard_errors * scale, plain.bootstrap_standard_errors, rtol=1e-4
    )
    np.testing.assert_allclose(scaled.dependence, plain.dependence, atol=1e-4)
    assert [each.code for each in scaled.warnings] == [each.code for each in plain.warnings]


def test_a_method_without_equations_gives_null_but_for_reproducibility():
    stored = icacore.separate(icacore.simulate(500, THREE).data, "pcfica").diagnostics.to_dict()
    assert stored["standard_errors"] is None
    assert stored["bootstrap_standard_errors"] is None
    assert {(each["isr_db"], each["stability"]) for each in stored["components"]} == {(None, None)}
    assert all(0.9 < each["reproducibility"] < 1 for each in stored["components"])


def test_a_flat_channel_has_no_error():
    data = np.column_stack([icacore.simulate().data, np.full(5000, 7.0)])
    errors = icacore.separate(data, "jade").diagnostics.standard_errors
    assert errors.shape == (4, 5)
    assert (errors[:, :4] > 0).all()
    assert (errors[:, 4] == 0).all()


DEGENERATE = {
    "five samples": np.random.default_rng(0).standard_normal((5, 2)),
    "one channel": icacore.simulate(300).data[:, :1],
    "two values": np.tile([[1.0, 1], [1, -1], [-1, 1], [-1, -1]], (50, 1)),
    "lone spikes": np.eye(200, 3),
}


@pytest.mark.parametrize("method", ["auto", "fastica", "fobi", "jade", "amuse"])
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_data_gives_plain_json(case, method):
    result = icacore.separate(DEGENERATE[case], method, bootstrap=3)
    stored = result.diagnostics.to_dict()
    assert json.loads(json.dumps(stored, allow_nan=False)) == stored
    assert len(stored["components"]) == len(stored["dependence"]) == len(result.unmixing)


def test_dependence_sees_a_shared_loudness_and_nothing_else():
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((10_000, 2)) * rng.exponential(size=(10_000, 1))
    sources = np.column_stack([shared, rng.uniform(size=10_000)])
    result = icacore.separate(sources @ rng.standard_normal((3, 3)), "jade")
    dependence = result.diagnostics.dependence
    alone = int(np.argmin([each.kurtosis for each in result.diagnostics.components]))
    pair = tuple(j for j in range(3) if j != alone)
    assert np.array_equal(dependence, dependence.T)
    assert dependence[pair] > 0.2
    assert dependence[alone].max() < 0.04
    assert [(each.code, each.components) for each in result.diagnostics.warnings] == [
        ("source_group", pair)
    ]


def test_the_figures_do_not_depend_on_threads():
    data, spec = icacore.simulate(100_000).data, icacore.Spec.parse({"method": "jade"})
    one, two = (
        icacore.Separation(data, spec, threads=threads).run().diagnostics.to_dict() | {"seconds": 0}
        for threads in (1, 2)
    )
    assert one == two
