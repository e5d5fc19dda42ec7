import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from icacore import InputError
from tests.support.recordings import DATA, NAMES, codes, read, refusal
from unmix import formats

ROWS = DATA.tolist()
FRAME = pd.DataFrame(DATA, columns=NAMES)
#: Long enough to be read in several blocks.
LONG = np.random.default_rng(0).normal(size=(9000, 3))


@pytest.mark.parametrize(
    "body",
    [
        json.dumps({"data": ROWS}),
        json.dumps({"data": ROWS}, indent=2).replace("\n", "\r\n"),
        json.dumps({"data": ROWS}).encode("utf-8-sig"),
        json.dumps({"data": ROWS}).encode("utf-16"),
        json.dumps({"data": ROWS}).replace("data", "d\\u0061ta"),
        json.dumps(ROWS),
        "\n".join(map(json.dumps, ROWS)),
    ],
    ids=range(7),
)
def test_a_list_of_rows(body):
    assert_array_equal(read(body).data, DATA)


@pytest.mark.parametrize(
    "body",
    [
        FRAME.to_json(orient="records"),
        FRAME.to_json(orient="records", lines=True),
        json.dumps({"data": FRAME.to_dict("records")}),
        json.dumps({"data": FRAME.to_dict("list")}),
    ],
    ids=range(4),
)
def test_records_and_named_columns(body):
    recording = read(body)
    assert_array_equal(recording.data, DATA)
    assert recording.channel_names == NAMES


def test_records_may_hold_labels_but_not_unreadable_numbers():
    recording = read(FRAME.assign(state="rest").to_json(orient="records"))
    assert codes(recording) == ["ignored_columns"]
    assert recording.carried[0].values.tolist() == ["rest"] * len(DATA)
    for text in ("1,5", "1.5 mV"):
        assert refusal(FRAME.assign(extra=text).to_json(orient="records")).code == "not_numeric"


@pytest.mark.parametrize("orient", ["records", "values"])
def test_numbers_may_be_in_quotes(orient):
    assert_array_equal(read(FRAME.astype(str).to_json(orient=orient)).data, DATA)


@pytest.mark.parametrize("orient", ["records", "values"])
@pytest.mark.parametrize("form", ["// a, b\n%s", "/* a\nb */ %s", "```json\n%s\n```\n", "# a\n%s"])
@pytest.mark.parametrize("indent", [0, 2])
def test_a_comment_or_a_code_fence_is_passed_over(orient, form, indent):
    assert_array_equal(read(form % FRAME.to_json(orient=orient, indent=indent)).data, DATA)


def test_a_fault_under_a_comment_keeps_its_line():
    assert "line 3" in str(refusal('// note\n{"data":\n[[1, 2],]}'))


@pytest.mark.parametrize("indent", [None, 1])
def test_every_digit_of_a_long_matrix_is_kept(indent):
    assert_array_equal(read(json.dumps({"data": LONG.tolist()}, indent=indent)).data, LONG)


@pytest.mark.parametrize(
    "fields",
    [
        {"method": "jade", "exclude_samples": [[0, 5]]},
        {"options": {"data": [[9, 9]]}},
        {"channel_names": ['"data": [[9, 9]]', "]]}"]},
        {'x"data': [[9, 9]]},
    ],
)
@pytest.mark.parametrize("data_first", [True, False])
def test_the_other_fields_are_told_from_the_matrix(fields, data_first):
    data = {"data": [[1, 2], [3, 4]]}
    upload = formats.parse(json.dumps(data | fields if data_first else fields | data).encode())
    assert upload.fields == fields
    assert upload.recording().data.tolist() == [[1, 2], [3, 4]]


def test_null_and_the_literals_of_python_are_missing_values():
    data = read('{"data": [[null, NaN], [-Infinity, 1e999], [1%s, 1]]}' % ("0" * 30)).data
    assert_array_equal(data, [[np.nan, np.nan], [-np.inf, np.inf], [1e30, 1]])


@pytest.mark.parametrize("row", [1, 5000, 8998])
@pytest.mark.parametrize(
    ("bad", "code"),
    [
        ([[1, 2], [3, 4, 5, 6]], "ragged_rows"),
        ([[], [1, 2, 3]], "ragged_rows"),
        ([[1, [2], 3], [1, 2, 3]], "wrong_dimensions"),
        ([[1, [], [2, 3]], [1, 2, 3]], "wrong_dimensions"),
        ([7, [1, 2, 3]], "wrong_dimensions"),
        ([[1, "2,5", 3], [1, 2, 3]], "not_numeric"),
        ([[1, True, 3], [1, 2, 3]], "not_numeric"),
        ([[1, {"re": 1}, 3], [1, 2, 3]], "not_numeric"),
    ],
)
def test_a_bad_row_is_refused_with_its_place(row, bad, code):
    rows = LONG.round(2).tolist()
    rows[row : row + 2] = bad
    error = refusal(json.dumps({"data": rows}))
    assert error.code == code
    assert f"row {row}" in str(error)


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("{}", "missing_data"),
        ('{"data": []}', "empty_data"),
        ('{"data": [[], []]}', "empty_data"),
        ('{"data": null}', "wrong_dimensions"),
        ('{"data": [1, 2, 3]}', "wrong_dimensions"),
        ('{"data": [[[1, 2]], [[3, 4]]]}', "wrong_dimensions"),
        ('{"data": {"a": [1, 2], "b": [1]}}', "ragged_rows"),
        ('{"data": [[1, 2]], "data": [[3, 4]]}', "invalid_json"),
        ('{"data": [[1, 2], [3, 4],]}', "invalid_json"),
        ('{"data": [[1, 2] [3, 4]]}', "invalid_json"),
        ('{"data": [[1, 2], [3, 4]', "invalid_json"),
        ('{"data": [[1, 2]], "method": "\\ud800"}', "invalid_json"),
        ('{"data": ' + "[" * 100_000, "too_deep"),
    ],
    ids=lambda value: value[:40],
)
def test_refusals(body, code):
    assert refusal(body).code == code


def test_the_depth_limit_is_exact_and_ignores_text():
    limits = formats.Limits(max_json_depth=3)
    assert formats.load_json(b'[[["[[[[\\""]]]', limits) == [[['[[[["']]]
    with pytest.raises(InputError, match="more than 3 levels"):
        formats.load_json(b"[[[{}]]]", limits)


@pytest.mark.parametrize(("given", "carried"), [(None, 50), (100, 50), (80, 40)])
def test_a_corrected_rate_holds_for_the_channels_that_were_carried(tmp_path, given, carried):
    slow = formats.CarriedChannel("Resp", np.arange(150.0), "has another rate", 4, 50)
    formats.Recording(DATA, None, 100, carried=[slow]).save(path := tmp_path / "a.json")
    assert formats.read(path, sample_rate=given).carried[0].sample_rate == carried
