"""FIF files, and MNE's objects."""

import gzip
import os
import struct
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.instruments import files_in, zipped
from tests.support.recordings import codes, read, refusal
from unmix import formats

START = datetime(2024, 3, 5, tzinfo=UTC)
KINDS = {"Fz": "eeg", "Cz": "eeg", "Pz": "eeg", "eye": "eog", "M1": "mag", "R1": "ref_meg",
         "STI 014": "stim", "dial": "misc"}  # fmt: skip


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("error"):
        yield


def raw_of(n_samples=1000, start=START):
    info = mne.create_info(list(KINDS), 100, list(KINDS.values()))
    info["bads"] = ["Pz"]
    info["chs"][4]["loc"][:3] = [0, 0, 0.1]
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(0, 0, 0.04))
    samples = np.random.default_rng(0).laplace(size=(len(KINDS), n_samples)) * 1e-5
    raw = mne.io.RawArray(samples, info, first_samp=250).set_meas_date(start)
    raw.set_annotations(mne.Annotations([1, 2], [0, 0.5], ["go", "BAD_move"]))
    return raw.set_eeg_reference(projection=True)


@pytest.mark.parametrize("start", [START, None])
def test_a_file_and_its_object_say_the_same(tmp_path, start):
    raw = raw_of(start=start)
    raw.save(path := tmp_path / "a_raw.fif", fmt="double")
    for recording in (read(gzip.compress(path.read_bytes())), formats.recording_of_mne(raw)):
        assert_array_equal(recording, raw.get_data([0, 1, 3, 4]).T)
        assert recording.channel_types == ("eeg", "eeg", "eog", "mag")
        assert recording.units == ("V", "V", "V", "T")
        assert [each.name for each in recording.carried] == ["Pz", "R1", "STI 014", "dial"]
        assert_allclose(recording.positions[3], [0, 0, 0.14], atol=1e-7)
        assert recording.annotations[0] == formats.Annotation(100, 0, "go")
        assert recording.bad_stretches == ((200, 250),)
        assert recording.start_time == (start and start + timedelta(seconds=2.5))
        assert recording.origin.header["first_samp"] == 250
        assert len(recording.origin.header["info"]["projs"]) == 1


def test_recordings_that_mne_joined_have_a_break():
    assert formats.recording_of_mne(mne.concatenate_raws([raw_of(), raw_of()])).segments == (1000,)


@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_file_comes_back_in_its_own_precision(tmp_path, precision):
    raw_of().save(before := tmp_path / "a_raw.fif", fmt=precision)
    formats.read(before).save(after := tmp_path / "b_raw.fif")
    old, new = mne.io.read_raw_fif(before), mne.io.read_raw_fif(after)
    assert new.orig_format == precision
    assert_array_equal(new.get_data(), old.get_data())


def test_the_annotations_of_epochs_come_back_in_their_epochs(tmp_path):
    events = np.array([[340, 0, 1], [350, 0, 2], [440, 0, 1], [900, 0, 1]])
    raw = raw_of().del_proj()
    epochs = mne.Epochs(raw, events, {"stop": 1, "go": 2}, reject_by_annotation=False)
    epochs.save(before := tmp_path / "a-epo.fif", fmt="double")
    recording = formats.read(before)
    plain = [(each.start, each.text) for each in recording.annotations if not each.kind]
    assert plain == [(30, "go"), (71 + 20, "go"), (142 + 30, "BAD_move")]
    assert len(recording.annotations) == 6
    recording.save(after := tmp_path / "b-epo.fif")
    assert formats.read(after).annotations == recording.annotations
    old, new = (mne.read_epochs(path) for path in (before, after))
    assert_array_equal(new.events, events)
    assert_array_equal(new.get_data(), old.get_data())
    assert_allclose(new.annotations.onset, old.annotations.onset)


def test_a_folder_that_a_killed_process_left_is_removed(tmp_path):
    raw_of().save(path := tmp_path / "a_raw.fif")
    (scratch := tmp_path / "scratch").mkdir()
    for name in ("unmix-private-old", "unmix-private-busy", "store"):
        (scratch / name).mkdir()
        (scratch / name / "0.fif").touch()
    for name in ("unmix-private-old", "store"):
        os.utime(scratch / name, (0, 0))
    formats.parse(path.read_bytes(), formats.Limits(scratch=scratch)).recording()
    assert {each.name for each in scratch.iterdir()} == {"store", "unmix-private-busy"}


def test_epochs_are_joined_and_keep_their_events(tmp_path):
    events = np.array([[400, 0, 1], [700, 0, 2], [900, 0, 1]])
    epochs = mne.Epochs(raw_of(), events, {"left": 1, "right": 2}, -0.2, 0.29, proj=False)
    from_object = formats.recording_of_mne(epochs)
    epochs.save(path := tmp_path / "a-epo.fif")
    for recording in (from_object, formats.read(path)):
        assert_allclose(recording, np.hstack(epochs.get_data([0, 1, 3, 4])).T, rtol=1e-6)
        assert recording.segments == (50, 100)
        marks = [(each.start, each.text) for each in recording.annotations]
        assert marks == [(20, "left"), (70, "right"), (120, "left")]


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_a_split_recording_is_whole_or_refused(tmp_path, naming):
    raw = raw_of(80_000)
    raw.annotations.append([10, 700], [600, 0], ["rest", "stop"])
    first, *others = raw.save(tmp_path / "a_meg.fif", split_size="2MB", split_naming=naming)
    assert formats.companions(first) == [first, *others]
    assert len(others) > 1
    renamed = {name.replace("a_", "b_"): body for name, body in files_in(tmp_path).items()}
    for recording in (formats.read(first), read(zipped(renamed))):
        assert_allclose(recording, raw.get_data([0, 1, 3, 4]).T, rtol=1e-6)
        assert recording.annotations == formats.recording_of_mne(raw).annotations
    error = refusal(first)
    assert (error.code, others[0].name in str(error)) == ("missing_file", True)


def test_damage_is_refused_or_warned_of(tmp_path):
    raw_of().save(path := tmp_path / "a_raw.fif")
    whole = path.read_bytes()
    assert refusal(whole[:-2000]).code == "corrupt_file"
    buffer = whole.rindex(struct.pack(">ii", 300, 4))
    assert codes(read(whole[:buffer]))[0] == "truncated_file"
    circle = whole[: buffer + 12] + struct.pack(">i", buffer) + whole[buffer + 16 :]
    assert "circle" in str(refusal(circle))
    skip = struct.pack(">5i", 301, 3, 4, 0, 2**30)
    assert refusal(whole[:buffer] + skip + whole[buffer:]).code == "too_large"


def test_an_average_is_named(tmp_path):
    mne.EvokedArray(np.ones((8, 9)), raw_of().info).save(path := tmp_path / "a-ave.fif")
    assert "average" in str(refusal(path))


def test_reading_says_nothing_and_leaves_nothing(tmp_path, capfd, caplog, recwarn):
    raw_of().save(path := tmp_path / "a_raw.fif")
    with mne.use_log_level("debug"):
        read(path, formats.Limits(scratch=tmp_path))
    assert (*capfd.readouterr(), caplog.text, recwarn.list) == ("", "", "", [])
    assert list(tmp_path.iterdir()) == [path]
