"""A recording in each of the recorders' formats, as MNE and other libraries read it back."""

import datetime
import io
import struct
import time
import uuid
import zipfile
from dataclasses import replace

import mne
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import unmix
from icacore import InputError
from tests.support.recordings import read, saved
from unmix import formats
from unmix.formats import Annotation, CarriedChannel, Recording
from unmix.formats.mne_objects import recording_of_mne
from unmix.formats.writers.spelling import in_si

RNG = np.random.default_rng(3)
MICROVOLTS = RNG.laplace(0, 20, (1234, 3))
CODES, SLOW = np.arange(1234) // 100 % 4, RNG.normal(size=617)
START = datetime.datetime(2024, 3, 5, 10, 15, 7, tzinfo=datetime.UTC)
POSITIONS = np.array([[0, 0.06, 0.07], [-0.07, -0.01, 0.05], [0.03, -0.08, -0.02]])
RECORDING = Recording(
    MICROVOLTS / [1, 1e3, 1e6],
    ["Fz", "C3", "O2"],
    250,
    channel_types="eeg",
    units=["µV", "millivolts", "V"],
    positions=POSITIONS,
    annotations=[Annotation(10, 0, "S  1", "Stimulus"), Annotation(500, 50, "BAD_blink")],
    start_time=START,
    carried=[
        CarriedChannel("Status", CODES, "holds events", 1, type="stim"),
        CarriedChannel(
            "Pz", MICROVOLTS[::-1, 0], "is bad", 4, None, "eeg", "uV", (0, 0, 0.09), True
        ),
    ],
)
SUFFIXES = ["edf", "bdf", "vhdr", "set", "fif", "fif.gz"]
SOUND = RNG.integers(-100, 100, (501, 3)) / 128


def through_mne(recording, folder, suffix):
    recording.save(path := folder / f"saved_raw.{suffix}")
    return mne.io.read_raw(path, preload=True, verbose="error")


def written(recording, format):
    return b"".join(formats.write(formats.SampleStream.of_recording(recording), format))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_mne_reads_back_the_channels_the_values_and_the_annotations(tmp_path, suffix, capfd):
    raw = through_mne(RECORDING, tmp_path, suffix)
    assert (raw.ch_names, raw.info["sfreq"]) == (["Fz", "Status", "C3", "O2", "Pz"], 250)
    volts = np.vstack([MICROVOLTS.T, MICROVOLTS[::-1, 0]]) * 1e-6
    assert_allclose(raw.get_data([0, 2, 3, 4]), volts, atol=4e-9 if suffix == "edf" else 2e-11)
    # MNE takes every channel of a .set for microvolts.
    assert_allclose(raw.get_data([1])[0] * (1e6 if suffix == "set" else 1), CODES)
    assert_allclose(raw.annotations.onset, [0.04, 2], atol=1e-6)
    assert_allclose(raw.annotations.duration, [0, 0.2], atol=1e-6)
    bad = "Bad Interval/BAD_blink" if suffix == "vhdr" else "BAD_blink"
    assert list(raw.annotations.description) == ["Stimulus/S  1", bad]
    assert suffix == "set" or raw.info["meas_date"] == START
    if not suffix.endswith("df"):
        placed = [raw.info["chs"][index]["loc"][:3] for index in (0, 2, 3)]
        assert_allclose(placed, POSITIONS, atol=1e-6)
    assert raw.info["bads"] == (["Pz"] if "fif" in suffix else [])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_sources_need_no_recording(tmp_path, suffix):
    blocks = np.split(MICROVOLTS, [0, 1, 300, 300])
    stream = formats.SampleStream(lambda: blocks, len(MICROVOLTS), formats.source_names(3), 250)
    formats.save(stream, path := tmp_path / f"sources.{suffix}")
    values = mne.io.read_raw(path, verbose="error").get_data().T * (1e6 if suffix == "set" else 1)
    assert_allclose(values, MICROVOLTS, atol=4e-3)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_awkward_text_stays_in_its_field(tmp_path, suffix):
    names = ["a,b\r\nCh2=x [Comment]", "Schläfe 脳 😀" * 9, "{COLON}:\0"]
    texts = ["x,1,1\nMk9=y,z,1,1", "a\x14\0+3\x14b", "a: é 脳 😀 \ud800", ""]
    if suffix == "fif":  # MNE cannot read this word in an annotation, whatever the format.
        texts[2] += "{COLON}"
    notes = [Annotation(100 * place, 0, text) for place, text in enumerate(texts, 1)]
    raw = through_mne(Recording(MICROVOLTS, names, 250, annotations=notes), tmp_path, suffix)
    assert (len(raw.ch_names), raw.n_times) == (3, len(MICROVOLTS))
    assert raw.ch_names[0].startswith("a,b")
    assert_allclose(raw.annotations.onset, [0.4, 0.8, 1.2, 1.6], atol=1e-6)
    assert raw.annotations.description[0].endswith("Mk9=y,z,1,1")


