"""EDF and BDF."""

import io
from collections.abc import Iterator
from typing import Any

import edfio
import numpy as np

from unmix.formats.writers.stream import SampleStream


def write_edf(stream: SampleStream) -> Iterator[bytes]:
    """Integers of 16 bits."""
    return _write(stream, edfio.Edf, edfio.EdfSignal)


def write_bdf(stream: SampleStream) -> Iterator[bytes]:
    """Integers of 24 bits."""
    return _write(stream, edfio.Bdf, edfio.BdfSignal)


def _write(stream: SampleStream, file_type: Any, signal_type: Any) -> Iterator[bytes]:
    data = np.nan_to_num(np.concatenate(list(stream.doubles())))
    signals = [
        signal_type(values, stream.required_rate("EDF"), label=name)
        for name, values in zip(stream.names, data.T, strict=True)
    ]
    file_type(signals).write(file := io.BytesIO())
    return iter([file.getvalue()])
