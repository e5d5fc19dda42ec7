"""A simulated EEG or MEG, in which each artefact and the brain's own signal are known apart.

The head is a sphere of radius 1 with current dipoles in it. Some of the brain's sources are there
to be mistaken for artefacts: slow waves at the front, a fast rhythm, and a regular evoked response.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.signal import fftconvolve, lfilter

from benchmarks.support.problems.planted import one_beat
from icacore.labels.electrodes import electrodes_in, position_of

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
MONTAGES = {
    "4": "TP9 AF7 AF8 TP10",
    "8": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "8 central": "Fz C3 Cz C4 Pz PO7 Oz PO8",
    "14": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    "19": _TEN_TWENTY,
    "bipolar": "Fp1-F7 F7-T3 T3-T5 T5-O1 Fp2-F8 F8-T4 T4-T6 T6-O2 Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F4 "
    "F4-C4 C4-P4 P4-O2 Fz-Cz Cz-Pz",
    "64": f"{_TEN_TWENTY} Fpz AF7 AF3 AFz AF4 AF8 F5 F1 F2 F6 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 "
    "C5 C1 C2 C6 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P9 P5 P1 P2 P6 P10 PO7 PO3 POz PO4 PO8 Oz Iz",
}
#: The electrodes whose mean is subtracted; none stands for all.
REFERENCES = {"average": "", "mastoids": "M1 M2", "Cz": "Cz", "Fpz": "Fpz"}
ARTEFACTS = ("eye", "muscle", "heart", "line", "channel")
_EYES = np.array([[-0.33, 0.72, -0.36], [0.33, 0.72, -0.36]])
_BACKGROUND_SOURCES = 60

#: A time course, and its weight at each electrode, in microvolts.
_Source = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Scalp:
    """A recording, and the `parts` that add up to it: "brain", and one for each artefact."""

    names: list[str]
    rate: float
    parts: dict[str, np.ndarray]
    #: What else a file would say of the channels, as fields of a fit.
    described: dict[str, Any] = field(default_factory=dict)

    @property
    def data(self) -> np.ndarray:
        """Samples by channels, in microvolts."""
        return np.asarray(sum(self.parts.values()))

    @property
    def fields(self) -> dict[str, Any]:
        """All that is known of the channels, as keywords of `icacore.separate`."""
        return {"channel_names": self.names, "sample_rate": self.rate, **self.described}


def simulate(
    montage: str,
    rate: float,
    reference: str,
    seed: int,
    seconds: float = 120,
    artefacts: Collection[str] = ARTEFACTS,
) -> Scalp:
    """Record with one of `MONTAGES`, against one of `REFERENCES` unless it is bipolar."""
    names = MONTAGES[montage].split()
    channels = [electrodes_in(name) for name in names]
    against = electrodes_in(REFERENCES[reference])
    electrodes = sorted({*against, *(each for channel in channels for each in channel)})
    wiring = np.zeros((len(names), len(electrodes)))
    for row, (first, *second) in zip(wiring, channels, strict=True):
        others = second or against or electrodes
        row[electrodes.index(first)] += 1
        row[[electrodes.index(each) for each in others]] -= 1 / len(others)
    rng = np.random.default_rng(seed)
    # No cap sits exactly where the names say.
    points = np.array([position_of(each) for each in electrodes])
    head = _Head(_unit(points + rng.normal(0, 0.03, points.shape)), rate, int(seconds * rate), rng)
    loose = rng.choice([i for i, each in enumerate(electrodes) if each not in against])
    return Scalp(names, rate, _parts(head, wiring, loose, artefacts))


def simulate_meg(
    rate: float, seed: int, seconds: float = 120, artefacts: Collection[str] = ARTEFACTS
) -> Scalp:
    """Record with a helmet of 60 magnetometers, in teslas, whose positions are in metres."""
    count, rng = 60, np.random.default_rng(seed)
    heights, bearings = np.linspace(1, -0.25, count), np.pi * (3 - 5**0.5) * np.arange(count)
    across = np.sqrt(1 - heights**2)
    points = np.column_stack([across * np.cos(bearings), across * np.sin(bearings), heights])
    head = _Head(points, rate, int(seconds * rate), rng, is_magnetic=True)
    parts = _parts(head, 1e-14 * np.eye(count), int(rng.integers(count)), artefacts)
    described = {"channel_types": "mag", "channel_positions": 0.11 * points + [0, 0, 0.04]}
    return Scalp([f"S{c}" for c in range(count)], rate, parts, described)


def _parts(
    head: "_Head", wiring: np.ndarray, loose: int, artefacts: Collection[str]
) -> dict[str, np.ndarray]:
    sources = {
        "brain": head.brain(),
        "eye": head.eyes(),
        "muscle": head.muscles(),
        "heart": head.heart(),
        "line": head.mains(),
        "channel": head.loose_electrode(loose),
    }
    parts = {}
    for kind in ("brain", *artefacts):
        courses, maps = map(np.array, zip(*sources[kind], strict=True))
        parts[kind] = courses.T @ (maps @ wiring.T)
    return parts


def heartbeat(time: np.ndarray, beats: np.ndarray, scale: float = 1) -> np.ndarray:
    """An ECG with its P, Q, R, S and T waves. `scale` stretches each beat; times are in seconds."""
    nearest = beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, time - 0.05)]
    return one_beat((time - nearest) / scale)


@dataclass(frozen=True)
class _Head:
    points: np.ndarray
    rate: float
    n: int
    rng: np.random.Generator
    is_magnetic: bool = False

    @property
    def time(self) -> np.ndarray:
        return np.arange(self.n) / self.rate

    def brain(self) -> Iterator[_Source]:
        rng, alpha = self.rng, self.rng.uniform(8.5, 11.5)
        for _ in range(_BACKGROUND_SOURCES):
            place = rng.normal([0, 0, 0.5], 0.7)
            yield self._pink() * self._swell(0.4), rng.uniform(1.5, 6) * self._cortex(place)
        rhythms = [  # place, hertz, width of the peak, microvolts
            ([-0.3, -1, 0.2], alpha, 0.6, rng.uniform(5, 20)),
            ([0.3, -1, 0.2], alpha, 0.6, rng.uniform(5, 20)),
            ([0, -0.7, 0.7], alpha - 0.5, 0.8, 8),
            ([-0.7, 0, 0.7], alpha + 1, 0.8, 6),
            ([0.7, 0, 0.7], 21, 3, 5),
            ([0, 0.6, 0.8], 6, 0.8, 8),
            ([0, 0.8, 0.6], 1.2, 0.7, rng.uniform(5, 25)),
        ]
        for where, hertz, width, size in rhythms:
            wave = self._noise(_bell(self._hertz - hertz, width)) * self._swell(0.6)
            yield wave / wave.std() + 0.3 * self._pink(), size * self._cortex(np.array(where))
        since = self.time % rng.uniform(0.8, 1.3)
        evoked = _bell(since - 0.2, 0.035) - _bell(since - 0.1, 0.022)
        yield evoked + 0.1 * self._pink(), 15 * self._cortex(np.array([0, 0.1, 1]))
        for electrode in np.eye(len(self.points)):
            yield rng.standard_normal(self.n), 0.7 * electrode

    def eyes(self) -> Iterator[_Source]:
        rng, since = self.rng, np.arange(int(self.rate)) / self.rate / self.rng.uniform(0.03, 0.06)
        blink = since**3 * np.exp(-since)
        blinks = self._events(rng.uniform(6, 25)) * rng.uniform(0.6, 1.3, self.n)
        yield fftconvolve(blinks, blink / blink.max())[: self.n], self._ocular([0, 0.6, 0.8], 170)
        for moment, size in (([1, 0, 0], rng.uniform(10, 30)), ([0, 0, 1], 8)):
            gaze = rng.standard_normal(self.n)[np.cumsum(self._events(50))]
            turn = np.hanning(int(0.05 * self.rate) + 2)
            yield fftconvolve(gaze, turn / turn.sum(), "same"), self._ocular(moment, size)

    def muscles(self) -> Iterator[_Source]:
        rng, peak = self.rng, self.rng.uniform(40, 80)
        for where in ([-1, 0.2, -0.1], [1, 0.2, -0.1], [0.3, -1, -0.3]):
            fibres = self._noise(self._hertz / (1 + (self._hertz / peak) ** 2) ** 1.5)
            effort = fftconvolve(self._events(4), np.hanning(int(2 * self.rate)), "same")
            nearness = _bell(np.linalg.norm(self.points - rng.normal(where, 0.1), axis=1), 0.3)
            yield fibres * (effort + rng.uniform(0.03, 0.3)), rng.uniform(20, 60) * nearness

    def heart(self) -> Iterator[_Source]:
        rng, count = self.rng, int(3 * self.time[-1])
        breathing = 0.05 * np.sin(1.4 * np.arange(count)) + rng.normal(0, 0.02, count)
        beats = np.cumsum(60 / rng.uniform(50, 105) * (1 + breathing))
        axis = _unit(rng.normal([1, -0.5, -0.3], 0.2))
        yield heartbeat(self.time, beats), rng.uniform(15, 50) * self.points @ axis

    def mains(self) -> Iterator[_Source]:
        rng = self.rng
        hertz = rng.choice([50, 60]) + rng.normal(0, 0.04) + 0.02 * np.sin(self.time / 9)
        phase = 2 * np.pi * np.cumsum(hertz) / self.rate
        hum = np.sin(phase) + 0.2 * np.sin(3 * phase)
        yield hum, rng.uniform(5, 30) * rng.normal(1, 0.5, len(self.points))

    def loose_electrode(self, index: int) -> Iterator[_Source]:
        jumps = self._events(10) * self.rng.normal(0, 150, self.n)
        pops = lfilter([1], [1, -np.exp(-1 / (self.rng.uniform(0.1, 0.5) * self.rate))], jumps)
        yield pops + 3 * self._pink(), np.eye(len(self.points))[index]

    @property
    def _hertz(self) -> np.ndarray:
        return np.fft.rfftfreq(self.n, 1 / self.rate)

    def _noise(self, amplitudes: np.ndarray) -> np.ndarray:
        noise = np.fft.irfft(np.fft.rfft(self.rng.standard_normal(self.n)) * amplitudes, self.n)
        return np.asarray(noise / noise.std())

    def _pink(self) -> np.ndarray:
        return self._noise((self._hertz + 0.7) ** -self.rng.uniform(0.6, 1))

    def _swell(self, depth: float) -> np.ndarray:
        return np.asarray(np.exp(depth * self._noise(_bell(self._hertz, 0.3))))

    def _events(self, per_minute: float) -> np.ndarray:
        return self.rng.random(self.n) < per_minute / 60 / self.rate

    def _cortex(self, towards: np.ndarray) -> np.ndarray:
        """The skull blurs a source much as if it lay deeper, so none is put near the surface."""
        outwards = _unit(towards)
        moment = outwards + self.rng.normal(0, 0.5, 3)
        return self._dipole(outwards * self.rng.uniform(0.45, 0.68), moment)

    def _ocular(self, moment: Sequence[float], size: float) -> np.ndarray:
        turned = self.rng.normal(moment, 0.1)
        return np.asarray(size * sum(self._dipole(eye, turned) for eye in _EYES))

    def _dipole(self, place: np.ndarray, moment: np.ndarray) -> np.ndarray:
        """The potential on a uniform sphere, or the radial field outside it; about 1 at most."""
        if self.is_magnetic:
            reach = np.linalg.norm(1.2 * self.points - place, axis=1)
            radial = self.points @ np.cross(place, _unit(moment)) / reach**3
            return np.asarray(radial / np.abs(radial).max())
        distances = np.linalg.norm(self.points - place, axis=1, keepdims=True)
        away = (self.points - place) / distances
        slant = 1 + np.sum(self.points * away, axis=1, keepdims=True)
        lead = 2 * away / distances**2 + (self.points + away) / (distances * slant)
        depth = max(1 - np.linalg.norm(place), 0.4)
        return np.asarray(lead @ _unit(moment) / (2 / depth**2 + 1 / depth))


def _bell(offsets: np.ndarray, width: float) -> np.ndarray:
    return np.asarray(np.exp(-0.5 * (offsets / width) ** 2))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
