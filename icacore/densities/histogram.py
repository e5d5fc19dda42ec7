"""A histogram that changes continuously with the sample, so that an iteration on it can settle."""

import numpy as np

from icacore.arrays import Vector


def linear_histogram(places: Vector, size: int) -> Vector:
    """The share of a sample at each point of the grid 0, 1, …, `size` − 1.

    Each of `places` is split between the two points around it, so it must be at least 0 and below
    the last point.

    Example:
        >>> linear_histogram(np.array([0.0, 1.5]), 3).tolist()
        [0.5, 0.25, 0.25]
    """
    below = places.astype(np.intp)
    moved_up = np.bincount(below, places - below, size)
    counts = np.bincount(below, minlength=size) - moved_up
    counts[1:] += moved_up[:-1]
    return counts / len(places)
