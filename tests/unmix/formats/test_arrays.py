""".npy, .npz and MATLAB files."""

import struct
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from tests.support.recordings import DATA, NAMES, read, refusal, saved
from unmix import formats

WRITERS = {
    "npz": lambda **variables: saved(np.savez, **variables),
    "compressed npz": lambda **variables: saved(np.savez_compressed, **variables),
    "mat": lambda **variables: saved(scipy.io.savemat, variables),
    "compressed mat": lambda **variables: saved(scipy.io.savemat, variables, do_compression=True),
}


@pytest.fixture(params=WRITERS)
def write(request):
    return WRITERS[request.param]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f8", ">f4", "f2", ">i2", "u1"])
def test_npy_keeps_its_numbers_and_their_type(dtype, order):
    array = np.asarray(np.abs(DATA) % 200, dtype, order)
    data = read(saved(np.save, array)).data
    assert_array_equal(data, array)
    assert data.dtype == array.dtype


def test_the_fields_of_a_record_array_are_columns():
    records = np.rec.fromarrays([*DATA.T, np.full(len(DATA), "rest")], names=[*NAMES, "state"])
    recording = read(saved(np.save, records))
    assert_array_equal(recording.data, DATA)
    assert recording.channel_names == NAMES


@pytest.mark.parametrize(
    ("array", "code"),
    [
        (DATA.astype(object), "not_numeric"),
        (DATA > 0, "not_numeric"),
        (DATA.astype(str), "not_numeric"),
        (DATA + 0j, "complex_data"),
        (DATA[:, 0], "wrong_dimensions"),
        (DATA.reshape(3, 100, 4), "wrong_dimensions"),
        (np.float64(1), "wrong_dimensions"),
        (DATA[:0], "empty_data"),
    ],
    ids=range(8),
)
def test_npy_that_is_no_real_matrix_is_refused(array, code):
    assert refusal(saved(np.save, array)).code == code


@pytest.mark.parametrize("columns", [None, "1-7", "7,0,3,2,5"])
def test_a_large_npy_on_disk_is_mapped_rather_than_read(tmp_path, columns):
    array = np.random.default_rng(0).random((1_000_000, 8))
    np.save(tmp_path / "large.npy", array)
    tracemalloc.start()
    recording = formats.parse(tmp_path / "large.npy").recording(formats.Selection(columns=columns))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < array.nbytes / 2
    chosen = {None: slice(None), "1-7": slice(1, 8)}.get(columns, [7, 0, 3, 2, 5])
    assert np.array_equal(recording.data, array[:, chosen])


def test_the_one_large_matrix_is_found_with_its_rate_and_names(write):
    recording = read(write(A=np.eye(4), X=DATA, t=np.arange(300), fs=250, labels=list(NAMES)))
    assert_array_equal(recording.data, DATA)
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 250)


def test_vectors_of_one_length_are_columns(write):
    recording = read(write(time=np.arange(300) / 250, **dict(zip(NAMES, DATA.T, strict=True))))
    assert_array_equal(recording.data, DATA)
    assert recording.channel_names == NAMES


def test_an_unclear_choice_lists_the_variables(write):
    body = write(raw=DATA, clean=2 * DATA[:100])
    for error in (refusal(body), refusal(body, variable="other")):
        assert error.code == "ambiguous_variable"
        assert "'raw' (300, 4), 'clean' (100, 4)" in str(error)
    assert_array_equal(read(body, variable="clean").data, 2 * DATA[:100])


def test_a_small_matrix_does_not_stand_in_for_a_recording_that_cannot_be_read(write):
    assert refusal(write(X=DATA + 1j, A=np.eye(4))).code == "complex_data"
    assert refusal(write(X=DATA.reshape(3, 100, 4), A=np.eye(4))).code == "wrong_dimensions"
    assert refusal(write(X=DATA.astype(object), A=np.eye(4)[:, :2])).code == "ambiguous_variable"
    assert refusal(write(X=DATA.astype(object))).code == "not_numeric"
    assert refusal(write(X=DATA > 0)).code == "not_numeric"


def test_objects_beside_the_recording_do_no_harm(write):
    assert_array_equal(read(write(X=DATA, notes=np.array([1, "a"], object))).data, DATA)


def test_a_matlab_struct_is_looked_into():
    labels = np.array(NAMES, object)
    eeg = {"name": "s1", "srate": 128.0, "data": DATA.T.astype("f4"), "labels": labels, "no": []}
    body = WRITERS["compressed mat"](EEG=eeg, links=scipy.sparse.eye_array(3).tocsc())
    for variable in (None, "EEG.data"):
        recording = read(body, orientation="channels_by_samples", variable=variable)
        assert_array_equal(recording.data, DATA.astype("f4"))
        assert (recording.channel_names, recording.sample_rate) == (NAMES, 128)


def test_a_big_endian_matlab_file_with_doubles_stored_as_bytes():
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI"
    flags, shape = struct.pack(">4I", 6, 8, 6, 0), struct.pack(">4I", 5, 8, 3, 2)
    matrix = flags + shape + b"\0\1\0\1X\0\0\0" + struct.pack(">2I8B", 2, 6, 9, 2, 7, 4, 8, 1, 0, 0)
    body = header + struct.pack(">2I", 14, len(matrix)) + matrix
    assert read(body).data.tolist() == [[9, 4], [2, 8], [7, 1]]


def test_matlab_4_is_refused_with_the_way_to_save_again():
    assert "-v7'" in str(refusal(saved(scipy.io.savemat, {"X": DATA}, format="4")))


@pytest.mark.parametrize(
    ("column", "first"),
    [
        (np.full(300, "Ruhe ä", ">U6"), "Ruhe ä"),
        (np.full(300, "Ruhe ä".encode()), "Ruhe ä"),
        (np.full(300, True), "True"),
        (np.datetime64("2024-03-05T10:15:00.000") + 4 * np.arange(300), "2024-03-05T10:15:00.000"),
    ],
    ids=["text", "bytes", "booleans", "dates"],
)
def test_a_field_of_labels_or_dates_is_carried_with_its_values(column, first):
    recording = read(saved(np.save, np.rec.fromarrays([*DATA.T, column], names=[*NAMES, "x"])))
    assert recording.carried[0].values[0] == first
    assert recording.sample_rate == (250 if column.dtype.kind == "M" else None)


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_fields_of_a_version_3_npy_may_have_any_name():
    names = ("Schläfe", "脳\\波", "δ'😀", "Oz")
    body = saved(np.save, np.rec.fromarrays(DATA.T, names=names))
    recording = read(body)
    assert (body[6], recording.channel_names) == (3, names)
    assert_array_equal(recording, DATA)
    for damaged in (body[:10], body[:100], body.replace("脳".encode(), b"\xff" * 3)):
        assert refusal(damaged).code == "corrupt_file"
