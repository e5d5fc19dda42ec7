"""Choosing the part of a recording that is fitted, so that an hour costs no more than a minute.

The filters depend on the room and on where the sources are, and half a minute of sound tells as
much of those as more would.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from icacore.arrays import Indices, Matrix, Vector

#: A long recording is fitted on so many stretches. Each then holds several of the longest frames.
_STRETCHES = 12
#: Shorter ones, so many to an excerpt, are searched for silence in a recording that fits whole.
_SHORT_STRETCHES = 60
#: A stretch with less than these shares of the power of the loudest few is passed over if there are
#: enough others, and in any case.
_QUIET, _SILENT = 1e-2, 1e-4
#: The samples over which the sound is faded on each side of a join, which would otherwise click.
_FADE = 64
#: A spike is so many times larger than all but this share of its channel's samples.
_SPIKE, _RARE = 8, 1e-3


def louder_stretches(read: Callable[[slice], Matrix], n_samples: int, length: int) -> list[slice]:
    """Stretches of at most `length` samples in all, spread over what is not a pause.

    Args:
        read: Gives some of the samples, as samples by channels.
        n_samples: How many there are. If they are no more than `length`, only silence is left out.
        length: The most to choose.

    Example:
        >>> sound = np.r_[np.zeros(1000), np.tile([1.0, -1.0], 60), np.zeros(1000)][:, None]
        >>> louder_stretches(sound.__getitem__, len(sound), 120)
        [slice(1000, 1120, None)]
    """
    is_long = n_samples > length
    size = length // (_STRETCHES if is_long else _SHORT_STRETCHES)
    starts = range(0, n_samples - size + 1 if is_long else n_samples, size)
    variances = np.array(
        [np.ascontiguousarray(read(slice(start, start + size)).T).var(axis=1) for start in starts]
    )
    totals = variances.sum(axis=0)
    powers = (variances / np.where(totals > 0, totals, 1)).sum(axis=1)
    chosen = _spread(powers) if is_long else _sounding(powers)
    runs = np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1)
    return [slice(int(run[0]) * size, min(int(run[-1] + 1) * size, n_samples)) for run in runs]


def _spread(powers: Vector) -> Indices:
    """Evenly from the loud stretches of a long recording, with the next loudest if they are few."""
    ranking = np.argsort(-powers, kind="stable")
    n_loud = np.count_nonzero(powers > _QUIET * powers[ranking[:_STRETCHES]].mean())
    loud = np.sort(ranking[: max(n_loud, _STRETCHES)])
    chosen = loud[(2 * np.arange(_STRETCHES) + 1) * len(loud) // (2 * _STRETCHES)]
    return chosen[_sounding(powers[chosen])]


def _sounding(powers: Vector) -> Indices:
    """The stretches that are not silent, or all if none is. A bang or two do not set the level."""
    is_sounding = powers > _SILENT * np.sort(powers)[-3:][0]
    return np.flatnonzero(is_sounding | ~is_sounding.any())


def silence_spikes(signal: Matrix) -> None:
    """Zero, in place, the rare wild values of centred channels. One could outweigh the sound."""
    for channel in signal.T:
        if limit := _SPIKE * np.quantile(np.abs(channel), 1 - _RARE, method="lower"):
            channel[np.abs(channel) > limit] = 0


def fade_joins(signal: Matrix, stretches: list[slice], breaks: Indices) -> None:
    """Fade a centred excerpt in place, wherever two of its samples were not neighbours.

    Args:
        signal: The `stretches`, one after another.
        stretches: Where they lay in the recording.
        breaks: The samples of the recording at which a new unbroken run starts.
    """
    edges = [0]
    for stretch in stretches:
        inside = breaks[(breaks > stretch.start) & (breaks < stretch.stop)]
        edges += (np.append(inside, stretch.stop) - stretch.start + edges[-1]).tolist()
    rise = np.sin(np.linspace(0, np.pi / 2, _FADE))[:, None] ** 2
    for start, stop in pairwise(edges):
        if stop - start < 8 * _FADE:  # Of a recording that is riddled with gaps, little would stay.
            continue
        if start > 0:
            signal[start : start + _FADE] *= rise
        if stop < len(signal):
            signal[stop - _FADE : stop] *= rise[::-1]
