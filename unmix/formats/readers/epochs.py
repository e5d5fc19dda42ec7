"""An array of three dimensions as epochs that are joined end to end.

No file says which axis is which, and programs differ. The values usually tell: neighbouring samples
are alike, and channels are correlated in the same way throughout, while epochs are neither. Custom
decides only where the values are silent and the shape agrees with it.
"""

from collections.abc import Collection
from itertools import permutations
from typing import NamedTuple

import numpy as np

from icacore.arrays import Matrix, RawData
from icacore.errors import InputError, Notice
from unmix.formats.content import end_to_end
from unmix.formats.limits import Limits
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import empty


class Axes(NamedTuple):
    """Which axis of an array counts the epochs, which the samples and which the channels."""

    epochs: int
    samples: int
    channels: int

    def describe(self, shape: tuple[int, ...]) -> str:
        """Such as "20 epochs by 4 channels by 300 samples"."""
        names = dict(zip(self, self._fields, strict=True))
        return " by ".join(f"{length:,} {names[axis]}" for axis, length in enumerate(shape))


#: As MNE-Python and EEGLAB arrange them. In both, each epoch is channels by samples.
NUMPY, MATLAB = Axes(epochs=0, channels=1, samples=2), Axes(channels=0, samples=1, epochs=2)

_SHORTEST_EPOCH = 16
_MOST_EPOCHS = 10**6
_EXAMINED_LENGTH, _EXAMINED_VALUES, _COMPARED_SLICES = 2048, 2**21, 32
#: Steps between unrelated values have a correlation of -0.5, and those of a random walk of 0.
_SMOOTH, _CLEARLY_SMOOTHER = -0.35, 0.15
_CLEARLY_MORE_CORRELATED, _STANDARD_ERRORS = 4, 5


def table_of(
    array: RawData,
    what: str,
    selection: Selection,
    limits: Limits,
    usual: Axes = NUMPY,
    label_counts: Collection[int] = (),
) -> Table:
    """The epochs end to end, each as a segment, with a notice of how the axes were taken.

    Args:
        array: Real numbers.
        what: The subject of a message's sentence, such as "The array".
        selection: Its names, or its model, give the number of channels. "channels_by_samples"
            narrows the choice to `NUMPY` and `MATLAB`.
        limits: As for any reader.
        usual: The order that is customary in this kind of file.
        label_counts: The lengths of any lists of names that the file holds.

    Raises:
        InputError: `wrong_dimensions` if the axes cannot be told apart.
    """
    if array.ndim != 3:
        raise InputError("wrong_dimensions", f"{what} has shape {array.shape}; epochs need three.")
    if array.size == 0:
        raise empty(f"{what} is empty, with the shape {array.shape}")
    axes = _axes(array, selection, usual, label_counts)
    if axes is None or array.shape[axes.epochs] > _MOST_EPOCHS:
        raise InputError(
            "wrong_dimensions",
            f"{what} has shape {array.shape}, and neither that nor its values show which axis "
            f"holds the channels. If it is {usual.describe(array.shape)}, set `orientation` to "
            '"channels_by_samples". Otherwise give `channel_names`, or reshape it to samples by '
            "channels, joining the epochs end to end.",
        )
    length = array.shape[axes.samples]
    values = end_to_end(list(array.transpose(axes)), limits)
    message = f"{what} was read as {axes.describe(array.shape)}, and its epochs were joined."
    return Table(
        values,
        notices=(Notice("joined_epochs", message),),
        segments=range(length, len(values), length),
    )


