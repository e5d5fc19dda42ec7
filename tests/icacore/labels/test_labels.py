"""The labels of simulated recordings, in which what each component holds is known."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sawtooth, sosfiltfilt

import icacore
from benchmarks.support.problems import scalp
from icacore.labels.courses import Courses
from icacore.labels.layout import Layout

RATE = 200


@cache
def eeg(montage="19", artefacts=scalp.ARTEFACTS, reference="average"):
    return scalp.simulate(montage, RATE, reference, seed=5, seconds=60, artefacts=artefacts)


def fit(data, **fields):
    return icacore.separate(data, "fastica", **{"sample_rate": RATE, "highpass": 1} | fields)


def removed(result):
    return list(icacore.choose_components(result.diagnostics.components, "artefacts"))


def labels(result, components=None):
    found = result.diagnostics.components
    return {found[j].label for j in (range(len(found)) if components is None else components)}


def share_left(part, result, rows=slice(None)):
    """Of its amplitude above 1 Hz, once the artefacts are removed."""
    part = sosfiltfilt(butter(2, 1, "highpass", fs=RATE, output="sos"), part, axis=0)[rows]
    chosen = removed(result)
    taken = part @ result.unmixing[chosen].T @ result.mixing[:, chosen].T
    return np.linalg.norm(part - taken) / np.linalg.norm(part)


def mixed(*sources):
    rng = np.random.default_rng(0)
    columns = np.column_stack([source / source.std() for source in sources])
    return (columns + 0.05 * rng.normal(size=columns.shape)) @ rng.normal(size=(len(sources),) * 2)


@pytest.mark.parametrize("is_named", [True, False])
def test_each_artefact_of_an_eeg_is_found_and_the_brain_stays(is_named):
    recording = eeg()
    result = fit(recording.data, channel_names=recording.names if is_named else None)

    assert labels(result) >= {"brain", *scalp.ARTEFACTS}
    assert labels(result, removed(result)) >= {"eye", "muscle", "line", "channel"}
    assert max(share_left(recording.parts[kind], result) for kind in ("eye", "line")) < 0.25
    assert share_left(recording.parts["brain"], result) > 0.85
    for each in json.loads(json.dumps(result.to_dict()))["diagnostics"]["components"]:
        assert (each["label"] is None) == (each["label_reason"] is None)
        assert each["label"] is None or 0.5 <= each["label_confidence"] < 1


@pytest.mark.parametrize(
    ("montage", "reference"), [("4", "Fpz"), ("8", "mastoids"), ("14", "Cz"), ("bipolar", "Cz")]
)
def test_blinks_go_and_a_clean_recording_stays_whole(montage, reference):
    blinking, clean = eeg(montage, ("eye",), reference), eeg(montage, (), reference)
    result = fit(blinking.data, **blinking.fields)

    assert labels(result, removed(result)) == {"eye"}
    sizes = np.linalg.norm(blinking.parts["eye"], axis=1)
    assert share_left(blinking.parts["eye"], result, sizes > 0.6 * sizes.max()) < 0.35
    assert any("blinks in" in (each.label_reason or "") for each in result.diagnostics.components)
    assert removed(fit(clean.data, **clean.fields)) == []


def test_four_channels_are_never_all_removed():
    recording = eeg("4", reference="Fpz")
    result = fit(recording.data, **recording.fields)

    assert 0 < len(removed(result)) < 4
    assert share_left(recording.parts["brain"], result) > 0.4


def test_an_meg_is_labelled_by_its_positions():
    recording = scalp.simulate_meg(RATE, seed=1, seconds=60)
    result = fit(recording.data, n_components=20, **recording.fields)

    assert {"eye", "line", "muscle"} <= labels(result, removed(result))
    assert "brain" in labels(result)


def bell(at, width):
    return np.exp(-0.5 * ((np.arange(-RATE, RATE) / RATE - at) / width) ** 2)


@pytest.mark.parametrize(
    ("wave", "every", "towards"),
    [
        pytest.param(80 * bell(0.4, 0.18) - 150 * bell(0, 0.11), 9.3, [0, 0.75, 0.65], id="sleep"),
        pytest.param(
            -150 * bell(0, 0.012) - 100 * bell(0.15, 0.05), 1 / 3, [0, 1, 0], id="seizure"
        ),
        pytest.param(
            -120 * bell(0, 0.025) - 40 * bell(0.18, 0.07), 1.05, [-1, 0, 0], id="periodic"
        ),
    ],
)
def test_waves_of_the_brain_that_resemble_artefacts_stay(wave, every, towards):
    recording = eeg(artefacts=(), reference="mastoids")
    points = Layout.of(icacore.Spec(channel_names=recording.names), 19).points
    events = np.arange(len(recording.data)) % round(every * RATE) == 0
    weights = np.exp(-np.square(points - towards).sum(axis=1) / 0.7)
    data = recording.data + np.outer(np.convolve(events, wave, "same"), weights)

    assert removed(fit(data, **recording.fields)) == []


@pytest.mark.parametrize("is_fitted", [True, False])
def test_an_eog_shows_the_eyes_where_nothing_else_would(is_fitted):
    recording = eeg("8", ())
    rng = np.random.default_rng(0)
    # Slow rolling, as at the start of sleep, has neither blinks nor steps.
    rolling = sosfiltfilt(butter(2, 2, fs=RATE, output="sos"), rng.laplace(size=60 * RATE) ** 3)
    rolling *= 100 / rolling.std()
    data = recording.data + np.outer(rolling, rng.normal(size=8))
    if is_fitted:
        eog = rolling + rng.normal(size=len(data))
        result = fit(np.column_stack([data, eog]), channel_types=["eeg"] * 8 + ["eog"])
    else:
        rolling[500:900] = np.nan
        result = fit(data, channel_types="eeg", references={"eog": 1e200 * rolling})

    assert "with the EOG" in result.diagnostics.components[removed(result)[0]].label_reason
    assert removed(fit(data, channel_types="eeg")) == []


def test_slow_waves_that_an_eog_picks_up_stay():
    recording = eeg(artefacts=())
    noise = np.random.default_rng(0).normal(size=60 * RATE)
    waves = 400 * sosfiltfilt(butter(2, [0.8, 2], "bandpass", fs=RATE, output="sos"), noise)
    points = Layout.of(icacore.Spec(channel_names=recording.names), 19).points
    data = recording.data + np.outer(waves, points @ [0, 0.4, 1])

    assert removed(fit(data, references={"eog": waves + noise}, **recording.fields)) == []


def test_an_ecg_shows_a_heart_whose_rhythm_is_irregular():
    recording = eeg(artefacts=())
    beats = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.5, 100))
    ecg = scalp.heartbeat(np.arange(60 * RATE) / RATE, beats)
    data = recording.data + np.outer(ecg, np.linspace(-80, 80, 19))
    result = fit(data, references={"ecg": ecg}, **recording.fields)

    assert labels(result, removed(result)) == {"heart"}


def test_a_heart_goes_from_an_eeg_unless_much_of_the_brain_would_go_too():
    recording = eeg(artefacts=("heart",))
    brain, heart = recording.parts["brain"], recording.parts["heart"]
    strong, weak = (fit(brain + size * heart, **recording.fields) for size in (3, 0.8))
    [held_back] = [each for each in weak.diagnostics.components if each.label == "heart"]

    assert labels(strong, removed(strong)) == {"heart"}
    assert not held_back.is_artefact


@pytest.mark.parametrize("types", [None, "ecg", "eeg"])
def test_two_hearts_are_two_groups_and_neither_is_an_artefact(types):
    rng, time = np.random.default_rng(0), np.arange(20 * RATE) / RATE
    sources = []
    for rate, scale in ((78, 1), (141, 0.6)):
        beats = np.cumsum(rng.normal(60 / rate, 0.005, 60))
        trace = scalp.heartbeat(time, beats, scale)
        sources += [trace, np.gradient(trace)]
    result = fit(mixed(*sources, rng.uniform(size=len(time))), channel_types=types)
    hearts = [each for each in result.diagnostics.components if each.label == "heart"]
    rates = sorted((int(each.label_reason.split()[1]), each.group) for each in hearts)
    notices = [each for each in result.diagnostics.warnings if each.code == "source_group"]

    assert [rate for rate, _ in rates] == pytest.approx([78, 78, 141, 141], abs=1)
    assert rates[0][1] == rates[1][1] != rates[2][1] == rates[3][1]
    assert [len(notice.components) for notice in notices] == [2, 2]
    assert removed(result) == []


@pytest.mark.parametrize(
    ("hertz", "rate", "is_mains"),
    [(50.03, 500, True), (59.95, 250, True), (52, 500, False), (100, 500, False), (40, 100, False)],
)
def test_a_tone_in_a_plain_mixture_goes_only_if_it_is_plainly_mains(hertz, rate, is_mains):
    time = np.arange(6000) / rate
    waves = (np.sin(2 * np.pi * hertz * time), sawtooth(17 * time), np.sign(np.sin(8 * time)))
    result = fit(mixed(*waves), sample_rate=rate, highpass=0)

    assert len(removed(result)) == is_mains
    assert labels(result) == ({"line", None} if is_mains else {None})


def test_mains_above_half_the_sample_rate_is_found_at_its_alias():
    recording = scalp.simulate("8", 100, "Cz", seed=0, seconds=60, artefacts=())
    hum = np.outer(np.sin(2 * np.pi * 60 * np.arange(6000) / 100), np.linspace(10, 40, 8))
    result = fit(recording.data + hum, **recording.fields)
    [j] = removed(result)

    assert "60 Hz mains, which this sample rate folds to 40 Hz" in (
        result.diagnostics.components[j].label_reason
    )


def test_drift_is_labelled_when_the_fit_saw_it():
    recording = eeg("8", ())
    sweat = np.outer(np.sin(np.arange(60 * RATE) / RATE / 3), np.linspace(-900, 2000, 8))

    assert (
        fit(recording.data + sweat, highpass=0, **recording.fields).diagnostics.components[0].label
        == "drift"
    )


def test_an_eeg_filtered_to_its_fast_waves_is_not_taken_for_muscle():
    recording = eeg("8", ())
    fast = sosfiltfilt(butter(4, 25, "highpass", fs=RATE, output="sos"), recording.data, axis=0)

    assert "muscle" not in labels(fit(fast, **recording.fields))


@pytest.mark.parametrize("rate", [None, 1e-300, 5, 1e300])
def test_nothing_is_said_without_a_usable_rate(rate):
    recording = eeg("8")

    assert labels(fit(recording.data, sample_rate=rate, highpass=0)) == {None}


@pytest.mark.parametrize(
    ("change", "fields"),
    [
        (lambda data: data * 1e-300, {}),
        (lambda data: data, {"segments": range(0, 60 * RATE, 3 * RATE)}),
        (lambda data: data.repeat(2, axis=0), {"repair": True, "sample_rate": 2 * RATE}),
        (
            lambda data: np.where(np.arange(len(data))[:, None] % 997, data, np.nan),
            {"missing": "skip"},
        ),
    ],
    ids=["tiny", "epochs", "repeated rows", "gaps"],
)
def test_the_labels_survive(change, fields):
    recording = eeg("14", ("eye", "line"))
    result = fit(change(recording.data), **recording.fields | fields)

    assert labels(result, removed(result)) == {"eye", "line"}


def test_only_a_bounded_part_of_a_long_recording_is_read():
    lengths = []

    def read(which):
        lengths.append(which.stop - which.start)
        return np.random.default_rng(0).normal(size=(1, lengths[-1]))

    courses = Courses.take(read, 256, np.array([0, 10**9]), 1000)

    assert max(lengths) * 256 <= 2**21
    assert 60 < courses.seconds == pytest.approx(sum(lengths) / 1000, rel=0.01)
    assert courses.traces.size * 256 < 2**23
