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
from numpy.dtypes import StringDType

from icacore import checks
from icacore.arrays import Matrix, RawData
from icacore.errors import InputError
from unmix import formats
from unmix.formats import Recording, Selection
from unmix.formats.details import renamed
from unmix.formats.detect import as_stated
from unmix.formats.readers import epochs
from unmix.formats.readers.variables import check_real
from unmix.formats.reading import read_for
from unmix.formats.selection import FittedChannels
from unmix.formats.tables.signals.clocks import is_time_name
from unmix.formats.tables.table import Table
from unmix.units import with_units

#: The keywords that `recording_of` takes.
READING_FIELDS = (*Selection.field_names(), "channel_units")
#: The fields that mean nothing for an array, in which every column is a channel.
_ONLY_FOR_FILES = ("columns", "variable", "decimal")


def is_paths(data: object) -> bool:
    """Whether `data` is the path of a file, or a list or a tuple of them."""
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike) for item in items)


def _is_mne(data: object) -> bool:
    """Whether `data` is MNE's `Raw` or `Epochs`."""
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(data, mne.io.BaseRaw | mne.BaseEpochs)


def _is_epochs(data: object) -> bool:
    """Whether `data` is an array of three dimensions."""
    return isinstance(data, np.ndarray) and data.ndim == 3


def is_mixed_frame(data: Any) -> bool:
    """Whether `data` is a data frame in which some column holds other things than numbers."""
    return _is_frame(data) and any(
        _holds_text(data.iloc[:, place]) if dtype.name == "object" else dtype.kind not in "fiu"
        for place, dtype in enumerate(data.dtypes)
    )


def is_more_than_numbers(data: Any) -> bool:
    """Whether `data`, which is no file, says more of itself than its values and their names."""
    return is_mixed_frame(data) or isinstance(data, Recording) or _is_mne(data) or _is_epochs(data)


def timing_of(data: Any) -> dict[str, Any]:
    """The `sample_rate` and `segments` that a data frame's index of times gives, if it has one."""
    if not (_is_frame(data) and _holds_times(data.index)):
        return {}
    # The values have no say in this, so one plain channel stands in for them.
    plain = type(data)(np.zeros(len(data)), index=data.index)
    known = _of_frame(plain, Selection(columns=[0])).metadata()
    return {name: known[name] for name in ("sample_rate", "segments") if name in known}


def recording_of(
    data: Any,
    reading: Mapping[str, Any],
    refuse_missing: bool = False,
    model: FittedChannels | None = None,
) -> Recording:
    """The recording in `data`, which is left as it is.

    Args:
        data: Anything that `unmix.separate` takes.
        reading: Keywords, of which those in `READING_FIELDS` replace what the data says of itself.
        refuse_missing: As for `read`.
        model: The one that will be applied, if any. Its channels count as signals.

    Raises:
        InputError: If the data or a keyword cannot be used.
        OSError: If a file cannot be opened.
    """
    selecting = {name: reading[name] for name in Selection.field_names() if name in reading}
    found = _selected(data, selecting, refuse_missing, model)
    return with_units(found, reading.get("channel_units"))


def recording_in(upload: formats.Upload, fields: Any, model: Any = None) -> Recording:
    """The recording in a file, read as checked `fields` say; for a `model`, if one is given."""
    return with_units(upload.recording(Selection.of(fields, model)), fields.channel_units)


def _selected(
    data: Any, reading: Mapping[str, Any], refuse_missing: bool, model: FittedChannels | None
) -> Recording:
    if is_paths(data):
        return read_for(model, data, reading, refuse_missing)
    _refuse_other_kinds(data)
    selection = replace(Selection.parse(reading), expected=model)
    if _is_mne(data) or (_is_frame(data) and not selection.transposed):
        _refuse_given(reading, ("variable", "decimal"))
        return (_of_mne if _is_mne(data) else _of_frame)(data, selection)
    _refuse_given(reading, _ONLY_FOR_FILES)
    if isinstance(data, Recording):
        _refuse_transposing(selection, "A Recording")
        found = data
    elif _is_epochs(data):
        found = _of_epochs(data, selection, reading.get("orientation"))
    else:
        found = Recording(checks.as_samples(data, selection.orientation))
    if selection.channel_names is not None:
        new = dict(zip(found.channel_names or (), selection.channel_names, strict=False))
        marks = renamed(found.annotations, {each.name: each.name for each in found.carried} | new)
        found = replace(found, channel_names=(*selection.channel_names,), annotations=(*marks,))
    return as_stated(found, selection)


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
    if _is_mne(data):
        return _mne_with(data, _columns(recording), samples)
    if _is_frame(data):
        if orientation == "channels_by_samples":
            return type(data)(samples.T, index=data.index, columns=data.columns)
        frame = data.copy()
        for column, values in zip(_columns(recording), samples.T, strict=True):
            frame.isetitem(column, _as_precise_as(frame.dtypes.iloc[column], values))
        return frame
    samples = _as_precise_as(recording.data.dtype, samples)
    if _is_epochs(data):
        return _epochs_with(data, recording.data, samples)
    return samples.T if orientation == "channels_by_samples" else samples


