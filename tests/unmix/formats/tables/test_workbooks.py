from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.support.recordings import DATA, NAMES, codes, read, refusal, table
from tests.support.workbooks import workbook

DATA = DATA[:120]
ROWS = DATA.tolist()
SHEETS = {
    "plain": [NAMES, *ROWS],
    "title, metadata and units": [["EEG"], ["Rate", 250], [], NAMES, ["µV"] * 4, *ROWS],
    "away from the corner": [[], [], *([None, None, *row] for row in [NAMES, *ROWS])],
    "numbers as text": [NAMES, *([str(value) for value in row] for row in ROWS)],
    "some text with decimal commas": [NAMES, *([str(a).replace(".", ","), *r] for a, *r in ROWS)],
    "a CSV file in one column": [[line] for line in table(DATA).splitlines()],
}


@pytest.mark.parametrize("form", SHEETS)
def test_a_sheet_reads_like_the_clean_table(form):
    recording = read(workbook(data=SHEETS[form]))
    assert_array_equal(recording.data, DATA)
    assert (recording.channel_names, codes(recording)) == (NAMES, [])


def test_dates_and_totals_are_not_samples():
    start = datetime(2024, 1, 31)
    rows = [[start + timedelta(hours=hours), *row] for hours, row in enumerate(ROWS)]
    recording = read(workbook(data=[["when", *NAMES], *rows, ["Total", *DATA.sum(axis=0)]]))
    assert_array_equal(recording.data, DATA)
    assert codes(recording) == ["skipped_rows", "ignored_columns"]


def test_empty_and_error_cells_are_missing_values():
    data = read(workbook(data=[[None, 1.5, 2.5, "#DIV/0!"], *ROWS])).data
    assert_array_equal(data, np.vstack([[np.nan, 1.5, 2.5, np.nan], DATA]))


@pytest.mark.parametrize("cell", ["oops", True, datetime(2024, 1, 5)])
def test_a_cell_that_is_no_number_is_refused_with_its_row(cell):
    error = refusal(workbook(data=[[], NAMES, *ROWS[:7], [1, cell, 3, 4], *ROWS]))
    assert "row 10, column 1 ('Cz')" in str(error)


def test_the_sheet_with_the_recording_is_found_or_asked_for():
    assert_array_equal(read(workbook(notes=[["Rate", 250]], empty=[], eeg=ROWS)).data, DATA)
    two = workbook(before=ROWS, after=ROWS[:50])
    assert "`variable` to one of 'before', 'after'" in str(refusal(two))
    assert_array_equal(read(two, variable="after").data, DATA[:50])
    assert refusal(workbook(empty=[])).code == "empty_data"
