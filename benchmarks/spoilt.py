"""Recordings with the faults of real ones, and with sources that look like those faults.

    python -m benchmarks.spoilt [--repeats N] [--seed S] [CASE ...]

For each case it prints 1000 × the Amari error of the default fit, the same with `highpass` and
`repair` off, and how often the preparation acted. It should act on every fault and on no survivor.
"""

import argparse
from collections.abc import Callable, Iterator
from zlib import crc32

import numpy as np
from scipy.signal import lfilter

import icacore
from icacore.arrays import Matrix, Vector

Generator = np.random.Generator
Source = Callable[[Generator, int], Vector]
Fault = Callable[[Generator, Matrix], Matrix]

WHITE: list[Source] = [
    lambda rng, n: rng.uniform(-1, 1, n),
    lambda rng, n: rng.exponential(size=n),
    lambda rng, n: rng.choice([-3, 3], n) + rng.standard_normal(n),
    lambda rng, n: rng.laplace(size=n),
]


def ringing(rng: Generator, n: int) -> Vector:
    """Sparse innovations through a resonance: a source with memory."""
    radius, angle = rng.uniform(0.5, 0.9), rng.uniform(0.2, 2.0)
    innovations = rng.laplace(size=n) * rng.exponential(size=n)
    return np.asarray(lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], innovations))


def _phase(rng: Generator, n: int, fewest: float, most: float) -> Vector:
    """In cycles, of which the recording holds between `fewest` and `most`."""
    return np.arange(n) / n * rng.uniform(fewest, most) + rng.random()


def _pulses(times: Vector, n: int, shape: Vector, rng: Generator) -> Vector:
    train = np.zeros(n)
    train[times.astype(int) % n] = rng.uniform(0.7, 1.3, len(times))
    return np.convolve(train, shape, "same")


def _breathing(rng: Generator, n: int) -> Vector:
    phase = 2 * np.pi * _phase(rng, n, 6, 20) + np.sin(2 * np.pi * _phase(rng, n, 1, 3))
    return np.asarray(np.sin(phase) + 0.2 * np.sin(2 * phase))