def _is_frame(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def _holds_times(index: Any) -> bool:
    return index.dtype.kind in "mM" or (index.dtype.kind in "fiu" and is_time_name(str(index.name)))


def _holds_text(column: Any) -> bool:
    return any(isinstance(value, str) for value in column)


def _of_mne(inst: Any, selection: Selection) -> Recording:
    """If there are channels of the brain, the good ones among those are fitted and no others."""
    _refuse_transposing(selection, "A recording of MNE")
    if selection.columns is None:
        good = data_channels(inst.info)
        if not good and data_channels(inst.info, exclude=()):
            message = 'Every data channel is in `info["bads"]`. Name those to fit in `columns`.'
            raise InputError("no_signals", message)
        selection = replace(selection, columns=good or None)
    return formats.recording_of_mne(inst, selection)


def data_channels(info: Any, exclude: str | tuple[str, ...] = "bads") -> list[int]:
    """The places in an `mne.Info` of the channels that MNE counts as data; by default the good."""
    import mne

    kinds = dict.fromkeys(("meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs"), True)
    return [int(index) for index in mne.pick_types(info, ref_meg=False, exclude=exclude, **kinds)]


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
    """The columns are chosen as those of a file would be, so times and markers stay out.

    An index of times counts as a last column, so that it can give the sample rate.
    """
    columns = [column for _, column in frame.infer_objects().items()]
    names = checks.names_of(frame)
    index = frame.index
    if _holds_times(index):
        columns.append(index.to_series())
        names = names and (*names, str(index.name or "index"))
    values = np.full((len(frame), len(columns)), np.nan)
    types, units = [""] * len(columns), [""] * len(columns)
    ignored, faults, texts = {}, {}, {}
    for place, column in enumerate(columns):
        if column.dtype.kind in "mM":
            values[:, place], units[place] = (column - column.min()).dt.total_seconds(), "s"
        elif column.dtype.kind in "fiu":
            values[:, place] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            values[:, place], cause = _numbers_among(column)
            if cause:
                message = f"The column {column.name!r:.80} {cause}, but numbers are needed."
                faults[place] = InputError("not_numeric", message)
            if np.isnan(values[:, place]).mean() > 0.5:
                ignored[place] = cause or "is empty"
                if column.dtype.kind == "b":
                    values[:, place] = column.to_numpy(dtype=float, na_value=np.nan)
                elif cause:
                    texts[place] = _as_texts(column)
        if units[place] or place == frame.shape[1]:
            types[place] = "time"
    origin = formats.Origin("data frame", "csv")
    table = Table(
        values, names, ignored, faults, types=types, units=units, origin=origin, texts=texts
    )
    found = as_stated(table.select(selection, formats.LOCAL_LIMITS), selection)
    # The type tells the fit how precise the data is.
    is_single = all(columns[place].dtype == np.float32 for place in _columns(found))
    return replace(found, data=found.data.astype(np.float32)) if is_single else found


def _numbers_among(column: Any) -> tuple[Any, str]:
    """What numbers a column of another type holds, and what else it holds, if anything.

    A signal with a stray word in it must be refused, and not be left out as a column of labels.
    """
    import pandas

    if column.dtype.kind != "O" or column.dtype.name == "category":
        return np.nan, f"has the type {column.dtype}"
    numbers = pandas.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    others = column[np.isnan(numbers) & column.notna().to_numpy()]
    return numbers, f"holds {others.iloc[0]!r:.40}" if len(others) else ""


def _as_texts(column: Any) -> RawData:
    """A missing cell is blank. A lone surrogate, which is no text in UTF-8, is replaced."""
    cells = column.astype(object).where(column.notna(), "").tolist()
    return np.array([str(cell).encode(errors="replace").decode() for cell in cells], StringDType())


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
        isinstance(item, str | os.PathLike | Recording) or _is_mne(item) for item in data[:1]
    ):
        raise InputError(
            "wrong_dimensions",
            f"The data is a list that begins with {data[0]!r:.80}, but one recording is needed, or "
            "the paths of its files. To fit several together, join them first, with "
            "`numpy.concatenate` or `mne.concatenate_raws`.",
        )
    if type(data).__module__.startswith("mne.") and not _is_mne(data):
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
