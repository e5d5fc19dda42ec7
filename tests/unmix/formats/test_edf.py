"""EDF and BDF: all that a file holds is read, and comes back. edfio makes and judges the files."""

import datetime
import io
import pickle
from dataclasses import replace

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from icacore import InputError
from tests.support.edf import edf_bytes
from tests.support.recordings import read, refusal
from unmix import formats
from unmix.formats import Annotation, CarriedChannel, Recording

RNG = np.random.default_rng(1)
EEG = RNG.laplace(0, 20, (2000, 3)).clip(-190, 190)
START = datetime.datetime(2024, 3, 5, 10, 15, 7, 250000)
NOTES = [(0.5, None, "Lights off"), (2.0, 1.5, "BAD movement"), (9.995, None, "Größe, 脳")]
LOADERS = {"edf": edfio.read_edf, "bdf": edfio.read_bdf}


def study(format="edf"):
    """Ten seconds with a slow channel first, and a fast one and a trigger among the EEG."""
    file, signal = (edfio.Edf, edfio.EdfSignal) if format == "edf" else (edfio.Bdf, edfio.BdfSignal)
    rng = np.random.default_rng(2)
    details = {"transducer_type": "AgAgCl", "prefiltering": "HP:0.1Hz", "physical_dimension": "uV"}
    eeg = [
        signal(values, 200, label=f"EEG {name}", physical_range=(-200, 200), **details)
        for name, values in zip(("Fz", "Cz", "Pz"), EEG.T, strict=True)
    ]
    signals = [
        signal(rng.normal(size=100), 10, label="Resp"),
        *eeg[:2],
        signal(rng.normal(size=4000), 400, label="ECG", physical_dimension="mV"),
        signal(np.arange(2000) // 100 % 3.0, 200, label="Trigger"),
        eeg[2],
    ]
    file(
        signals,
        patient=edfio.Patient(code="P-0815", name="Secret"),
        recording=edfio.Recording(startdate=START.date(), equipment_code="Amp"),
        starttime=START.time(),
        annotations=[edfio.EdfAnnotation(*note) for note in NOTES],
    ).write(body := io.BytesIO())
    return body.getvalue()


def written(recording, format="edf"):
    return b"".join(formats.write(formats.SampleStream.of_recording(recording), format))


def with_gaps(onsets, notes):
    """EDF+D with records of half a second, at 200 Hz. `notes` go in the first record."""
    texts = [f"+{onset}\x14\x14\0".encode() for onset in onsets]
    texts[0] += notes
    text = np.frombuffer(b"".join(each.ljust(80, b"\0") for each in texts), "<i2")
    digital = {name: RNG.integers(-2048, 2048, 100 * len(onsets)) for name in ("Fz", "Cz")}
    body = edf_bytes(digital | {"EDF Annotations": text}, len(onsets))
    return body[:192] + b"EDF+D" + body[197:]


@pytest.mark.parametrize("format", LOADERS)
def test_all_that_the_file_says_is_read(format):
    body = study(format)
    recording, signals = read(body), LOADERS[format](body).signals
    assert_array_equal(recording.data.T, [signals[index].data for index in (1, 2, 5)])
    assert (recording.units, recording.channel_types) == (("uV",) * 3, ("eeg",) * 3)
    assert (recording.start_time, recording.nearest_format) == (START, format)
    assert recording.annotations == (
        Annotation(100, 0, "Lights off"),
        Annotation(400, 300, "BAD movement"),
        Annotation(1999, 0, "Größe, 脳"),
    )
    assert recording.bad_stretches == ((400, 700),)
    carried = [(each.index, each.type, each.sample_rate) for each in recording.carried]
    assert carried == [(0, "resp", 10), (3, "ecg", 400), (4, "stim", None)]


def test_the_patient_is_shown_nowhere():
    recording = read(study())
    shown = (recording, recording.origin, recording.origin.header, recording.notices)
    assert "Secret" not in repr((*shown, recording.metadata()))
    damaged = study()[:236] + b"Secret  " + study()[244:]
    assert "Secret" not in str(refusal(damaged))


def test_plain_edf_comes_back_byte_for_byte():
    digital = {name: RNG.integers(-2048, 2048, 900) for name in ("Fz", "Cz", "Status")}
    body = edf_bytes({"Resp": np.arange(9)} | digital, 9).replace(b"Cz  ", b"Fz  ")
    assert written(pickle.loads(pickle.dumps(read(body)))) == body


@pytest.mark.parametrize("format", LOADERS)
def test_cleaning_changes_the_fitted_channels_alone(format):
    recording = read(body := study(format), columns="5,1,2")
    cleaned = recording.data * [0.5, 4, 1]
    old, new = (
        LOADERS[format](body),
        LOADERS[format](written(replace(recording, data=cleaned), format)),
    )
    for field in ("labels", "annotations", "startdatetime", "data_record_duration"):
        assert getattr(new, field) == getattr(old, field)
    assert (new.patient.name, new.recording.equipment_code) == ("Secret", "Amp")
    for index, (before, after) in enumerate(zip(old.signals, new.signals, strict=True)):
        for field in (
            "transducer_type",
            "prefiltering",
            "physical_dimension",
            "sampling_frequency",
        ):
            assert getattr(after, field) == getattr(before, field)
        assert (after.physical_range == before.physical_range) == (index != 1)
        if index not in (1, 5):
            assert_array_equal(after.digital, before.digital)
    for values, signal in zip(cleaned.T, [new.signals[i] for i in (5, 1, 2)], strict=True):
        step = np.ptp(signal.physical_range) / np.ptp(signal.digital_range)
        assert_allclose(signal.data, values, rtol=0, atol=0.501 * step)


def test_values_far_below_the_old_resolution_do_not_come_out_flat():
    recording = read(study())
    small = recording.data * 1e-6
    assert_allclose(read(written(replace(recording, data=small))).data, small, atol=1e-8)


def test_gaps_are_segments_and_come_back():
    notes = b"+0.75\x14before\x14\0+20\x14in the gap\x14\0+45.5\x150.25\x14after\x14\0"
    body = with_gaps([0.25, 0.75, 45.25, 45.75, 99], notes)
    recording = read(body)
    assert (recording.segments, recording.segment_times) == ((200, 400), (45, 98.75))
    assert [(a.start, a.length) for a in recording.annotations] == [(100, 0), (200, 0), (250, 50)]
    again = written(recording)
    assert again[192:197] == b"EDF+D"
    assert (
        edfio.read_edf(again).annotations
        == edfio.read_edf(body, header_encoding="latin-1").annotations
    )
    assert read(again).segment_times == recording.segment_times
    assert_array_equal(read(again).data, recording.data)


def test_a_record_without_a_time_follows_on():
    body = with_gaps([0, 7, 9], b"").replace(b"+7\x14\x14", bytes(4))
    assert read(body).segments == (200,)


def test_biosemi_status_keeps_its_codes():
    codes = np.arange(900) // 50 % 4 * 255
    status = codes - 2**23 + 2**20  # The high bits are the state of the amplifier.
    digital = {name: RNG.integers(-2048, 2048, 900) for name in ("A1", "A2")}
    recording = read(body := edf_bytes(digital | {"Status": status}, 9, bdf=True))
    assert_array_equal(recording.carried[0].values, codes)
    assert written(recording, "bdf") == body
    assert_array_equal(read(written(recording, "edf")).carried[0].values, codes)


@pytest.mark.parametrize(
    ("rate", "n_samples", "padding"),
    [(250, 1999, 0), (250, 1, 0), (256, 1996, 0), (256, 1999, 1), (1000 / 3, 1001, 0), (0.1, 7, 0)],
)
def test_the_rate_is_exact_and_padding_is_the_least_and_marked(rate, n_samples, padding):
    again = read(written(Recording(EEG[:n_samples], None, rate)))
    assert again.sample_rate == pytest.approx(rate, rel=1e-15)
    assert again.n_samples == n_samples + padding
    assert again.bad_stretches == (((n_samples, n_samples + padding),) if padding else ())
    assert_allclose(again.data[:n_samples], EEG[:n_samples], atol=0.01)


def test_a_rate_that_cannot_be_stated_is_close():
    again = read(written(Recording(EEG, None, 600.614990234375)))
    assert again.sample_rate == pytest.approx(600.614990234375, rel=1e-6)
    assert again.n_samples == len(EEG)


@pytest.mark.parametrize("scale", [1e-200, 1e-13, 1e-5, 1, 1e12, 1e200])
def test_no_size_of_value_is_clipped(scale):
    data = np.column_stack([EEG[:, 0], EEG[:, 1] + 3000, np.full(len(EEG), -1 / 3)]) * scale
    again = read(written(Recording(data, None, 200)), columns="0-2")
    assert_allclose(again.data / scale, data / scale, rtol=0, atol=0.03)


def test_missing_values_are_marked():
    data = EEG.copy()
    data[:3], data[500:620, 1], data[-1, 2] = np.nan, np.nan, np.inf
    sparse = np.where(np.arange(len(EEG)) % 400, np.nan, 5)
    marker = CarriedChannel("Marker", sparse, "holds events", 3, type="stim")
    again = read(written(Recording(data, None, 200, carried=[marker])))
    assert again.bad_stretches == ((0, 3), (500, 620), (1999, 2000))
    assert_allclose(again.data, np.nan_to_num(data, posinf=0), atol=0.01)
    assert_array_equal(again.carried[0].values, np.nan_to_num(sparse))
    assert "Missing values of Marker are written as 0" in [a.text for a in again.annotations]


def test_long_and_foreign_names_are_labels_and_come_back_whole():
    names = ("A very long name, number 1", "A very long name, number 2", "脳波", "EDF Annotations")
    body = written(Recording(np.column_stack([EEG, EEG[::-1, 0]]), names, 200))
    labels = edfio.read_edf(body).labels
    assert labels == ("A very long name", "A very long na_1", "__", "EDF_Annotations")
    assert read(body, columns="0-3").channel_names == names


def test_a_crowd_of_annotations_is_spread_over_the_records():
    crowd = [Annotation(5, 0, f"note {number}") for number in range(1000)]
    body = written(Recording(EEG, None, 200, annotations=crowd))
    assert read(body).annotations == tuple(crowd)
    assert len(body) < 2 * EEG.size + 25 * len(crowd)


def test_free_text_on_a_patient_survives_the_step_to_edf_plus():
    body = edf_bytes({name: RNG.integers(-2048, 2048, 900) for name in ("Fz", "Cz")}, 9)
    recording = read(body[:8] + b"Bed 4, ward 2".ljust(80) + body[88:])
    again = edfio.read_edf(
        written(replace(recording, annotations=[Annotation(1, 0, "x")])), header_encoding="latin-1"
    )
    assert again.patient.name == "Bed_4,_ward_2"
    assert again.startdatetime == recording.start_time


def test_codes_that_would_run_together_are_refused():
    codes = CarriedChannel("STI", np.arange(2000) * 100, "holds events", 3, type="stim")
    recording = Recording(EEG, None, 200, carried=[codes])
    with pytest.raises(InputError, match="Choose BDF"):
        written(recording)
    assert_array_equal(read(written(recording, "bdf")).carried[0].values, codes.values)


@pytest.mark.parametrize("n_records", [1, 3, 700])
def test_blocks_need_not_follow_the_records(n_records, tmp_path):
    digital = {name: RNG.integers(-2048, 2048, 735_000) for name in ("Fz", "Cz", "Pz", "Status")}
    (path := tmp_path / "long.edf").write_bytes(edf_bytes(digital, n_records, seconds=7))
    recording = read(path)
    assert not recording.data.flags.writeable
    assert_allclose(recording.data[:, 2], (digital["Pz"] + 2048) / 4095 * 400 - 100, atol=1e-12)
    again = edfio.read_edf(written(recording), header_encoding="latin-1")
    for signal, values in zip(again.signals, digital.values(), strict=True):
        assert_array_equal(signal.digital, values)


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        (b"0       X", b"0\0\0\0\0\0\0\0X"),
        (b"-100.5  ", b"-100,5  "),
        (b"0.5     ", b"0,5     "),
        (b"-2048   ", b"-2048.0 "),
        (b"2047    ", b"2047\0\0\0\0"),
        (b"9       ", b"9\0\0\0\0\0\0\0"),
        (b"Fz      ", b"Fz\0\0\0\0\0\0"),
        (b"\xb5V      ", b"\xb5V\0stale"),
    ],
)
def test_fields_are_read_as_recorders_spell_them(usual, other):
    digital = {name: RNG.integers(-2048, 2048, 900) for name in ("Fz", "Cz")}
    body = edf_bytes(digital, 9, physical=(-100.5, 300))
    assert usual in body
    recording = read(body.replace(usual, other))
    assert_array_equal(recording, read(body))
    assert (recording.channel_names, recording.units) == (("Fz", "Cz"), ("µV", "µV"))
    assert written(recording) == body


