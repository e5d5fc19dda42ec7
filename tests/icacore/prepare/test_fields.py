"""`highpass`, `segments` and `repair`: what they promise, whatever the detectors find."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icacore
from benchmarks import spoilt
from benchmarks.spoilt import WHITE, mixed, ringing
from icacore.prepare.whitening import prepare
from icacore.separation import PREPARATION

CLEAN, MIXING = mixed(np.random.default_rng(1), WHITE, 6000)
SPOILT = spoilt.everything(np.random.default_rng(2), CLEAN.copy())
ON = {"highpass": "auto", "repair": True}


def seen(data, **fields):
    """The data as a fit with these fields sees it."""
    samples = prepare(data, icacore.Spec.parse({"method": "fobi"} | fields)).samples
    return np.vstack(list(samples.as_seen()))


def test_they_are_on_for_auto_alone():
    for method in icacore.METHODS:
        spec = icacore.Spec.parse({"method": method})
        assert (spec.highpass, spec.repair) == (("auto", True) if method == "auto" else (0, False))


def test_clean_data_is_fitted_exactly_as_with_them_off():
    on, off = icacore.separate(CLEAN), icacore.separate(CLEAN, highpass=0, repair=False)
    assert_array_equal(on.unmixing, off.unmixing)
    assert_array_equal(on.filtered_sources, on.sources)
    assert on.diagnostics.warnings == off.diagnostics.warnings


def test_with_them_off_nothing_is_done():
    assert_array_equal(seen(SPOILT, segments=[3000]), SPOILT)


@pytest.mark.parametrize("method", ["fastica", "infomax", "jade"])
def test_any_method_can_ask_for_them(method):
    assert icacore.amari_error(icacore.separate(SPOILT, method, **ON).unmixing, MIXING) < 0.1


def test_the_estimator_takes_them():
    ica = icacore.ICA(method="jade", sample_rate=250, highpass=2, segments=[9], repair=True)
    assert icacore.amari_error(ica.fit(SPOILT).components_, MIXING) < 0.1
    assert ica.diagnostics_["preparation"]["highpass"] == 2


@pytest.mark.parametrize(
    ("fields", "phrase"),
    [
        ({"highpass": 1}, "sample rate is not known"),
        ({"highpass": 50, "sample_rate": 100}, "below half the sample rate"),
        ({"highpass": -1}, "cut-off in hertz"),
        ({"highpass": True}, "cut-off in hertz"),
        ({"highpass": "yes"}, "cut-off in hertz"),
        ({"segments": [6000]}, "from 0 to 5999"),
        ({"segments": [-1]}, "segments"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(fields, phrase):
    with pytest.raises(icacore.InputError, match=phrase):
        icacore.separate(CLEAN, **fields)


@pytest.mark.parametrize(("hertz", "gain"), [(0.25, 0), (1, 0), (4, 1), (20, 1)])
def test_the_filter_stops_what_is_below_its_cut_off_and_passes_what_is_above(hertz, gain):
    tone = np.sin(2 * np.pi * hertz * np.arange(len(CLEAN)) / 250)
    fields = {"sample_rate": 250, "highpass": 2}
    left = (seen(CLEAN + tone[:, None], **fields) - seen(CLEAN, **fields))[250:-250, 0]
    assert_allclose(left - left.mean(), gain * tone[250:-250], atol=0.02)


@pytest.mark.parametrize("hertz", [1e-320, 1e-3, 49.99])
def test_any_cut_off_below_nyquist_gives_a_finite_fit(hertz):
    result = icacore.separate(CLEAN, "fobi", sample_rate=100, highpass=hertz)
    assert np.isfinite(result.unmixing).all()
    assert result.diagnostics.preparation.highpass == hertz


@pytest.mark.parametrize("fields", [{"segments": [2500]}, {"exclude_samples": [(2499, 2500)]}])
def test_the_filter_does_not_reach_across_a_break(fields):
    changed = CLEAN.copy()
    changed[2500:] = 100 + 9 * changed[2500:]
    one, other = (seen(data, sample_rate=250, highpass=1, **fields) for data in (CLEAN, changed))
    assert_allclose(np.diff(one[:2499], axis=0), np.diff(other[:2499], axis=0), atol=1e-9)


def test_scattered_missing_samples_do_not_shred_the_filter():
    rng = np.random.default_rng(3)
    data = spoilt.drift(5)(rng, CLEAN.copy())
    data[rng.random(len(data)) < 0.2, 0] = np.nan
    assert icacore.amari_error(icacore.separate(data, missing="skip").unmixing, MIXING) < 0.05


@pytest.mark.parametrize("method", ["sobi", "amuse"])
def test_no_lag_reaches_across_a_segment(method):
    runs = np.split(mixed(np.random.default_rng(1), [ringing] * 3, 1200)[0], 40)
    fits = [
        icacore.separate(np.vstack(order), method, segments=range(0, 1200, 30))
        for order in (runs, runs[::-1])
    ]
    assert_allclose(fits[0].unmixing, fits[1].unmixing, atol=1e-7)


def test_breaks_come_from_every_cause():
    data = CLEAN.copy()
    data[100], data[2000:2100, 1] = np.nan, -9000
    fields = {"missing": "skip", "exclude_samples": [(0, 10), (500, 600)], "segments": [550, 1000]}
    samples = prepare(data, icacore.Spec.parse(fields)).samples
    assert samples.rows[samples.breaks].tolist() == [101, 600, 1000, 2100]


def test_the_model_applies_to_the_data_as_sent_and_filtered_sources_are_what_the_fit_saw():
    result = icacore.separate(SPOILT, "jade", **ON)
    assert_allclose(result.sources, (SPOILT - result.mean) @ result.unmixing.T, atol=1e-8)
    used = ~np.isnan(result.filtered_sources[:, 0])
    assert used.sum() == result.diagnostics.preparation.samples_used < len(SPOILT)
    assert_allclose(result.mean, SPOILT[used].mean(axis=0), atol=1e-9)
    sources = result.filtered_sources[used]
    assert_allclose(sources.T @ sources / len(sources), np.eye(4), atol=1e-9)


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_units_do_not_matter(scale):
    one, other = (icacore.separate(SPOILT * factor, "jade", **ON) for factor in (1, scale))
    assert one.diagnostics.preparation == other.diagnostics.preparation
    assert_allclose(one.filtered_sources, other.filtered_sources, atol=1e-6)


def test_the_answer_is_the_same_on_any_number_of_threads():
    rng = np.random.default_rng(4)
    data = spoilt.everything(rng, mixed(rng, WHITE * 4, 150_000)[0])
    spec = icacore.Spec.parse({"method": "fobi"} | ON)
    one, three = (icacore.Separation(data, spec, threads=count).run() for count in (1, 3))
    assert_array_equal(one.unmixing, three.unmixing)


def test_no_filtered_copy_is_made():
    rng = np.random.default_rng(4)
    data = spoilt.drift(5)(rng, mixed(rng, WHITE * 2, 600_000)[0]).astype(np.float32)
    prepare(data[:50_000], spec := icacore.Spec.parse({}))  # The compiler allocates too.
    tracemalloc.start()
    prepared = prepare(data, spec)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert prepared.samples.baseline is not None
    assert peak < 1.25 * data.nbytes


def test_a_fit_in_stages_prepares_once_and_gives_the_same_result(monkeypatch):
    spec = icacore.Spec.parse({"method": "jade", "bootstrap": 2} | ON)
    whole = icacore.Separation(SPOILT, spec).run().to_dict()

    def anew():
        return icacore.Separation(SPOILT, spec, prepare_once=True)

    stage = anew().resume([])
    assert stage.name == PREPARATION
    finished = [[stage.pieces[0]()]]
    monkeypatch.setattr("icacore.separation.prepare", lambda *_: pytest.fail("prepared again"))
    finished.append([piece() for piece in anew().resume(finished).pieces])
    staged = anew().resume(finished).to_dict()
    del staged["diagnostics"]["seconds"], whole["diagnostics"]["seconds"]
    assert staged == whole


CLOCK = np.arange(len(CLEAN)) / 256
ALL_BASELINE = {
    "a level for each segment": np.repeat([1.0, 3.0, 2.0], 2000),
    "a clock": CLOCK,
    "a clock in float32": (CLOCK / 3).astype(np.float32),
}
FILTERED = {"sample_rate": 256, "highpass": 1, "segments": [2000, 4000]}


@pytest.mark.parametrize("channel", ALL_BASELINE)
def test_a_channel_of_which_the_filter_leaves_only_rounding_is_flat(channel):
    result = icacore.separate(np.column_stack([CLEAN, ALL_BASELINE[channel]]), "fobi", **FILTERED)
    assert_allclose(result.sources, icacore.separate(CLEAN, "fobi", **FILTERED).sources, atol=1e-6)


def test_a_faint_signal_on_a_huge_baseline_is_not():
    spec = icacore.Spec.parse({"method": "fobi"} | FILTERED)
    assert prepare(CLEAN + 1e6 * CLOCK[:, None], spec).rank == 4
