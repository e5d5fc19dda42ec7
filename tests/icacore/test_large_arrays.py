import io
import sys
from pathlib import Path

import numpy as np
import pytest

from icacore.numerics import large_arrays

MATRIX = np.arange(60).reshape(20, 3)


@pytest.fixture
def _small_blocks(monkeypatch):
    monkeypatch.setattr(large_arrays, "BLOCK_BYTES", 7 * 3 * 8)


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2", "u1"])
@pytest.mark.parametrize("view", [lambda a: a, np.asfortranarray, lambda a: a[::-1, 1:]])
def test_any_layout_round_trips_with_its_type(tmp_path, dtype, view):
    matrix = view(MATRIX.astype(dtype))
    stored = b"".join(large_arrays.npy_chunks(matrix))
    np.testing.assert_array_equal(np.load(io.BytesIO(stored)), matrix, strict=True)
    np.testing.assert_array_equal(
        np.vstack(list(large_arrays.read_blocks(io.BytesIO(stored)))), matrix
    )
    (tmp_path / "a.npy").write_bytes(stored)
    with (tmp_path / "a.npy").open("rb") as file:
        mapped = large_arrays.map_file(file)
    np.testing.assert_array_equal(mapped, matrix, strict=True)


def test_a_truncated_file_is_not_read_short():
    stored = b"".join(large_arrays.npy_chunks(MATRIX))
    with pytest.raises(ValueError, match="reshape"):
        list(large_arrays.read_blocks(io.BytesIO(stored[:-24])))


@pytest.mark.usefixtures("_small_blocks")
def test_changes_to_a_private_mapping_survive(tmp_path):
    np.save(tmp_path / "a.npy", MATRIX)
    private = np.load(tmp_path / "a.npy", mmap_mode="c")
    private += 1
    np.testing.assert_array_equal(np.vstack(list(large_arrays.row_blocks(private))), MATRIX + 1)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("shape", "view"),
    [((-1, 8), np.asarray), ((-1, 512), lambda a: a[:, 3:5]), ((128, -1), np.transpose)],
    ids=["rows", "a few columns", "by columns"],
)
def test_a_mapped_file_does_not_stay_resident(tmp_path, shape, view):
    def resident_file_kib():
        fields = dict(
            line.split(":") for line in Path("/proc/self/status").read_text().splitlines()
        )
        return sum(int(fields[name].split()[0]) for name in ("RssFile", "RssShmem"))

    matrix = np.arange(2**23, dtype=float).reshape(shape)
    np.save(tmp_path / "a.npy", matrix)
    mapped = view(np.asarray(np.load(tmp_path / "a.npy", mmap_mode="r")))
    before, blocks = resident_file_kib(), []
    for block in large_arrays.row_blocks(mapped):
        blocks.append(block.copy())
        assert resident_file_kib() - before < 24 * 1024
    assert np.array_equal(np.vstack(blocks), view(matrix))