def _axes(
    array: RawData, selection: Selection, usual: Axes, counts: Collection[int]
) -> Axes | None:
    """The one order that is left once each piece of evidence, strongest first, has had its say."""
    shape = array.shape
    orders = [NUMPY, MATLAB] if selection.transposed else [Axes(*p) for p in permutations(range(3))]
    if selection.channel_names or selection.expected:
        counts = {len(selection.channel_names or ()), getattr(selection.expected, "n_channels", 0)}
    orders = [axes for axes in orders if shape[axes.channels] in counts] or orders
    orders = [axes for axes in orders if shape[axes.epochs] == 1 and axes.epochs != 1] or orders
    long_enough = min(_SHORTEST_EPOCH, max(shape))
    orders = [axes for axes in orders if shape[axes.samples] >= long_enough] or orders

    part = _examined(array)
    time = _time_axis(part, {axes.samples for axes in orders})
    orders = [axes for axes in orders if axes.samples == time] or orders
    channels = _channel_axis(part, {axes.channels for axes in orders})
    orders = [axes for axes in orders if axes.channels == channels] or orders

    is_settled = len({axes.channels for axes in orders}) == 1 or selection.transposed
    if usual in orders and (is_settled or _fits_custom(part, shape, usual)):
        return usual
    return max(orders, key=lambda axes: shape[axes.samples]) if is_settled else None


def _fits_custom(part: Matrix, shape: tuple[int, ...], usual: Axes) -> bool:
    """Whether the samples are clearly the most, and the epochs are not on scales of their own."""
    if shape[usual.samples] < 2 * max(shape[usual.epochs], shape[usual.channels]):
        return False
    scales = np.log(part.transpose(usual).std(axis=1) + 1e-300)
    of_epochs, of_channels = (np.median(scales, axis=axis).std() for axis in (1, 0))
    return bool(of_epochs < max(of_channels, np.log(2)))


def _examined(array: RawData) -> Matrix:
    """A corner of the array that is small enough to study, on a scale near 1."""
    lengths = [min(length, _EXAMINED_LENGTH) for length in array.shape]
    while np.prod(lengths) > _EXAMINED_VALUES:
        lengths[int(np.argmax(lengths))] //= 2
    with np.errstate(all="ignore"):
        part = np.array(array[: lengths[0], : lengths[1], : lengths[2]], dtype=float)
    part[~np.isfinite(part)] = 0
    part /= np.abs(part).max() or 1
    return part


def _steps(part: Matrix, axes: Collection[int]) -> Matrix:
    """Differences along some axes, which remove offsets and whatever all the epochs share."""
    for axis in axes:
        part = np.diff(part, axis=axis) if part.shape[axis] > 1 else part
    return part


def _time_axis(part: Matrix, choices: set[int]) -> int | None:
    """The axis along which one step clearly resembles the next, if there is one."""
    steps = _steps(part, range(3))
    smoothness = {}
    for axis in choices:
        along = np.moveaxis(steps, axis, 0)
        smoothness[axis] = np.vdot(along[1:], along[:-1]) / (np.vdot(along, along) or 1)
    best, *rest = sorted(choices, key=smoothness.__getitem__, reverse=True)
    least = max([_SMOOTH, *(smoothness[axis] + _CLEARLY_SMOOTHER for axis in rest)])
    return best if smoothness[best] > least else None


def _channel_axis(part: Matrix, choices: set[int]) -> int | None:
    """The axis whose slices are clearly the most correlated, if there is one."""
    strength = {axis: _lasting_correlation(part, axis) for axis in choices}
    best, *rest = sorted(choices, key=strength.__getitem__, reverse=True)
    least = max([0, *(strength[axis] * _CLEARLY_MORE_CORRELATED for axis in rest)])
    return best if strength[best] > least else None


def _lasting_correlation(part: Matrix, axis: int) -> float:
    """The mean product of the slices' correlations in one half and in the other; 0 if by chance."""
    slices = np.moveaxis(_steps(part, {0, 1, 2} - {axis}), axis, 0)[:_COMPARED_SLICES]
    longer = 1 + int(np.argmax(slices.shape[1:]))
    if len(slices) < 2 or slices.shape[longer] < 2:
        return 0.0
    pairs = np.triu_indices(len(slices), 1)
    halves = []
    for half in np.array_split(slices, 2, axis=longer):
        rows = half.reshape(len(half), -1)
        rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        halves.append((rows @ rows.T)[pairs])
    product = float(np.mean(halves[0] * halves[1]))
    # By chance, a correlation of such steps has a variance of about 2.25 over their number.
    chance = 2.25 / (slices[0].size / 2) / np.sqrt(len(pairs[0]))
    return product if product > _STANDARD_ERRORS * chance else 0.0
