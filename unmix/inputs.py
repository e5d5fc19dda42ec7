"""Each kind of data that Python's functions take, as a `Recording`, and back again.

Neither MNE nor pandas is imported to tell their objects apart: whoever has one has loaded it.
"""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from icacore import checks
from icacore.arrays import Matrix, RawData
from icacore.errors import InputError
from unmix import formats
from unmix.formats import Recording, Selection
from unmix.formats.detect import as_stated
from unmix.formats.readers import epochs
from unmix.formats.readers.variables import check_real
from unmix.formats.tables.table import Table

#: The fields that mean nothing for an array, in which every column is a channel.
_ONLY_FOR_FILES = ("columns", "variable", "decimal")


def is_paths(data: object) -> bool:
    """Whether `data` is the path of a file, or a list or a tuple of them."""
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike) for item in items)


def is_mne(data: object) -> bool:
    """Whether `data` is MNE's `Raw` or `Epochs`."""
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(data, mne.io.BaseRaw | mne.BaseEpochs)


def is_epochs(data: object) -> bool:
    """Whether `data` is an array of three dimensions."""
    return isinstance(data, np.ndarray) and data.ndim == 3


def recording_of(data: Any, reading: Mapping[str, Any]) -> Recording:
    """The recording in `data`, which is left as it is.

    Args:
        data: Anything that `unmix.separate` takes.
        reading: The keywords of `unmix.read`. They replace what the data says of itself.

    Raises:
        InputError: If the data or a keyword cannot be used.
        OSError: If a file cannot be opened.
    """
    if is_paths(data):
        return formats.read(data, **reading)
    _refuse_other_kinds(data)
    selection = Selection.parse(reading)
    if is_mne(data) or (_is_frame(data) and not selection.transposed):
        _refuse_given(reading, ("variable", "decimal"))
        return (_of_mne if is_mne(data) else _of_frame)(data, selection)
    _refuse_given(reading, _ONLY_FOR_FILES)
    if isinstance(data, Recording):
        _refuse_transposing(selection, "A Recording")
        found = data
    elif is_epochs(data):
        found = _of_epochs(data, selection, reading.get("orientation"))
    else:
        found = Recording(checks.as_samples(data, selection.orientation))
    names = found.channel_names if selection.channel_names is None else (*selection.channel_names,)
    return as_stated(replace(found, channel_names=names), selection)


def like(data: Any, recording: Recording, samples: Matrix, orientation: str | None) -> Any:
    """A copy of `data` in which `samples` stand for those of its `recording`.

    Args:
        data: What `recording_of` was given. For a path, the result is a `Recording`.
        recording: What it gave.
        samples: In the shape of `recording.data`.
        orientation: As it was given to `recording_of`.
    """
    if is_paths(data) or isinstance(data, Recording):
        return replace(recording, data=samples)
    if is_mne(data):
        return _mne_with(data, _columns(recording), samples)
    if _is_frame(data):
        if orientation == "channels_by_samples":
            return type(data)(samples.T, index=data.index, columns=data.columns)
        frame = data.copy()
        for column, values in zip(_columns(recording), samples.T, strict=True):
            frame.isetitem(column, _as_precise_as(frame.dtypes.iloc[column], values))
        return frame
    samples = _as_precise_as(recording.data.dtype, samples)
    if is_epochs(data):
        return _epochs_with(data, recording.data, samples)
    return samples.T if orientation == "channels_by_samples" else samples


