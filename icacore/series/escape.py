"""Escape from a wrong optimum by scanning pairs of sources after their spectra are flattened.

Two rhythms of nearly the same period, such as two sawtooth waves, have sums and differences that
look more independent than they are themselves. Their jumps still come at different times, and a
flattening filter leaves little else (Hyvärinen 1998). One filter on both keeps them a plain
mixture, so `solvers.pair_scan` applies.
"""

import numpy as np

from icacore.arrays import Matrix, Signals
from icacore.numerics.linalg import inverse_square_root, unit_rows
from icacore.series.filters import flattening_filter, innovations
from icacore.series.runs import Runs
from icacore.series.spectra import power_spectra
from icacore.solvers.pair_scan import best_angle, suspect_pairs

_SAMPLES = 4096
_LEAST_ANGLE = 0.1
# In nats a sample. The scan is blind to the spectra, so only a large gain may overrule them.
_LEAST_GAIN = 0.08


def escape(unmixing: Matrix, white: Signals, runs: Runs, noise_floor: float) -> Matrix | None:
    """Remix each pair of sources whose innovations that makes far more independent.

    Args:
        unmixing: Of shape (k, k), with rows of length 1.
        white: Of shape (k, n).
        runs: Of those samples.
        noise_floor: How far down spectra are flattened, as a share of their mean.

    Returns:
        The new unmixing matrix, or None if no pair was remixed.
    """
    white, runs = runs.excerpts(white, _SAMPLES)

    def flattened(rows: Matrix) -> Signals:
        sources = rows.astype(white.dtype) @ white
        taps = flattening_filter(power_spectra(sources, runs).mean(axis=0) + noise_floor, runs)
        return np.array([innovations(taps, source, runs) for source in sources])

    remixed, everything = unmixing.copy(), flattened(unmixing)
    for pair in map(list, suspect_pairs(everything / (everything.std(axis=1)[:, None] + 1e-30))):
        filtered = flattened(remixed[pair])
        whitening = inverse_square_root(np.cov(filtered), floor=1e-12)
        angle, gain = best_angle(whitening @ filtered)
        if abs(angle) > _LEAST_ANGLE and gain > _LEAST_GAIN * runs.n_samples:
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            remixed[pair] = unit_rows(turn @ whitening @ remixed[pair])
    return None if np.array_equal(remixed, unmixing) else remixed
