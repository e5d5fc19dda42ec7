"""Errors and reproducibility where successive samples are not independent."""

import tracemalloc

import numpy as np
import pytest

import icacore
from benchmarks.problems import mix
from benchmarks.support.problems.series import bursts, coloured
from benchmarks.trust import eeg_row, judge
from icacore.diagnostics.stretches import take_stretches
from icacore.theory.variances import Marginals
from tests.support.signals import autoregressive

THREE = ["laplace", "uniform", "exponential"]
WITH_MEMORY = [
    autoregressive(0.5, "exponential"),
    autoregressive(0.7, "laplace"),
    autoregressive(0.3, "uniform"),
]
SOLVERS = [
    {"method": "fastica"},
    {"method": "fastica", "variant": "symmetric"},
    {"method": "fastica", "variant": "reloaded"},
    {"method": "jade"},
    {"method": "fobi"},
    {"method": "infomax"},
    {"method": "sobi"},
    {"method": "amuse"},
]


@pytest.mark.parametrize("fields", SOLVERS, ids=lambda fields: "-".join(fields.values()))
def test_the_equations_predict_what_leaving_out_a_stretch_does(fields):
    """This holds only if they are the equations that the method really solves."""
    data = mix("", WITH_MEMORY, 64_000, np.random.default_rng(1)).X
    result = icacore.separate(data, **fields)
    evidence = result.diagnostics._evidence
    own = evidence.prepared.project(evidence.solution.unmixing, slice(None))
    leaks = take_stretches(evidence, evidence.solution.equations(Marginals(own)), None).leaks
    signs = np.sign(evidence.canonical.arrangement.factors)
    predicted = (leaks.mean(axis=0) - leaks[8:].mean(axis=0)) * np.outer(signs, signs)

    moved = icacore.separate(data[8000:], **fields).unmixing @ result.mixing
    moved = moved[np.abs(moved).argmax(axis=0)]
    moved *= np.sign(moved.diagonal())[:, None]
    assert np.linalg.norm(moved - np.eye(3) - predicted) < 0.35 * np.linalg.norm(predicted)


@pytest.mark.parametrize(
    ("method", "sources"),
    [
        ("fastica", WITH_MEMORY),
        ("sobi", [coloured] * 3),
        ("jade", [bursts] * 3),
        pytest.param("auto", WITH_MEMORY, marks=pytest.mark.slow),
        pytest.param("auto", [coloured] * 3, marks=pytest.mark.slow),
        pytest.param("effica", WITH_MEMORY, marks=pytest.mark.slow),
    ],
)
def test_intervals_cover_and_interference_is_predicted(method, sources):
    fits = [judge(mix("", sources, 3000, np.random.default_rng(i)), method) for i in range(30)]
    assert np.mean([fit.covered for fit in fits]) > 0.9
    assert -1 < np.median([fit.claimed_db - fit.true_db for fit in fits]) < 4


def test_reproducibility_ranks_components_as_true_refits_do():
    sources = [autoregressive(a) for a in (0.9, 0.6, 0.3, 0.29, 0.28, -0.3, -0.31, -0.7)]
    _, rank_correlation, *_ = eeg_row(mix("", sources, 4000, np.random.default_rng(0)).X, "sobi")
    assert float(rank_correlation) > 0.7


@pytest.mark.parametrize("method", ["auto", "fastica", "jade"])
def test_reproducibility_tells_sources_from_noise(method):
    mixture = icacore.simulate(5000, [*THREE, "gaussian", "gaussian", "gaussian"])
    result = icacore.separate(mixture.data, method, max_iter=50)
    is_noise = np.square(result.unmixing @ mixture.mixing)[:, 3:].sum(axis=1) > 0.5
    figures = np.array([each.reproducibility for each in result.diagnostics.components])
    assert figures[is_noise].max() <= 0.7 < 0.98 < figures[~is_noise].min()


def test_a_long_series_is_judged_in_little_memory_and_alike_on_any_threads():
    data = mix("", WITH_MEMORY * 4, 1_500_000, np.random.default_rng(0)).X
    spec = icacore.Spec.parse({"method": "amuse"})
    one, two = (icacore.Separation(data, spec, threads=threads).run() for threads in (1, 2))
    tracemalloc.start()
    try:
        components, (_, peak) = one.diagnostics.components, tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 0.75 * data.nbytes
    assert components == two.diagnostics.components


def test_a_hum_that_biases_the_fit_widens_its_errors():
    def fit_with(hum):
        def source(coefficient):
            noise = autoregressive(coefficient)
            return lambda rng, n: noise(rng, n) + hum * np.sin(2.9 * np.arange(n))

        return judge(mix("", [source(0.8), source(0.6)], 20_000, np.random.default_rng(0)), "auto")

    clean, biased = fit_with(0), fit_with(0.4)
    assert biased.true_db.max() > clean.true_db.max() + 6
    assert biased.claimed_db.max() > clean.claimed_db.max() + 6
    assert biased.covered.min() == 1


def test_waves_of_nearly_the_same_period_are_not_praised():
    time = np.arange(1000)
    waves = np.column_stack([np.sin(time / 16), np.sign(np.sin(time / 16.2 + 1))])
    diagnostics = icacore.separate(waves @ [[1, 0.5], [0.3, 1]]).diagnostics
    assert {"autocorrelation", "source_group"} & {each.code for each in diagnostics.warnings}
    assert min(each.isr_db for each in diagnostics.components) > -17
