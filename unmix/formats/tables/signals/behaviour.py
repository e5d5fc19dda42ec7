"""How the values of a channel move.

A measured signal changes from each sample to the next, at least for a stretch. A marker, or a slow
reading that is repeated until the next one comes, never changes three times running.
"""

from enum import Enum

import numpy as np

from icacore.arrays import RawData
from unmix.formats.content import mapping_of

#: Fewer rows than this show nothing.
FEWEST_ROWS = 32
_WINDOWS = 32
_MAPPED_BYTES = 16 * 2**20
_MOST_ROWS = 2**20
_FEWEST_PULSE_ROWS = 200
_MOST_CODES = 8
_COMPARED_ROWS, _COMPARED_COLUMNS = 4096, 16
#: The part of a column's changes that the others must explain, beyond what chance would.
_LEAST_SHARED = 0.05
_GRAVITY_ROWS = 1024
_GRAVITY = (1, 9.81, 1000, 9810)  # in g, m/s², mg and mm/s²


class Behaviour(Enum):
    """The ways in which values move. Each is worded to follow a channel's name."""

    UNKNOWN = "has not been looked at"
    LIVELY = "changes from sample to sample"
    DISCRETE = "jumps between a few whole numbers"
    CONSTANT = "never changes"
    SPARSE = "is empty in most rows"
    PULSES = "holds events"
    STEPS = "holds a state or a marker"
    HELD = "is a slow reading"

    @property
    def is_restless(self) -> bool:
        """Whether a signal would move like this, for all that is known."""
        return self in (Behaviour.UNKNOWN, Behaviour.LIVELY, Behaviour.DISCRETE)


def behaviour_of(values: RawData) -> Behaviour:
    """How one channel moves, judged by all of its values or by a long stretch of them.

    Example:
        >>> behaviour_of(np.sin(np.arange(500))).name, behaviour_of(np.arange(500) // 9 / 7).name
        ('LIVELY', 'HELD')
    """
    if len(values) < FEWEST_ROWS:
        return Behaviour.UNKNOWN
    is_filled = np.isfinite(values)
    filled = values[is_filled]
    changes = (values[1:] != values[:-1]) & is_filled[1:] & is_filled[:-1]
    runs_on = np.count_nonzero(changes[2:] & changes[1:-1] & changes[:-2])
    if runs_on > max(2, 0.15 * np.count_nonzero(changes)):
        is_discrete = _are_whole(filled[:4096]) and len(np.unique(filled[:4096])) <= 4 * _MOST_CODES
        return Behaviour.DISCRETE if is_discrete else Behaviour.LIVELY
    if len(filled) <= 0.55 * len(values):
        return Behaviour.SPARSE
    if filled.min() == filled.max():
        return Behaviour.CONSTANT
    is_rare = len(values) >= _FEWEST_PULSE_ROWS and np.count_nonzero(filled) <= 0.05 * len(filled)
    if is_rare and filled.min() == 0 and _are_whole(filled):
        return Behaviour.PULSES
    levels = np.unique(values[1:][changes])
    return Behaviour.STEPS if len(levels) <= _MOST_CODES and _are_whole(levels) else Behaviour.HELD


def behaviours_of(values: RawData, columns: list[int], doubted: set[int]) -> dict[int, Behaviour]:
    """How some columns of a table move. Most are seen to be lively from their first rows alone.

    Args:
        values: Samples by columns. Of a long or a mapped table, only some stretches are read.
        columns: The columns to judge.
        doubted: Those among them that deserve a closer look in any case.
    """
    if len(values) < FEWEST_ROWS:
        return dict.fromkeys(columns, Behaviour.UNKNOWN)
    head = values[:FEWEST_ROWS]
    changes = ((head[1:] < head[:-1]) | (head[1:] > head[:-1])).sum(axis=0).tolist()
    found = dict.fromkeys(columns, Behaviour.LIVELY)
    unclear = [index for index in columns if changes[index] < 0.8 * FEWEST_ROWS or index in doubted]
    if unclear:
        rows = _stretches(values)
        found |= {index: behaviour_of(np.array(rows[:, index])) for index in unclear}
    return found


def feels_gravity(values: RawData, first: int) -> bool:
    """Whether three columns are an accelerometer at rest, on another scale than the one before."""
    with np.errstate(all="ignore"):
        head = values[:_GRAVITY_ROWS, first - 1 : first + 3].astype(np.float64)
        signal, axes = head[:, 0], head[:, 1:]
        lengths = np.linalg.norm(axes, axis=1)
        length = np.median(lengths)
        ratio = signal.std() / axes.std(axis=0).max()
        is_steady = lengths.std() < 0.1 * length and not 0.1 < ratio < 10
    return bool(is_steady and any(abs(length / gravity - 1) < 0.1 for gravity in _GRAVITY))


def shares_sources(values: RawData, index: int, others: list[int]) -> bool:
    """Whether a column changes at the same moments as the others, as those of a mixture do.

    Changes are compared and not values, since any two slow drifts are correlated.
    """
    with np.errstate(all="ignore"):
        head = values[:_COMPARED_ROWS, [index, *others[:_COMPARED_COLUMNS]]].astype(np.float64)
        steps = np.diff(head, axis=0)
        steps = steps[np.isfinite(steps).all(axis=1)]
        steps = np.nan_to_num(steps / np.abs(steps).max(axis=0, initial=0))
    own, rest = steps[:, 0], steps[:, 1:]
    if not (own.any() and rest.any()):
        return False
    explained = rest @ np.linalg.lstsq(rest, own)[0]
    by_chance = (12 + 3 * rest.shape[1]) / len(own)
    return bool(explained @ explained > (_LEAST_SHARED + by_chance) * (own @ own))


def _stretches(values: RawData) -> RawData:
    """The whole table if that is cheap; else runs of rows from all over it, joined."""
    most = _MOST_ROWS
    if mapping_of(values) is not None:
        most = max(_WINDOWS * FEWEST_ROWS, _MAPPED_BYTES // (values.itemsize * values.shape[1]))
    if len(values) <= most:
        return values
    length = most // _WINDOWS
    starts = np.linspace(0, len(values) - length, _WINDOWS).astype(int)
    return np.concatenate([values[start : start + length] for start in starts])


def _are_whole(values: RawData) -> bool:
    return values.dtype.kind != "f" or bool(np.all(values == np.round(values)))