def _is_frame(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def _of_mne(inst: Any, selection: Selection) -> Recording:
    """If there are channels of the brain, the good ones among those are fitted and no others."""
    _refuse_transposing(selection, "A recording of MNE")
    if selection.columns is None:
        selection = replace(selection, columns=data_channels(inst.info) or None)
    return formats.recording_of_mne(inst, selection)


def data_channels(info: Any) -> list[int]:
    """The places in an `mne.Info` of the good channels that MNE counts as data."""
    import mne

    kinds = dict.fromkeys(("meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs"), True)
    return [int(index) for index in mne.pick_types(info, ref_meg=False, **kinds)]


def _mne_with(inst: Any, channels: list[int], samples: Matrix) -> Any:
    import mne

    with mne.use_log_level("warning"):
        copy = inst.copy().load_data()
        if isinstance(copy, mne.BaseEpochs):
            parts = samples.reshape(len(copy), len(copy.times), len(channels))
            copy.get_data(copy=False)[:, channels] = parts.transpose(0, 2, 1)
        else:
            copy[channels, :] = samples.T
    return copy


def _of_frame(frame: Any, selection: Selection) -> Recording:
    """The columns are chosen as those of a file would be, so times and markers stay out."""
    values = np.full(frame.shape, np.nan)
    ignored, faults, types = {}, {}, []
    for index, (name, column) in enumerate(frame.infer_objects().items()):
        if column.dtype.kind in "fiu":
            values[:, index] = column.to_numpy(dtype=float, na_value=np.nan)
            types.append(getattr(column.dtype, "numpy_dtype", column.dtype))
        else:
            ignored[index] = f"has the type {column.dtype}"
            message = f"The column {name!r:.80} {ignored[index]}, but real numbers are needed."
            faults[index] = InputError("not_numeric", message)
    if types and np.result_type(*types) == np.float32:  # The type tells the data's precision.
        values = values.astype(np.float32)
    origin = formats.Origin("data frame", "csv")
    table = Table(values, checks.names_of(frame), ignored, faults, origin=origin)
    return as_stated(table.select(selection, formats.LOCAL_LIMITS), selection)


def _of_epochs(array: RawData, selection: Selection, orientation: str | None) -> Recording:
    """The axes are told apart as in a file, unless each epoch is said to have a row a sample."""
    if orientation == "samples_by_channels":
        count, length, width = array.shape
        breaks = [index * length for index in range(1, count)]
        return Recording(array.reshape(count * length, width), segments=breaks)
    check_real(array, "The array")
    table = epochs.table_of(array, "The array", selection, formats.LOCAL_LIMITS)
    return Recording(table.values, segments=table.segments, notices=table.notices)


def _epochs_with(array: RawData, joined: RawData, samples: Matrix) -> RawData:
    """Undo the joining of epochs, whose order of axes shows in which values went where."""
    for axes in permutations(range(3)):
        moved = array.transpose(axes)
        if moved.shape[2] == joined.shape[1] and all(
            np.array_equal(epoch, rows, equal_nan=True)
            for epoch, rows in zip(moved, joined.reshape(moved.shape), strict=True)
        ):
            break
    return samples.reshape(moved.shape).transpose(np.argsort(axes))


def _columns(recording: Recording) -> list[int]:
    assert recording.origin is not None
    return list(recording.origin.indices)


def _as_precise_as(dtype: Any, values: Matrix) -> Matrix:
    """Single precision stays so. Integers could not hold what is left, and become doubles."""
    return values.astype(np.float32) if dtype == np.float32 else values


def _refuse_other_kinds(data: object) -> None:
    if isinstance(data, list | tuple) and any(
        isinstance(item, str | os.PathLike | Recording) or is_mne(item) for item in data[:1]
    ):
        raise InputError(
            "wrong_dimensions",
            f"The data is a list that begins with {data[0]!r:.80}, but one recording is needed, or "
            "the paths of its files. To fit several together, join them first, with "
            "`numpy.concatenate` or `mne.concatenate_raws`.",
        )
    if type(data).__module__.startswith("mne.") and not is_mne(data):
        raise InputError(
            "wrong_dimensions",
            f"Of MNE's objects only Raw and Epochs can be used, and this is {type(data).__name__}. "
            "Pass the recording that it was made from.",
        )


def _refuse_given(reading: Mapping[str, Any], names: tuple[str, ...]) -> None:
    for name in names:
        if reading.get(name) is not None:
            raise InputError(
                "invalid_parameter",
                f"The field {name!r} says how to read a file, but the data is already in memory. "
                "Pass the file's path, or only the part of the data that you want.",
            )


def _refuse_transposing(selection: Selection, kind: str) -> None:
    if selection.transposed:
        raise InputError(
            "invalid_parameter",
            f"{kind} always has a row for each sample, so its `orientation` cannot be "
            "channels_by_samples. Give `orientation` to `unmix.read`, or leave it out.",
        )
