"""XDF, GDF and Parquet."""

import struct
import sys
from datetime import datetime

import mne
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.instruments import gdf, xdf
from tests.support.recordings import DATA, NAMES, codes, read, refusal, saved, written
from unmix import formats

TIMES = 500 + np.arange(300) / 100
EEG = {"name": "cap", "type": "EEG", "rate": 100, "times": TIMES, "values": DATA, "labels": NAMES}
STEPS = dict(zip(NAMES, np.round(DATA).T, strict=True))


def test_xdf_streams_are_put_on_the_clock_of_the_biosignals():
    markers = {
        "name": "keys",
        "type": "Markers",
        "rate": 0,
        "times": [1.0, 2.5],
        "values": ["a", "b"],
        "offset": 500,
    }
    gaze = {
        "name": "gaze",
        "type": "Gaze",
        "rate": 50,
        "times": TIMES[100::2],
        "values": np.arange(2000.0).reshape(100, 20),
    }
    body = xdf(markers, gaze, EEG)
    recording = read(body)
    assert_array_equal(recording, DATA)
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 100)
    assert [(each.start, each.text) for each in recording.annotations] == [(100, "a"), (250, "b")]
    assert (codes(recording), recording.carried[0].sample_rate) == (["ignored_streams"], 50)
    assert np.isnan(recording.carried[0].values[:49]).all()
    assert_array_equal(recording.carried[0].values[50:], gaze["values"][:, 0])
    assert read(body, variable="gaze", columns="0-19").n_channels == 20
    assert "'cap'" in str(refusal(body, variable="none"))
    assert refusal(xdf(markers)).code == "no_signals"


def test_a_gap_in_an_xdf_stream_is_a_break_and_jitter_is_not():
    jitter = np.random.default_rng(0).uniform(-0.02, 0.02, 300)
    recording = read(xdf(EEG | {"times": TIMES + jitter + 7 * (np.arange(300) >= 120)}))
    assert recording.segments == (120,)
    assert recording.segment_times == pytest.approx([8.2], abs=0.01)
    assert read(xdf(EEG | {"rate": 50, "times": np.arange(300) // 50 * 1.0})).segments == ()
    assert codes(read(xdf(EEG | {"rate": 128}))) == ["doubtful_rate"]


def test_damaged_xdf_is_refused_or_warned_of_and_nothing_is_logged(caplog):
    recording = read(xdf(EEG, closed=False)[:-30])
    assert_array_equal(recording, DATA[:250])
    assert codes(recording) == ["truncated_file"]
    claim = xdf(EEG).replace(b"\4" + struct.pack("<I", 50), b"\4" + struct.pack("<I", 2**31), 1)
    assert refusal(claim).code == "corrupt_file"
    assert caplog.text == ""


@pytest.mark.parametrize("version", ["1.25", "2.20"])
def test_gdf_is_read_as_mne_reads_it(tmp_path, version):
    (path := tmp_path / "a.gdf").write_bytes(
        gdf(STEPS, 3, version, [(50, 769, 20), (200, 32766, 1)])
    )
    raw, recording = mne.io.read_raw_gdf(path, verbose="error"), formats.read(path)
    assert_allclose(recording, raw.get_data().T * 1e6, atol=1e-9)
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 100)
    assert recording.annotations[0] == formats.Annotation(50, 20, "769")
    assert (recording.segments, recording.start_time) == ((200,), datetime(2024, 3, 5, 10, 15))


def test_gdf_with_a_longer_header_and_a_slow_channel():
    recording = read(gdf({"SpO2": np.arange(30)} | STEPS, 3, extra_blocks=2))
    assert_allclose(recording, np.round(DATA) / 10, atol=1e-9)
    assert [(each.name, each.sample_rate) for each in recording.carried] == [("SpO2", 10)]


def test_gdf_that_is_cut_short():
    body = gdf(STEPS, 3, events=[(50, 769, 20)])
    assert codes(read(body[:-4])) == ["truncated_file"]
    assert refusal(body[:-900]).code == "corrupt_file"


def test_parquet_gives_its_signals_and_carries_times_and_labels():
    frame = pd.DataFrame(DATA, columns=NAMES, index=np.random.default_rng(0).permutation(300))
    frame.insert(0, "at", pd.date_range("2024-03-05", periods=300, freq="4ms"))
    frame["state"], frame.attrs["sample_rate"] = ["rest", "task", None] * 100, 250
    frame.iloc[3, 1] = None
    body = saved(frame.to_parquet, row_group_size=70)
    recording = read(body)
    assert_array_equal(recording, frame[list(NAMES)])
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 250)
    assert recording.carried[1].values.tolist() == ["rest", "task", ""] * 100
    assert refusal(body, columns=["state"]).code == "not_numeric"
    assert refusal(body[:-20]).code == "corrupt_file"


def test_parquet_that_would_expand_past_the_limit_is_refused():
    body = saved(lambda file: pq.write_table(pa.table({"a": np.zeros(10**6)}), file))
    assert refusal(body, formats.Limits(max_bytes=10**6)).code == "too_large"


def test_without_pyarrow_the_refusal_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "unmix[parquet]" in str(refusal(b"PAR1\x15"))


def test_a_corrected_rate_holds_for_the_carried_channels_too():
    slow = np.arange(150.0)
    gaze = {
        "name": "gaze",
        "type": "Gaze",
        "rate": 50,
        "times": TIMES[::2],
        "values": slow[:, None],
    }
    for body in (xdf(EEG, gaze), gdf({"SpO2": slow * 10} | STEPS, 3)):
        recording = read(body, sample_rate=80)
        (carried,) = read(written(recording, "edf"), columns=NAMES).carried
        assert carried.sample_rate == recording.carried[0].sample_rate == 40
        assert_allclose(carried.values, slow, atol=0.01)


def test_a_warning_numbers_the_channels_of_several_rates_as_the_file_does():
    recording = read(gdf({"SpO2": np.arange(30)} | STEPS | {"Trigger": np.arange(300) // 99}, 3))
    (notice,) = recording.notices
    assert "column 0 ('SpO2') has another rate" in notice.message
    assert "column 5 ('Trigger') holds events" in notice.message


def test_parquet_carries_its_dates_and_booleans():
    frame = pd.DataFrame(DATA, columns=NAMES)
    frame["day"], frame["open"] = pd.date_range("2024-03-05", periods=300).date, DATA[:, 0] > 0
    recording = read(body := saved(frame.to_parquet))
    assert recording.channel_names == NAMES
    assert written(recording).splitlines()[1].endswith(b",2024-03-05,1.0")
    assert_array_equal(read(body, columns=["open"]).data[:, 0], frame["open"])


def test_parquet_carries_many_columns_of_labels_as_far_as_memory_allows():
    labels = {f"note {number}": ["rest", "task", "idle"] * 100 for number in range(40)}
    body = saved(pd.DataFrame(DATA, columns=NAMES).assign(**labels).to_parquet)
    assert [each.values.tolist() for each in read(body).carried] == list(labels.values())
    carried = read(body, formats.Limits(max_bytes=400_000)).carried
    assert 8 * 4800 < sum(c.values.nbytes for c in carried if c.values.dtype.kind == "U") <= 100_000