@pytest.mark.parametrize("suffix", ["vhdr", "set", "fif"])
def test_a_slower_channel_is_held_and_a_faster_one_refused(tmp_path, suffix):
    slow = CarriedChannel("Resp", SLOW, "has another rate", 0, 125, unit="V")
    raw = through_mne(replace(RECORDING, carried=[slow]), tmp_path, suffix)
    assert_allclose(raw.get_data([0])[0], SLOW.repeat(2), rtol=1e-6)
    fast = replace(RECORDING, carried=[replace(slow, values=SLOW.repeat(4), sample_rate=500)])
    with pytest.raises(InputError, match=r"'Resp', at 500 Hz.*Choose EDF or BDF"):
        formats.write(formats.SampleStream.of_recording(fast), suffix)


@pytest.mark.parametrize("suffix", ["vhdr", "set", "fif"])
def test_floats_keep_missing_values_and_refuse_to_overflow(tmp_path, suffix):
    data = MICROVOLTS.copy()
    data[7, 1] = np.nan
    raw = through_mne(Recording(data, None, 250), tmp_path, suffix)
    assert_array_equal(np.isnan(raw.get_data().T), np.isnan(data))
    with pytest.raises(InputError, match="too large"):
        formats.write(formats.SampleStream.of_recording(Recording(data * 1e40, None, 250)), suffix)


@pytest.mark.parametrize("suffix", ["edf", "vhdr", "set", "fif"])
def test_labels_become_annotations_and_breaks_are_marked(tmp_path, suffix):
    labels = CarriedChannel("task", np.repeat(["", "rest", "walk"], [234, 500, 500]), "is text", 3)
    dates = CarriedChannel("when", np.arange(1234).astype(str), "is a time", 4, type="time")
    raw = through_mne(
        Recording(MICROVOLTS, None, 250, [600], carried=[labels, dates]), tmp_path, suffix
    )
    mark = {"vhdr": "New Segment/", "set": "boundary"}.get(suffix, "EDGE boundary")
    texts = [text.removeprefix("Comment/") for text in raw.annotations.description]
    assert (texts, len(raw.ch_names)) == (["task: rest", mark, "task: walk"], 3)
    assert_allclose(raw.annotations.onset * 250, [234, 600, 734], atol=0.501)
    assert_allclose(raw.annotations.duration * 250, [500, suffix == "vhdr", 500], atol=0.01)


@pytest.mark.parametrize("suffix", ["edf", "vhdr", "set", "fif"])
@pytest.mark.parametrize(
    ("recording", "phrase"),
    [
        (Recording(MICROVOLTS), "Give `sample_rate`"),
        (Recording(MICROVOLTS, None, 1e-50), "Correct `sample_rate`"),
        (replace(RECORDING, data=MICROVOLTS[:100]), "'Status' has 1,234 values"),
    ],
)
def test_a_refusal_leaves_no_file(tmp_path, suffix, recording, phrase):
    with pytest.raises(InputError, match=phrase):
        recording.save(tmp_path / f"a.{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", ["set", "fif"])
def test_more_than_a_file_holds_is_refused_at_once(format):
    with pytest.raises(InputError, match="Choose BrainVision"):
        formats.write(formats.SampleStream(list, 2**29, ["a"], 250), format)


