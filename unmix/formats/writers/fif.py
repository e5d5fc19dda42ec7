"""FIF, the format of MNE."""

import gzip
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from unmix.formats.writers.stream import SampleStream


def write(stream: SampleStream) -> Iterator[bytes]:
    """A continuous recording."""
    import mne

    info = mne.create_info(list(stream.names), stream.required_rate("FIF"))
    raw = mne.io.RawArray(np.concatenate(list(stream.doubles())).T, info, verbose="error")
    with tempfile.TemporaryDirectory() as folder:
        raw.save(path := Path(folder, "data_raw.fif"), verbose="error")
        return iter([path.read_bytes()])


def write_gzipped(stream: SampleStream) -> Iterator[bytes]:
    """The same, compressed."""
    return map(gzip.compress, write(stream))
