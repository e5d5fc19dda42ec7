"""Measures on a real EEG, the EEGLAB sample, where no true mixing matrix is known.

The recording has 32 channels and lasts four minutes. It is samples by channels, in microvolts.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import butter, sosfiltfilt

from benchmarks.problems import correlations

RATE = 128
CHANNELS = 32


def recording(path: Path) -> np.ndarray:
    """The file eeglab_data.fdt as it was stored, unfiltered."""
    return np.fromfile(path, "<f4").reshape(-1, CHANNELS).astype(float)


def band(X: np.ndarray, low: float, high: float | None = None) -> np.ndarray:
    """What each column holds above `low` hertz, and below `high` if that is given."""
    edges, kind = ((low, high), "bandpass") if high else (low, "highpass")
    return np.asarray(sosfiltfilt(butter(4, edges, kind, fs=RATE, output="sos"), X, axis=0))


def agreement(first: np.ndarray, second: np.ndarray, X: np.ndarray) -> float:
    """The mean correlation between the components that two unmixing matrices find in X.

    Components come in no fixed order, so they are first paired off in the way that agrees best.
    """
    table = correlations(X @ first.T, X @ second.T)
    return float(table[linear_sum_assignment(table, maximize=True)].mean())


@dataclass(frozen=True)
class Head:
    """Where the electrodes are, and what a source inside the head looks like from them.

    Attributes:
        names: Of the channels. Those that begin with EOG lie by the eyes, and not on the scalp.
        positions: Channels by 3, in metres.
        dipoles: Places by scalp channels by 3. For each place in a four-shell sphere, an
            orthonormal basis of the maps that a dipole there can make.
    """

    names: list[str]
    positions: np.ndarray
    dipoles: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "Head":
        """From an .npz file with an array for each attribute."""
        with np.load(path) as head:
            return cls(head["names"].tolist(), head["positions"], head["dipoles"].astype(float))

    def dipolar(self, W: np.ndarray) -> int:
        """How many of a square W's maps one dipole explains to within 10% (Delorme et al., 2012).

        A patch of cortex looks like one dipole from the scalp, and a mixture of patches does not.
        """
        maps = np.linalg.inv(W)[[not name.startswith("EOG") for name in self.names]]
        maps -= maps.mean(axis=0)
        explained = (np.einsum("vcd,ck->vdk", self.dipoles, maps) ** 2).sum(axis=1).max(axis=0)
        return int((explained / (maps**2).sum(axis=0) > 0.9).sum())
