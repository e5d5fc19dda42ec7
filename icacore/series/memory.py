"""Whether a source remembers its past, in its values or in its loudness.

Both tests are scaled by their own sums of squares (Lobato, Nankervis and Savin 2001), and look at a
bounded function of the source, so that heavy tails and rare spikes raise no false alarm.
"""

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Signals, Vector
from icacore.numerics.compiled import vectorised
from icacore.series.runs import Runs

#: Structure that this many samples cannot reveal is too weak to improve a fit.
ENOUGH_SAMPLES = 16_000

_LAGS = 32
# The autocorrelations are pooled over the first few lags, and over more (Box and Pierce 1970).
_POOLED = np.array([2, 8, _LAGS])
# In standard deviations. Independent draws pass it about once in 10,000 sources.
_SURE = 4.0
_SHORTEST_RUN = 16
_NEARBY = (2, 5, 12)


def is_time_series(sources: Signals, runs: Runs) -> bool:
    """Whether the order of the samples of `sources`, of shape (k, n), is worth using.

    It is not for independent draws. Nor is it for the rows of a table that was sorted by some
    column: every source then follows the same slow trend, which makes them dependent as series.
    """
    if runs.frame_length < _SHORTEST_RUN:
        return False
    signals = _values_and_magnitudes(sources)
    coloured, bursting = _memories(signals, runs)
    return _neighbours_stand_out(signals, runs) if coloured.any() else bool(bursting.any())


def have_memory(sources: Signals, runs: Runs) -> Mask:
    """For each row of `sources`, of shape (k, n), whether its samples depend on earlier ones."""
    coloured, bursting = _memories(_values_and_magnitudes(sources), runs)
    return coloured | bursting


def _values_and_magnitudes(sources: Signals) -> Signals:
    bounded = (sources / (1 + np.abs(sources))).astype(np.float32, copy=False)
    signals = np.concatenate([bounded, np.abs(bounded)])
    signals -= signals.mean(axis=1, keepdims=True)
    return signals


def _memories(signals: Signals, runs: Runs) -> tuple[Mask, Mask]:
    """Which sources have memory in their values, and which in their loudness."""
    values, loudness = np.split(_lagged_z_scores(signals, runs.edges), 2)
    coloured = _as_normal(np.cumsum(values**2, axis=1)[:, _POOLED - 1] / _POOLED, _POOLED)
    # Loud samples follow loud ones at every lag, so these scores are added with their signs. That
    # gives the power of slow changes in loudness, an estimate with n / (2 lags) degrees of freedom.
    power = 1 + 2 * np.cumsum(loudness, axis=1)[:, _POOLED - 1] / runs.n_samples**0.5
    bursting = _as_normal(power, runs.n_samples / (2 * _POOLED))
    return coloured.max(axis=1) > _SURE, bursting.max(axis=1) > _SURE


def _as_normal(ratio: Matrix, freedom: Vector | Indices) -> Matrix:
    """From χ² over its degrees of freedom to a standard normal (Wilson and Hilferty 1931)."""
    variance = 2 / (9 * freedom)
    scores: Matrix = (np.cbrt(ratio) - 1 + variance) / np.sqrt(variance)
    return scores


def _neighbours_stand_out(signals: Signals, runs: Runs) -> bool:
    """Whether any signal resembles its next sample more, or less, than one a few steps away.

    In a sorted table, nearby rows could be shuffled at no loss, so none does.
    """
    for lag in _NEARBY:
        # The mean of this is twice the covariance at lag 1, less twice that at `lag`.
        terms = (signals[:, : -lag - 1] - signals[:, lag + 1 :]) * (
            signals[:, 1:-lag] - signals[:, lag:-1]
        )
        terms *= runs.beyond(lag + 1)[lag + 1 :]
        # Each product of two samples is in two terms, which doubles the variance of their sum.
        scores = terms.sum(axis=1) / np.sqrt(2 * np.vecdot(terms, terms) + 1e-30)
        if np.abs(scores).max() > _SURE + 0.5:
            return True
    return False


@vectorised
def _lagged_z_scores(signals: Signals, edges: Indices) -> Matrix:
    """For each centred row and each lag, a figure that is standard normal for independent draws."""
    scores = np.empty((len(signals), _LAGS))
    for row in range(len(signals)):
        # Rare spikes seldom meet, and their products then understate what chance could do.
        least = float(_product_sums(signals[row], signals[row])[0]) ** 2 / signals.shape[1]
        for lag in range(1, _LAGS + 1):
            total, squares = 0.0, 1e-30
            for run in range(len(edges) - 1):
                values = signals[row, edges[run] : edges[run + 1]]
                run_total, run_squares = _product_sums(values, values[lag:])
                total, squares = total + float(run_total), squares + float(run_squares)
            scores[row, lag - 1] = total / np.sqrt(max(squares, least))
    return scores


@vectorised
def _product_sums(earlier: Vector, later: Vector) -> tuple[np.float32, np.float32]:
    total = squares = np.float32(0)
    for t in range(len(later)):
        product = earlier[t] * later[t]
        total += product
        squares += product * product
    return total, squares
