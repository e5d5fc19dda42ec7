"""Tables as people save them give the clean table's numbers, or a refusal that says where."""

import codecs
import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.support.recordings import DATA, NAMES, codes, lines, read, refusal, saved, table

CLEAN, BARE = table(), table(header=None)
FRAME = pd.DataFrame(DATA, columns=NAMES)
HEADER, ROWS = ",".join(NAMES), lines()


def comma(number):
    return repr(number).replace(".", ",")


def german(number):
    return f"{number:,.4f}".translate(str.maketrans(",.", ".,"))


def joined(*parts):
    return "\n".join(parts)


NAMED = {
    "semicolons and decimal commas": table(separator=";", number=comma),
    "semicolons and points": table(separator=";"),
    "tabs and decimal commas": table(separator="\t", number=comma),
    "blanks and decimal commas": table(separator=" ", number=comma),
    "bars": table(separator="|"),
    "a blank after each comma": table(separator=", "),
    "aligned": FRAME.to_string(index=False),
    "aligned with tabs": CLEAN.replace(",-", "\t-").replace(",", "\t\t"),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "grouped": table(number='"{:,.4f}"'.format),
    "grouped with points": table(separator=";", number=german),
    "grouped with blanks": table(separator=";", number=lambda x: german(x).replace(".", "\u202f")),
    "signed": table(number="{:+.4f}".format),
    "no leading zero": CLEAN.replace(",0.", ",."),
    "exponents": table(number="{:.12E}".format),
    "Fortran": table(separator="  ", number=lambda x: f"{x:.12E}".replace("E", "D")),
    "typographic minus": CLEAN.replace("-", "−"),
    "accounting": table(number=lambda x: f"({-x})" if x < 0 else repr(x)),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "end of file mark": CLEAN + "\x1a",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator and CRLF": CLEAN.replace("\n", ",\r\n"),
    "trailing separator on the data": joined(HEADER, *(row + "," for row in ROWS)),
    "trailing separator on the header": joined(HEADER + ",", *ROWS),
    "trailing separator now and then": joined(HEADER, ROWS[0] + ",", *ROWS[1:]),
    "empty lines": "\n\n" + CLEAN.replace("\n", "\n  \n") + "\n" * 50,
    "empty rows around": ",,,\n" + CLEAN + ",,,\n" * 40,
    "title": "Recording 12 of 2024, left side\n\n" + CLEAN,
    "padded title": "My recording,,,\n,,,\n" + CLEAN,
    "title of four words": "Recording of one subject\n" + table(separator=" "),
    "metadata": "Subject,12\nRate,250,Hz\nDate,2024-01-31\n" + CLEAN,
    "padded metadata": "Subject,12,,\nRate,250,,\n" + CLEAN,
    "metadata that starts with a number": "2024-01-31,09:30\n250\n" + CLEAN,
    "long metadata": "".join(f"key {i},{i}\n" for i in range(250)) + CLEAN,
    "section": "[Header]\nrate=250\n[Data]\n" + CLEAN,
    "comments": "# a, b; c\n% 1 2 3 4\n" + joined(HEADER, *ROWS[:9], "# 1,2,3,4", *ROWS[9:]),
    "many comments": "# note\n" * 1000 + CLEAN,
    "units": joined(HEADER, "uV,uV,mV,V", *ROWS),
    "units in brackets": joined(HEADER, "[uV],[m/s],[1],[K]", *ROWS),
    "some units": joined(HEADER, "uV,,,-", *ROWS),
    "groups above the names": joined("EEG,EEG,EEG,EOG", HEADER, *ROWS),
    "declared separator": "sep=;\n" + table(separator=";"),
    "joined files": joined(HEADER, *ROWS[:150], HEADER, *ROWS[150:]),
    "savetxt": saved(np.savetxt, DATA, "%.4f", header=" ".join(NAMES)),
    "savetxt with commas": saved(np.savetxt, DATA, "%.4f", ",", header=HEADER),
    "BOM": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
}
UNNAMED = {
    "plain": BARE,
    "BOM": codecs.BOM_UTF8 + BARE.encode(),
    "title": "My recording\n" + BARE,
    "comment": "# made on a Monday, late\n" + BARE,
    "quoted": table(header=None, number='"{}"'.format),
    "savetxt": saved(np.savetxt, DATA),
    "decimal commas": table(header=None, separator=";", number=comma),
}


@pytest.mark.parametrize("form", NAMED)
def test_a_named_table_reads_like_the_clean_one(form):
    recording = read(NAMED[form])
    assert_array_equal(recording.data, DATA)
    assert (recording.channel_names, codes(recording)) == (NAMES, [])