def test_brainvision_is_three_files_or_their_zip(tmp_path):
    RECORDING.save(tmp_path / "née 1.2.vhdr")
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"née 1.2.vhdr", "née 1.2.vmrk", "née 1.2.eeg"}
    assert mne.io.read_raw(tmp_path / "née 1.2.vhdr", verbose="error").n_times == 1234
    RECORDING.save(tmp_path / "a.zip")
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert archive.namelist() == ["data.vhdr", "data.vmrk", "data.eeg"]
        assert archive.read("data.eeg") == (tmp_path / "née 1.2.eeg").read_bytes()
    assert written(RECORDING, "brainvision") == (tmp_path / "a.zip").read_bytes()


def mne_info():
    info = mne.create_info(
        ["Fz", "MEG 1", "Cz", "STI", "Pz"], 250, ["eeg", "mag", "eeg", "stim", "eeg"]
    )
    info["bads"], info["subject_info"] = ["Cz"], {"his_id": "P-0815"}
    return info.set_meas_date(START)


def test_fif_keeps_what_only_fif_can_hold(tmp_path):
    with mne.use_log_level("error"):
        old = mne.io.RawArray(RNG.normal(size=(5, 300_000)), mne_info(), first_samp=777)
        old.set_eeg_reference(projection=True).set_annotations(mne.Annotations([1], [2], ["BAD"]))
    recording = recording_of_mne(old)
    new = through_mne(replace(recording, data=recording.data / 2), tmp_path, "fif")
    assert_allclose(new.get_data(), old.get_data() / np.c_[[2, 2, 1, 1, 2]], rtol=1e-6)
    assert (new.first_samp, len(new.info["projs"]), new.proj) == (777, 1, False)
    for key in ("ch_names", "bads", "subject_info", "meas_date"):
        assert new.info[key] == old.info[key]
    assert_allclose(new.annotations.onset, old.annotations.onset, atol=1e-5)


@pytest.mark.parametrize("suffix", ["fif", "set"])
def test_epochs_stay_epochs(tmp_path, suffix):
    events = np.array([[100, 0, 7], [400, 0, 9], [900, 0, 7]])
    with mne.use_log_level("error"):
        data = RNG.normal(size=(3, 5, 50))
        old = mne.EpochsArray(data, mne_info(), events, -0.04, {"left": 7, "right": 9})
        recording_of_mne(old).save(path := tmp_path / f"a-epo.{suffix}")
        new = (mne.read_epochs if suffix == "fif" else mne.read_epochs_eeglab)(path)
    assert_allclose(new.get_data([0, 1, 2, 4]), data[:, [0, 1, 2, 4]], rtol=1e-6)
    assert_allclose(new.times, old.times)
    assert (len(new["left"]), len(new["right"])) == (2, 1)
    assert suffix == "set" or np.array_equal(new.events, events)


@pytest.mark.parametrize(
    ("format", "subtype"),
    [
        *(("WAV", each) for each in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("FLAC", "PCM_24"), ("WAVEX", "PCM_16"), ("W64", "PCM_16")),
    ],
)
def test_sound_keeps_its_subtype_unless_it_would_clip(format, subtype):
    recording = read(saved(soundfile.write, SOUND, 8000, subtype, format=format), columns="2,0")
    assert recording.nearest_format == "wav"
    loud = "DOUBLE" if subtype in ("PCM_32", "DOUBLE") else "FLOAT"
    for gain, expected in ((1, subtype), (4, loud)):
        body = written(replace(recording, data=recording.data * gain), "wav")
        with soundfile.SoundFile(io.BytesIO(body)) as sound:
            assert (sound.subtype, sound.format == "WAVEX") == (expected, format == "WAVEX")
            assert_array_equal(sound.read(), SOUND * [gain, 1, gain])


def test_a_wav_keeps_its_markers_and_tags():
    body = saved(soundfile.write, SOUND, 8000, "PCM_16", format="WAV")
    cues = b"cue " + struct.pack("<III", 28, 1, 1) + struct.pack("<I4sIII", 99, b"data", 0, 0, 99)
    body = b"RIFF" + struct.pack("<I", len(body) + len(cues) - 8) + body[8:] + cues
    again = written(read(body), "wav")
    assert cues in again
    assert_array_equal(soundfile.read(io.BytesIO(again))[0], SOUND)