#: Sources that must come through the preparation.
SURVIVORS: dict[str, Source] = {
    "breathing": _breathing,
    "slow sine": lambda rng, n: np.sin(2 * np.pi * _phase(rng, n, 1.5, 5)),
    "square wave": lambda rng, n: np.sign(np.sin(2 * np.pi * _phase(rng, n, 2, 20))),
    "sawtooth": lambda rng, n: _phase(rng, n, 2, 12) % 1,
    "one step": lambda rng, n: (np.arange(n) > rng.uniform(0.3, 0.7) * n).astype(float),
    "blinks": lambda rng, n: _pulses(rng.uniform(0, n, 3 + n // 1500), n, np.hanning(50), rng),
    "heartbeats": lambda rng, n: _pulses(
        np.arange(9.0, n, 203), n, np.array([-1, 2, 9, 1, -3]), rng
    ),
    "spikes": lambda rng, n: _pulses(rng.uniform(0, n, 3 + n // 500), n, np.ones(1), rng),
    "t2": lambda rng, n: rng.standard_t(2, n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "binary": lambda rng, n: rng.choice([0.0, 1.0], n),
}


def _sized(slow: Matrix, strength: float, X: Matrix) -> Matrix:
    return np.asarray(strength * X.std(axis=0) * slow / slow.std(axis=0))


def drift(strength: float, channels: slice = slice(None)) -> Fault:
    """Six slow waves in each channel, of 0.01 to 0.15 Hz at 250 Hz."""

    def spoil(rng: Generator, X: Matrix) -> Matrix:
        time, shape = np.arange(len(X))[:, None] / 250, (6, X.shape[1])
        waves = zip(rng.uniform(0.01, 0.15, shape), rng.random(shape), strict=True)
        slow = np.sum([np.sin(2 * np.pi * (hertz * time + at)) for hertz, at in waves], axis=0)
        X[:, channels] += _sized(slow, strength, X)[:, channels]
        return X

    return spoil


def walk(strength: float) -> Fault:
    """A random walk in each channel."""
    return lambda rng, X: X + _sized(rng.standard_normal(X.shape).cumsum(axis=0), strength, X)


def settling(rng: Generator, X: Matrix) -> Matrix:
    """Each electrode starts far off, and settles at a rate of its own."""
    time = np.arange(len(X))[:, None] / len(X)
    return X + rng.normal(0, 30, X.shape[1]) * np.exp(-time / rng.uniform(0.03, 0.3, X.shape[1]))


def ramps(rng: Generator, X: Matrix) -> Matrix:
    """A straight line in each channel."""
    return X + np.linspace(-1, 1, len(X))[:, None] * rng.normal(0, 8, X.shape[1])


def steps(size: float, count: int, *, one_channel: bool = False) -> Fault:
    """Jumps in level at random times."""

    def spoil(rng: Generator, X: Matrix) -> Matrix:
        for at in rng.uniform(0.05 * len(X), 0.95 * len(X), count).astype(int):
            if one_channel:
                X[at:, 1] += size * rng.choice([-1, 1]) * rng.uniform(0.7, 1.5)
            else:
                X[at:] += rng.normal(0, size, X.shape[1])
        return X

    return spoil


def stuck(value: float, share: float, count: int = 1, noise: float = 0) -> Fault:
    """Stretches, `share` of the time in all, in which one channel holds a value."""

    def spoil(rng: Generator, X: Matrix) -> Matrix:
        length = int(share * len(X) / count)
        for at in rng.integers(len(X) - length, size=count):
            X[at : at + length, 1] = value + noise * rng.standard_normal(length)
        return X

    return spoil


def glitches(size: float, share: float, *, one_channel: bool = False) -> Fault:
    """Single wild samples."""

    def spoil(rng: Generator, X: Matrix) -> Matrix:
        at = rng.integers(len(X), size=max(int(share * len(X)), 1))
        if one_channel:
            X[at, 1] += size * rng.choice([-1, 1], len(at)) * rng.uniform(0.7, 1.5, len(at))
        else:
            X[at] += rng.normal(0, size, (len(at), X.shape[1]))
        return X

    return spoil


def burst(rng: Generator, X: Matrix) -> Matrix:
    """A stretch of loud noise in every channel."""
    at, length = rng.integers(len(X) // 2), len(X) // 50
    X[at : at + length] += rng.normal(0, 40, (length, X.shape[1]))
    return X


def everything(rng: Generator, X: Matrix) -> Matrix:
    """Drift, steps, glitches and a railed stretch together."""
    for spoil in (drift(5), steps(30, 3), glitches(100, 0.001), stuck(-9000, 0.1)):
        X = spoil(rng, X)
    return X


FAULTS: dict[str, Fault] = {
    "drift x0.5": drift(0.5),
    "drift x5": drift(5),
    "drift x100": drift(100),
    "drift in one channel": drift(5, slice(1, 2)),
    "walk x1": walk(1),
    "walk x5": walk(5),
    "settling": settling,
    "ramps": ramps,
    "steps x2": steps(2, 5),
    "steps x8": steps(8, 5),
    "steps x1000": steps(1000, 12),
    "a step in one channel": steps(8, 1, one_channel=True),
    "steps in one channel": steps(30, 6, one_channel=True),
    "railed": stuck(-9000, 0.1),
    "railed often": stuck(12, 0.1, count=12),
    "railed with jitter": stuck(500, 0.1, noise=0.01),
    "dead": stuck(0, 0.3),
    "one glitch": glitches(1e5, 0),
    "glitches": glitches(30, 0.005),
    "glitches in one channel": glitches(50, 0.003, one_channel=True),
    "burst": burst,
    "everything": everything,
}
SHAPES = ((3, 4000), (4, 15_000), (8, 10_000))


def mixed(rng: Generator, sources: list[Source], n: int) -> tuple[Matrix, Matrix]:
    """Samples by channels, and their mixing matrix, whose singular values lie in [1, 2]."""
    S = np.column_stack([draw(rng, n) for draw in sources])
    left, _, right = np.linalg.svd(rng.standard_normal((len(sources),) * 2))
    A = left * rng.uniform(1, 2, len(sources)) @ right
    return (S - S.mean(axis=0)) / S.std(axis=0) @ A.T, A


def recordings(case: str, repeats: int, seed: int) -> Iterator[tuple[Matrix, Matrix]]:
    """Recordings of each shape with their mixing matrices; every other one has memory."""
    for index in range(repeats * len(SHAPES)):
        rng = np.random.default_rng([seed, crc32(case.encode()), index])
        p, n = SHAPES[index % len(SHAPES)]
        sources = [ringing if index % 2 else WHITE[j % len(WHITE)] for j in range(p)]
        if case in FAULTS:
            X, A = mixed(rng, sources, n)
            yield FAULTS[case](rng, X), A
        else:
            X, A = mixed(rng, [SURVIVORS[case], *sources[1:]], n)
            yield X + rng.choice([0, 0.001, 0.05]) * rng.standard_normal(X.shape), A


def _error(result: icacore.Result, mixing: Matrix) -> float:
    is_square = result.model.n_components == len(mixing)
    return 1000 * icacore.amari_error(result.unmixing, mixing) if is_square else np.inf


def main() -> None:
    """Print a line for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*FAULTS, *SURVIVORS])
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    print(f"{'case':26}{'median':>8}{'worst':>8}{'if off':>8}{'acted':>8}")
    for case in given.cases:
        errors, unprepared, acted = [], [], 0
        for X, A in recordings(case, given.repeats, given.seed):
            result = icacore.separate(X)
            errors.append(_error(result, A))
            unprepared.append(_error(icacore.separate(X, highpass=0, repair=False, max_iter=50), A))
            acted += any(notice.code == "prepared" for notice in result.diagnostics.warnings)
        figures = f"{np.median(errors):8.0f}{max(errors):8.0f}{np.median(unprepared):8.0f}"
        print(f"{case:26}{figures}{f'{acted}/{len(errors)}':>8}", flush=True)


if __name__ == "__main__":
    main()
