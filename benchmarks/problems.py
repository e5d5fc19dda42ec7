"""Separation problems with a known answer, and the measures that score an estimate.

Needs NumPy and SciPy alone. Data is samples by channels: X = S @ A.T, and an
unmixing matrix W is right when W @ A is a scaled permutation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from zlib import crc32

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import differential_entropy

Sampler = Callable[[np.random.Generator, int], np.ndarray]


def normal_mixture(means: list[float], weights: list[float]) -> Sampler:
    return lambda rng, n: rng.choice(means, n, p=weights) + rng.standard_normal(n)


# The 18 densities of Bach and Jordan (2002), with the parameters of Hastie and Tibshirani (2003).
BACH_JORDAN: dict[str, Sampler] = {
    "a": lambda rng, n: rng.standard_t(3, n),
    "b": lambda rng, n: rng.laplace(size=n),
    "c": lambda rng, n: rng.uniform(-1, 1, n),
    "d": lambda rng, n: rng.standard_t(5, n),
    "e": lambda rng, n: rng.exponential(size=n),
    "f": lambda rng, n: rng.choice([-3, 3], n) + rng.laplace(size=n),
    "g": normal_mixture([-2.5, 2.5], [0.5, 0.5]),
    "h": normal_mixture([-1.2, 1.2], [0.5, 0.5]),
    "i": normal_mixture([-1, 1], [0.5, 0.5]),
    "j": normal_mixture([-2.5, 2.5], [0.75, 0.25]),
    "k": normal_mixture([-1.7, 1.7], [0.75, 0.25]),
    "l": normal_mixture([-1.2, 1.2], [0.75, 0.25]),
    "m": normal_mixture([-6, -2, 2, 6], [0.15, 0.35, 0.35, 0.15]),
    "n": normal_mixture([-4, -1, 1, 4], [0.15, 0.35, 0.35, 0.15]),
    "o": normal_mixture([-3, -0.8, 0.8, 3], [0.2, 0.3, 0.3, 0.2]),
    "p": normal_mixture([-6, -2, 1, 5], [0.2, 0.2, 0.45, 0.15]),
    "q": normal_mixture([-4, -1, 1, 4], [0.1, 0.35, 0.4, 0.15]),
    "r": normal_mixture([-3, -1, 0.8, 3.5], [0.1, 0.35, 0.4, 0.15]),
}


def _normal(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.standard_normal(n)


def _lognormal(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.lognormal(1, 1, n)


# The rows of Chen and Bickel (2006), Table 3, whose densities the paper states without ambiguity.
CHEN_BICKEL: dict[str, tuple[Sampler, Sampler]] = {
    "1": (BACH_JORDAN["e"],) * 2,
    "2": (BACH_JORDAN["a"],) * 2,
    "3": (_lognormal,) * 2,
    "4": (BACH_JORDAN["d"],) * 2,
    "5": (lambda rng, n: rng.logistic(size=n),) * 2,
    "7": (lambda rng, n: rng.exponential(10, n) + rng.standard_normal(n),) * 2,
    "8": (lambda rng, n: rng.exponential(size=n) + rng.uniform(size=n),) * 2,
    "13": (BACH_JORDAN["e"], _normal),
    "14": (_lognormal, _normal),
}

# The five cases of Samworth and Yuan (2012), section 4.
SAMWORTH_YUAN: dict[str, Sampler] = {
    "uniform": BACH_JORDAN["c"],
    "exponential": BACH_JORDAN["e"],
    "t2": lambda rng, n: rng.standard_t(2, n),
    "mixture": normal_mixture([-0.9, 2.1], [0.7, 0.3]),
    "binomial": lambda rng, n: rng.binomial(3, 0.5, n).astype(float),
}


@dataclass(frozen=True)
class KnownMixture:
    """The data `X`, samples by channels, of a named case, and the matrix `A` that mixed it."""

    case: str
    X: np.ndarray
    A: np.ndarray


def mix(case: str, samplers: list[Sampler], n: int, rng: np.random.Generator) -> KnownMixture:
    """Mix unit-variance sources with a random matrix whose singular values lie in [1, 2]."""
    p = len(samplers)
    S = np.column_stack([draw(rng, n) for draw in samplers])
    left, _, right = np.linalg.svd(rng.standard_normal((p, p)))
    A = left * rng.uniform(1, 2, p) @ right
    return KnownMixture(case, S / S.std(axis=0) @ A.T, A)


def suite(name: str, repeats: int, seed: int = 0) -> Iterator[KnownMixture]:
    """Yield `repeats` problems for each case of a suite."""

    def generators(case: str) -> Iterator[np.random.Generator]:
        return (np.random.default_rng([seed, crc32(case.encode()), i]) for i in range(repeats))

    if name == "pairs":
        for case, draw in BACH_JORDAN.items():
            yield from (mix(case, [draw] * 2, 1000, rng) for rng in generators(case))
    elif name == "mixed":
        densities = list(BACH_JORDAN.values())
        for p, n in [(4, 1000), (8, 4000), (16, 8000)]:
            case = f"{p}x{n}"
            for rng in generators(case):
                yield mix(case, [densities[i] for i in rng.integers(18, size=p)], n, rng)
    elif name == "chen-bickel":
        for case, pair in CHEN_BICKEL.items():
            yield from (mix(case, list(pair), 1000, rng) for rng in generators(case))
    elif name == "samworth-yuan":
        for case, draw in SAMWORTH_YUAN.items():
            yield from (mix(case, [draw] * 2, 200, rng) for rng in generators(case))
    else:
        raise ValueError(f"unknown suite {name!r}")


SUITES = ("pairs", "mixed", "chen-bickel", "samworth-yuan")


def speed_problem(p: int, n: int) -> KnownMixture:
    """Laplace, uniform, exponential and t(5) sources in turn."""
    return mix(
        f"{p}x{n}", [BACH_JORDAN["bced"[i % 4]] for i in range(p)], n, np.random.default_rng(0)
    )


def amari(W: np.ndarray, A: np.ndarray) -> float:
    """Amari error in [0, p - 1], with each estimated source scaled to unit variance."""
    G = np.abs(W @ A)
    G /= np.linalg.norm(G, axis=1, keepdims=True)
    rows = (G.sum(axis=1) / G.max(axis=1) - 1).sum()
    columns = (G.sum(axis=0) / G.max(axis=0) - 1).sum()
    return float((rows + columns) / (2 * len(G)))


def minimum_distance(W: np.ndarray, A: np.ndarray) -> float:
    """Minimum distance index in [0, 1] (Ilmonen, Nordhausen, Oja and Ollila, 2010)."""
    G = (W @ A) ** 2
    G /= G.sum(axis=1, keepdims=True)
    rows, columns = linear_sum_assignment(G, maximize=True)
    G[rows, columns] = 0
    return float(np.sqrt(G.sum() / (len(G) - 1)))


def correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The absolute correlation of each column of `first` (rows) with each of `second` (columns)."""
    k = first.shape[1]
    return np.asarray(np.abs(np.corrcoef(first.T, second.T)[:k, k:]))


def information_reduction(W: np.ndarray, X: np.ndarray) -> float:
    """Bits a sample of mutual information that a square W removes; it needs no true mixing."""
    entropy = differential_entropy(X).sum() - differential_entropy(X @ W.T).sum()
    return float((entropy + np.linalg.slogdet(W)[1]) / np.log(2))


def halves(X: np.ndarray) -> list[np.ndarray]:
    """The first and the second half of a recording, less its last sample if the count is odd."""
    return np.split(X[: len(X) // 2 * 2], 2)


def held_out_bits(first: np.ndarray, second: np.ndarray, X: np.ndarray) -> float:
    """The mean `information_reduction` of the fits to X's two `halves`, each on the other half."""
    early, late = halves(X)
    return (information_reduction(first, late) + information_reduction(second, early)) / 2
