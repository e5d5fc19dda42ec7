"""JSON and CSV. Both have the shortest digits that give each number back exactly."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import orjson

from icacore.arrays import Matrix
from unmix.formats.writers.stream import SampleStream

#: A spreadsheet would run a cell that starts like this, unless an apostrophe goes before it.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_json(stream: SampleStream) -> Iterator[bytes]:
    """An object with a list of rows under `stream.key`, and null for what is not finite.

    A recording's metadata goes before the rows, so that the file reads back as it was.
    """
    metadata = {} if stream.recording is None else stream.recording.metadata()
    opening = orjson.dumps(metadata | {stream.key: []}).removesuffix(b"]}")
    return chain([opening], _joined_rows(stream.doubles()), [b"]}"])


def write_csv(stream: SampleStream) -> Iterator[bytes]:
    """A line of names and then a line for each sample, in UTF-8, with NaN for a missing value."""
    names = ["'" + name if _FORMULA.match(name) else name for name in stream.names]
    # Quoted, a name stays in one cell even where a spreadsheet splits at semicolons or tabs.
    plain = all(re.fullmatch(r"[\w ]+", name) for name in names)
    cells = names if plain else ['"' + name.replace('"', '""') + '"' for name in names]
    header = (",".join(cells) + "\n").encode(errors="replace")
    return chain([header], map(_csv_lines, stream.doubles()))


def _json_rows(block: Matrix) -> bytes:
    return orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)


def _joined_rows(blocks: Iterable[Matrix]) -> Iterator[bytes]:
    """The rows of all the blocks as the items of one list, without its outer brackets."""
    separator = b""
    for block in blocks:
        yield b"".join([separator, memoryview(_json_rows(block))[1:-1]])
        separator = b","


def _csv_lines(block: Matrix) -> bytes:
    """Made by editing JSON, because orjson formats numbers much faster than Python does."""
    return _json_rows(block)[2:-2].replace(b"],[", b"\n").replace(b"null", b"NaN") + b"\n"
