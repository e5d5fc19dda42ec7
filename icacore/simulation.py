"""Mixtures with a known answer, for trying a method out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.errors import InputError
from icacore.numerics.linalg import haar_rotation

Sampler = Callable[[np.random.Generator, int], Vector]


def _phase(rng: np.random.Generator, n: int) -> Vector:
    """The position within the cycle of a wave whose period is from 20 to 200 samples."""
    return (np.arange(n) / rng.uniform(20, 200) + rng.uniform()) % 1


SOURCES: dict[str, Sampler] = {
    "laplace": lambda rng, n: rng.laplace(size=n),
    "uniform": lambda rng, n: rng.uniform(size=n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "t5": lambda rng, n: rng.standard_t(5, n),
    "bimodal": lambda rng, n: rng.choice([-2.0, 2.0], n) + rng.standard_normal(n),
    "gaussian": lambda rng, n: rng.standard_normal(n),
    "sine": lambda rng, n: np.sin(2 * np.pi * _phase(rng, n)),
    "square": lambda rng, n: np.sign(_phase(rng, n) - 0.5),
    "sawtooth": _phase,
}


@dataclass(frozen=True, eq=False)
class Mixture:
    """data = sources @ mixing.T, plus any noise."""

    data: Matrix
    sources: Matrix
    mixing: Matrix


def simulate(
    n_samples: int = 5000,
    sources: Sequence[str | Sampler] = ("laplace", "uniform", "sine", "square"),
    *,
    n_channels: int | None = None,
    condition: float = 3.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Mixture:
    """Mix unit-variance sources with a random matrix of the given condition number.

    Each source is a name in `SOURCES`, or a function of a generator and a length. `noise` is the
    standard deviation of Gaussian noise added to every channel.
    """
    k = len(sources)
    n_channels = k if n_channels is None else n_channels
    if unknown := [each for each in sources if isinstance(each, str) and each not in SOURCES]:
        raise InputError(
            "invalid_parameter", f"There is no source {unknown[0]!r}; use {', '.join(SOURCES)}."
        )
    if not 1 <= k <= n_channels or n_samples < 2 or condition < 1:
        raise InputError(
            "invalid_parameter",
            "A mixture needs sources, a channel for each, two samples, and a condition from 1 up.",
        )
    rng = np.random.default_rng(seed)
    samplers = [SOURCES[each] if isinstance(each, str) else each for each in sources]
    drawn = np.column_stack([draw(rng, n_samples) for draw in samplers])
    drawn = (drawn - drawn.mean(axis=0)) / np.where(drawn.std(axis=0) > 0, drawn.std(axis=0), 1)
    gains = np.geomspace(1, 1 / condition, k)
    mixing = haar_rotation(n_channels, rng)[:, :k] * gains @ haar_rotation(k, rng)
    data = drawn @ mixing.T + noise * rng.standard_normal((n_samples, n_channels))
    return Mixture(data, drawn, mixing)
