"""Differential entropy from the gaps between order statistics (Vasicek 1976)."""

import math

import numpy as np

from icacore.arrays import Vector


def spacing_entropy(source: Vector) -> float:
    """In nats, for a source of unit variance. Ties count as 1/n apart, so that it stays finite."""
    n = len(source)
    reach = math.isqrt(n)
    padded = np.pad(np.sort(source), reach, mode="edge")
    spans = np.maximum(padded[2 * reach :] - padded[: -2 * reach], 1 / n)
    return float(np.log(spans * n / (2 * reach)).mean())
