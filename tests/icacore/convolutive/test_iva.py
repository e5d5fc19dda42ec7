"""The method `iva`: what it separates, what it survives, and what it says of a failure."""

import json
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icacore
from benchmarks.support.measuring import peak_memory
from benchmarks.support.problems.voices import echoing, improvement
from icacore.convolutive.excerpt import louder_stretches
from unmix.report import findings

RATE = 8000
DATA, IMAGES = echoing(2, 2)
SILENCE = np.zeros(len(DATA))


def separate(data, **fields):
    return icacore.separate(data, "iva", **{"sample_rate": RATE} | fields)


@cache
def plain():
    return separate(DATA)


def codes(result):
    return [warning.code for warning in result.diagnostics.warnings]


def tone(result):
    diagnostics = json.loads(json.dumps(result.to_dict(), allow_nan=False))["diagnostics"]
    grades = [findings.grade(diagnostics, j) for j in range(result.model.n_components)]
    return findings.verdict(diagnostics, grades).tone


def gain(sources):
    return improvement(sources, DATA[:, 0], IMAGES)


def test_two_voices_come_apart_as_the_first_microphone_hears_them():
    result = plain()
    shares = [component.explained_variance for component in result.diagnostics.components]

    assert gain(result.sources) > 15
    assert np.std(result.sources.sum(axis=1) - DATA[:, 0]) < 0.01 * DATA[:, 0].std()
    assert (codes(result), tone(result), result.diagnostics.converged) == ([], "good", True)
    assert shares == sorted(shares, reverse=True)
    assert sum(shares) == pytest.approx(1)


def test_what_needs_a_matrix_is_null_and_a_result_holds_no_filters():
    stored = plain().to_dict()

    assert plain().unmixing is plain().mixing is stored["unmixing"] is stored["mixing"] is None
    assert stored["diagnostics"]["standard_errors"] is None
    assert len(json.dumps(stored)) < 3000


@pytest.mark.parametrize(("seed", "code"), [(2, "delayed_mixing"), (0, "source_group")])
def test_auto_keeps_its_matrix_and_names_iva(seed, code):
    result = icacore.separate(echoing(2, 2, seed=seed)[0], sample_rate=RATE)
    [warning] = [each for each in result.diagnostics.warnings if each.code == code]

    assert result.unmixing.shape == (2, 2)
    assert "`iva`" in warning.message


@pytest.mark.parametrize(
    ("k", "p"),
    [(2, 4), *(pytest.param(*each, marks=pytest.mark.slow) for each in [(3, 3), (3, 6), (2, 16)])],
)
def test_the_sources_are_counted(k, p):
    data, images = echoing(k, p, seconds=5)
    result = separate(data)

    assert result.sources.shape == images.shape
    assert improvement(result.sources, data[:, 0], images) > 10


def test_pieces_that_run_apart_give_the_same_filters():
    spec = icacore.Spec.parse({"method": "iva", "sample_rate": RATE})
    finished, names = [], []
    while True:
        fit = icacore.Separation(DATA, spec, prepare_once=True)
        if isinstance(step := fit.resume(finished), icacore.Result):
            break
        names.append((step.name, len(step.pieces)))
        finished.append([fit.run_piece(step, index) for index in range(len(step.pieces))])

    assert names == [("preparation", 1), ("start", 2), ("refinement", 3)]
    assert_array_equal(step.model.unmixing_filters, plain().model.unmixing_filters)
    assert step.diagnostics.preparation == plain().diagnostics.preparation


