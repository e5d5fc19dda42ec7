"""MATLAB 7.3, EEGLAB, FieldTrip, and epochs in an array."""

from itertools import permutations

import eeglabio.epochs
import eeglabio.raw
import h5py
import numpy as np
import pytest
import scipy.io
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.instruments import cell, mat73, zipped
from tests.support.recordings import DATA, NAMES, codes, read, refusal, saved
from unmix import formats
from unmix.inputs import recording_of

SINGLE = DATA.astype("<f4")


def mat5(**variables):
    return saved(scipy.io.savemat, variables, do_compression=True)


versions = pytest.mark.parametrize("mat", [mat5, mat73])


def records(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


def dataset(data, **more):
    return {"data": data, "nbchan": 4.0, "pnts": 300.0, "trials": 1.0, "srate": 100.0} | more


def test_version_7_3_is_searched_as_older_files_are():
    recording = read(
        mat73(s={"X": DATA, "fs": 250.0, "labels": cell(NAMES)}, A=np.eye(4), note="é")
    )
    assert_array_equal(recording, DATA)
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 250)


def test_a_large_variable_of_version_7_3_goes_through_a_scratch_file():
    def add(file):
        file.create_dataset("X", data=samples.T, chunks=(2, 70_000))

    samples = np.random.default_rng(0).random((400_000, 3))
    recording = read(mat73(add))
    assert_array_equal(recording, samples)
    assert not recording.data.flags.writeable


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_version_7_3_reaches_no_other_file(tmp_path, way):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["X"] = DATA

    def point(file):
        if way == "link":
            file["X"] = h5py.ExternalLink(other, "X")
        elif way == "storage":
            file.create_dataset("X", (4, 100), "f8", external=[(other, 0, 3200)])
        else:
            layout = h5py.VirtualLayout(DATA.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "X", DATA.shape)
            file.create_virtual_dataset("X", layout)

    assert "is never" in str(refusal(mat73(point)))


def test_a_claim_of_version_7_3_is_checked_before_it_is_allocated():
    body = mat73(lambda file: file.create_dataset("X", (4, 10**8), "f8", chunks=(4, 1000)))
    assert refusal(body).code == "too_large"


@pytest.mark.parametrize("version", ["v5", "v7.3"])
def test_what_eeglabio_writes_is_read(tmp_path, version):
    places = np.array([[0.09, 0.03, 0], [0, 0, 0.09], [-0.06, 0, 0.06], [-0.09, 0, 0]])
    marks = [np.array(["go", "BAD_move"]), np.array([0.5, 1.0]), np.array([0, 0.2])]
    path = str(tmp_path / "a.set")
    eeglabio.raw.export_set(path, DATA.T * 1e-6, 100, list(NAMES), places, marks, fmt=version)
    recording = formats.read(path)
    assert_allclose(recording, DATA, rtol=1e-6)
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 100)
    assert_allclose(recording.positions, places[:, [1, 0, 2]] * [-1, 1, 1], atol=1e-9)
    assert [(each.start, each.text) for each in recording.annotations] == [
        (50, "go"),
        (100, "BAD_move"),
    ]
    assert recording.bad_stretches == ((100, 120),)


def test_eeglab_epochs_are_joined(tmp_path):
    epochs, path = DATA.reshape(3, 100, 4).transpose(0, 2, 1), str(tmp_path / "a.set")
    events = np.array([[20, 0, 1], [220, 0, 1], [420, 0, 1]])
    eeglabio.epochs.export_set(path, epochs * 1e-6, 100, events, -0.2, 0.79, list(NAMES))
    recording = formats.read(path)
    assert_allclose(recording, DATA, rtol=1e-6)
    assert recording.segments == (100, 200)
    assert recording.origin.header["epochs"] == {"length": 100, "tmin": -0.2}


def test_boundaries_are_breaks_and_stated_types_count():
    events = records(type=["boundary", 7.0], latency=[100.5, 151.0], duration=[50.0, []])
    sites = records(labels=["a", "b", "c", "d"], type=["EEG", [], "EOG", "TRIG"])
    recording = read(mat5(EEG=dataset(SINGLE.T, event=events, chanlocs=sites)))
    assert (recording.segments, recording.segment_times) == ((100,), (1.5,))
    assert recording.annotations == (formats.Annotation(150, 0, "7"),)
    assert recording.channel_types == ("eeg", "eeg", "eog")


