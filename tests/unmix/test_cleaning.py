"""`unmix.clean` gives back what it was given, less the components of one fit."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icacore
import unmix
from tests.support import blinks
from unmix.inputs import recording_of

DATA = icacore.simulate(1200).data
NAMES = ["a", "b", "c", "d"]
FIT = icacore.separate(DATA, "fobi")
CLEANED = FIT.model.reconstruct(DATA, [1])
LABELLED = FIT.model.with_labels(
    [
        {"label": "eye", "label_reason": "14 blinks.", "is_artefact": True},
        {"label": None},
        {"label": "heart", "label_reason": "Beats.", "is_artefact": False},
        {"label": "brain", "label_reason": "Alpha."},
    ]
)


def clean(data, **fields):
    return unmix.clean(data, exclude=[1], method="fobi", **fields)


@pytest.mark.parametrize(
    ("shaped", "orientation"),
    [
        (lambda rows: rows, None),
        (lambda rows: rows.T, "channels_by_samples"),
        (lambda rows: rows.reshape(6, 200, 4).transpose(0, 2, 1), None),
        (lambda rows: rows.reshape(6, 200, 4), "samples_by_channels"),
        (lambda rows: rows.reshape(6, 200, 4).transpose(2, 1, 0), None),
        (lambda rows: rows.astype(np.float32), None),
    ],
    ids=["rows", "columns", "epochs", "epochs of rows", "epochs last", "single precision"],
)
def test_an_array_keeps_its_shape_and_is_not_changed(shaped, orientation):
    given = shaped(DATA.copy())
    given.flags.writeable = False
    cleaned = clean(given, **({"orientation": orientation} if orientation else {}))

    assert cleaned.dtype == given.dtype
    assert_allclose(cleaned, shaped(CLEANED), atol=1e-4)


def test_epochs_are_fitted_as_segments():
    epochs = DATA.reshape(6, 200, 4).transpose(0, 2, 1)

    assert unmix.separate(epochs, "fobi").spec.segments == (200, 400, 600, 800, 1000)


def test_a_data_frame_keeps_its_index_and_its_other_columns():
    frame = pd.DataFrame(DATA, columns=NAMES, index=np.arange(1200)[::-1] // 2)
    frame.insert(0, "time", np.arange(1200) / 250)
    frame.insert(2, "stage", ["rest", "task"] * 600)
    frame["Marker"] = (np.arange(1200) % 100 == 0).astype(int)
    before = frame.copy()
    cleaned = clean(frame)

    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(cleaned.drop(columns=NAMES), frame.drop(columns=NAMES))
    assert list(cleaned.columns) == list(frame.columns)
    assert_allclose(cleaned[NAMES], CLEANED, atol=1e-9)
    with pytest.raises(unmix.InputError, match="'stage' holds 'rest'"):
        clean(frame, columns=["a", "stage"])


def test_a_signal_with_a_stray_word_is_refused_and_not_left_out():
    frame = pd.DataFrame(DATA, columns=NAMES).astype({"b": object})
    assert_allclose(clean(frame), CLEANED, atol=1e-9)
    frame.loc[700, "b"] = "error"
    with pytest.raises(unmix.InputError, match="'b' holds 'error'"):
        clean(frame)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2024-01-31", periods=1200, freq="4ms", tz="UTC"),
        pd.timedelta_range(0, periods=1200, freq="4ms"),
        pd.Index(np.arange(1200) / 250, name="time"),
    ],
    ids=["dates", "durations", "seconds"],
)
def test_the_times_of_a_data_frame_give_its_rate(times):
    indexed = pd.DataFrame(DATA, times, NAMES)
    for frame in (indexed, indexed.reset_index(), pd.DataFrame(DATA, times)):
        cleaned, details = clean(frame, return_details=True)

        assert details.model.sample_rate == pytest.approx(250)
        assert_allclose(cleaned.iloc[:, -4:], CLEANED, atol=1e-9)
        assert cleaned.index.equals(frame.index)


def test_without_a_rate_it_warns_that_nothing_could_be_labelled(caplog):
    assert_array_equal(unmix.clean(DATA, method="fobi"), DATA)
    assert "Without a `sample_rate`" in caplog.text


def test_a_path_or_a_recording_gives_a_recording(tmp_path):
    recording = unmix.Recording(DATA, NAMES, 250)
    recording.save(tmp_path / "in.json")

    for cleaned in (clean(recording), clean(tmp_path / "in.json")):
        assert (cleaned.channel_names, cleaned.sample_rate) == (tuple(NAMES), 250)
        assert_allclose(cleaned.data, CLEANED, atol=1e-9)


def test_an_incomplete_sample_keeps_what_it_had():
    data = DATA.copy()
    data[5, 2], data[900, 0] = np.nan, np.inf
    cleaned = unmix.clean(data, exclude=[1], fit=FIT)

    assert_array_equal(cleaned[[5, 900]], data[[5, 900]])
    assert_allclose(np.delete(cleaned, [5, 900], 0), np.delete(CLEANED, [5, 900], 0))


@pytest.mark.parametrize(
    ("choice", "removed"),
    [
        ({}, [0]),
        ({"remove": "artefacts", "exclude": (), "keep": ()}, [0]),
        ({"remove": "heart,eye"}, [0, 2]),
        ({"remove": None}, []),
        ({"exclude": [1]}, [1]),
        ({"exclude": np.array([1, 3])}, [1, 3]),
        ({"exclude": iter([1])}, [1]),
        ({"exclude": []}, []),
        ({"remove": "artefacts", "exclude": [1]}, [0, 1]),
        ({"keep": [0]}, [1, 2, 3]),
        ({"keep": 0}, [1, 2, 3]),
    ],
)
def test_the_default_is_not_mixed_with_a_choice_that_was_given(choice, removed):
    cleaned, details = unmix.clean(DATA, fit=LABELLED, return_details=True, **choice)

    assert [each.component for each in details.removed] == removed
    assert_allclose(cleaned, FIT.model.reconstruct(DATA, removed))


def test_it_says_what_was_removed_and_why(caplog):
    with caplog.at_level(logging.INFO, "unmix"):
        _, details = unmix.clean(DATA, fit=LABELLED, return_details=True)

    assert str(details) == "Removed 1 of 4 components:\n0 - eye: 14 blinks."
    assert caplog.messages == [str(details)]


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        ("absent.csv", {"remove": "eyes"}, "Did you mean 'eye'"),
        (DATA, {"keep": []}, "would leave nothing"),
        (DATA, {"fit": FIT, "exclude": [4]}, "from 0 to 3"),
        (DATA, {"fit": FIT, "keep": [0], "remove": "artefacts"}, "cannot go with"),
        (DATA, {"fit": FIT, "method": "jade"}, "no new fit"),
        (DATA, {"fit": FIT.model}, "holds no labels"),
        (DATA, {"fit": FIT.unmixing}, "A fit is needed"),
        (DATA[:, :3], {"fit": FIT}, "fitted on 4"),
    ],
)
def test_a_mistake_is_named(data, arguments, cause):
    with pytest.raises(unmix.InputError, match=cause):
        unmix.clean(data, **arguments)


def test_a_saved_model_keeps_its_labels_and_follows_the_units(tmp_path):
    in_microvolts = replace(LABELLED, channel_names=tuple(NAMES), units=("µV",) * 4)
    unmix.save_model(replace(in_microvolts, mean=FIT.mean + 50), tmp_path / "model.json")
    in_volts = unmix.Recording(1e-6 * (DATA + 50)[:, ::-1], NAMES[::-1], units="V")
    cleaned = unmix.clean(in_volts, fit=tmp_path / "model.json")

    assert_allclose(1e6 * cleaned.data[:, ::-1] - 50, FIT.model.reconstruct(DATA, [0]), atol=1e-9)


def test_with_no_options_the_blinks_go():
    cleaned, details = unmix.clean(
        unmix.Recording(blinks.EEG, blinks.NAMES, blinks.RATE), return_details=True
    )

    assert [each.label for each in details.removed] == ["eye"]
    assert blinks.blinks_left(cleaned.data) < 0.05


@pytest.mark.parametrize("has_names", [True, False])
def test_a_model_keeps_its_channel_that_rises_like_a_clock_in_a_short_batch(tmp_path, has_names):
    model = replace(FIT.model, channel_names=tuple(NAMES)) if has_names else FIT.model
    frame = pd.DataFrame(DATA[:20], columns=NAMES if has_names else None)
    frame.iloc[:, 0] = np.arange(20) / 10
    frame.to_csv(path := tmp_path / "short.csv", index=False, header=has_names)

    for data in (path, frame):
        cleaned = unmix.clean(data, exclude=[1], fit=model)
        assert_allclose(cleaned, model.reconstruct(frame.to_numpy(), [1]))


def test_a_frame_carries_its_labels_and_is_timed_by_them_as_a_file_is():
    frame = pd.DataFrame(DATA[:300], columns=NAMES)
    frame["state"], frame["open"] = ["rest", "task", None] * 100, DATA[:300, 0] > 0
    frame["trial"] = pd.Categorical(np.repeat(["one", "two"], 150))
    frame["at"] = pd.date_range("2024-03-05", periods=300, freq="4ms").astype(str)
    recording = recording_of(frame, {})

    state, is_open, trial, _ = (each.values.tolist() for each in recording.carried)
    assert (state, trial[149:151]) == (["rest", "task", ""] * 100, ["one", "two"])
    assert is_open == frame["open"].tolist()
    assert (recording.sample_rate, recording.segments) == (250, (150,))
