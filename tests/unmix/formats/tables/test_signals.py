"""Which columns are signals, and what the others say about time."""

import dataclasses
import json
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.recordings import DATA, NAMES, codes, read, saved, table, written
from tests.support.workbooks import workbook
from unmix import formats
from unmix.formats.details import Annotation, CarriedChannel
from unmix.formats.tables.signals import behaviour_of, sort_channels

FRAME = pd.DataFrame(DATA, columns=NAMES)
ROW = np.arange(len(DATA))
RNG = np.random.default_rng(2)
NOISE = RNG.normal(size=len(ROW))
PULSES = (ROW % 100 == 40) * 2

OTHERS = {
    "Marker": (PULSES, "holds events or labels", "stim"),
    "TRIGGER": (NOISE, "holds events", "stim"),
    "class": (RNG.integers(0, 3, len(ROW)), "holds events or labels", "stim"),
    "Battery": (90 + NOISE, "is a battery or quality figure", "misc"),
    "Accel X": (NOISE, "is a motion sensor beside other signals", "motion"),
    "Alpha_Cz": (NOISE, "is a slow or a computed figure", "misc"),
    "AUX": (NOISE, "is an auxiliary input", "misc"),
    "lux": (NOISE[ROW // 10], "is a slow reading", "misc"),
    "mood": (np.where(ROW % 50, np.nan, NOISE), "is empty in most rows", "misc"),
    "gain": (24 + 0 * ROW, "never changes", "misc"),
    "number": (ROW % 64, "is a time or a counter", "time"),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("form", ["csv", "json"])
def test_what_is_no_signal_is_named_and_carried(name, form):
    values, reason, kind = OTHERS[name]
    frame = FRAME.assign(**{name: values})
    text = frame.to_csv(index=False) if form == "csv" else frame.to_json(orient="records")
    recording = read(text)
    assert_array_equal(recording.data, DATA)
    assert f"column 4 ('{name}') {reason}" in recording.notices[0].message
    (carried,) = recording.carried
    assert (carried.name, carried.index, carried.type) == (name, 4, kind)
    assert_allclose(carried.values, values, atol=1e-9)
    assert read(text, columns="0-4").n_channels == 5


def test_short_names_of_motion_sensors_are_known_together():
    axes = ["ax", "ay", "az", "mx", "my", "mz", "roll", "pitch", "yaw"]
    frame = FRAME.assign(**{name: np.roll(NOISE, shift) for shift, name in enumerate(axes)})
    assert read(frame.to_csv(index=False)).channel_names == NAMES
    assert read(frame[axes].to_csv(index=False)).channel_names == tuple(axes)


def test_every_column_that_is_left_out_is_named():
    frame = FRAME.assign(**{f"Quality {number}": 4 for number in range(60)})
    message = read(frame.to_csv(index=False)).notices[0].message
    assert all(f"'Quality {number}'" in message for number in range(60))


SQUARES = np.column_stack([ROW // period % 2 for period in (7, 11, 17)])
ALL_SIGNALS = {
    "accelerometers": (DATA, ["AccX", "AccY", "AccZ", "GyroX"]),
    "impedances": (DATA, [f"Impedance {number}" for number in range(4)]),
    "muscles": (DATA, ["EMG Temp", "EMG Ext Dig", "EMG Delta", "EMG Biceps"]),
    "Greek letters": (DATA, ["alpha", "beta", "gamma", "delta"]),
    "markers on a body": (DATA, ["Marker1 X", "Marker1 Y", "Marker2 X", "Marker2 Y"]),
    "mixed squares": (SQUARES @ [[1, 2, 0], [3, 1, 1], [1, 0, 2]], None),
    "mixed spikes": ((RNG.random((300, 3)) < 0.01) @ [[1, 2, 1], [3, 1, 1], [1, 1, 2]], None),
    "a dead channel": (DATA * [1, 1, 1, 0], NAMES),
    "a dead numbered channel": (DATA * [0, 1, 1, 1], ["ch1", "ch2", "ch3", "ch4"]),
    "a channel that rails": (np.where((ROW > 9)[:, None] & (np.arange(4) == 3), 0, DATA), None),
}


@pytest.mark.parametrize("kind", ALL_SIGNALS)
def test_unusual_signals_are_kept(kind):
    data, names = ALL_SIGNALS[kind]
    assert_array_equal(read(table(data, names)).data, data)
    assert_array_equal(
        read(table(np.column_stack([ROW / 250, data]), names and ["t", *names])).data, data
    )


@pytest.mark.parametrize("name", ["status_x", "quality", "battery", "temp", "aux"])
def test_a_name_alone_does_not_take_a_channel_out_of_a_mixture(name):
    names, mixed = ["s1", "s2", "s3", name], DATA @ (np.eye(4) + 0.5)
    assert_array_equal(read(table(mixed, names)).data, mixed)
    apart = np.column_stack([mixed[:, :3], NOISE])
    assert_array_equal(read(table(apart, names)).data, mixed[:, :3])
    assert_array_equal(read(table(mixed, [*NAMES[:3], name])).data, mixed[:, :3])


def test_a_channel_that_hears_only_spikes_is_told_from_a_marker():
    spikes = (ROW % 37 == 5) * (20 + ROW % 7)
    lively = DATA / DATA.std(axis=0)
    mixed = np.column_stack([lively + np.outer(spikes, [1, -0.5, 0.2, 0]), spikes])
    assert_array_equal(read(saved(np.save, mixed)).data, mixed)
    assert_array_equal(read(saved(np.save, np.column_stack([lively, spikes]))).data, lively)


@pytest.mark.parametrize("names", [None, (*NAMES, "Marker")])
def test_a_model_that_was_fitted_with_a_marker_keeps_it(names):
    data = np.column_stack([DATA, PULSES])
    text = table(np.column_stack([ROW / 250, data]), names and ("time", *names))
    assert_array_equal(read(text).data, DATA)
    model = SimpleNamespace(n_channels=5, channel_names=names)
    assert_array_equal(read(text, expected=model).data, data)
    model = SimpleNamespace(n_channels=4, channel_names=names and NAMES)
    assert_array_equal(read(text, expected=model).data, DATA)


def test_a_batch_in_which_the_marker_is_silent_still_fits_its_model():
    model = SimpleNamespace(n_channels=4, channel_names=None)
    batch = table(np.column_stack([DATA, PULSES])[:35], None)
    assert_array_equal(read(batch, expected=model).data, DATA[:35])


@pytest.mark.parametrize(
    ("names", "types"),
    [
        (["EEG Fp1-REF", "RAW_TP9", "C3-A2", "VEOGu"], ("eeg", "eeg", "eeg", "eog")),
        (["I", "II", "V1", "Resp"], ("ecg", "ecg", "ecg", "resp")),
        (["Fc5.", "C3..", "EMG chin", "x"], ("eeg", "eeg", "emg", "signal")),
        (["C1", "C2", "C3", "C4"], None),
        (["V1", "V2", "V3", "V4"], None),
        (["ax", "a_y", "az (g)", "x"], ("motion", "motion", "motion", "signal")),
        (["Biceps", "triceps_left", "ax", "Mx"], ("emg", "emg", "signal", "signal")),
        (["Fx", "Fy", "Fz", "Mz"], None),
    ],
)
def test_types_are_told_from_names(names, types):
    assert read(table(header=names)).channel_types == types


def test_units_are_told_from_headings_which_stay_as_they_are():
    recording = read(table(header=(names := ("Fz (uV)", "Cz [µV]", "left_mV", "Pz (left)"))))
    assert (recording.channel_names, recording.units) == (names, ("uV", "µV", "mV", ""))


def test_channels_can_be_sorted_before_they_are_decoded():
    names = ["Fz", "Cz", "Status", "SpO2", "Position"]
    assert sorted(sort_channels(names).reasons) == [2, 3]
    assert sorted(sort_channels(names, behaviours={4: behaviour_of(ROW // 99)}).reasons) == [
        2,
        3,
        4,
    ]


def test_a_mapped_table_is_sorted_from_some_stretches(tmp_path, monkeypatch):
    monkeypatch.setattr("unmix.formats.tables.signals.behaviour._MAPPED_BYTES", 0)
    rows = np.arange(6000)
    np.save(
        path := tmp_path / "a.npy",
        np.column_stack([rows / 250, np.tile(DATA, (20, 1)), rows % 47 == 0]),
    )
    recording = formats.read(path)
    assert (recording.n_channels, recording.sample_rate) == (4, 250)


STAMPS = pd.date_range("2024-03-05 23:59:59.5", periods=len(ROW), freq="4ms")
CLOCKS = {
    "seconds": ("time", ROW / 250 - 0.2, 250),
    "with a hole": ("time", np.where(ROW == 9, np.nan, ROW / 250), 250),
    "with no ends": ("time", np.where(ROW % 299, ROW / 250, np.nan), 250),
    "durations": ("Time", [f"{row / 250:g} sec" for row in ROW], 250),
    "rounded": ("t", np.round(ROW / 256, 3), 256),
    "coarsely rounded": ("Time (s)", np.round(ROW / 128, 2), 128),
    "jittered": ("time", ROW / 100 + RNG.uniform(0, 0.006, len(ROW)), 100),
    "milliseconds": ("time_ms", ROW * 2, 500),
    "microseconds that wrap": ("micros", (2**32 - 99_000 + ROW * 1000) % 2**32, 1000),
    "Unix seconds": ("x", 1.7e9 + ROW / 200, 200),
    "Unix milliseconds": ("x", 1.7e12 + ROW * 5, 200),
    "Unix nanoseconds": ("x", 17 * 10**17 + ROW * 5_000_000, 200),
    "stamps": ("when", STAMPS, 250),
    "times of day": ("when", STAMPS.strftime("%I:%M:%S.%f %p"), 250),
    "a counter": ("sample", ROW, None),
    "whole numbers of no unit": ("time", ROW, None),
    "a distance": ("depth (m)", ROW / 10, None),
    "at random": ("time (s)", np.cumsum(RNG.exponential(size=len(ROW)) ** 3), None),
}


@pytest.mark.parametrize("kind", CLOCKS)
def test_the_rate_of_a_clock(kind):
    name, values, rate = CLOCKS[kind]
    text = FRAME.set_axis(values).rename_axis(name).to_csv()
    for recording in (read(text), read(text, columns="1-4")):
        assert_array_equal(recording.data, DATA)
        assert (recording.sample_rate, recording.segments) == (rate, ())


def test_a_coarse_clock_gives_the_start_and_a_fine_one_the_rate():
    frame = FRAME.assign(stamp=STAMPS.strftime("%Y-%m-%d %H:%M:%S"), time=ROW / 250)
    recording = read(frame.to_csv(index=False))
    assert recording.sample_rate == 250
    assert recording.start_time == datetime(2024, 3, 5, 23, 59, 59)


def test_a_stated_rate_wins_and_the_difference_is_told():
    recording = read("fs=500\n" + FRAME.set_axis(ROW / 250).rename_axis("time (s)").to_csv())
    assert recording.sample_rate == 500
    assert "shows 250 Hz" in recording.notices[0].message


@pytest.mark.parametrize("form", ["csv", "json", "xlsx"])
def test_gaps_in_a_clock_are_breaks(form):
    frame = FRAME.assign(time=1709633700 + ROW / 250 + 2 * (ROW >= 100) + 0.004 * (ROW >= 220))
    body = {
        "csv": lambda: frame.to_csv(index=False),
        "json": lambda: frame.to_json(orient="records"),
        "xlsx": lambda: workbook(data=[list(frame), *frame.to_numpy().tolist()]),
    }[form]()
    recording = read(body)
    assert (recording.sample_rate, recording.segments) == (250, (100, 220))
    assert_allclose(recording.segment_times, [2.4, 2.884], atol=1e-5)
    assert recording.start_time == datetime(2024, 3, 5, 10, 15, tzinfo=UTC)


def test_packets_that_are_held_up_make_no_break_but_lost_ones_do():
    rows = np.arange(9000)
    arrivals = (rows // 12 + 1) * 12 / 250 + RNG.uniform(0, 0.02, 750).repeat(12)
    arrivals[3000:3150] = arrivals[3150]
    arrivals[6000:] += 1.5
    recording = read(saved(np.save, np.column_stack([np.tile(DATA, (30, 1)), 1.7e9 + arrivals])))
    assert (recording.sample_rate, recording.segments) == (250, (6000,))


@pytest.mark.parametrize("columns", [{"time": ROW % 100 / 250}, {"Trial": ROW // 100 + 1}])
def test_epochs_are_breaks_of_unknown_length(columns):
    recording = read(FRAME.assign(**columns).to_csv(index=False))
    assert (recording.segments, recording.segment_times) == ((100, 200), ())


WHOLE = formats.Recording(
    DATA,
    NAMES,
    250,
    [100],
    channel_types=["eeg"] * 4,
    units=["uV"] * 4,
    positions=[[0, 0.1, 0], [np.nan] * 3, [0, 0, 0.1], [0.1, 0, 0]],
    annotations=[
        Annotation(7, 0, "1", "Stimulus"),
        Annotation(7, 20, "BAD, a | b"),
        Annotation(250, 0, "=1+1"),
    ],
    start_time=datetime(2024, 3, 5, 10, 15, tzinfo=UTC),
    segment_times=[5],
    carried=[
        CarriedChannel("Status", PULSES, "holds events", 1, type="stim"),
        CarriedChannel("SpO2", np.array([97, np.nan]), "is slow", 2, sample_rate=1),
        CarriedChannel("note", np.array(["@a", 'b, "c"', ""] * 100), "holds labels", 6),
    ],
)


def test_json_reads_back_with_all_that_a_recording_holds(tmp_path):
    WHOLE.save(path := tmp_path / "a.json")
    again = formats.read(path)
    assert_array_equal(again, DATA)
    assert (again.metadata(), again.notices) == (WHOLE.metadata(), ())
    for name in ("units", "annotations", "start_time", "segment_times"):
        assert getattr(again, name) == getattr(WHOLE, name)
    for before, after in zip(WHOLE.carried, again.carried, strict=True):
        assert_array_equal(after.values, before.values)
        assert repr(after) == repr(before).replace("rate=1,", "rate=1.0,")


@pytest.mark.parametrize("details", [7, {"units": ["uV"]}, {"annotations": [{"start": "x"}]}])
def test_details_that_were_not_saved_are_refused(details):
    with pytest.raises(ValueError, match="'details'"):
        read(json.dumps({"data": DATA.tolist(), "details": details}))


def test_a_plain_table_reads_back_with_its_time_and_annotations():
    text = written(WHOLE)
    header = '"time (s)","Fp1","Status","SpO2","Cz","Pz","Oz","note","annotations"'
    assert text.decode().split("\n")[0] == header
    assert b'"\'@a"' in text
    assert b'"\'=1+1"' in text
    again = read(text)
    assert_array_equal(again, DATA)
    for name in ("channel_names", "sample_rate", "segments", "segment_times", "annotations"):
        assert getattr(again, name) == getattr(WHOLE, name)
    assert_array_equal(again.carried[1].values, PULSES)
    assert_array_equal(again.carried[2].values, np.where(ROW < 250, 97, np.nan))
    assert codes(again) == ["ignored_columns"]


def test_a_plain_table_refuses_to_drop_a_faster_channel():
    fast = CarriedChannel("ECG", NOISE.repeat(2), "has another rate", 0, sample_rate=500)
    with pytest.raises(ValueError, match=r"'ECG', at 500 Hz.*Choose EDF or BDF"):
        written(dataclasses.replace(WHOLE, carried=[fast]))


def test_annotations_that_are_numbers_stay_annotations():
    marks = tuple(Annotation(row, 0, "1") for row in range(0, 300, 7))
    assert read(written(dataclasses.replace(WHOLE, annotations=marks))).annotations == marks


def test_types_and_positions_may_be_given(tmp_path):
    (path := tmp_path / "a.csv").write_text(table(header=["a", "b", "c", "Trigger"]))
    assert formats.read(path, channel_types="emg").channel_types == ("emg",) * 3
    places = [None, None, None, [0, 0, 0.1]]
    recording = formats.read(path, channel_types=["eeg"] * 4, channel_positions=places)
    assert recording.metadata()["channel_positions"] == places
    for wrong in ({"channel_types": ["brain"]}, {"channel_positions": [[1, 2]]}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            formats.read(path, **wrong)