@versions
def test_samples_in_a_file_of_their_own(mat, tmp_path):
    header = mat(EEG=dataset("C:\\study\\a.fdt"))
    (tmp_path / "a.set").write_bytes(header)
    (tmp_path / "a.fdt").write_bytes(SINGLE.tobytes())
    assert_array_equal(formats.read(tmp_path / "a.fdt"), SINGLE)
    assert_array_equal(
        read(zipped({"a.set": mat(**dataset("a.dat")), "a.dat": SINGLE.T.tobytes()})), SINGLE
    )
    assert "'a.fdt'" in str(refusal(header))
    assert codes(read(zipped({"a.set": header, "a.fdt": SINGLE[:-1].tobytes()}))) == [
        "truncated_file"
    ]
    for wrong in (SINGLE[:100], DATA):
        assert refusal(zipped({"a.set": header, "a.fdt": wrong.tobytes()})).code == "corrupt_file"


@versions
def test_fieldtrip_trials_of_any_lengths_are_joined(mat):
    trials = [part.T for part in np.split(DATA, [80, 200])]
    cap = np.array([[0, 0, 9.0], [8.5, 3, 0], [0, 9, 0]])
    data = {
        "label": cell(NAMES),
        "trial": cell(trials),
        "time": cell([np.arange(trial.shape[1]) / 200 for trial in trials]),
        "sampleinfo": np.array([[1.0, 80], [201, 320], [401, 500]]),
        "elec": {"label": cell(["Cz", "Fp1", "T7"]), "chanpos": cap, "tra": np.ones((90, 90))},
    }
    recording = read(mat(data=data))
    assert_array_equal(recording, DATA)
    assert (recording.channel_names, recording.sample_rate) == (NAMES, 200)
    assert (recording.segments, recording.segment_times) == ((80, 200), (1, 2))
    assert_allclose(recording.positions[:2], [[-0.03, 0.085, 0], [0, 0, 0.09]])
    assert refusal(mat(before=data, after=data)).code == "ambiguous_variable"
    assert refusal(mat(data=data | {"label": cell(NAMES[:3])})).code == "corrupt_file"


def epochs_of(n_epochs, length, width, is_smooth=True):
    """Epochs by samples by channels, of mixed sources."""
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(n_epochs, length, width))
    sources = scipy.signal.lfilter([1], [1, -0.9 * is_smooth], sources, axis=1)
    return sources @ rng.standard_normal((width, width)) + 100 * rng.standard_normal(width)


@pytest.mark.parametrize(
    "shape", [(20, 300, 4), (5, 200, 32), (400, 50, 6), (30, 40, 64), (1, 500, 3)]
)
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_axes_of_epochs_are_told_apart_in_any_order(shape, order):
    epochs = epochs_of(*shape)
    recording = recording_of(epochs.transpose(order), {})
    assert_array_equal(recording, epochs.reshape(-1, shape[2]))
    assert recording.segments == tuple(range(shape[1], len(recording.data), shape[1]))


@pytest.mark.parametrize("order", [(0, 2, 1), (2, 1, 0), (0, 1, 2)])
def test_epochs_of_white_sources_are_read_from_any_file(order):
    epochs = epochs_of(20, 300, 4, is_smooth=False)
    array = epochs.transpose(order)
    for body in (saved(np.save, array), saved(np.savez, X=array), mat5(X=array), mat73(X=array)):
        recording = read(body)
        assert_array_equal(recording, epochs.reshape(-1, 4))
        assert codes(recording) == ["joined_epochs"]


def test_axes_that_nothing_tells_apart_are_refused_until_a_field_does():
    array = np.random.default_rng(0).random((30, 20, 25))
    body, joined = saved(np.save, array), array.transpose(0, 2, 1).reshape(-1, 20)
    assert "30 epochs by 20 channels by 25 samples" in str(refusal(body))
    assert_array_equal(read(body, orientation="channels_by_samples"), joined)
    assert_array_equal(read(body, channel_names=[f"c{i}" for i in range(20)]), joined)
