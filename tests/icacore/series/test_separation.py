"""`auto` on time series, through the public function."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sawtooth, sosfilt

import icacore
from benchmarks.problems import BACH_JORDAN, amari, mix
from benchmarks.support.problems.series import bursts, coloured, filtered, white

UNPREPARED = {"highpass": 0, "repair": False}


def fit(data, **fields):
    return icacore.separate(data, **UNPREPARED, **fields)


def mixture(samplers, n, seed=0):
    return mix("", samplers, n, np.random.default_rng([12, seed]))


def gains_by_source(result, problem):
    found = np.abs(result.unmixing @ problem.A).argmax(axis=0)
    return [result.diagnostics.details["gains_db"][j] for j in found]


def rhythm(cycles_per_sample):
    poles = [1, -2 * 0.95 * np.cos(2 * np.pi * cycles_per_sample), 0.95**2]
    return lambda rng, n: lfilter([1], poles, rng.standard_normal(n))


@pytest.mark.parametrize(("source", "most"), [(coloured, 0.09), (filtered, 0.025), (bursts, 0.035)])
def test_each_kind_of_structure_in_time_is_used(source, most):
    problems = [mixture([source] * 4, 2000, seed) for seed in range(4)]
    results = [fit(problem.X) for problem in problems]

    assert np.mean([amari(r.unmixing, p.A) for r, p in zip(results, problems, strict=True)]) < most
    assert all(r.diagnostics.converged and r.diagnostics.details["model_holds"] for r in results)


def test_details_say_what_each_source_gained_from():
    problem = mixture([rhythm(0.1), bursts, BACH_JORDAN["e"]], 5000)

    of_rhythm, of_bursts, of_draws = gains_by_source(fit(problem.X), problem)

    assert of_rhythm["spectrum"] > 10 > 1 > max(of_rhythm["density"], of_rhythm["loudness"])
    assert of_bursts["loudness"] > 1 > of_bursts["spectrum"]
    assert of_draws["density"] > 5
    assert of_draws["spectrum"] == of_draws["loudness"] == 0


@pytest.mark.parametrize("density", "abcegjm")
def test_independent_draws_are_fitted_as_if_the_order_were_ignored(density):
    data = mixture([BACH_JORDAN[density]] * 3, 1500).X

    result = fit(data)

    assert result.diagnostics.details["time_series"] is False
    assert np.array_equal(result.unmixing, fit(data, memory=False).unmixing)


@pytest.mark.parametrize(
    "key",
    [
        lambda data, rng: data[:, 0],
        lambda data, rng: -data[:, 2],
        lambda data, rng: data[:, 1] > 0,
        lambda data, rng: data[:, 1] + rng.standard_normal(len(data)),
    ],
    ids=["ascending", "descending", "by a label", "by a column that was left out"],
)
@pytest.mark.parametrize("n", [400, 30_000])
def test_a_sorted_table_is_no_time_series(key, n):
    data = mixture([white] * 3, n).X
    table = data[np.argsort(key(data, np.random.default_rng(0)), kind="stable")]

    assert np.array_equal(fit(table).unmixing, fit(table, memory=False).unmixing)


def test_memory_can_be_turned_off():
    data = mixture([filtered] * 3, 2000).X
    shuffled = np.random.default_rng(0).permutation(data)

    result = fit(data, memory=False)

    assert result.diagnostics.details["time_series"] is False
    np.testing.assert_allclose(result.unmixing, fit(shuffled, memory=False).unmixing, atol=1e-4)


def test_nothing_reaches_across_a_break():
    """If something did, the order of the epochs would matter."""
    epochs = mixture([coloured] * 3, 3000).X.reshape(20, 150, 3)
    starts = range(150, 3000, 150)
    reordered = np.random.default_rng(0).permutation(epochs)

    first, second = (fit(each.reshape(-1, 3), segments=starts) for each in (epochs, reordered))

    assert first.diagnostics.details["time_series"]
    np.testing.assert_allclose(first.unmixing, second.unmixing, atol=1e-4)


def test_scattered_gaps_leave_enough_to_tell_gaussian_rhythms_apart():
    problem = mixture([rhythm(0.05), rhythm(0.15), rhythm(0.3)], 4000)
    data = problem.X.copy()
    data[np.random.default_rng(0).random(4000) < 0.02] = np.nan

    assert amari(fit(data, missing="skip").unmixing, problem.A) < 0.02


def test_remixing_the_channels_does_not_change_the_sources():
    data = mixture([filtered, coloured, bursts], 3000).X
    remix = np.random.default_rng(1).standard_normal((3, 3))

    assert amari(fit(data @ remix.T).unmixing @ remix, fit(data).mixing) < 1e-3


@pytest.mark.parametrize("wave", [sawtooth, lambda phase: np.sign(np.sin(phase))])
def test_two_waves_of_nearly_the_same_period_are_told_apart(wave):
    def periodic(period):
        return lambda rng, n: wave(2 * np.pi * (np.arange(n) / period + rng.random()))

    errors = []
    for seed in range(5):
        problem = mixture([periodic(163), periodic(170), periodic(47)], 1000, seed)
        noise = 1e-3 * np.random.default_rng(seed).standard_normal(problem.X.shape)
        errors.append(amari(fit(problem.X + noise).unmixing, problem.A))

    assert np.mean(errors) < 0.05  # The sum and the difference of the two would give 0.65.


def test_the_noise_of_the_sensors_is_not_separated_in_place_of_slow_sources():
    def slow(rng, n):
        return sosfilt(butter(6, 0.04, output="sos"), rng.laplace(size=n) ** 3)

    errors = []
    for seed in range(4):
        problem = mixture([slow] * 4, 4000, seed)
        noise = 0.05 * np.random.default_rng(seed).standard_normal(problem.X.shape)
        errors.append(amari(fit(problem.X + noise).unmixing, problem.A))

    assert np.mean(errors) < 0.15  # A fit that heeded the noise would give 0.43.


def test_the_strong_sources_are_found_when_weak_ones_outnumber_the_channels():
    """The weak ones have the high frequencies to themselves, so flattening would find those."""
    rng = np.random.default_rng(3)

    def slow(rng, n):
        return lfilter([1], [1, -1.6, 0.64], bursts(rng, n) * rng.laplace(size=n))

    strong = mix("", [slow] * 4, 12_000, rng)
    weak = np.diff([bursts(rng, 12_001) for _ in range(7)]).T @ rng.standard_normal((7, 4))

    result = fit(strong.X + 0.3 * weak / weak.std())

    assert result.diagnostics.details["model_holds"] is False
    assert amari(result.unmixing, strong.A) < 0.05  # Flattening would give 0.37.


def test_a_source_that_the_excerpts_of_a_long_recording_miss_is_still_found():
    def rare(rng, n):
        return np.pad(rng.standard_normal(500), (1000, n - 1500)) + 1e-3 * rng.standard_normal(n)

    problem = mixture([rare, filtered, coloured], 150_000)

    result = fit(problem.X)

    assert result.diagnostics.converged
    assert amari(result.unmixing, problem.A) < 0.005


def test_the_answer_is_the_same_on_any_number_of_threads():
    data, spec = mixture([filtered] * 6, 50_000).X, icacore.Spec.parse({})

    one, three = (icacore.Separation(data, spec, threads=count).run() for count in (1, 3))

    assert one.diagnostics.details["time_series"]
    assert np.array_equal(one.unmixing, three.unmixing)


def test_a_stretch_in_which_every_other_sample_is_missing_does_not_stop_the_diagnostics():
    data = mixture([coloured] * 2, 2000).X
    data[1400::2] = np.nan
    diagnostics = fit(data, missing="skip").diagnostics

    assert diagnostics.details["time_series"]
    assert min(each.reproducibility for each in diagnostics.components) > 0.9
