"""Every way of applying a model gives the same rows, whether or not the model has a memory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from icacore import InputError, Model
from icacore.model.streaming import StreamingModel
from icacore.numerics import large_arrays

NAMES = ("a", "b", "c")
DATA = np.random.default_rng(0).laplace(size=(30_000, 3))
MIXING = np.random.default_rng(1).normal(size=(3, 3))
MODEL = Model(np.linalg.inv(MIXING), MIXING, np.arange(3.0), NAMES)


class NextLessThis(StreamingModel):
    """Needs the next sample for each row, so it always holds one back."""

    channel_names, n_components, n_channels = NAMES, 3, 3

    def _sources(self, blocks, places):
        held = np.empty((0, 3))
        for block in blocks:
            rows = np.vstack([held, block[:, places]])
            held = rows[-1:]
            yield np.diff(rows, axis=0)
        yield -held

    def _cleaned(self, blocks, places, components):
        return self._sources(blocks, places)


@pytest.fixture
def _small_blocks(monkeypatch):
    monkeypatch.setattr(large_arrays, "BLOCK_BYTES", 2**14)


def joined(blocks):
    return np.vstack(list(blocks))


def uneven(data):
    return iter(np.split(data, [0, 1, 2, 2, 25_000]))


@pytest.mark.usefixtures("_small_blocks")
def test_a_model_keeps_its_state_between_blocks_and_not_between_calls():
    model, expected = NextLessThis(), np.diff(DATA, axis=0, append=0)
    assert_array_equal(model.transform(DATA), expected)
    assert_array_equal(model.reconstruct(DATA), expected)
    assert_array_equal(joined(model.transform_blocks(DATA[:, ::-1], NAMES[::-1])), expected)
    assert_array_equal(joined(model.reconstruct_blocks(DATA)), expected)
    assert_array_equal(joined(model.transform_stream(uneven(DATA))), expected)
    assert_array_equal(joined(model.reconstruct_stream(uneven(DATA))), expected)


def test_a_stream_gives_what_the_whole_gives_and_leaves_its_blocks_alone():
    data, names = np.column_stack([DATA[:, ::-1], DATA[:, 0]]), ["c", "b", "a", "other"]
    data[[1, 26_000], 1] = np.nan
    data.flags.writeable = False
    sources = joined(MODEL.transform_stream(uneven(data), names))
    cleaned = joined(MODEL.reconstruct_stream(uneven(data), [1], names))
    assert_allclose(sources, MODEL.transform(data, names, "skip"), atol=1e-12)
    assert_allclose(cleaned, MODEL.reconstruct(data, [1], names, "skip"), atol=1e-12)


def test_a_stream_is_read_only_as_far_as_it_is_needed():
    blocks = iter(np.split(DATA, 3))
    next(MODEL.transform_stream(blocks))
    assert len(list(blocks)) == 2
    assert list(MODEL.transform_stream(blocks)) == []


def test_a_stream_whose_columns_change_is_refused():
    frame = pd.DataFrame(DATA[:10], columns=NAMES)
    for blocks in ([frame, frame, frame[["b", "a", "c"]]], [DATA[:20], DATA[:, :1]]):
        with pytest.raises(InputError, match="starts at sample 20 has other columns"):
            list(MODEL.transform_stream(blocks))


@pytest.mark.usefixtures("_small_blocks")
def test_missing_values_are_counted_and_placed_in_the_whole_batch():
    data = DATA.copy()
    data[[20_000, 29_999], [2, 0]] = np.nan
    with pytest.raises(InputError, match=r"^2 value.* sample 20000, channel 2"):
        MODEL.transform_blocks(data)


def test_checking_and_transforming_a_mapped_file_holds_little_of_it(tmp_path):
    def resident_file_kib():
        lines = Path("/proc/self/status").read_text().splitlines()
        return sum(int(line.split()[1]) for line in lines if line[:7] in ("RssFile", "RssShme"))

    np.save(tmp_path / "a.npy", np.ones((3 * 2**20, 3)))
    MODEL.transform(DATA)  # BLAS is a mapped file too.
    before = resident_file_kib()
    blocks = MODEL.transform_blocks(np.load(tmp_path / "a.npy", mmap_mode="r"))
    assert max(resident_file_kib() for _ in blocks) - before < 24 * 1024