def test_other_breaks_do_not_take_the_times_of_the_gaps():
    body = with_gaps([0, 7, 7.5], b"")
    assert read(body, segments=[100]).segment_times == (7,)
    assert read(body, segments=[250]).segment_times == ()


def test_a_corrected_rate_holds_for_every_signal():
    assert [each.sample_rate for each in read(study(), sample_rate=100).carried] == [5, 200, None]


def test_a_type_for_each_signal_keeps_them_all():
    body = edf_bytes({name: RNG.integers(-2048, 2048, 900) for name in ("Fz", "Cz", "AUX")}, 9)
    assert read(body, channel_types=["eeg", "eeg", "eog"]).channel_names == ("Fz", "Cz", "AUX")


@pytest.mark.parametrize(
    "start", [b" " * 16, b"\0" * 16, b"        09.30.00", b"31.01.24        ", b"xx.xx.xxXX.XX.XX"]
)
def test_a_start_that_was_blanked_out_is_unknown_and_stays_so(start):
    whole = edf_bytes({"Fz": np.arange(40) % 7, "Cz": np.arange(40) % 11}, 2)
    recording = read(body := whole[:168] + start + whole[184:])
    assert_array_equal(recording, read(whole))
    assert recording.start_time is None
    assert written(recording) == body
    marked = replace(recording, annotations=[Annotation(3, 0, "go")])
    assert read(written(marked)).start_time is None


def test_a_wide_table_with_blank_cells_is_not_taken_for_edf():
    cells = [*range(21), "", "", *range(1000, 1020)]
    assert formats.registry.reader_for("".join(f"{each:<8}" for each in cells).encode()) is None
