"""Compile, or load from the cache, all the code that a fit can reach."""

from icacore.methods import METHODS
from icacore.separation import separate
from icacore.simulation import simulate


def warm_up() -> None:
    """Run every method on a tiny problem. A process that forks should call this first."""
    data = simulate(n_samples=200, sources=["laplace", "uniform", "exponential"]).data
    for name in METHODS:
        separate(data, name).to_dict()
