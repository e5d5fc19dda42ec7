"""Compile, or load from the cache, all the code that a fit can reach."""

import numpy as np

from icacore.arrays import Signals
from icacore.densities.score_fit import fit_score
from icacore.densities.score_table import TabulatedScores
from icacore.densities.tanh import tanh_moments
from icacore.methods import METHODS
from icacore.separation import separate
from icacore.series.refine import refine_cautiously
from icacore.series.runs import Runs
from icacore.series.snapshot import Snapshot
from icacore.simulation import simulate


def warm_up() -> None:
    """Run every method on a tiny problem, so that no later fit waits for the compiler.

    Inner loops are compiled on first use and cached on disk. Calling this is optional, but a
    process that forks should do so first, or each child loads them again.
    """
    data = simulate(n_samples=200, sources=["laplace", "uniform", "exponential"]).data
    for name in METHODS:
        separate(data, name).to_dict()
    separate(data, "fobi", bootstrap=2).to_dict()
    # The loops of the preparation that clean data does not reach: the filter, and wild samples.
    spoilt = data + np.linspace(0, 30, len(data))[:, None]
    spoilt[100] = 1000
    separate(spoilt, "fobi", sample_rate=100, highpass=1, repair=True)
    # Large fits run in single precision, for which loops are compiled apart.
    source = data[:, 0].astype(np.float32)
    TabulatedScores([fit_score(source, blur=0.1).table])(source[None])
    tanh_moments(np.eye(1), source[None])
    # Independent draws never reach the loops for time series, so those are called directly.
    series = np.cumsum(data, axis=0).T / len(data) ** 0.5
    for precision in (np.float32, np.float64):
        white: Signals = np.array(np.tile(series, 2), precision, order="C")
        start = Snapshot(np.eye(3), white, Runs.between([], white.shape[1]))
        refine_cautiously(start, lambda *_: None)
