"""The page's example: a minute of simulated EEG with blinks, a heartbeat, mains and muscle."""

import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from icacore.arrays import Vector
from icacore.labels.electrodes import position_of
from unmix.formats import Recording

_RATE, _SECONDS = 200, 60
_NAMES = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8",
    "T7", "C3", "Cz", "C4", "T8", "P3", "P4", "O1", "O2",
)  # fmt: skip
#: Where each of the brain's rhythms is strongest, its frequency in hertz, and its size in µV.
_RHYTHMS = (
    ("O1", 10.2, 9), ("O2", 9.4, 8), ("P3", 8.6, 5), ("P4", 11, 5), ("C3", 11.8, 5),
    ("C4", 12.6, 4), ("Fz", 6, 5), ("Cz", 7, 4), ("F3", 17, 3), ("F4", 20, 3), ("F7", 5, 4),
    ("F8", 15, 3),
)  # fmt: skip
_TIME = np.arange(_RATE * _SECONDS) / _RATE
_HERTZ = np.fft.rfftfreq(len(_TIME), 1 / _RATE)
_PLACES = np.array([position_of(name.upper()) for name in _NAMES])


@cache
def example_edf() -> bytes:
    """The example as an EDF file. It is the same every time."""
    data = sum(np.outer(course, weights) for course, weights in _sources())
    recording = Recording(data, _NAMES, _RATE, units=["uV"] * len(_NAMES))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "example.edf"
        recording.save(path)
        return path.read_bytes()


def _sources() -> Iterator[tuple[Vector, Vector]]:
    """Each source's time course, and its weight in each channel."""
    rng = np.random.default_rng(0)
    blinks = np.arange(1.5, _SECONDS, 3.4) + rng.uniform(-1, 1, 18)
    yield _bumps(blinks, 0.09), 170 * _around("FPZ", 0.75)

    beats = np.cumsum(rng.normal(60 / 72, 0.02, 2 * _SECONDS))
    heart = _bumps(beats, 0.014) - 0.25 * _bumps(beats + 0.03, 0.014)
    yield heart + 0.2 * _bumps(beats + 0.26, 0.06), _PLACES @ [-45, -18, 0]

    swell = 1 + 0.2 * np.sin(2 * np.pi * 0.23 * _TIME)
    yield swell * np.sin(2 * np.pi * 50 * _TIME), 5 + _PLACES @ [3, -2, 0]

    clenches = 0.08 + _bumps(np.arange(6.5, _SECONDS, 9.5), 0.6)
    yield clenches * _noise(rng, np.clip(_HERTZ / 40, 0, 1) ** 2), 24 * _around("T8", 0.45)

    for place, hertz, size in _RHYTHMS:
        peak, background = np.exp(-((_HERTZ - hertz) ** 2)), 0.8 / (_HERTZ + 2) * (_HERTZ > 1)
        waxing = np.exp(0.4 * _noise(rng, np.exp(-((_HERTZ / 0.7) ** 2))))
        yield waxing * _noise(rng, peak + background), size * _around(place.upper(), 0.7)


def _bumps(moments: Vector, seconds: float) -> Vector:
    return np.asarray(np.exp(-(((_TIME[:, None] - moments) / seconds) ** 2)).sum(axis=1))


def _noise(rng: np.random.Generator, amplitudes: Vector) -> Vector:
    """Gaussian noise of variance 1, with these relative amplitudes at `_HERTZ`."""
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=len(_TIME))) * amplitudes)
    return np.asarray(noise / noise.std())


def _around(electrode: str, reach: float) -> Vector:
    distances = np.linalg.norm(_PLACES - position_of(electrode), axis=1)
    return np.asarray(np.exp(-((distances / reach) ** 2)))
