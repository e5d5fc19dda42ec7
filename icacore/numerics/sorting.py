"""Sorting in linear time for the usual source: unit variance and a bounded density."""

import numpy as np

from icacore.arrays import Vector
from icacore.numerics.compiled import compiled

_REACH = 4.0
_MOST_MOVES_PER_VALUE = 8


def sort_standardised(values: Vector) -> Vector:
    """`np.sort`, but faster for finite values with mean 0 and variance 1."""
    ordered = _deal_into_buckets(values)
    if not _finish_by_insertion(ordered):
        ordered.sort()
    return ordered


@compiled
def _bucket(value: float, count: int) -> int:
    place = (value + _REACH) * (count / (2 * _REACH))
    return (int(place) if place < count else count - 1) if place > 0 else 0


@compiled
def _deal_into_buckets(values: Vector) -> Vector:
    """A counting sort into as many equal buckets as there are values, which nearly sorts them."""
    count = len(values)
    starts, dealt = np.zeros(count + 1, np.uint32), np.empty(count)
    for value in values:
        starts[_bucket(value, count) + 1] += 1
    for bucket in range(count):
        starts[bucket + 1] += starts[bucket]
    for value in values:
        bucket = _bucket(value, count)
        dealt[starts[bucket]] = value
        starts[bucket] += 1
    return dealt


@compiled
def _finish_by_insertion(values: Vector) -> bool:
    """Sort in place, or give up where crowded buckets would make that slow."""
    moves_left = _MOST_MOVES_PER_VALUE * len(values)
    for end in range(1, len(values)):
        value, place = values[end], end
        while place > 0 and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
        moves_left -= end - place
        if moves_left < 0:
            return False
    return True
