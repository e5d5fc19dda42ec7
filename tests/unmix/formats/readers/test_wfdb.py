"""WFDB records, as the wfdb package writes them."""

from datetime import datetime

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.instruments import files_in, zipped
from tests.support.recordings import codes, read, refusal
from unmix import formats

STEPS = np.random.default_rng(0).integers(-120, 120, (301, 3))
LEADS = ["I", "II", "lead V1"]


def write(folder, name="a", steps=STEPS, leads=LEADS, form="16", **more):
    n = len(leads)
    samples = {"e_d_signal" if "samps_per_frame" in more else "d_signal": steps}
    wfdb.wrsamp(name, 250, ["mV"] * n, leads, fmt=[form] * n, adc_gain=[100] * n, baseline=[5] * n,
                write_dir=str(folder), **samples, **more)  # fmt: skip
    return folder / f"{name}.hea"


@pytest.mark.parametrize("form", ["16", "24", "32", "80", "212", "516"])
def test_each_format_is_read_in_physical_units(tmp_path, form):
    write(tmp_path, form=form, base_datetime=datetime(2024, 3, 5, 10, 15), comments=["age: 81"])
    for recording in (formats.read(tmp_path / "a.dat"), read(zipped(files_in(tmp_path)))):
        assert_allclose(recording, (STEPS - 5) / 100)
        assert (list(recording.channel_names), recording.sample_rate) == (LEADS, 250)
        assert (recording.units, codes(recording)) == (("mV",) * 3, [])
        assert recording.start_time == datetime(2024, 3, 5, 10, 15)


def test_a_header_may_leave_out_all_that_has_a_default():
    header = "# A comment first\r\na 2\r\na.dat 16\r\na.dat 16 10/°C\r\n"
    recording = read(
        zipped({"a.hea": header, "a.dat": STEPS[:, :2].astype("<i2").tobytes()}), columns="0-1"
    )
    assert_allclose(recording, STEPS[:, :2] / [200, 10])
    assert (recording.sample_rate, recording.units) == (250, ("mV", "°C"))


def test_an_invalid_sample_is_missing(tmp_path):
    steps = STEPS.copy()
    steps[7, 1] = -32768
    assert np.argwhere(np.isnan(formats.read(write(tmp_path, steps=steps)).data)).tolist() == [
        [7, 1]
    ]


def test_of_several_rates_one_is_fitted_and_the_rest_carried(tmp_path):
    steps = [STEPS[:150, 0].copy(), STEPS[:300, 1].copy(), STEPS[:300, 2].copy()]
    path = write(tmp_path, steps=steps, leads=["Resp", "I", "II"], samps_per_frame=[1, 2, 2])
    recording = formats.read(path)
    assert_allclose(recording, (STEPS[:300, 1:] - 5) / 100)
    assert (recording.sample_rate, recording.origin.indices) == (500, (1, 2))
    assert [(c.name, c.index, c.sample_rate, len(c.values)) for c in recording.carried] == [
        ("Resp", 0, 250, 150)
    ]
    assert formats.read(path, columns=["Resp"]).sample_rate == 250
    assert refusal(zipped(files_in(tmp_path)), columns="0-1").code == "mixed_sample_rates"


def test_segments_are_joined_by_name_with_their_annotations(tmp_path):
    write(tmp_path, "a_1", STEPS[:100])
    write(tmp_path, "a_2", STEPS[100:, ::-1], LEADS[::-1])
    (tmp_path / "a.hea").write_text("a/3 3 250 701\na_1 100\n~ 400\na_2 201\n")
    notes = ["## a note", "", "(AFIB"]
    wfdb.wrann(
        "a", "atr", np.array([0, 50, 510]), ['"', "N", "+"], aux_note=notes, write_dir=str(tmp_path)
    )
    recording = formats.read(tmp_path / "a.hea")
    assert_allclose(recording, (STEPS - 5) / 100)
    assert (recording.segments, recording.segment_times) == ((100,), (2,))
    assert [(each.start, each.text) for each in recording.annotations] == [
        (50, "N"),
        (110, "(AFIB"),
    ]
    assert_array_equal(read(zipped(files_in(tmp_path))), recording)


def test_a_header_reaches_only_what_was_sent_with_it(tmp_path):
    header = write(tmp_path).read_text()
    for body in (
        header,
        header.replace("a.dat", str(tmp_path / "a.dat")),
        f"b/1 3 250 301\n{tmp_path}/a 301\n",
    ):
        assert refusal(body).code == "missing_file"


def test_a_record_that_holds_less_than_it_claims(tmp_path):
    write(tmp_path)
    files = files_in(tmp_path)
    assert codes(read(zipped(files | {"a.dat": files["a.dat"][:-9]}))) == ["truncated_file"]
    assert refusal(zipped(files | {"a.dat": files["a.dat"][:900]})).code == "corrupt_file"
    skewed = files["a.hea"].replace(b"a.dat 16", b"a.dat 16:99999999999", 1)
    assert refusal(zipped(files | {"a.hea": skewed})).code == "corrupt_file"
