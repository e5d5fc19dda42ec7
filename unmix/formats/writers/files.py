"""Files that the client and the command line write."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from icacore import InputError
from unmix.formats.writers.output import MEDIA_TYPES, OutputFormat


def format_of(path: Path) -> OutputFormat:
    for format in MEDIA_TYPES:
        if path.suffix.lower() == f".{format}":
            return format
    endings = ", ".join(f".{format}" for format in MEDIA_TYPES)
    raise InputError("unknown_format", f"The name {str(path)!r} must end in one of {endings}.")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
        with tempfile.TemporaryFile() as file, path.open("wb") as target:
            yield file
            file.seek(0)
            shutil.copyfileobj(file, target)
        return
    path = path.resolve()
    draft = path.with_name(f".unmix-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
