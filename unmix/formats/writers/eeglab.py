"""EEGLAB's .set."""

import io
from collections.abc import Iterator

import numpy as np
import scipy.io

from unmix.formats.writers.stream import SampleStream


def write(stream: SampleStream) -> Iterator[bytes]:
    """One file that holds the samples too."""
    fields = {
        "data": np.concatenate(list(stream.doubles())).T,
        "srate": stream.required_rate("EEGLAB"),
        "nbchan": len(stream.names),
        "pnts": stream.n_samples,
        "trials": 1,
        "chanlocs": np.rec.fromarrays([list(stream.names)], names=["labels"]),
    }
    scipy.io.savemat(file := io.BytesIO(), fields)
    return iter([file.getvalue()])