def test_a_recording_past_the_size_of_a_wav_is_rf64():
    stream = formats.SampleStream(lambda: [SOUND], 2**29, "abc", 8000, "data", Recording(SOUND))
    body = b"".join(formats.write(stream, "wav"))
    assert soundfile.info(io.BytesIO(body)).format == "RF64"
    assert struct.unpack_from("<QQ", body, 28) == (12 * 2**29, 2**29)


@pytest.mark.parametrize("second", ["edf", "vhdr", "set", "fif"])
@pytest.mark.parametrize("first", ["bdf", "vhdr", "set", "fif"])
def test_a_recording_passes_through_any_two_formats(tmp_path, first, second):
    recording = replace(RECORDING, segments=[700], carried=RECORDING.carried[:1])
    for name in (f"first.{first}", f"second.{second}"):
        recording.save(tmp_path / name)
        recording = unmix.read(tmp_path / name)
    volts = recording.data * [in_si(unit)[0] for unit in recording.units]
    assert_allclose(volts, MICROVOLTS * 1e-6, atol=4e-9)
    assert (recording.channel_names, recording.sample_rate) == (RECORDING.channel_names, 250)
    assert (recording.segments, recording.bad_stretches) == ((700,), ((500, 550),))
    assert (recording.annotations[0].start, recording.annotations[0].label) == (10, "Stimulus/S  1")
    assert_array_equal(recording.carried[0].values, CODES)


@pytest.mark.parametrize("suffix", ["edf", "vhdr", "set"])
def test_the_length_of_a_break_is_kept(tmp_path, suffix):
    recording = replace(RECORDING, segments=[400, 800], segment_times=[10, 20.5])
    recording.save(path := tmp_path / f"gaps.{suffix}")
    assert unmix.read(path).segment_times == pytest.approx((10, 20.5))


def test_brainvision_keeps_its_references_resolutions_and_comment(tmp_path):
    RECORDING.save(path := tmp_path / "a.vhdr")
    header = path.read_text().replace("Fz,,1.0", "Fz,Cz,0.1") + "[Comment]\nCap 3, gel\n"
    path.write_text(header)
    unmix.read(path).save(copy := tmp_path / "b.vhdr")
    assert "Ch1=Fz,Cz,0.1,µV" in copy.read_text()
    assert copy.read_text().endswith("[Comment]\nCap 3, gel\n")
    assert_allclose(unmix.read(copy).data, unmix.read(path).data, rtol=2e-7)


@pytest.mark.parametrize("suffix", ["edf", "vhdr", "set", "fif"])
def test_nameless_clocks_and_triggers_are_not_fitted_the_next_time(tmp_path, suffix):
    carried = [
        CarriedChannel("", np.arange(1234) / 250, "is a time", 0, type="time"),
        CarriedChannel("", CODES, "holds events", 4, type="stim"),
    ]
    Recording(MICROVOLTS, None, 250, carried=carried).save(path := tmp_path / f"a.{suffix}")
    assert [each.name for each in unmix.read(path).carried] == ["time", "trigger"]


def test_nanovolts_reach_mne_as_such(tmp_path):
    raw = through_mne(Recording(MICROVOLTS * 1e3, None, 250, units="nV"), tmp_path, "bdf")
    assert_allclose(raw.get_data().T, MICROVOLTS * 1e-6, atol=2e-11)


def test_a_faster_channel_makes_bdf_the_nearest_format():
    recording = replace(RECORDING, origin=formats.Origin("XDF", "vhdr"))
    fast = CarriedChannel("Mic", SLOW.repeat(4), "is of another stream", 5, 500)
    assert (recording.nearest_format, replace(recording, carried=[fast]).nearest_format) == (
        "vhdr",
        "bdf",
    )


def test_the_bytes_tell_nothing_of_the_machine_or_the_hour(monkeypatch):
    before = {format: written(RECORDING, format) for format in formats.WRITERS}
    monkeypatch.setattr(uuid, "getnode", lambda: 0x020000ABCDEF)
    monkeypatch.setattr(time, "asctime", lambda: "some other day")
    assert {format: written(RECORDING, format) for format in formats.WRITERS} == before


