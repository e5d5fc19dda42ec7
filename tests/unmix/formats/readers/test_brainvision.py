"""BrainVision, as pybv writes it and in the layouts of other programs."""

from datetime import datetime

import mne
import numpy as np
import pybv
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from icacore import InputError
from tests.support.instruments import files_in, zipped
from tests.support.recordings import DATA, NAMES, codes, lines, read, refusal
from unmix import formats

STEPS = np.round(DATA).astype("<i2")


def files(samples, common="", more="", markers="", data_file="a.eeg"):
    channels = "".join(f"Ch{n}={name},,0.5\n" for n, name in enumerate(NAMES, 1))
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={data_file}\nMarkerFile=a.vmrk\nNumberOfChannels=4\nSamplingInterval=4000\n"
        f"{common}\n[Channel Infos]\n{channels}{more}\n[Comment]\nResolution [µV]\n[Coordinates]\n"
    )
    marks = f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{markers}"
    return {"a.vhdr": header.encode("cp1252"), "a.vmrk": marks.encode(), "a.eeg": samples}


@pytest.mark.parametrize("stored", ["binary_float32", "binary_int16"])
def test_what_pybv_writes_is_read_as_mne_reads_it(tmp_path, stored):
    pybv.write_brainvision(
        data=DATA.T * 1e-7, sfreq=512, ch_names=["Fp1", "C,z", "Pz", "HEOG"], fname_base="a",
        folder_out=tmp_path, events=np.array([[10, 7]]), fmt=stored, meas_date=datetime(2024, 3, 5),
    )  # fmt: skip
    raw = mne.io.read_raw_brainvision(tmp_path / "a.vhdr", verbose="error")
    for name in ("a.vhdr", "a.eeg", "a.vmrk"):
        assert [path.name for path in formats.companions(tmp_path / name)] == [
            "a.vhdr",
            "a.eeg",
            "a.vmrk",
        ]
        recording = formats.read(tmp_path / name)
        assert_allclose(recording, raw.get_data().T * 1e6, rtol=1e-6)
    assert list(recording.channel_names) == raw.ch_names
    assert (recording.sample_rate, recording.units) == (512, ("µV",) * 4)
    assert recording.channel_types == ("eeg", "eeg", "eeg", "eog")
    assert recording.annotations == (formats.Annotation(10, 1, "S  7", "Stimulus"),)
    assert recording.start_time == datetime(2024, 3, 5)
    assert_array_equal(read(zipped(files_in(tmp_path))), recording)


def _text(rows):
    return "\r\n".join(rows).encode()


@pytest.mark.parametrize(
    ("samples", "common", "more"),
    [
        (STEPS.T.tobytes(), "DataOrientation=VECTORIZED", ""),
        (STEPS.astype(">i2").tobytes(), "", "[Binary Infos]\nUseBigEndianOrder=YES"),
        (STEPS.astype("<i4").tobytes(), "", "[Binary Infos]\nBinaryFormat=INT_32"),
        (_text(["names", *lines(STEPS, " ")]), "DataFormat=ASCII", "[ASCII Infos]\nSkipLines=1"),
        (
            _text(f"name {row}".replace(".", ",") for row in lines(STEPS.T * 1.0, "  ")),
            "DataFormat=ASCII\nDataOrientation=VECTORIZED",
            "[ASCII Infos]\nDecimalSymbol=,\nSkipColumns=1",
        ),
    ],
    ids=["vectorised", "big-endian", "32 bits", "text", "vectorised text"],
)
def test_every_layout_gives_the_same_samples(samples, common, more):
    assert_array_equal(read(zipped(files(samples, common, more))), STEPS / 2)


def test_markers_give_breaks_their_times_and_bad_stretches():
    markers = (
        "Mk1=New Segment,,1,1,0,20240305101500000000\nMk2=Bad Interval,,51,20,0\n"
        "Mk3=New Segment,,101,1,0,20240305101510500000\n"
    )
    more = "[Coordinates]\nCh1=1,-90,-72\nCh2=1,0,0\nCh3=0,0,0"
    recording = read(zipped(files(STEPS.tobytes(), more=more, markers=markers)))
    assert (recording.segments, recording.segment_times) == ((100,), (10.5,))
    assert recording.bad_stretches == ((50, 70),)
    expected = [[-0.029, 0.09, 0], [0, 0, 0.095], [np.nan] * 3, [np.nan] * 3]
    assert_allclose(recording.positions, expected, atol=1e-3)


def test_files_that_were_renamed_together_are_read_with_a_warning():
    renamed = {name.replace("a.", "B."): body for name, body in files(STEPS.tobytes()).items()}
    recording = read(zipped(renamed))
    assert_array_equal(recording, STEPS / 2)
    assert codes(recording) == ["renamed_file"]


def test_a_missing_file_is_named(tmp_path):
    parts = files(DATA.astype("<f4").tobytes())
    error = refusal(parts["a.vhdr"])
    assert (error.code, "'a.eeg'" in str(error), "zip" in str(error)) == (
        "missing_file",
        True,
        True,
    )
    assert ".vhdr" in str(refusal(parts["a.eeg"]))
    assert (
        refusal(zipped({"a.eeg": parts["a.eeg"], "a.vmrk": parts["a.vmrk"]})).code == "missing_file"
    )
    del parts["a.vmrk"]
    assert codes(read(zipped(parts))) == ["missing_markers"]


@pytest.mark.parametrize(
    "stated", ["../other.eeg", "{folder}/other.eeg", "file://{folder}/other.eeg"]
)
def test_a_header_reaches_no_file_outside_its_folder(tmp_path, stated):
    (tmp_path / "other.eeg").write_bytes(STEPS.tobytes())
    (header := tmp_path / "sent" / "a.vhdr").parent.mkdir()
    header.write_bytes(files(b"", data_file=stated.format(folder=tmp_path))["a.vhdr"])
    assert formats.companions(header) == [header]
    with pytest.raises(InputError, match="missing"):
        formats.read(header)


def test_parse_opens_nothing_beside_the_path_that_it_is_given(tmp_path):
    for name, body in files(STEPS.tobytes()).items():
        (tmp_path / name).write_bytes(body)
    assert refusal(tmp_path / "a.vhdr").code == "missing_file"


def test_samples_that_are_cut_short_are_never_read_silently():
    whole, late = STEPS.tobytes(), "Mk1=Stimulus,S1,290,1,0"
    assert codes(read(zipped(files(whole[:-3])))) == ["truncated_file"]
    assert codes(read(zipped(files(whole[:1600], markers=late)))) == ["truncated_file"]
    assert refusal(zipped(files(whole[:1600], "DataPoints=300"))).code == "corrupt_file"
    vectorised = "DataOrientation=VECTORIZED\n"
    assert refusal(zipped(files(whole[:-8], vectorised + "DataPoints=300"))).code == "corrupt_file"
    assert refusal(zipped(files(whole[:1600], vectorised, markers=late))).code == "corrupt_file"
