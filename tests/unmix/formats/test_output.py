import csv
import io
import json

import numpy as np
import pytest
import scipy.io.wavfile
from numpy.testing import assert_allclose, assert_array_equal

from icacore import InputError
from tests.support.recordings import read
from unmix import formats

SOURCES = np.random.default_rng(0).laplace(size=(1000, 3)) * [1e-9, 1, 1e9]
SOURCES[[0, 500]] = np.nan


def written(format, data=SOURCES, names=("a", "b", "c"), **fields):
    blocks = np.split(data, [0, 1, 300, 300])
    signals = formats.SampleStream(lambda: blocks, len(data), names, **fields)
    return b"".join(formats.write(signals, format))


def test_json_keeps_every_digit_and_has_null_for_a_skipped_sample():
    rows = json.loads(written("json"))["sources"]
    assert rows[0] == [None] * 3
    assert_array_equal(np.array(rows, float), SOURCES)


def test_npy_is_what_numpy_loads():
    assert_array_equal(np.load(io.BytesIO(written("npy"))), SOURCES)


@pytest.mark.parametrize("format", ["json", "npy", "csv"])
@pytest.mark.parametrize("width", [1, 3])
def test_what_is_written_can_be_sent_again(format, width):
    data = SOURCES[:, :width]
    assert_array_equal(read(written(format, data, "abc"[:width], key="data")).data, data)


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", " =1", "\t=1"])
def test_a_name_that_a_spreadsheet_would_run_stays_text(name):
    text = written("csv", names=(name, "x;=1+1", '<script>,"')).decode()
    assert next(csv.reader(io.StringIO(text))) == ["'" + name, "x;=1+1", '<script>,"']
    assert '"x;=1+1"' in text


def test_an_escaped_name_is_read_back_as_it_was():
    assert read(written("csv", names=("=1+1", "-x", "µV"))).channel_names == ("=1+1", "-x", "µV")


def test_each_source_in_a_wav_is_neither_silent_nor_clipped():
    rate, sound = scipy.io.wavfile.read(io.BytesIO(written("wav", sample_rate=44100.0)))
    assert rate == 44100
    expected = np.nan_to_num(SOURCES / np.nanmax(np.abs(SOURCES), axis=0))
    assert_allclose(sound / 32767, 0.9 * expected, atol=1 / 32767)


def test_channels_in_a_wav_keep_their_balance():
    data = np.array([[4.0, 1.0, 0.0], [-2.0, -1.0, 0.0]])
    _, sound = scipy.io.wavfile.read(io.BytesIO(written("wav", data, key="data")))
    assert_allclose(sound / 32767, 0.9 * data / 4, atol=1 / 32767)


def test_what_a_wav_cannot_hold_is_refused_before_the_first_byte():
    with pytest.raises(InputError, match="format npy"):
        formats.write(formats.SampleStream(list, 2**31, ["a"]), "wav")
