"""The files that a command is given, where one may be a pipe."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def regular_files(files: list[Path]) -> Iterator[list[Path]]:
    """The files, with `-` for standard input. A pipe is copied, to be read more than once."""
    with ExitStack() as stack:
        yield [
            file
            if str(file) != "-" and file.is_file()
            else _copy(file, Path(stack.enter_context(tempfile.TemporaryDirectory())))
            for file in files
        ]


def _copy(file: Path, folder: Path) -> Path:
    is_standard = str(file) == "-"
    with sys.stdin.buffer if is_standard else file.open("rb") as stream:
        copy = folder / ("stdin" if is_standard else file.name)
        with copy.open("wb") as target:
            shutil.copyfileobj(stream, target)
    return copy
