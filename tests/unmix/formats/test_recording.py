"""`read` and `Recording`, as a user of the library meets them."""

import dataclasses
import json
import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import scipy.io.wavfile
from numpy.testing import assert_array_equal

import icacore
from icacore import InputError
from tests.support.recordings import DATA, NAMES, codes, table
from unmix.fields import FileFields, ReadingFields
from unmix.formats import Recording, Selection, read
from unmix.separation import fit

WHOLE = Recording(DATA, NAMES, 250, segments=[100, 200])


@pytest.fixture
def timed_csv(tmp_path):
    path = tmp_path / "timed.csv"
    path.write_text(table(np.column_stack([np.arange(300) / 250, DATA]), ("time", *NAMES)))
    return path


def test_a_file_gives_its_signals_and_says_what_it_left_out(timed_csv):
    recording = read(str(timed_csv))
    assert_array_equal(recording, DATA)
    assert (recording.channel_names, recording.sample_rate, recording.segments) == (NAMES, 250, ())
    assert codes(recording) == ["ignored_columns"]


@pytest.mark.parametrize("columns", [["Oz", "Fp1"], "4,1", np.array([4, 1]), range(4, 0, -3)])
def test_fields_choose_and_describe_the_channels(timed_csv, columns):
    recording = read(timed_csv, columns=columns, sample_rate=np.float32(250), segments=[7])
    assert_array_equal(recording, DATA[:, [3, 0]])
    assert recording.metadata() == {
        "channel_names": ("Oz", "Fp1"),
        "sample_rate": 250,
        "segments": (7,),
        "channel_types": ("eeg", "eeg"),
    }


def test_keywords_override_the_fields_in_json_and_unused_ones_are_named(tmp_path):
    path = tmp_path / "request.json"
    fields = {"orientation": "channels_by_samples", "sample_rate": 100, "method": "jade"}
    path.write_text(json.dumps({"data": DATA.T.tolist(), **fields}))
    assert read(path, sample_rate=None).sample_rate == 100
    recording = read(path, sample_rate=250)
    assert_array_equal(recording, DATA)
    assert recording.sample_rate == 250
    assert "'method'" in recording.notices[0].message


@pytest.mark.parametrize(
    ("fields", "phrase"),
    [
        ({"colums": [1]}, "no field 'colums'.*Did you mean 'columns'"),
        ({"expected": None}, "no field 'expected'"),
        ({"orientation": "rows"}, "'channels_by_samples'"),
        ({"columns": [1.5]}, "names and indices"),
        ({"columns": [True]}, "names and indices"),
        ({"columns": {1, 2}}, "names and indices"),
        ({"channel_names": "abcd"}, "a name for each channel"),
        ({"sample_rate": 0}, "positive"),
        ({"decimal": ";"}, "'.' or ','"),
        ({"variable": 1}, "name of a variable"),
        ({"segments": [300]}, "from 0 to 299"),
    ],
)
def test_a_wrong_field_is_refused(timed_csv, fields, phrase):
    with pytest.raises(InputError, match=phrase):
        read(timed_csv, **fields)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read(tmp_path / "absent.csv")
    with pytest.raises(IsADirectoryError, match="folder"):
        read(tmp_path)
    with pytest.raises(TypeError, match=r"Recording\(data\)"):
        read(DATA)


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[table()], daemon=True).start()
    assert_array_equal(read(pipe), DATA)


def test_a_small_recording_can_be_edited_and_outlives_its_file(tmp_path):
    np.save(path := tmp_path / "a.npy", DATA)
    data = read(path).data
    np.save(path, DATA * 0)
    data += 1
    assert_array_equal(data, DATA + 1)


def test_a_recording_is_made_from_a_frame_and_passes_for_an_array():
    assert Recording(pd.DataFrame(DATA, columns=NAMES)).channel_names == NAMES
    assert np.asarray(WHOLE) is DATA
    assert not np.shares_memory(np.array(WHOLE), DATA)
    assert np.asarray(WHOLE, np.float32).dtype == np.float32


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"data": DATA[:, 0]}, "two dimensions"),
        ({"data": DATA * 1j}, "complex"),
        ({"channel_names": NAMES[:3]}, "3 channel_names for 4 channels"),
        ({"channel_names": range(4)}, "as text"),
        *[({"sample_rate": rate}, "hertz") for rate in (-1, np.nan, np.inf, 10**400, True, "250")],
        *[({"segments": at}, "from 0 to 299") for at in ([300], [-1])],
        *[({"segments": at}, "list of the samples") for at in (9, [1.5], [(0, 9)])],
        ({"notices": ["text"]}, "Notice"),
    ],
)
def test_an_inconsistent_recording_is_refused(change, phrase):
    with pytest.raises(InputError, match=phrase):
        dataclasses.replace(WHOLE, **change)