@pytest.mark.parametrize("form", UNNAMED)
def test_a_table_without_a_header_keeps_its_first_row(form):
    recording = read(UNNAMED[form])
    assert_array_equal(recording.data, DATA)
    assert (recording.channel_names, codes(recording)) == (None, [])


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(DATA).to_csv(index=False),
        pd.DataFrame(DATA, columns=[400, 410, 420, 430]).to_csv(index=False),
        "Recording of Monday, left side\n" + BARE,
        "Rate: 250 Hz, gain 2\n" + BARE,
        "Sampled on Monday at about 250 Hz\n" + table(header=None, separator=" "),
        CLEAN + "End of data\n",
        CLEAN + "Total,1.5,2.5,3.5\n",
        joined(HEADER, *ROWS[:9], ",,,", *ROWS[9:]),
    ],
    ids=range(8),
)
def test_a_skipped_row_that_might_have_been_a_sample_is_named(text):
    recording = read(text)
    assert_array_equal(recording.data, DATA)
    assert codes(recording) == ["skipped_rows"]


@pytest.mark.parametrize("first", [[0, 1, 2, 3], [1, 2, 3, 4]])
def test_small_integers_that_happen_to_count_up_are_a_sample(first):
    data = np.vstack([first, np.random.default_rng(0).integers(0, 6, (50, 4))])
    assert_array_equal(read(table(data, header=None)).data, data)


def test_zeros_in_the_first_rows_are_samples_and_do_not_hide_decimal_commas():
    data = np.vstack([np.zeros((2000, 4)), DATA])
    text = table(data, None, "\t", lambda x: comma(x) if x else "0")
    assert_array_equal(read(text).data, data)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("Température", "Größe", "µV", "°C"), "cp1252"),
        (("Канал один", "Канал два", "Напряжение", "Давление"), "cp1251"),
        (("通道一", "b", "c", "d"), "utf-16"),
        (("left, front", 'the "B" one', "=1+1", "<script>"), "utf-8"),
        (("PAR1", "PAR2", "PAR3", "PAR4"), "utf-8"),
        (("ID3", "ID4", "ID5", "ID6"), "utf-8"),
        (("Na", "K", "None", "Cl"), "utf-8"),
        (("10Hz", "20Hz", "30Hz", "40Hz"), "utf-8"),
        (("left", "right", "3", "aux"), "utf-8"),
    ],
)
def test_names_are_kept(names, encoding):
    recording = read(pd.DataFrame(DATA, columns=names).to_csv(index=False).encode(encoding))
    assert_array_equal(recording.data, DATA)
    assert recording.channel_names == names


def test_a_doubtful_code_page_is_warned_of_and_a_stray_byte_spoils_no_other_name():
    assert codes(read(table(header=["通道", "左", "右", "前"]).encode("gbk"))) == [
        "guessed_encoding"
    ]
    mixed = "Größe,µV,°C,".encode() + "café\n".encode("cp1252") + BARE.encode()
    assert read(mixed).channel_names == ("Größe", "µV", "°C", "café")


def test_names_may_hold_blanks_and_line_breaks():
    aligned = "Ch 1 (uV)   Ch 2 (uV)   Ch 3   Ch 4\n" + table(header=None, separator="   ")
    assert read(aligned).channel_names == ("Ch 1 (uV)", "Ch 2 (uV)", "Ch 3", "Ch 4")
    assert read('"Fp1\n(uV)",b,c,d\n' + BARE).channel_names == ("Fp1 (uV)", "b", "c", "d")


def test_blank_and_repeated_names_are_made_distinct():
    assert read("EEG,EEG,,x\n" + BARE).channel_names == ("EEG_0", "EEG_1", "channel_2", "x")


@pytest.mark.parametrize("mark", ["", " ", "NaN", "nan", "NA", "#N/A", "null", '""', "-"])
@pytest.mark.parametrize("place", [(0, 0), (0, 3), (150, 1), (299, 3)])
@pytest.mark.parametrize("header", [[], [HEADER]], ids=["bare", "named"])
def test_a_missing_value_is_nan_in_its_place(mark, place, header):
    cells = [row.split(",") for row in ROWS]
    cells[place[0]][place[1]] = mark
    expected = DATA.copy()
    expected[place] = np.nan
    assert_array_equal(read(joined(*header, *map(",".join, cells))).data, expected)


@pytest.mark.parametrize("header", [[], [HEADER]], ids=["bare", "named"])
def test_rows_of_nan_keep_their_place(header):
    data = DATA.copy()
    data[:150] = data[-1] = np.nan
    assert_array_equal(read(joined(*header, *lines(data))).data, data)


