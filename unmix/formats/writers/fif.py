"""FIF, the format of MNE-Python, which writes it to a scratch file that is then streamed."""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from unmix.formats.content import chunks_of
from unmix.formats.readers.physiology.guarded import private_folder
from unmix.formats.writers.layout import Layout
from unmix.formats.writers.stream import SampleStream

#: A tag's kind, the type and the size of its content, and where the next one is.
_TAG = struct.Struct(">iiii")
_IDENTIFIERS = (100, 103)  # of the file, and of a block


def write(stream: SampleStream) -> Iterator[bytes]:
    """One file in SI units: of epochs if the recording came as epochs, and else continuous.

    Raises:
        InputError: If there is no rate, a channel is faster than it, or a value or the whole is too
            large.
    """
    layout = Layout.of(stream, "FIF").cropped()
    # MNE takes a second to import, which a server should not pay until it is asked for FIF.
    from unmix.formats.writers.fif_objects import save

    with private_folder(stream.scratch) as folder:
        path = save(layout, folder)
        _erase_machine(path)
        # The open file outlives its name, so nothing is left behind if the bytes are never read.
        return _chunks(path.open("rb"))


def write_gzipped(stream: SampleStream) -> Iterator[bytes]:
    """As `write`, compressed."""
    return _gzipped(write(stream))


def _erase_machine(path: Path) -> None:
    """MNE stamps a file with this machine's network address, which is not for a server's users.

    A file is a series of tags. The stamp is the second and third integer of those that identify it.
    """
    with path.open("r+b") as file:
        while heading := file.read(_TAG.size):
            kind, _, size, _ = _TAG.unpack(heading)
            end = file.tell() + size
            if kind in _IDENTIFIERS:
                file.seek(4, os.SEEK_CUR)
                file.write(bytes(8))
            file.seek(end)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from chunks_of(file)


def _gzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(level=2, wbits=16 + zlib.MAX_WBITS)
    yield from map(compressor.compress, chunks)
    yield compressor.flush()
