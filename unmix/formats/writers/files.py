"""Choosing a writer, and putting what it gives on disk without ever leaving half a file."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from icacore.errors import InputError
from unmix.formats.registry import function_of
from unmix.formats.writers.registry import WRITERS, OutputFormat
from unmix.formats.writers.stream import SampleStream


def write(stream: SampleStream, format: OutputFormat) -> Iterator[bytes]:
    """The bytes of a file in a format of `WRITERS`, computed as they are consumed.

    Raises:
        InputError: If the format cannot hold the samples. This comes before the first byte.
    """
    chunks: Iterator[bytes] = function_of(WRITERS[format])(stream)
    return chunks


def save(stream: SampleStream, path: Path) -> None:
    """Write a file in the format that its suffix names. It appears only once it is whole.

    Raises:
        InputError: If the suffix is unknown, or the format cannot hold the samples.
        OSError: If the file cannot be written.
    """
    chunks = write(stream, format_of(path))
    with saving(path) as file:
        file.writelines(chunks)


def format_of(path: Path) -> OutputFormat:
    """The format that a file's suffix names, in any case; an `InputError` if it names none."""
    formats: dict[str, OutputFormat] = {}
    for format, writer in WRITERS.items():
        for suffix in filter(None, (writer.header_suffix, writer.suffix)):
            formats.setdefault(suffix, format)
    for suffix, format in formats.items():
        if path.name.lower().endswith(suffix):
            return format
    endings = ", ".join(formats)
    raise InputError("unknown_format", f"The name {str(path)!r} must end in one of {endings}.")


@contextmanager
def saving(path: Path) -> Iterator[IO[bytes]]:
    """As `replacing`, for the bytes that `write` gives.

    If `path` names the header of a format of several files, those bytes are a zip. Its members are
    then put side by side under the header's name, and none appears until all are whole.
    """
    headers = {each.header_suffix for each in WRITERS.values() if each.header_suffix}
    if path.suffix.lower() not in headers:
        with replacing(path) as file:
            yield file
        return
    from unmix.formats.writers.brainvision import unpacked

    with ExitStack() as stack:
        # The first to be opened is the last to appear, so a header never names a missing file.
        header = stack.enter_context(replacing(path))
        archive = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
        yield archive
        for member, chunks in unpacked(archive, path):
            file = header if member == path else stack.enter_context(replacing(member))
            file.writelines(chunks)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file to write to, which takes the place of `path` only if the block ends without error."""
    if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
        with tempfile.TemporaryFile() as file, path.open("wb") as target:
            yield file
            file.seek(0)
            shutil.copyfileobj(file, target)
        return
    path = path.resolve()  # Replace what a link points to, and keep the link.
    draft = path.with_name(f".unmix-{secrets.token_hex(8)}")
    try:
        with _created(draft, path) as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _created(draft: Path, path: Path) -> IO[bytes]:
    try:
        return draft.open("xb")
    except OSError as error:
        error.filename = str(path)  # The user has never heard of the draft.
        raise
