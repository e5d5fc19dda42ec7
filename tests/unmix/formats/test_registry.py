"""A format is one file and one entry in the registry."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.support.recordings import DATA, refusal
from unmix import formats
from unmix.formats import registry

TOY = """
import numpy as np
from unmix.formats.tables.table import Table

def read(content, selection, limits):
    values = np.frombuffer(content, "<f8", offset=4).reshape(-1, content[3])
    return Table(values, sample_rate=42.0).select(selection, limits)

def write(stream):
    yield b"TOY" + bytes([len(stream.names)])
    yield from (block.tobytes() for block in stream.doubles())
"""


@pytest.fixture
def _toy(tmp_path, monkeypatch):
    (tmp_path / "toy_format.py").write_text(TOY)
    monkeypatch.syspath_prepend(tmp_path)
    reader = registry.Reader("toy", rb"TOY", "toy_format:read")
    monkeypatch.setattr(registry, "READERS", [*registry.READERS, reader])
    monkeypatch.setitem(
        registry.WRITERS, "toy", registry.Writer("x/toy", "toy_format:write", ".toy")
    )
    yield
    sys.modules.pop("toy_format", None)
    registry.resolve.cache_clear()


@pytest.mark.usefixtures("_toy")
def test_a_registered_format_is_written_and_read_with_every_field(tmp_path):
    formats.Recording(DATA).save(tmp_path / "a.toy")
    recording = formats.read(tmp_path / "a.toy", columns="1-2", channel_names=["a", "b"])
    assert_array_equal(recording, DATA[:, 1:3])
    assert recording.metadata() == {"channel_names": ("a", "b"), "sample_rate": 42}


@pytest.mark.usefixtures("_toy")
def test_a_registered_format_is_offered_in_refusals_without_being_imported():
    assert str(refusal(np.arange(9).tobytes())).endswith(
        "Send a text table, JSON, .npy, .npz, .mat, .xlsx, WAV, FLAC, EDF, BDF, GDF, BrainVision, "
        "EEGLAB, FieldTrip, FIF, WFDB, XDF, Parquet or toy."
    )
    assert "toy_format" not in sys.modules
    formats.import_formats()
    assert "toy_format" in sys.modules


def test_a_format_can_be_registered_only_to_be_refused(monkeypatch):
    monkeypatch.setattr(registry, "REFUSED", [registry.Refused("a toy. Grow up", rb"TOY")])
    assert str(refusal(b"TOY 1 2 3")).startswith("The input is a toy. Grow up. Send")
