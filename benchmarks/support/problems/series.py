"""Separation problems whose sources are time series, with a known answer.

The synthetic sources are `Sampler`s: each takes a random generator and a length, and gives a
vector. The real ones come from a bank, which is an .npz file of single signals named `kind/label`,
where the kind is `eeg`, `body` or `sound`. Each real source is a stretch of one signal, taken at a
time of its own, so the sources are independent and keep their real shape and memory.

The peers' scores were recorded on these very draws. Any change to the order in which random numbers
are drawn makes those scores useless.
"""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from zlib import crc32

import numpy as np
from scipy.signal import lfilter, sawtooth

from benchmarks.problems import BACH_JORDAN, KnownMixture, Sampler, mix

#: Sensor noise, in dB below a source. A method that whitens the spectra too hard fits the noise.
NOISE_LEVELS = (-60, -25)

#: What chooses the sources of one problem, and their length in samples.
_Case = tuple[Callable[[np.random.Generator], list[Sampler]], int]


def resonance(rng: np.random.Generator) -> list[float]:
    """The denominator of a two-pole filter that rings at a random pitch, for a random time."""
    radius, angle = rng.uniform(0.6, 0.97), rng.uniform(0.05, 2.0)
    return [1, -2 * radius * np.cos(angle), radius**2]


def resonator(innovations: Sampler, rng: np.random.Generator, n: int) -> np.ndarray:
    """Independent draws through a `resonance`, less the start, in which the filter settles."""
    return np.asarray(lfilter([1], resonance(rng), innovations(rng, n + 300))[300:])


def coloured(rng: np.random.Generator, n: int) -> np.ndarray:
    """Gaussian: only its spectrum tells it from another."""
    return resonator(lambda r, size: r.standard_normal(size), rng, n)


def filtered(rng: np.random.Generator, n: int) -> np.ndarray:
    """Far from Gaussian before the filter, and nearly Gaussian after it."""
    return resonator(BACH_JORDAN[rng.choice(list("abceg"))], rng, n)


def bursts(rng: np.random.Generator, n: int) -> np.ndarray:
    """White and Gaussian, with a loudness that wanders."""
    level = lfilter([1], [1, -0.995], rng.standard_normal(n + 600))[600:]
    return np.asarray(np.exp(0.6 * level / level.std()) * rng.standard_normal(n))


def periodic(rng: np.random.Generator, n: int) -> np.ndarray:
    """A sine, a sawtooth or a square wave, with a period of 20 to 200 samples."""
    phase = 2 * np.pi * (np.arange(n) / rng.uniform(20, 200) + rng.random())
    waves = np.sin(phase), sawtooth(phase), np.sign(np.sin(phase))
    return np.asarray(waves[rng.integers(3)])


def white(rng: np.random.Generator, n: int) -> np.ndarray:
    """Independent draws from one of Bach and Jordan's densities: the order tells nothing."""
    return BACH_JORDAN[rng.choice(list(BACH_JORDAN))](rng, n)


def read_bank(path: Path) -> dict[str, np.ndarray]:
    """The signals of a bank, by name."""
    with np.load(path) as stored:
        return {name: stored[name] for name in stored}


def series_suite(bank: Path | None, repeats: int, seed: int = 0) -> Iterator[KnownMixture]:
    """Yield `repeats` problems for each case. A case is named `sources@noise`, as in `eeg-6@-25`.

    Args:
        bank: The file of real signals. With None, only the 8 synthetic cases of the 18 are given;
            their problems are the same either way.
        repeats: How many problems to draw for each case.
        seed: Another seed gives other problems of the same kinds.
    """
    cases = _SYNTHETIC if bank is None else _all_cases(read_bank(bank))
    for name, (choose, n) in cases.items():
        for level in NOISE_LEVELS:
            for i in range(repeats):
                rng = np.random.default_rng([seed, crc32(name.encode()), i])
                clean = mix(name, choose(rng), n, rng)
                noise = 10 ** (level / 20) * rng.standard_normal(clean.X.shape)
                yield KnownMixture(f"{name}@{level}", clean.X + noise, clean.A)


_SYNTHETIC: dict[str, _Case] = {
    "coloured-5": (lambda rng: [coloured] * 5, 2000),
    "filtered-5": (lambda rng: [filtered] * 5, 2000),
    "bursts-5": (lambda rng: [bursts] * 5, 2000),
    "periodic-3": (lambda rng: [periodic] * 3, 1000),
}


def _all_cases(bank: Mapping[str, np.ndarray]) -> dict[str, _Case]:
    def real(kind: str, count: int, rng: np.random.Generator) -> list[Sampler]:
        found = [signal for name, signal in bank.items() if name.startswith(kind)]
        if len(found) < count:
            raise ValueError(f"The bank has {len(found)} signals named {kind}/..., not {count}.")
        return [_stretch(found[i]) for i in rng.choice(len(found), count, replace=False)]

    def assorted(rng: np.random.Generator) -> list[Sampler]:
        recorded = [*real("eeg", 1, rng), *real("body", 1, rng), *real("sound", 1, rng)]
        return [*recorded, coloured, filtered, bursts, periodic, white]

    return {
        "eeg-6": (lambda rng: real("eeg", 6, rng), 2500),
        "eeg-20": (lambda rng: real("eeg", 20, rng), 15_000),
        "body-4": (lambda rng: real("body", 4, rng), 5000),
        "sound-3": (lambda rng: real("sound", 3, rng), 8000),
        **_SYNTHETIC,
        "assorted-8": (assorted, 5000),
    }


def _stretch(signal: np.ndarray) -> Sampler:
    """The signal from a random time on, wrapping round at its end."""
    return lambda rng, n: np.roll(signal, rng.integers(len(signal)))[:n].astype(float)


def long_recording(channels: int, n: int, block: int = 4096) -> KnownMixture:
    """Laplace, uniform, exponential and t(5) draws in turn, each through its own `resonance`.

    It is made `block` samples at a time, so making it takes hardly more memory than holding it.
    The filters and the mixing matrix depend on `channels` alone.
    """
    rng = np.random.default_rng(0)
    innovations = [BACH_JORDAN["bced"[i % 4]] for i in range(channels)]
    filters = [resonance(rng) for _ in range(channels)]
    A = mix("", innovations, block, rng).A
    states = np.zeros((channels, 2))

    def next_sources() -> np.ndarray:
        sources = np.empty((channels, block))
        for i, draw in enumerate(innovations):
            sources[i], states[i] = lfilter([1], filters[i], draw(rng, block), zi=states[i])
        return sources.T

    # The first block lets the filters settle, and shows how to scale each source to unit variance.
    scales = next_sources().std(axis=0)
    X = np.empty((n, channels))
    for start in range(0, n, block):
        X[start : start + block] = (next_sources() / scales)[: n - start] @ A.T
    return KnownMixture(f"{channels}x{n}", X, A)
