"""A place for a body of unknown size."""

import io
import mmap
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from icacore import InputError
from icacore.numerics.large_arrays import row_blocks
from workers import check_disk_room

IN_MEMORY_BYTES = 2 * 2**20


class Spool:
    """Holds bytes in memory while they are few, then in a file with no name.

    Such a file vanishes with the process, so a crash leaves nothing to sweep up.

    Args:
        folder: Where to make the file.
        limit: The most bytes to accept.

    Attributes:
        size: How many bytes have been written.
    """

    def __init__(self, folder: Path, limit: int) -> None:
        self._folder = folder
        self._limit = limit
        self._file: BinaryIO = io.BytesIO()
        self.size = 0

    @property
    def is_large(self) -> bool:
        """Whether the bytes have outgrown memory, so that using them may block."""
        return self.size > IN_MEMORY_BYTES

    def write(self, chunk: bytes | bytearray) -> int:
        """Append bytes, and say how many they were.

        Raises:
            InputError: If they pass the limit.
            OSError: If the disk has no room for them.
        """
        self.size += len(chunk)
        check_size(self.size, self._limit)
        if self.is_large:
            self._make_room_on_disk(len(chunk))
        return self._file.write(chunk)

    def flush(self) -> None:
        """Pass what has been written to the system. With `write`, this is all that a zip needs."""
        self._file.flush()

    def rewound(self) -> BinaryIO:
        """All that was written, as a file to read from its start."""
        self._file.seek(0)
        return self._file

    def content(self) -> bytes | BinaryIO:
        """All that was written: as bytes if it is in memory, and otherwise as a rewound file."""
        return self._file.getvalue() if isinstance(self._file, io.BytesIO) else self.rewound()

    def lasting_chunks(self) -> Callable[[], Iterable[bytes]]:
        """A function that gives all that was written, and still does once the spool is closed."""
        content = self.content()
        if isinstance(content, bytes):
            return lambda: [content]
        mapped = np.frombuffer(mmap.mmap(content.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
        return lambda: (block.tobytes() for block in row_blocks(mapped))

    def close(self) -> None:
        """Discard the bytes. Closing twice does no harm."""
        self._file.close()

    def _make_room_on_disk(self, size: int) -> None:
        check_disk_room(self._folder, size)
        if isinstance(self._file, io.BytesIO):
            held = self._file.getvalue()
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._file.write(held)


def check_size(size: int, limit: int) -> None:
    """Raise `InputError`, which the API answers with 413, if `size` is more than `limit` bytes."""
    if size > limit:
        raise InputError(
            "too_large",
            f"The body holds more than the limit of {limit:,} bytes (UNMIX_MAX_BODY_BYTES). "
            "Send fewer samples, or a compact format such as float32 .npy.",
        )
