"""Markers come back as they were, with their channels and with what is known of each epoch."""

import json
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

import unmix
from tests.support.recordings import DATA, NAMES, read, written
from unmix.formats import Annotation, Recording

ON_CHANNELS = [("Cz",), ("Fp1", "Oz"), ()]


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


@pytest.fixture
def raw():
    made = mne.io.RawArray(1e-6 * DATA.T, mne.create_info(list(NAMES), 100, "eeg"))
    marks = mne.Annotations([0.1, 0.1, 2.2], 0.2, ["pop", "pop", "go"], ch_names=ON_CHANNELS)
    return made.set_annotations(marks)


@pytest.fixture
def epochs(raw):
    made = mne.make_fixed_length_epochs(raw, 0.5, preload=True)
    made.metadata = pd.DataFrame({"word": list("abcdef"), "delay": np.arange(6) / 4})
    return made.drop([2], "blink")


def test_cleaning_in_memory_keeps_all_that_mne_knows_of_the_markers(raw, epochs):
    for old in (raw, epochs):
        old.annotations.extras = [{"by": "eye"}, {}, {}]
        new = unmix.clean(old, exclude=[0], method="fobi")
        assert list(new.annotations.ch_names) == ON_CHANNELS
        assert new.annotations.extras[0]["by"] == "eye"
    pd.testing.assert_frame_equal(new.metadata, epochs.metadata)
    assert new.drop_log == epochs.drop_log


def test_an_annotation_in_fif_follows_its_channels_to_their_new_names(raw, tmp_path):
    raw.save(path := tmp_path / "a_raw.fif")
    unmix.read(path, columns=["Oz", "Cz"], channel_names=["O", "Ç"]).save(path)
    assert list(mne.io.read_raw(path).annotations.ch_names) == [("C",), ("Fp1", "O"), ()]


@pytest.mark.filterwarnings("ignore:The inplace keyword::mne")
def test_epochs_in_fif_keep_their_metadata_and_the_channels_of_annotations(epochs, tmp_path):
    epochs.save(path := tmp_path / "a-epo.fif")
    unmix.clean(path, exclude=[0], method="fobi").save(path)
    new = mne.read_epochs(path)
    pd.testing.assert_frame_equal(new.metadata, epochs.metadata)
    assert (list(new.annotations.ch_names), new.drop_log) == (ON_CHANNELS, epochs.drop_log)


def test_brainvision_has_a_marker_for_each_channel(raw, tmp_path):
    unmix.formats.recording_of_mne(raw).save(path := tmp_path / "a.vhdr")
    for _ in range(2):
        markers = path.with_suffix(".vmrk").read_text().splitlines()[-4:]
        assert [line.rpartition(",")[2] for line in markers] == ["2", "1", "4", "0"]
        recording = unmix.read(path, columns=[3, 1])
        unmix.clean(recording, exclude=[0], method="fobi", channel_names=["O", "C"]).save(path)


def test_json_states_channels_only_for_an_annotation_that_has_some():
    marks = (Annotation(1, 0, "go"), Annotation(2, 5, "pop", channels=("Cz",)))
    body = written(Recording(DATA, NAMES, annotations=marks), "json")
    assert ["channels" in each for each in json.loads(body)["details"]["annotations"]] == [0, 1]
    assert read(body).annotations == marks
    renamed = unmix.formats.Selection(channel_names=list("abcd"))
    assert unmix.formats.parse(body).recording(renamed).annotations[1].channels == ("b",)


def test_mne_reads_a_set_in_which_only_some_epochs_have_events(epochs, tmp_path):
    marks = [Annotation(60, 0, "left"), Annotation(170, 0, "right")]
    recording = replace(unmix.formats.recording_of_mne(epochs), annotations=marks)
    recording.save(path := tmp_path / "a.set")
    new = mne.read_epochs_eeglab(path)
    assert new.event_id == {"epoch": 1, "left": 2, "right": 3}
    assert new.events[:, [0, 2]].tolist() == [[0, 1], [60, 2], [100, 1], [170, 3], [200, 1]]
