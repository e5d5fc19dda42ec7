"""Which columns are signals, with and without `columns`, `orientation` and `channel_names`."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.support.recordings import DATA, NAMES, codes, lines, read, refusal, saved, table

FRAME = pd.DataFrame(DATA, columns=NAMES)
ROW = np.arange(len(DATA))
RNG = np.random.default_rng(1)

CLOCKS = {
    "seconds": ROW / 250,
    "rounded seconds": np.round(ROW / 256, 3),
    "coarsely rounded seconds": np.round(ROW / 256, 2),
    "from before the trigger": ROW / 250 - 0.2,
    "with jitter": ROW * 4.0 + RNG.uniform(0, 2, len(ROW)),
    "with a pause": ROW / 250 + 60 * (ROW > 200),
    "Unix time": 1.7e9 + ROW // 10,
    "counter": ROW + 1,
    "counter that wraps": (ROW + 100) % 256,
    "counter that wraps often": ROW % 8,
    "counter with lost rows": np.cumsum(RNG.choice([1, 1, 1, 1, 1, 1, 2], len(ROW))) % 128,
    "signed counter that wraps": ROW % 256 - 128,
    "milliseconds that wrap": (65000 + 4 * ROW) % 65536,
    "seconds that wrap": (59 + ROW / 100) % 60,
}
SIGNALS = {
    "sawtooth": (ROW / 37.3) % 1,
    "sawtooth about zero": ROW % 50 - 25,
    "integer sawtooth": ROW % 20 * 7,
    "slow sine": np.sin(ROW / 400 * np.pi),
    "drift": ROW / 10 + RNG.normal(size=len(ROW)),
    "saturation": 1 - np.exp(-ROW / 100),
    "random walk": np.cumsum(RNG.choice([-1, 1, 1], len(ROW))) + 100,
    "step": (ROW > 100) * 1.0,
    "square": ROW // 10 % 2,
    "alternating": ROW % 2,
    "flat": 0 * ROW,
}


@pytest.mark.parametrize("kind", CLOCKS)
@pytest.mark.parametrize("header", [None, ("x", *NAMES), ("Time (s)", *NAMES)])
def test_a_clock_is_ignored_and_named(kind, header):
    text = table(np.column_stack([CLOCKS[kind], DATA]), header)
    recording = read(text)
    assert_array_equal(recording.data, DATA)
    assert codes(recording) == ["ignored_columns"]
    assert "column 0" in recording.notices[0].message
    assert_array_equal(read(text, columns="0-4").data[:, 0], CLOCKS[kind])


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("position", [0, 4])
@pytest.mark.parametrize("header", [None, "abcde"])
def test_a_signal_is_not_taken_for_a_clock(kind, position, header):
    data = np.insert(DATA, position, SIGNALS[kind], axis=1)
    recording = read(table(data, header))
    assert_array_equal(recording.data, data)
    assert not recording.notices


@pytest.mark.parametrize("name", ["T", "index", "time", "n"])
def test_a_name_alone_makes_no_clock(name):
    assert read(table(header=(name, "b", "c", "d"))).channel_names[0] == name


def test_a_trend_in_every_channel_makes_no_clock():
    data = ROW[:, None] * [1.0, 2.0, -1.5, 3.0] + DATA[:, [0, 3, 0, 3]] / 100
    assert_array_equal(read(table(data, None)).data, data)
    ramps = np.arange(60.0).reshape(20, 3)
    assert_array_equal(read(json.dumps(ramps.tolist())).data, ramps)


def test_a_ramp_that_is_named_like_the_other_channels_is_a_channel():
    data = np.column_stack([ROW / 7, DATA])
    assert_array_equal(read(table(data, [f"ch{i}" for i in range(5)])).data, data)


def test_clocks_are_found_in_any_place_and_format():
    frame = FRAME.assign(sampleNumber=ROW % 100, timestamp=5 + ROW // 3 * 0.012)
    assert read(frame.to_csv(index=False)).channel_names == NAMES
    assert read(frame.to_json(orient="records")).channel_names == NAMES
    assert_array_equal(read(saved(np.save, np.column_stack([ROW / 250, DATA]))).data, DATA)


DATES = pd.date_range("2024-01-31", periods=len(DATA), freq="1500ms")
R_ROWS = [f'"{number}" {line}' for number, line in enumerate(lines(separator=" "), 1)]
WITH_OTHER_COLUMNS = {
    "index": FRAME.to_csv(),
    "shuffled index": FRAME.set_axis(RNG.permutation(ROW)).to_csv(),
    "index saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "printed": FRAME.to_string(),
    "R": "\n".join(['"Fp1" "Cz" "Pz" "Oz"', *R_ROWS]),
    "row numbers": FRAME.rename_axis("#").to_csv(),
    "dates": FRAME.set_axis(DATES).to_csv(),
    "dates with tabs": FRAME.set_axis(DATES).rename_axis("when").to_csv(sep="\t"),
    "dates with blanks": FRAME.set_axis(DATES).rename_axis("when").to_csv(sep=" ", quotechar="\0")
    .replace("\0", ""),
    "German dates": FRAME.set_axis(DATES).to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "minutes and seconds": FRAME.set_axis(DATES).to_csv(date_format="%M:%S.%f"),
    "labels": FRAME.assign(state=["rest", "eyes, open", "trial 3"] * 100).to_csv(index=False),
    "labels over two lines": FRAME.assign(note=["a\n1,2,3,4,5\nb", ""] * 150).to_csv(index=False),
    "a rare label": FRAME.assign(event=[""] * 177 + ["blink"] + [""] * 122).to_csv(index=False),
    "flags": FRAME.assign(valid=ROW % 3 == 0).to_csv(index=False),
    "an empty column": FRAME.assign(notes="").to_csv(index=False),
}  # fmt: skip


@pytest.mark.parametrize("form", WITH_OTHER_COLUMNS)
def test_dates_labels_and_indices_are_ignored(form):
    recording = read(WITH_OTHER_COLUMNS[form])
    assert_array_equal(recording.data, DATA)
    assert (recording.channel_names, codes(recording)) == (NAMES, ["ignored_columns"])


def test_a_default_pandas_export_loses_its_header_and_its_index():
    assert_array_equal(read(pd.DataFrame(DATA).to_csv()).data, DATA)


def test_a_blank_first_name_over_a_signal_is_no_index():
    data = np.round(DATA * 1000)
    assert_array_equal(read(table(data, ["", "b", "c", "d"])).data, data)


def test_labels_that_are_chosen_are_refused():
    error = refusal(WITH_OTHER_COLUMNS["labels"], columns="0-4")
    assert "'rest' in line 2, column 4 ('state')" in str(error)


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [("1-3", [1, 2, 3]), ("3, 0-1", [3, 0, 1]), ("Oz,cz", [3, 1]), ([0, "Pz"], [0, 2]), (2, [2])],
)
def test_columns_are_chosen_by_index_range_or_name(columns, chosen):
    recording = read(table(), columns=columns)
    assert_array_equal(recording.data, DATA[:, chosen])
    assert recording.channel_names == tuple(NAMES[index] for index in chosen)


def test_a_name_may_look_like_a_range_or_a_list():
    text = 'Fp1-F7,"a,b",8-12,d\n' + table(header=None)
    assert_array_equal(read(text, columns=["8-12", "a,b", "Fp1-F7"]).data, DATA[:, [2, 1, 0]])


@pytest.mark.parametrize(
    "columns", ["4", "1-4", "3-1", "-1", [-1], "Fz", "0,0", "", [], "0-" + "9" * 30]
)
def test_columns_that_do_not_exist_are_refused_with_the_choices(columns):
    error = refusal(table(), columns=columns)
    assert error.code == "invalid_columns"
    assert "0-3, or the names 'Fp1', 'Cz'" in str(error)


def test_channel_names_name_every_column_or_the_chosen_ones():
    text = table(np.column_stack([ROW, DATA]), None)
    assert read(text, channel_names="abcd").channel_names == tuple("abcd")
    assert read(text, channel_names="tabcd").channel_names == tuple("abcd")
    assert read(text, channel_names="tabcd", columns="d,a").channel_names == ("d", "a")
    assert refusal(text, channel_names="abc").code == "invalid_channel_names"


TRANSPOSED = {
    "bare": (table(DATA.T, None), None),
    "named": (FRAME.T.to_csv(header=False), NAMES),
    "named and numbered": (FRAME.T.to_csv(), NAMES),
    "numbered": (pd.DataFrame(DATA.T).to_csv(), None),
    "with times above": (FRAME.set_axis(ROW / 250).T.rename_axis("channel").to_csv(), NAMES),
    "with dates above": (FRAME.set_axis(DATES).T.to_csv(), NAMES),
    "with a row of times": (table(np.vstack([ROW / 250, DATA.T]), None), None),
    "JSON": (json.dumps({"data": DATA.T.tolist()}), None),
    "npy": (saved(np.save, DATA.T.copy()), None),
}


@pytest.mark.parametrize("form", TRANSPOSED)
def test_rows_may_be_channels(form):
    body, names = TRANSPOSED[form]
    recording = read(body, orientation="channels_by_samples")
    assert_array_equal(recording.data, DATA)
    assert recording.channel_names == names


def test_columns_choose_channels_also_where_those_are_rows():
    recording = read(FRAME.T.to_csv(), orientation="channels_by_samples", columns="Oz,1")
    assert_array_equal(recording.data, DATA[:, [3, 1]])


def test_a_wide_table_is_never_flipped():
    assert read(table(DATA.T, None)).data.shape == (4, 300)
    assert "`orientation`" in str(refusal(table(np.tile(DATA.T, 17), None)))


@pytest.mark.parametrize("n_rows", [1, 2, 3, 12])
def test_a_short_batch_keeps_the_channels_of_its_model(n_rows):
    data = np.column_stack([ROW, DATA[:, 1:]])[:n_rows]
    unnamed = SimpleNamespace(n_channels=4, channel_names=None)
    named = SimpleNamespace(n_channels=4, channel_names=("n", "b", "c", "d"))
    assert_array_equal(read(table(data, None), expected=unnamed).data, data)
    timed = table(np.column_stack([ROW[:n_rows] / 250, data]), ["time", *named.channel_names])
    assert_array_equal(read(timed, expected=named).data, data)


def test_a_short_batch_loses_the_unnamed_clock_that_the_fitted_file_had():
    batch = table(np.column_stack([ROW / 250, DATA])[:4], None)
    model = SimpleNamespace(n_channels=4, channel_names=None)
    assert_array_equal(read(batch, expected=model).data, DATA[:4])


@pytest.mark.parametrize("body", [json.dumps({"data": DATA[0].tolist()}), saved(np.save, DATA[0])])
def test_a_flat_list_is_one_sample_for_a_model(body):
    model = SimpleNamespace(n_channels=4, channel_names=None)
    assert_array_equal(read(body, expected=model).data, DATA[:1])
