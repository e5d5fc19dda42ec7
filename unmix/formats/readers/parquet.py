"""Parquet, through pyarrow, a batch of rows at a time. A null is NaN."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from icacore.arrays import RawData
from icacore.errors import InputError
from unmix.formats.content import Content, as_file, stacked, take_columns
from unmix.formats.details import Origin
from unmix.formats.limits import Limits
from unmix.formats.readers.variables import stated_rate
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, quoted, refusing_damage

_KIND = "Parquet file"
_BATCH_VALUES = 2**20
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_REASONS = {"text": "holds dates or labels", "other": "holds no numbers"}
#: What pandas calls the column of an index that has no name.
_INDEX = "__index_level_"
_MOST_TEXTS = 256
#: Text may take a quarter of the memory, and one column this part of that.
_TEXT_SHARES = 8


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read the columns of numbers, times and labels. Lists and records are only named.

    Raises:
        InputError: If pyarrow is not installed, or the file is damaged or too large.
    """
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "unknown_format",
            "The input is a Parquet file, which needs the extra `parquet`. Install it with "
            "`pip install 'unmix[parquet]'`, or send the table as CSV or .npy.",
        ) from None
    with refusing_damage(_KIND), np.errstate(all="ignore"):
        table = _table(content, pyarrow.parquet.read_metadata(as_file(content)), limits)
    if selection.transposed:
        numeric = [index for index in range(table.values.shape[1]) if index not in table.ignored]
        table = Table(take_columns(table.values, numeric, limits).T, sample_rate=table.sample_rate)
    return table.select(selection, limits)


def _table(content: Content, metadata: Any, limits: Limits) -> Table:
    import pyarrow

    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    schema, n_rows = metadata.schema.to_arrow_schema(), sum(group.num_rows for group in groups)
    # Not from `group.column`: on some damaged files that aborts the process, in place of raising.
    size = max(8 * n_rows * len(schema), sum(group.total_byte_size for group in groups))
    limits.check_expansion(size, len(content), "The decoded table")
    if len(set(schema.names)) < len(schema):
        raise InputError("ambiguous_table", "Several columns have one name. Give each its own.")
    kinds = [_kind(field.type) for field in schema]
    numeric = [index for index, kind in enumerate(kinds) if kind in ("number", "time")]
    ignored = {index: _REASONS[kind] for index, kind in enumerate(kinds) if kind in _REASONS}
    ignored |= {i: "is the index of the rows" for i, n in enumerate(schema.names) if _INDEX in n}
    ignored |= {i: "holds booleans" for i, f in enumerate(schema) if f.type == pyarrow.bool_()}
    is_single = all(pyarrow.types.is_float32(schema[i].type) for i in numeric)
    file = _opened(content, metadata)

    def blocks() -> Iterator[RawData]:
        names = [schema.names[index] for index in numeric]
        rows = max(1, _BATCH_VALUES // max(1, len(schema)))
        for batch in file.iter_batches(rows, columns=names, use_threads=False):
            block = np.full((batch.num_rows, len(schema)), np.nan)
            for index, name in zip(numeric, names, strict=True):
                block[:, index] = _numbers(batch.column(name))
            yield block

    values = stacked(blocks(), len(schema), np.float32 if is_single else np.float64, limits)
    if len(values) != n_rows:
        raise corrupt(_KIND, f"it claims {n_rows:,} rows, but holds {len(values):,}")
    labels = [index for index, kind in enumerate(kinds) if kind == "text"]
    texts, room = {}, limits.max_bytes // 4
    share = room // _TEXT_SHARES
    for index in labels[:_MOST_TEXTS]:
        if room <= 0:
            break
        texts[index] = text = _texts(content, metadata, schema.names[index], min(share, room))
        room -= share if text is None else text.nbytes
    return Table(
        values,
        schema.names,
        ignored,
        {i: _not_numeric(schema.names[i]) for i in range(len(schema)) if i not in numeric},
        _stated_rate(schema.metadata or {}),
        types=["time" if kind == "time" else "" for kind in kinds],
        texts={index: text for index, text in texts.items() if text is not None},
        origin=Origin("Parquet", "csv"),
    )


def _opened(content: Content, metadata: Any, **options: Any) -> Any:
    """The file, set to read a little of each column at a time, and not whole groups of rows."""
    import pyarrow.parquet

    return pyarrow.parquet.ParquetFile(
        as_file(content), metadata=metadata, pre_buffer=False, buffer_size=2**16, **options
    )


def _kind(column_type: Any) -> str:
    from pyarrow import types

    if types.is_dictionary(column_type):
        column_type = column_type.value_type
    tests = {
        "number": (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean),
        "time": (types.is_timestamp, types.is_duration, types.is_time),
        "text": (types.is_string, types.is_large_string, types.is_date),
    }
    return next((kind for kind in tests if any(test(column_type) for test in tests[kind])), "other")


def _numbers(column: Any) -> RawData:
    """A column as doubles. A time is in seconds, and a timestamp counts them from 1970."""
    if hasattr(column, "dictionary_decode"):
        column = column.dictionary_decode()
    per_second = 1.0
    if _kind(column.type) == "time":
        per_second = _PER_SECOND[column.type.unit]
        column = column.cast(f"int{column.type.bit_width}")
    numbers: RawData = column.cast("float64", safe=False).to_numpy(zero_copy_only=False)
    return numbers / per_second


def _texts(content: Content, metadata: Any, name: str, most_bytes: int) -> RawData | None:
    """A column of short labels, or None. As a dictionary, a text that repeats is held only once."""
    file = _opened(content, metadata, read_dictionary=[name])
    parts = []
    try:
        for batch in file.iter_batches(columns=[name], use_threads=False):
            column = batch.column(0)
            if not hasattr(column, "dictionary"):  # Only text is read as one, and these are dates.
                column = column.cast("string").dictionary_encode()
            labels = [*column.dictionary.to_pylist(), ""]
            size = 4 * max(map(len, labels)) * max(metadata.num_rows, len(labels))
            if size > most_bytes:
                return None
            parts.append(np.array(labels)[column.indices.fill_null(-1).to_numpy()])
    except (OSError, NotImplementedError):  # Some encodings cannot be read as a dictionary.
        return None
    return np.concatenate(parts) if parts else None


def _not_numeric(name: str) -> InputError:
    return InputError(
        "not_numeric", f"The column {quoted(name)} holds no numbers. Leave it out of `columns`."
    )


def _stated_rate(metadata: dict[bytes, bytes]) -> float | None:
    """From a key such as "sample_rate", of the file or among a data frame's `attrs`."""
    stated: dict[str, Any] = {key.decode(errors="replace"): text for key, text in metadata.items()}
    with suppress(ValueError, TypeError, AttributeError):
        stated |= json.loads(stated.get("pandas", "{}")).get("attributes", {})
    numbers = {}
    for key, value in stated.items():
        with suppress(ValueError, TypeError):
            numbers[key] = np.array(float(value))
    return stated_rate(numbers)
