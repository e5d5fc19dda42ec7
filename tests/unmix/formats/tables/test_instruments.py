"""What instruments write is read with no options, and comes back as the same file."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.support.exports import EXPORTS, N
from tests.support.recordings import DATA, NAMES, codes, lines, read, refusal, table, written
from unmix import formats
from unmix.fields import FileFields

ROWS, HEADER = lines(), ",".join(NAMES)


def text_of(*rows):
    return "\n".join([*rows, ""])


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_gives_its_signals_and_comes_back(kind):
    export = EXPORTS[kind](np.random.default_rng(0))
    recording = read(export.text)
    assert_array_equal(recording.data, export.data)
    assert recording.channel_names == (export.names and tuple(export.names))
    assert (recording.sample_rate, recording.segments) == (export.rate, export.segments)
    assert written(recording).decode() == export.text

    changed = recording.data.copy()
    changed[:, 0] += np.sin(np.arange(N)) * changed[:, 0].std() / 7
    again = read(written(dataclasses.replace(recording, data=changed)))
    assert_array_equal(again.data, changed)
    for before, after in zip(recording.carried, again.carried, strict=True):
        assert_array_equal(before.values, after.values)


@pytest.mark.parametrize(
    ("above", "rate"),
    [
        ("fs=250", 250),
        ("% Sample Rate = 1,000 Hz", 1000),
        ("# Sampling frequency (kHz): 44.1", 44100),
        ('# {"sampleRate": 128, "gain": 24}', 128),
        ("Interval=\t2 ms", 500),
        ("Sampled at 250 Hz on Monday", 250),
        ("0.5 msec/sample", 2000),
        ("// Update Rate: 100.0Hz", 100),
        ("Update rate: 10 Hz\nfs=500", 500),
        ("Update rate: 10", None),
        ("Channels= 4 SamplingInterval[ms]= 4.000 Bins/uV= 1.000", 250),
        ("Baud rate: 9600", None),
        ("Heart rate: 72", None),
        ("Rate: 72 bpm", None),
        ("Interval: 4", None),
        ("Sample rate: 0", None),
        ("fs=250\nfs=500", None),
    ],
)
def test_a_stated_rate(above, rate):
    recording = read(text_of(above, HEADER, *ROWS))
    assert_array_equal(recording.data, DATA)
    assert recording.sample_rate == rate


@pytest.mark.parametrize(
    "above",
    [
        "# Columns: Fp1, Cz, Pz, Oz\n# made on Monday",
        "\n".join(["@RELATION a", *(f"@ATTRIBUTE '{name}' NUMERIC" for name in NAMES), "@DATA"]),
        "labels=Fp1 Cz Pz Oz",
        '{"channels": ["Fp1", "Cz", "Pz", "Oz"]}',
        "\n".join(f"# Column {number}: {name}" for number, name in enumerate(NAMES, 1)),
    ],
)
def test_names_in_a_preamble(above):
    recording = read(text_of(above, *ROWS))
    assert_array_equal(recording.data, DATA)
    assert (recording.channel_names, codes(recording)) == (NAMES, [])


STAMPED = [f"2024-03-05 10:15:{n // 100:02}:{n % 100:02}0,{row}" for n, row in enumerate(ROWS)]
NUMBERS_ABOVE = {
    "a value for each column": (
        ["Name," + HEADER, "SampleRate,100,100,100,100", "Offset,0,0,1,0"],
        [f",{row}" for row in ROWS],
    ),
    "settings above stamps": (["Device,Wrist", "Range,8 V", "Gain,2"], STAMPED),
    "comments after semicolons": (["; Sample Rate 100", "; Channels 4"], lines(DATA, " ")),
}


@pytest.mark.parametrize("kind", NUMBERS_ABOVE)
def test_numbers_above_the_data_are_no_samples(kind):
    above, rows = NUMBERS_ABOVE[kind]
    recording = read(text := text_of(*above, *rows))
    assert_array_equal(recording.data, DATA)
    assert (recording.sample_rate, written(recording).decode()) == (100, text)


def test_a_first_sample_with_a_marker_is_kept():
    rows = [f"{'' if number else 'start'},{row}" for number, row in enumerate(ROWS)]
    assert_array_equal(read(text_of(f"event,{HEADER}", *rows)).data, DATA)


def test_a_start_for_each_column_is_no_sample_but_a_row_of_zeros_is():
    recording = read(text_of(",".join(["1700000000.0"] * 4), "32,32,32,32", *ROWS))
    assert_array_equal(recording.data, DATA)
    assert "line 2" in recording.notices[0].message
    assert read(text_of("0,0,0,0", "32,32,32,32", *ROWS)).n_samples == len(DATA) + 2


def test_long_names_after_a_heading_for_the_rows_numbers():
    names = tuple(f"Soil moisture at probe {number}" for number in range(4))
    rows = [f"{number},{row}" for number, row in enumerate(ROWS, 1)]
    assert read(text_of(",".join(["#", *names]), *rows)).channel_names == names


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("names", [None, NAMES])
def test_the_stamps_of_a_serial_monitor_are_a_column(separator, names):
    counts = np.random.default_rng(0).integers(100, 1000, (300, 4))
    rows = [names] * bool(names) + counts.astype(str).tolist()
    stamped = (f"10:15:{n / 100:06.3f} -> {separator.join(row)}" for n, row in enumerate(rows))
    recording = read(text_of(*stamped))
    assert_array_equal(recording.data, counts)
    assert (recording.channel_names, recording.sample_rate) == (names, 100)


def test_python_may_ask_for_the_line_of_an_empty_cell(tmp_path):
    (path := tmp_path / "a.csv").write_text(text_of("# title", HEADER, *ROWS[:9], "1,,2,3", *ROWS))
    assert np.isnan(formats.read(path).data[9, 1])
    with pytest.raises(ValueError, match=r"line 12, column 1 \('Cz'\)"):
        formats.read(path, refuse_missing=True)


def test_a_row_with_only_an_event_becomes_an_annotation():
    rows = [f"{number / 100},{row}," for number, row in enumerate(ROWS)]
    rows.insert(200, "1.995,,,,,blink")
    recording = read(text_of(f"time,{HEADER},event", *rows))
    assert_array_equal(recording.data, DATA)
    assert [(each.start, each.text) for each in recording.annotations] == [(200, "blink")]
    assert "line 202" in recording.notices[0].message


def test_a_missing_sample_with_its_usual_label_is_no_event():
    rows = [f"{row},rest" for row in ROWS]
    rows[200] = ",,,,rest"
    recording = read(text_of(f"{HEADER},state", *rows))
    assert (recording.n_samples, recording.annotations) == (300, ())
    assert np.isnan(recording.data[200]).all()


@pytest.mark.parametrize("remark", [",#* Cuff on, left", " # Cuff on, left", ",// Cuff on, left"])
@pytest.mark.parametrize("row", [0, 200])
def test_a_remark_at_the_end_of_a_row_becomes_an_annotation(remark, row):
    rows = [*ROWS[:row], ROWS[row] + remark, *ROWS[row + 1 :]]
    recording = read(text_of(HEADER, *rows))
    assert_array_equal(recording.data, DATA)
    assert [(each.start, each.text) for each in recording.annotations] == [(row, "Cuff on, left")]
    assert f"{remark}\n".encode() in written(dataclasses.replace(recording, data=DATA + 1))


def blocks(interval="0.004", names=NAMES):
    times = np.arange(150)[:, None] / 250
    first, second = (lines(np.hstack([times, part]), "\t") for part in np.split(DATA, 2))
    above = "Interval=\t{} s\nStart=\t2024-03-05 10:{}:00\nChannelTitle=\t{}"
    return text_of(
        above.format("0.004", 15, "\t".join(NAMES)),
        *first,
        above.format(interval, 16, "\t".join(names)),
        *second,
    )


def test_only_a_comment_that_comes_again_starts_a_block():
    rows = ["#", "# Run 1", "# note: calm", *ROWS[:99], "#", "# note: cough", *ROWS[99:200]]
    assert read(text_of(*rows, "# Run 2", *ROWS[200:])).segments == (200,)


def test_blocks_become_segments():
    recording = read(blocks())
    assert_array_equal(recording.data, DATA)
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 250)
    assert (recording.segments, recording.segment_times) == ((150,), (60,))


@pytest.mark.parametrize(
    "text",
    [
        blocks(interval="0.002"),
        blocks(names=NAMES[::-1]),
        text_of(HEADER, *ROWS[:150], "Fp1,Pz,Cz,Oz", *ROWS[150:]),
    ],
    ids=["rate", "titles", "header"],
)
def test_blocks_that_differ_are_refused(text):
    assert refusal(text).code == "ambiguous_table"


@pytest.mark.parametrize("last", ["1.2500", "1.2500,-", "1.2500,2.2500,3.2500,4.2", "1.2\0\0\0"])
def test_a_last_row_that_was_cut_short_is_dropped(last):
    recording = read(table(number="{:.4f}".format) + last)
    assert_array_equal(recording.data, DATA)
    assert "cut short" in recording.notices[0].message


def test_rows_may_have_a_slow_sensor_now_and_then_but_no_stray_separators():
    rows = [row + ",0.1,0.9" * (number % 10 == 0) for number, row in enumerate(ROWS)]
    assert_array_equal(read(text_of(*rows)).data, DATA)
    assert refusal(text_of(*rows, "1,2,3,4,5")).code == "ragged_rows"
    assert refusal(text_of(HEADER, *rows)).code == "ragged_rows"
    assert refusal(table(header=None, number="{:,.1f}".format)).code == "ragged_rows"


def test_a_request_is_told_the_line_of_an_empty_cell():
    text = text_of("# note", HEADER, *ROWS[:9], "", "# more", *ROWS[9:48], "1,,3,4", *ROWS[48:])
    upload = formats.parse(text.encode())
    with pytest.raises(ValueError, match=r"line 53, column 1 \('Cz'\)"):
        upload.recording(formats.Selection.of(FileFields()))
    for fields in ({"missing": "skip"}, {"exclude_samples": [[48, 49]]}, {"columns": "2-3"}):
        assert upload.recording(formats.Selection.of(FileFields(**fields))).n_samples == 301


@pytest.mark.parametrize(
    ("before", "after", "encoding"),
    [
        ("a;b;µ\r\n1,50;2,0;x\r\n3,5;4;y", "a;b;µ\r\n1,50;0,25;x\r\n3,5;1e-7;y", "cp1252"),
        ("a b\r 1.5   2\r\r 3.5   4\r", "a b\r 1.5   0.25\r\r 3.5   1e-7\r", "utf-8-sig"),
        ('"1,5",2\n"3,5","4,5"\n', '"1,5","0,25"\n"3,5","1e-7"\n', "utf-16"),
        ('1.5, 2,"a\nb"\n3.5,,"c,d"\n', '1.5, 0.25,"a\nb"\n3.5,1e-7,"c,d"\n', "utf-8"),
    ],
)
def test_only_the_cells_that_changed_are_written_anew(before, after, encoding):
    recording = dataclasses.replace(read(before.encode(encoding)), data=[[1.5, 0.25], [3.5, 1e-7]])
    assert written(recording) == after.encode(encoding)


@pytest.mark.parametrize(
    "change",
    [
        {"data": DATA[:99]},
        {"channel_names": NAMES[::-1]},
        {"data": DATA[:, :2], "channel_names": None, "channel_types": None},
    ],
)
def test_a_recording_that_no_longer_fits_its_text_is_written_plainly(change):
    recording = dataclasses.replace(read("# note\n" + table(separator=";")), **change)
    again = read(text := written(recording))
    assert b"note" not in text
    assert_array_equal(again.data, recording.data)
    assert again.channel_names == (recording.channel_names or ("channel_0", "channel_1"))


def test_a_recording_outlives_its_text_file_and_can_be_copied(tmp_path, monkeypatch):
    monkeypatch.setattr("unmix.formats.tables.text.source._LARGEST_COPIED_BYTES", 0)
    (path := tmp_path / "a.csv").write_text(text := "# note\n" + table())
    recording = formats.read(path)
    for same in (recording, copy.deepcopy(recording), pickle.loads(pickle.dumps(recording))):
        assert written(same).decode() == text
    path.write_text("gone")
    assert_array_equal(read(written(recording)).data, DATA)