@pytest.mark.parametrize("suffix", ["edf", "vhdr", "set", "fif"])
def test_annotations_may_reach_past_the_samples(tmp_path, suffix):
    notes = [
        Annotation(-50, 100, "BAD_a"),
        Annotation(1200, 1e15, "BAD_b"),
        Annotation(1e18, 0, "c"),
    ]
    replace(RECORDING, annotations=notes).save(path := tmp_path / f"a.{suffix}")
    again = unmix.read(path)
    assert again.bad_stretches == ((0, 50), (1200, 1234))
    assert [notice.code for notice in again.notices] == ["ignored_columns"]


@pytest.mark.parametrize("annotation", [(0, 1, "text"), Annotation(np.nan, 0, "text")])
def test_an_annotation_needs_a_place(annotation):
    with pytest.raises(InputError, match="finite start"):
        Recording(MICROVOLTS, annotations=[annotation])


def test_eeglab_gives_back_the_start_and_a_unit_that_is_no_voltage(tmp_path):
    data = np.random.default_rng(0).laplace(size=(500, 2))
    start = datetime.datetime(2024, 3, 5, 10, 15, 7, 250000)
    Recording(data, ["a", "b"], 100, units=["µV", "mmHg"], start_time=start).save(
        tmp_path / "x.set"
    )
    back = unmix.read(tmp_path / "x.set")
    assert (back.start_time, back.units[1]) == (start, "mmHg")


def test_stated_types_and_positions_replace_those_of_any_file(tmp_path):
    Recording(np.random.default_rng(0).laplace(size=(500, 2)), ["a", "b"], 100).save(
        tmp_path / "x.edf"
    )
    back = unmix.read(
        tmp_path / "x.edf", channel_types="ecg", channel_positions=[[0, 0.1, 0], None]
    )
    assert back.channel_types == ("ecg", "ecg")
    np.testing.assert_array_equal(back.positions, [[0, 0.1, 0], [np.nan] * 3])


@pytest.mark.parametrize("clock", ["2024-03-05 10:15:{:06.3f}", "{:.3f} sec"])
def test_the_stamps_of_a_table_are_no_annotations_but_labels_like_them_are(clock):
    rows = (
        f"{clock.format(row / 250)},{a},{b},{c},{'25:75' if row < 600 else '50:50'}\n"
        for row, (a, b, c) in enumerate(MICROVOLTS)
    )
    again = read(written(read("when,Fz,C3,O2,mix\n" + "".join(rows)), "edf"))
    assert [each.text for each in again.annotations] == ["mix: 25:75", "mix: 50:50"]


@pytest.mark.parametrize("suffix", ["vhdr", "set"])
def test_a_join_that_mne_marked_is_a_break_in_the_files_that_it_exports(tmp_path, suffix):
    with mne.use_log_level("error"):
        info = mne.create_info(["Fz", "C3", "O2"], 250, "eeg")
        raw = mne.concatenate_raws([mne.io.RawArray(MICROVOLTS.T * 1e-6, info) for _ in "ab"])
        raw.export(path := tmp_path / f"joined.{suffix}")
    assert unmix.read(path).segments == (1234,)


def test_epochs_from_brainvision_are_named_after_their_events_in_fif(tmp_path):
    events = np.array([[100, 0, 7], [400, 0, 9], [900, 0, 7]])
    with mne.use_log_level("error"):
        data = RNG.normal(size=(3, 5, 50))
        old = mne.EpochsArray(data, mne_info(), events, -0.04, {"left": 7, "right": 9})
        recording_of_mne(old).save(tmp_path / "a.vhdr")
        unmix.read(tmp_path / "a.vhdr").save(path := tmp_path / "a-epo.fif")
        assert mne.read_epochs(path).event_id == {"left": 1, "right": 2}


@pytest.mark.parametrize("times", [(1.6, 3.2), (10, 11.6), (10, 20)])
def test_csv_keeps_a_break_in_which_no_time_passed(times):
    recording = Recording(MICROVOLTS, None, 250, [400, 800], segment_times=times)
    assert read(written(recording, "csv")).segments == (400, 800)
