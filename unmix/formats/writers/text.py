"""JSON and CSV. Both have the shortest digits that give each number back exactly."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson
from numpy.typing import NDArray

from icacore.arrays import Matrix
from unmix.formats.details import CarriedChannel
from unmix.formats.writers.stream import SampleStream

if TYPE_CHECKING:
    from unmix.formats.recording import Recording
    from unmix.formats.writers.table_columns import OtherColumn

#: A spreadsheet would run a cell that starts like this, unless an apostrophe goes before it.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN = re.compile(r"\w[\w .:/+-]*|")
_VALUES_AT_ONCE = 2**16


def write_json(stream: SampleStream) -> Iterator[bytes]:
    """An object with a list of rows under `stream.key`, and null for what is not finite.

    A recording's metadata goes before the rows, and whatever else it holds after them, so that the
    file reads back as it was.
    """
    recording = stream.recording
    metadata = {} if recording is None else recording.metadata()
    opening = orjson.dumps(metadata | {stream.key: []}).removesuffix(b"]}")
    details = () if recording is None else _json_details(recording)
    return chain([opening], _joined_rows(stream.doubles()), [b"]"], details, [b"}"])


def write_csv(stream: SampleStream) -> Iterator[bytes]:
    """A line of names and then a line for each sample, in UTF-8, with NaN for a missing value.

    A recording that was read from a text table comes back as that very text, with other digits in
    the cells that have changed. Any other recording also gets columns for its time, its carried
    channels and its annotations.
    """
    recording = stream.recording
    if recording is None:
        return chain([_header(stream.names)], map(_csv_lines, stream.doubles()))
    from unmix.formats.writers.table_columns import other_columns, own_text

    if (source := own_text(recording, stream.n_samples)) and recording.origin:
        return source.rewritten(recording.origin.indices, stream.doubles())
    others = other_columns(recording)
    names = list(stream.names)
    for place, column in others:
        names.insert(place, column.name)
    return chain([_header(names)], _lines_with(others, stream.doubles()))


def _header(names: Sequence[str]) -> bytes:
    names = list(map(_guarded, names))
    # Quoted, a name stays in one cell even where a spreadsheet splits at semicolons or tabs.
    plain = all(re.fullmatch(r"[\w ]+", name) for name in names)
    return (",".join(names if plain else map(_quoted, names)) + "\n").encode(errors="replace")


def _guarded(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _lines_with(
    others: "Sequence[tuple[int, OtherColumn]]", blocks: Iterable[Matrix]
) -> Iterator[bytes]:
    """The rows, with other columns put in at their places, which are in rising order."""
    start = 0
    for block in blocks:
        rows = slice(start, start + len(block))
        start = rows.stop
        runs: list[list[bytes]] = []
        taken = 0
        for count, (place, column) in enumerate(others):
            if place - count > taken:
                runs.append(_csv_lines(block[:, taken : place - count]).splitlines())
                taken = place - count
            runs.append(_cells(column.values(rows)))
        if taken < block.shape[1]:
            runs.append(_csv_lines(block[:, taken:]).splitlines())
        yield b"\n".join(map(b",".join, zip(*runs, strict=True))) + b"\n"


def _cells(values: NDArray[Any]) -> list[bytes]:
    if values.dtype.kind in "biuf":
        is_exact = values.dtype.kind in "iu"
        return _csv_lines(
            values.astype(values.dtype.name if is_exact else "f8")[:, None]
        ).splitlines()
    texts = map(_guarded, map(str, values.tolist()))
    return [
        (text if _PLAIN.fullmatch(text) else _quoted(text)).encode(errors="replace")
        for text in texts
    ]


def _json_details(recording: "Recording") -> Iterator[bytes]:
    details = {
        "units": recording.units,
        "start_time": recording.start_time,
        "segments": recording.segment_times and recording.segments,
        "segment_times": recording.segment_times,
        "annotations": [
            # Most annotations concern all the channels, and so need no list of them.
            {name: value for name, value in vars(each).items() if name != "channels" or value}
            for each in recording.annotations
        ],
    }
    stated = {name: value for name, value in details.items() if value}
    if stated or recording.carried:
        yield b',"details":' + _json(stated | {"carried": []}).removesuffix(b"]}")
        for count, channel in enumerate(recording.carried):
            yield b"," * (count > 0)
            yield from _json_channel(channel)
        yield b"]}"


def _json_channel(channel: CarriedChannel) -> Iterator[bytes]:
    fields = {name: value for name, value in vars(channel).items() if name != "values"}
    yield _json(fields | {"values": []}).removesuffix(b"]}")
    for start in range(0, len(channel.values), _VALUES_AT_ONCE):
        part = channel.values[start : start + _VALUES_AT_ONCE]
        items = part.astype(float).tolist() if part.dtype.kind in "biuf" else [*map(str, part)]
        yield b"," * (start > 0) + _json(items)[1:-1]
    yield b"]}"


def _json(value: object) -> bytes:
    return orjson.dumps(value, default=str, option=orjson.OPT_SERIALIZE_NUMPY)


def _json_rows(block: NDArray[Any]) -> bytes:
    return _json(np.ascontiguousarray(block))


def _joined_rows(blocks: Iterable[Matrix]) -> Iterator[bytes]:
    """The rows of all the blocks as the items of one list, without its outer brackets."""
    separator = b""
    for block in blocks:
        yield b"".join([separator, memoryview(_json_rows(block))[1:-1]])
        separator = b","


def _csv_lines(block: NDArray[Any]) -> bytes:
    """Made by editing JSON, because orjson formats numbers much faster than Python does."""
    return _json_rows(block)[2:-2].replace(b"],[", b"\n").replace(b"null", b"NaN") + b"\n"
