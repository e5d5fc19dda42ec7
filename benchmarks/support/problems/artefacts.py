"""Four artefacts added to the real EEG of `eeg`, whose own blinks make a fifth."""

from collections.abc import Mapping

import numpy as np
from scipy.signal import find_peaks

from benchmarks.support.problems.eeg import CHANNELS, RATE, Head, band
from benchmarks.support.problems.planted import hum

_POSTERIOR = ("O1", "Oz", "O2", "POz", "Pz")


def artefacts(n: int, head: Head, ecg: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """Each artefact alone, as `n` samples by channels. `ecg` is a real trace of the heart."""
    rng, names, positions = np.random.default_rng(seed), head.names, head.positions
    clench = np.convolve(rng.random(n) < 1 / 1500, np.hanning(2 * RATE), "same")
    jumps = rng.standard_normal(n) * (rng.random(n) < 1 / 600)
    temple = positions[names.index(rng.choice(["T7", "T8"]))]
    loose = names.index(rng.choice(["F4", "C3", "CP2", "P3"]))
    parts = {  # The time course, the map, and the microvolts at the strongest channel.
        "heart": (np.resize(ecg, n), positions @ rng.normal([1, -0.5, -0.3], 0.2), 8),
        "line": (hum(n), rng.normal(1, 0.5, CHANNELS), 12),
        "muscle": (
            band(rng.standard_normal(n), 20) * (clench + 0.05),
            np.exp(-((positions - temple) ** 2).sum(axis=1) / 0.045**2),
            15,
        ),
        "channel": (np.convolve(jumps, 0.97 ** np.arange(200))[:n], np.eye(CHANNELS)[loose], 25),
    }
    return {
        name: size * np.outer(course / course.std(), weights / np.abs(weights).max())
        for name, (course, weights, size) in parts.items()
    }


def left_after(
    cleaned: np.ndarray, original: np.ndarray, added: Mapping[str, np.ndarray], head: Head
) -> dict[str, float]:
    """The share of each artefact's amplitude that is left, and the harm to the posterior alpha."""
    X, Y, parts = band(original, 1), band(cleaned, 1), [band(part, 1) for part in added.values()]
    courses = [part[:, np.abs(part).max(axis=0).argmax()] for part in parts]
    maps = np.linalg.lstsq(np.column_stack([*courses, X]), Y, rcond=None)[0]
    left = {
        name: float(np.linalg.norm(course) * np.linalg.norm(weights) / np.linalg.norm(part))
        for name, part, course, weights in zip(added, parts, courses, maps, strict=False)
    }
    blinks = find_peaks(X[:, 0], height=150, distance=RATE // 2)[0]
    back = [head.names.index(name) for name in _POSTERIOR]
    before, after = band(X[:, back], 8, 12), band(Y[:, back], 8, 12)
    return left | {
        "blinks": float(abs(Y[blinks, 0].mean() / X[blinks, 0].mean())),
        "alpha error": float(np.linalg.norm(after - before) / np.linalg.norm(before)),
    }