def test_breaks_are_kept_in_order_and_the_first_sample_is_none():
    assert Recording(DATA, segments=np.array([9, 0, 8, 9])).segments == (8, 9)


def test_the_repr_stays_short():
    wide = Recording(np.zeros((1, 64)), [f"E{i}" for i in range(64)])
    assert repr(wide) == "<Recording: 1 sample of 64 channels ('E0', 'E1', 'E2', 'E3', ..., 'E63')>"


@pytest.mark.parametrize(
    ("suffix", "kept"),
    [
        (".json", ["channel_names", "sample_rate", "segments"]),
        (".CSV", ["channel_names", "sample_rate", "segments"]),
        (".npy", []),
        (".wav", ["sample_rate"]),
    ],
)
def test_a_saved_recording_reads_back(tmp_path, suffix, kept):
    data = DATA.astype(np.float32) if suffix == ".wav" else DATA / 3
    data[5, 1] = np.nan
    saved = Recording(data, ["=A1", 'a "b", c', "µV", "data"], 250, [100])
    saved.save(path := tmp_path / f"saved{suffix}")
    again = read(path)
    assert_array_equal(again, data)
    stated = {"channel_types": ("audio",) * 4} if suffix == ".wav" else {}
    assert again.metadata() == {name: saved.metadata()[name] for name in kept} | stated
    assert codes(again) == ["ignored_columns"] * (suffix == ".CSV")


def test_another_library_reads_a_saved_wav_unscaled(tmp_path):
    WHOLE.save(tmp_path / "a.wav")
    rate, sound = scipy.io.wavfile.read(tmp_path / "a.wav")
    assert rate == 250
    assert_array_equal(sound, DATA.astype(np.float32))


@pytest.mark.parametrize(
    ("recording", "name", "phrase"),
    [
        (WHOLE, "a.txt", r"must end in one of \.json"),
        (Recording(DATA), "a.wav", "whole number of hertz"),
        (Recording(DATA, sample_rate=0.5), "a.wav", "whole number of hertz"),
        (Recording(DATA * 1e40, sample_rate=8000), "a.wav", "too large"),
    ],
)
def test_a_refused_save_leaves_the_older_file_alone(tmp_path, recording, name, phrase):
    (path := tmp_path / name).write_text("older")
    with pytest.raises(InputError, match=phrase):
        recording.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]


def test_saving_into_a_missing_folder_names_the_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent/a\.csv"):
        WHOLE.save(tmp_path / "absent" / "a.csv")


def test_a_fit_is_given_all_that_was_read(tmp_path):
    np.save(path := tmp_path / "a.npy", np.column_stack([np.arange(300), DATA]).T)
    fields = {"orientation": "channels_by_samples", "channel_names": ["t", *NAMES]}
    recording = read(path, sample_rate=250, **fields)
    result = fit(recording, icacore.Spec.parse({"method": "fobi", **fields}))
    assert (result.model.channel_names, result.model.sample_rate) == (NAMES, 250)
    assert recording.notices[0] in result.diagnostics.warnings


def test_a_format_loads_only_the_libraries_that_it_needs(tmp_path):
    script = (
        "import sys; from unmix import formats;"
        "formats.Recording([[1, 2], [4, 3]]).save('a.npy'); formats.read('a.npy');"
        "print(*sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    heavy = {"fastapi", "soundfile", "edfio", "python_calamine", "simdjson", "numba", "scipy"}
    assert heavy.isdisjoint(loaded.decode().split())


def test_read_takes_every_field_with_which_a_request_reads_a_file():
    taken = set(Selection.field_names())
    assert set(ReadingFields.model_fields) <= taken <= {*FileFields.model_fields, "segments"}
    assert all(f"{name}: " in read.__doc__ for name in taken)


def test_the_carried_channels_of_a_small_recording_outlive_its_file(tmp_path):
    np.save(path := tmp_path / "a.npy", np.column_stack([np.arange(300), DATA]))
    (counter,) = read(path).carried
    np.save(path, np.zeros((300, 5)))
    assert_array_equal(counter.values, np.arange(300))
