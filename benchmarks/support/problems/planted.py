"""Known signals added to the real EEG of `eeg`, to be found again or to be removed.

The EEG already has more sources than channels, so no unmixing can recover an added one exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

from benchmarks.problems import correlations
from benchmarks.support.problems.eeg import CHANNELS, RATE, Head, band
from benchmarks.support.problems.series import read_bank

SOURCES = ("rhythm", "heartbeat", "hum", "muscle")
RHYTHM_HERTZ = (3, 6, 10, 20)

#: A strength is a source's amplitude over the EEG's, both seen through the best spatial filter.
#: That filter's output has a correlation of about s / sqrt(1 + s²) with a source of strength s.
RHYTHM_STRENGTHS = (2, 5)
ARTEFACT_STRENGTH = 4

# The P, Q, R, S and T waves: time from the R wave and width, both in seconds, and height.
_HEART_WAVES = (
    (-0.2, 0.025, 0.12),
    (-0.03, 0.01, -0.15),
    (0.0, 0.012, 1.0),
    (0.03, 0.01, -0.25),
    (0.28, 0.05, 0.3),
)


@dataclass(frozen=True)
class Planted:
    """The data `X`, samples by channels, of a named case, and `S`, samples by `SOURCES`."""

    case: str
    X: np.ndarray
    S: np.ndarray

    def found(self, W: np.ndarray) -> np.ndarray:
        """For each planted source, its best correlation with a component of the unmixing W."""
        return np.asarray(correlations(self.S, self.X @ W.T).max(axis=1))

    def reachable(self) -> np.ndarray:
        """The most that `found` can be: what a regression of each source on the data reaches."""
        centred = self.X - self.X.mean(axis=0)
        return self.found(np.linalg.lstsq(centred, self.S, rcond=None)[0].T)


def rhythm(rng: np.random.Generator, n: int, hertz: float) -> np.ndarray:
    """Gaussian noise in a band 2 Hz wide. Its density tells nothing; only its spectrum does."""
    return band(rng.standard_normal(n), hertz - 1, hertz + 1)


def heartbeat(rng: np.random.Generator, n: int) -> np.ndarray:
    """About 70 beats a minute, a little irregular, each a sum of five bell curves."""
    times = np.cumsum(rng.normal(0.85, 0.04, 2 * n // RATE + 2) * RATE).astype(int)
    beats = np.bincount(times[times < n], minlength=n)
    lags = np.arange(-RATE // 2, RATE // 2 + 1) / RATE
    return np.asarray(np.convolve(beats, one_beat(lags), "same"))


def one_beat(seconds: np.ndarray) -> np.ndarray:
    """An ECG at some times from its R wave."""
    at, width, height = np.transpose(_HEART_WAVES)
    return np.asarray(np.exp(-0.5 * ((seconds[:, None] - at) / width) ** 2) @ height)


def hum(n: int) -> np.ndarray:
    """The mains, which is never at exactly 50 Hz."""
    return np.sin(2 * np.pi * 50.02 * (np.arange(n) / RATE))


def muscle(rng: np.random.Generator, n: int) -> np.ndarray:
    """Noise above 20 Hz, faint but for a clench of two seconds every twelve or so."""
    clench = _clenches(rng, n)
    return np.asarray(band(rng.standard_normal(n), 20) * (clench + 0.05))


def _clenches(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.convolve(rng.random(n) < 1 / 1500, np.hanning(2 * RATE), "same")


def planted_suite(X: np.ndarray, seed: int = 0) -> Iterator[Planted]:
    """X plus all four `SOURCES`, once for each frequency and strength of the rhythm.

    Each map is a random direction among the whitened channels. So it is as smooth over the scalp
    as the EEG's own maps, and does not stand out where the EEG happens to be faint.
    """
    n, channels = X.shape
    colouring = np.linalg.cholesky(np.cov(X.T))
    for hertz, strength in product(RHYTHM_HERTZ, RHYTHM_STRENGTHS):
        rng = np.random.default_rng([seed, hertz, strength])
        S = np.column_stack([rhythm(rng, n, hertz), heartbeat(rng, n), hum(n), muscle(rng, n)])
        S = (S - S.mean(axis=0)) / S.std(axis=0)
        directions = rng.standard_normal((channels, len(SOURCES)))
        strengths = [strength if name == "rhythm" else ARTEFACT_STRENGTH for name in SOURCES]
        maps = colouring @ directions / np.linalg.norm(directions, axis=0) * strengths
        yield Planted(f"{hertz} Hz, strength {strength}", X + S @ maps.T, S)


def with_artefacts(
    X: np.ndarray, head: Head, bank: Path, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Add a real heartbeat, hum, a jaw muscle and a loose electrode, each with a lifelike map.

    Args:
        X: The unfiltered recording, which has real blinks of its own.
        head: Its electrodes.
        bank: The real signals of `series`, among which is an ECG.
        seed: Chooses the maps, and the times of the clenches and of the electrode's pops.

    Returns:
        The sum, and each artefact alone by name, all as samples by channels.
    """
    n, rng = len(X), np.random.default_rng(seed)
    ecg = next(each for name, each in read_bank(bank).items() if name.endswith(("MLII", "-II")))
    clench = _clenches(rng, n)
    jolts = rng.standard_normal(n) * (rng.random(n) < 1 / 600)
    pops = np.convolve(jolts, 0.97 ** np.arange(200))[:n]
    temple = head.positions[head.names.index(rng.choice(["T7", "T8"]))]
    loose = head.names.index(rng.choice(["F4", "C3", "CP2", "P3"]))
    heart_map = head.positions @ rng.normal([1, -0.5, -0.3], 0.2)
    parts = {  # name: (time course, map, root mean square in microvolts at its strongest channel)
        "heart": (np.resize(ecg.astype(float), n), heart_map, 8),
        "line": (hum(n), rng.normal(1, 0.5, CHANNELS), 12),
        "muscle": (
            band(rng.standard_normal(n), 20) * (clench + 0.05),
            np.exp(-((head.positions - temple) ** 2).sum(axis=1) / 0.045**2),
            15,
        ),
        "channel": (pops, np.eye(CHANNELS)[loose], 25),
    }
    alone = {
        name: size * np.outer(course / course.std(), weights / np.abs(weights).max())
        for name, (course, weights, size) in parts.items()
    }
    return X + sum(alone.values()), alone