@pytest.mark.parametrize("row", [0, 1, 150, 299])
@pytest.mark.parametrize("header", [[], [HEADER]], ids=["bare", "named"])
@pytest.mark.parametrize(
    ("bad", "code"),
    [
        ("1.5,2.5,3.5", "ragged_rows"),
        ("1.5,2.5,3.5,4.5,5.5", "ragged_rows"),
        ("1.5,oops,3.5,4.5", "not_numeric"),
        ("oops,2,3,4", "not_numeric"),
        ("1.5,x,y,z", "not_numeric"),
        ("1.5,true,3.5,4.5", "not_numeric"),
        ("1.5,1_000,3.5,4.5", "not_numeric"),
        ("1.5,[2],3.5,4.5", "not_numeric"),
        ("1.5,1+2j,3.5,4.5", "complex_data"),
        ('1.5,"2,5",3.5,4.5', "ambiguous_number"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(row, header, bad, code):
    error = refusal(joined(*header, *ROWS[:row], bad, *ROWS[row + 1 :], ""))
    assert error.code == code
    assert f"line {row + 1 + len(header)}" in str(error)


@pytest.mark.parametrize("bad", ["2024-01-31,x,y,z,w", "2024-01-31,1.5", "rest,1,2,oops,4"])
def test_a_bad_first_row_after_a_label_is_not_taken_for_a_heading(bad):
    assert "line 2" in str(
        refusal(joined(f"day,{HEADER}", bad, *(f"2024-01-31,{r}" for r in ROWS)))
    )


def test_a_short_row_and_a_long_one_do_not_cancel_out():
    rows = ROWS * 40
    rows[9000:9002] = ["1,2,3", "4,5,6,7,8"]
    assert "line 9001 has 3 values" in str(refusal(joined(*rows)))


def test_a_bad_cell_does_no_harm_in_a_column_that_is_not_chosen():
    text = joined(HEADER, "oops,1,2,3", *ROWS)
    assert_array_equal(read(text, columns="1-3").data[1:], DATA[:, 1:])


@pytest.mark.parametrize("form", ["{} mV", "{}%", "${}", "({}+1j)"])
def test_a_column_of_unreadable_measurements_is_not_passed_over_as_labels(form):
    rows = [f"{row},{form.format(value)}" for row, value in zip(ROWS, DATA[:, 0], strict=True)]
    assert "line 2, column 4" in str(refusal(joined(HEADER + ",extra", *rows)))


@pytest.mark.parametrize(
    ("separator", "mark", "decimal"), [(";", ".", ","), (";", ",", "."), ("\t", ",", ".")]
)
def test_grouped_integers_are_ambiguous_until_decimal_is_set(separator, mark, decimal):
    data = np.round(DATA[:, 1:3] * [100, 1])
    text = table(data, "ab", separator, lambda x: f"{x:,.0f}".replace(",", mark))
    assert refusal(text).code == "ambiguous_number"
    assert_array_equal(read(text, decimal=decimal).data, data)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), ("\t", "."), (";", ",")])
def test_three_decimals_with_the_usual_mark_are_decimals(separator, mark):
    data = np.round(np.abs(DATA[:, [0, 3]]) + 10, 3)
    text = table(data, "ab", separator, lambda x: f"{x:.3f}".replace(".", mark))
    assert_array_equal(read(text).data, data)


def test_commas_in_both_roles_are_refused():
    assert refusal(table(number=comma)).code == "ambiguous_table"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("", "empty_data"),
        (" \n\n", "empty_data"),
        ("a,b,c\n", "empty_data"),
        ("True,False\nFalse,True\n", "not_numeric"),
        ("just some\nwords here\n", "not_numeric"),
        (saved(np.savetxt, DATA + 1j), "complex_data"),
        (DATA.tobytes(), "unknown_format"),
        ("<!DOCTYPE html><p>1,2</p>", "unknown_format"),
    ],
    ids=range(8),
)
def test_what_is_no_table_is_refused(text, code):
    assert refusal(text).code == code


@pytest.mark.parametrize("text", ["1.5,2.5", "a,b\n1.5,2.5", "a;b\nV;V\n1,5;2,5\n", "1.5 2.5\n"])
def test_one_row_is_a_table(text):
    assert read(text).data.tolist() == [[1.5, 2.5]]


def test_one_column_is_a_table():
    recording = read(table(DATA[:, :1], ["only"]))
    assert_array_equal(recording.data, DATA[:, :1])
    assert recording.channel_names == ("only",)
