"""How cleanly a component holds one heart, in an ECG that holds a mother's and her foetus's."""

import numpy as np
from scipy.signal import find_peaks


def likeness(signal: np.ndarray, lag: int) -> float:
    """The correlation of a centred signal with itself `lag` samples later."""
    return float(signal[lag:] @ signal[:-lag] / (signal @ signal))


def period(signal: np.ndarray) -> int:
    """The lag, from 60 to 250 samples, at which a centred signal is most like itself."""
    return max(range(60, 250), key=lambda lag: likeness(signal, lag))


def beats(signal: np.ndarray, length: int) -> np.ndarray:
    """The samples around each beat, as beats by `length`, where `length` is the usual period.

    The signal must be dominated by that heart. A beat too near either end is left out.
    """
    centred = signal - signal.mean()
    upright = centred * np.sign((centred**3).sum())
    peaks = find_peaks(upright, distance=0.7 * length)[0]
    windows = peaks[:, None] + np.arange(length) - length // 2
    return np.asarray(windows[(windows[:, 0] >= 0) & (windows[:, -1] < len(signal))])


def repeating_variance(signal: np.ndarray, windows: np.ndarray) -> float:
    """The variance of the part of a centred signal that is the same at each of some `beats`.

    It is the mean product of two different beats. The variance of the average beat would be
    simpler, but it also counts the noise that averaging so few beats leaves. With nothing that
    repeats, this is zero on average, and so may be a little negative.
    """
    count, length = windows.shape
    products = signal[windows] @ signal[windows].T / length
    return float((products.sum() - products.trace()) / (count * (count - 1)))


def shares(signal: np.ndarray, foetal: np.ndarray, maternal: np.ndarray) -> tuple[float, float]:
    """The shares of a signal's variance that repeat at the foetus's `beats` and at the mother's.

    The average foetal beat is taken away before the second is measured: when the two rates are
    near a simple ratio, some foetal beats would otherwise seem locked to the mother's.
    """
    unit = (signal - signal.mean()) / signal.std()
    rest = unit.copy()
    rest[foetal] -= unit[foetal].mean(axis=0)
    return repeating_variance(unit, foetal), repeating_variance(rest, maternal)