def cleaning(
    X: np.ndarray, head: Head, cleaned: np.ndarray, alone: dict[str, np.ndarray]
) -> dict[str, float]:
    """Judge `cleaned`, an attempt to remove the blinks of X and what `with_artefacts` added to it.

    Returns:
        The share of each artefact's amplitude that is left, the same for `blinks`, and as
        `alpha_error` the relative harm to the alpha rhythm at the back of the head.
    """
    X, Y = band(X, 1), band(cleaned, 1)
    courses = [band(part, 1)[:, np.abs(part).max(axis=0).argmax()] for part in alone.values()]
    maps = np.linalg.lstsq(np.column_stack([*courses, X]), Y, rcond=None)[0]
    left = {
        name: float(np.linalg.norm(np.outer(course, weights)) / np.linalg.norm(band(part, 1)))
        for (name, part), course, weights in zip(alone.items(), courses, maps, strict=False)
    }
    blinks = find_peaks(X[:, 0], height=150, distance=RATE // 2)[0]
    back = [head.names.index(name) for name in ("O1", "Oz", "O2", "POz", "Pz")]
    before, after = band(X[:, back], 8, 12), band(Y[:, back], 8, 12)
    return left | {
        "blinks": float(abs(Y[blinks, 0].mean() / X[blinks, 0].mean())),
        "alpha_error": float(np.linalg.norm(after - before) / np.linalg.norm(before)),
    }