HISS = np.random.default_rng(0).normal(0, 1e-4, len(DATA))
HARMLESS = {
    "huge": (DATA * 1e300, 1e300, []),
    "tiny, and in other units": (DATA * [1e-300, 1e10], 1e-300, []),
    "a dead first microphone": (np.c_[SILENCE + 0.1, DATA], 1, ["flat_channels"]),
    "a first microphone that only hisses": (np.c_[HISS, DATA], 1, ["flat_channels"]),
    "a repeated microphone": (np.c_[DATA, -0.5 * DATA[:, 0]], 1, ["rank_deficient"]),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_scale_and_useless_microphones_change_nothing(case):
    data, scale, expected = HARMLESS[case]
    result = separate(data)

    assert_allclose(result.sources / scale, plain().sources, atol=1e-3)
    assert codes(result) == expected


def test_integers_with_long_digital_silence():
    pause = np.zeros((3 * RATE, 2))
    result = separate(np.vstack([pause, 30_000 * DATA, pause]).astype(np.int16))

    assert gain(result.sources[len(pause) : -len(pause)]) > 15
    assert result.diagnostics.preparation.samples_used == len(DATA)


def test_one_wild_sample_does_not_decide_the_fit():
    data = DATA.copy()
    data[9000, 0] = 1e6
    result = separate(data)

    assert gain(result.model.transform(DATA)) > 15
    assert codes(result) == []


NOTHING = {
    "silence": (np.zeros((1000, 2)), 0),
    "identical channels": (DATA[:, [0, 0]], 1),
    "one live microphone": (np.c_[SILENCE, DATA[:, 0]], 1),
    "three samples": (DATA[:3], 1),
    "one source": (echoing(1, 2, seconds=2)[0], 1),
}


@pytest.mark.parametrize("case", NOTHING)
def test_where_there_is_no_source_a_component_is_zero(case):
    data, found = NOTHING[case]
    result = separate(data, n_components=2)

    assert result.sources.any(axis=0).tolist() == [found > 0, False]
    assert {"nothing_separated", "silent_components"} <= set(codes(result))
    assert tone(result) == "bad"
    assert_allclose(result.model.reconstruct(data, exclude=[1]), data)


def test_a_lone_click_gives_finite_sources():
    click = np.zeros((2000, 2))
    click[0, 0] = click[3, 1] = 1
    result = separate(click)

    assert np.isfinite(result.sources).all()
    assert tone(result) == "bad"


def test_steady_noises_are_not_called_separated():
    noise = np.random.default_rng(0).standard_normal((3 * RATE, 2))
    result = separate(noise + 0.7 * np.roll(noise[:, ::-1], 3, axis=0))

    assert "not_identifiable" in codes(result)
    assert tone(result) == "bad"
    assert all(each.reproducibility < 0.7 for each in result.diagnostics.components)


def test_sources_that_move_are_not_called_reproducible():
    moved = np.vstack([DATA[: 2 * RATE], DATA[2 * RATE :, ::-1]])

    assert tone(separate(moved)) != "good"


def test_excluded_and_missing_samples_are_kept_from_the_fit():
    data = np.vstack([DATA, np.full((5000, 2), 1e9)])
    data[7000:7010, 1] = np.nan
    excluded = [(len(DATA), len(data))]
    result = separate(data, missing="skip", exclude_samples=excluded, segments=[20_000])
    sources = result.model.transform(data[: len(DATA)], missing="skip")

    assert np.flatnonzero(np.isnan(sources).any(axis=1)).tolist() == list(range(7000, 7010))
    assert gain(np.nan_to_num(sources)) > 15
    assert result.diagnostics.preparation.excluded_samples == {"requested": 5000, "missing": 10}


def test_the_excerpt_is_spread_over_what_is_not_a_pause():
    sound = np.random.default_rng(0).normal(0, 1e-3, (100_000, 2))
    sound[20_000:30_000] *= 1000
    sound[80_000:90_000] *= 300
    starts = [each.start for each in louder_stretches(sound.__getitem__, len(sound), 6000)]

    assert np.histogram(starts, [20_000, 30_000, 80_000, 90_000])[0].tolist() == [6, 0, 6]


@pytest.mark.slow
def test_a_long_recording_needs_no_more_memory_than_was_estimated():
    data = np.tile((30_000 * DATA).astype(np.int16), (300, 1))
    results = []
    peak = peak_memory(lambda: results.append(separate(data)) or results[0].to_dict())

    assert results[0].diagnostics.preparation.samples_used == 30 * RATE
    assert peak < icacore.estimate_cost(results[0].spec, *data.shape).bytes < 8 * data.size
    assert gain(results[0].model.transform(data[: len(DATA)])) > 15


def test_an_unknown_rate_is_assumed_and_said():
    assert codes(icacore.separate(DATA[:100], "iva"))[0] == "assumed_sample_rate"


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"bootstrap": 5}, "invalid_parameter"),
        ({"explained_variance": 0.9}, "invalid_parameter"),
        ({"n_components": 3}, "too_many_components"),
    ],
)
def test_what_cannot_apply_is_refused(fields, code):
    with pytest.raises(icacore.InputError, match=next(iter(fields))) as refusal:
        separate(DATA, **fields)
    assert refusal.value.code == code


def test_the_estimator_goes_there_and_back():
    ica = icacore.ICA(method="iva", sample_rate=RATE)
    again = ica.inverse_transform(ica.fit_transform(DATA))

    assert ica.components_ is None
    assert np.std(again - DATA) < 0.15 * DATA.std()
