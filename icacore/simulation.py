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
    """A simulated recording with its answer: `data = sources @ mixing.T`, plus any noise.

    Attributes:
        data: Shape (samples, channels).
        sources: Shape (samples, k), each with mean 0 and variance 1.
        mixing: Shape (channels, k).
    """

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
    """Draw independent sources, and mix them with a random matrix.

    Args:
        n_samples: The length of the recording; at least 2.
        sources: For each source, one of the names laplace, uniform, exponential, t5, bimodal,
            gaussian, sine, square and sawtooth; or a function that is given a NumPy generator and
            a length, and returns so many values. Each is then brought to mean 0 and variance 1.
        n_channels: At least the number of sources, which is the default.
        condition: The mixing matrix's largest singular value over its smallest. At 1 it is a
            rotation; the larger it is, the more alike the channels are.
        noise: The standard deviation of Gaussian noise that is added to every channel.
        seed: Decides the sources, the matrix and the noise.

    Returns:
        The data, with the sources and the matrix that made it.

    Raises:
        InputError: If a source's name is unknown, there is no source or too few channels or
            samples, or `condition` is below 1.

    Example:
        >>> import icacore
        >>> mixture = icacore.simulate(2000, ["laplace", "uniform"], n_channels=3)
        >>> mixture.data.shape, mixture.mixing.shape
        ((2000, 3), (3, 2))
        >>> result = icacore.separate(mixture.data, "fastica")
        >>> icacore.amari_error(result.unmixing, mixture.mixing) < 0.1
        True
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
