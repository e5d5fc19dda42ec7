"""From whatever the caller has to a matrix of real numbers, or a refusal that says where."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from icacore.arrays import Indices, Mask, RawData
from icacore.errors import InputError
from icacore.numerics.blocks import blocks, map_blocks

_PLAIN_NUMBERS = {float, int}


def as_samples(data: Any, orientation: str = "samples_by_channels") -> RawData:
    """The data as a two-dimensional numeric array of shape (samples, channels).

    Args:
        data: An array, a data frame or a list of rows. A numeric array is not copied, and keeps its
            type. None and masked values become NaN, which is not refused here.
        orientation: "channels_by_samples" if each row of `data` is a channel.

    Raises:
        InputError: If the data is empty, ragged, sparse or not two-dimensional, or holds anything
            but real numbers. Text and booleans are refused, not converted.

    Example:
        >>> as_samples([[1, 2, 3], [4, None, 6]], "channels_by_samples").tolist()
        [[1.0, 4.0], [2.0, nan], [3.0, 6.0]]
    """
    if hasattr(data, "toarray"):
        raise InputError("not_numeric", "Sparse matrices are not supported. Pass `data.toarray()`.")
    if isinstance(data, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(data), np.nan, as_samples(data.data))
    else:
        array = _from_rows(data) if isinstance(data, list | tuple) else np.asarray(data)
    if array.size == 0:
        raise InputError("empty_data", f"The data is empty: its shape is {array.shape}.")
    if array.ndim != 2:
        raise InputError(
            "wrong_dimensions",
            f"The data has shape {array.shape}, but two dimensions are needed: a row for each "
            "sample and a column for each channel.",
        )
    if array.dtype.kind not in "fiu":
        array = _from_rows(array.tolist()) if array.dtype.kind == "O" else _refuse_type(array)
    return array.T if orientation == "channels_by_samples" else array


def names_of(data: Any) -> tuple[str, ...] | None:
    """The column names of a data frame, if they are text."""
    columns = tuple(getattr(data, "columns", ()))
    return columns if columns and all(isinstance(name, str) for name in columns) else None


def check_shape(n_samples: int, n_channels: int) -> None:
    """Refuse a shape that no method can fit, before any data is read.

    Raises:
        InputError: With the code `empty_data`, or `too_few_samples` unless there are more samples
            than channels.
    """
    if n_samples == 0 or n_channels == 0:
        raise InputError("empty_data", f"The data is empty: {n_samples} by {n_channels}.")
    if n_samples <= n_channels:
        raise InputError(
            "too_few_samples",
            f"The data has {n_samples} sample(s) of {n_channels} channel(s), but there must be "
            "more samples than channels. If the two are swapped, set `orientation`: "
            "channels_by_samples if each row is a channel, else samples_by_channels.",
        )


def check_names(names: Sequence[str] | None, n_channels: int) -> None:
    """Refuse channel names unless there is one for each channel. None passes."""
    if names is not None and len(names) != n_channels:
        raise InputError(
            "channel_count",
            f"There are {len(names)} channel_names for {n_channels} channels. Give one for each.",
        )


def as_references(references: Mapping[str, Any] | None, n_samples: int) -> dict[str, RawData]:
    """Reference traces as arrays of samples by traces. A single trace may have one dimension.

    Raises:
        InputError: If a type is neither "eog" nor "ecg", or a trace is not as long as the data.
    """
    if references is None:
        return {}
    if not (isinstance(references, Mapping) and references.keys() <= {"eog", "ecg"}):
        raise InputError(
            "invalid_parameter",
            '`references` must map "eog" or "ecg" to an array, as in {"eog": traces}.',
        )
    checked = {}
    for kind, given in references.items():
        traces = np.asarray(given)
        if traces.ndim not in (1, 2) or len(traces) != n_samples:
            raise InputError(
                "invalid_parameter",
                f"The {kind} references have the shape {traces.shape}, but the data has "
                f"{n_samples} samples. Give a row for each sample, and a column for each trace.",
            )
        if traces.size:
            checked[kind] = as_samples(traces.reshape(n_samples, -1))
    return checked


def complete_samples(data: RawData, columns: Indices | slice = slice(None)) -> Mask:
    """Which samples hold neither NaN nor infinity."""
    runs = blocks(len(data), data.shape[1])
    return np.concatenate(map_blocks(lambda run: np.isfinite(data[run, columns]).all(axis=1), runs))


def missing_values(
    data: RawData,
    faulty: Mask,
    names: Sequence[str] | None,
    columns: Indices | slice = slice(None),
) -> InputError:
    """The refusal of the samples marked `faulty`, with the count and first place in `columns`."""
    runs, used = blocks(len(data), data.shape[1]), np.sort(np.arange(data.shape[1])[columns])
    count = sum(np.count_nonzero(~np.isfinite(data[run][faulty[run]][:, used])) for run in runs)
    sample = int(faulty.argmax())
    channel = int(used[np.isfinite(data[sample, used]).argmin()])
    return InputError(
        "missing_values",
        f"{count} value(s) are missing, NaN or infinite; the first is at sample {sample}, channel "
        f"{channel_list([channel], names)}, counting from 0. Fill them in, or set `missing` to "
        '"skip" to leave those samples out.',
    )


def channel_list(channels: Sequence[int], names: Sequence[str] | None) -> str:
    """Channels as a message shows them: by number, and by name where they have one."""
    shown = [f"{c} ({names[c]!r})" if names else str(c) for c in channels[:12]]
    return ", ".join(shown) + (f" and {len(channels) - 12} more" if len(channels) > 12 else "")


def _from_rows(rows: Sequence[Any]) -> RawData:
    """NumPy alone would read True as 1 and "2" as 2, and would not say which row is short."""
    if not any(isinstance(row, list | tuple | np.ndarray) for row in rows):
        return np.empty(len(rows))
    # A masked value becomes None here, where `np.array` would take what lies under the mask.
    rows = [row.tolist() if isinstance(row, np.ma.MaskedArray) else row for row in rows]
    for index, row in enumerate(rows):
        if not isinstance(row, list | tuple) and np.ndim(row) == 0:
            raise InputError("ragged_rows", f"Row {index} is {row!r:.40}, not a row of numbers.")
        if len(row) != len(rows[0]):
            raise InputError(
                "ragged_rows",
                f"Row {index} has {len(row)} value(s), but row 0 has {len(rows[0])}. Give every "
                "row the same length, with null for a missing value.",
            )
        numeric_array = isinstance(row, np.ndarray) and row.dtype.kind in "fiu" and row.ndim == 1
        if not (numeric_array or set(map(type, row)) <= _PLAIN_NUMBERS):
            for column, cell in enumerate(row):
                _check_cell(cell, index, column)
    try:
        return np.array(rows, dtype=np.float64)
    except OverflowError:
        raise InputError("out_of_range", "A value is too large for a 64-bit float.") from None


def _check_cell(cell: object, row: int, column: int) -> None:
    if cell is None or (isinstance(cell, Real) and not isinstance(cell, bool)):
        return
    place = f"Row {row}, column {column}"
    if isinstance(cell, list | tuple | np.ndarray):
        raise InputError(
            "wrong_dimensions", f"{place} is itself a list, but the data must have two dimensions."
        )
    if isinstance(cell, complex | np.complexfloating):
        raise InputError(
            "complex_data",
            f"{place} is the complex number {cell}. Only real signals can be separated: pass the "
            "real and imaginary parts as channels of their own.",
        )
    kind = "the boolean " if isinstance(cell, bool | np.bool_) else ""
    raise InputError("not_numeric", f"{place} is {kind}{cell!r:.40}, but a number is needed.")


def _refuse_type(array: RawData) -> RawData:
    row, column = divmod(int(np.iscomplex(array).argmax()), array.shape[1])
    if array.dtype.kind in "cbUS":
        _check_cell(array[row, column].item(), row, column)
    raise InputError("not_numeric", f"The data has type {array.dtype}, but numbers are needed.")
