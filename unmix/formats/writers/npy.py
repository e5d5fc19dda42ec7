"""NumPy's .npy."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from icacore.numerics.large_arrays import npy_header
from unmix.formats.writers.stream import SampleStream


def write(stream: SampleStream) -> Iterator[bytes]:
    """A matrix of 64-bit floats, samples by channels."""
    header = npy_header((int(stream.n_samples), len(stream.names)), np.dtype("<f8"))
    return chain([header], (block.tobytes() for block in stream.doubles()))
