"""`unmix separate`: from the flags to the summary, with every failure as one line."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson
import typer

from icacore import InputError
from unmix.cli import local, remote
from unmix.cli.failure import fail
from unmix.cli.outputs import Outputs
from unmix.cli.progress import progress_bar
from unmix.cli.summary import summarize
from unmix.client import ClientError


def run(file: Path, fields: dict[str, Any], outputs: Outputs, url: str | None) -> None:
    """Separate a file, write the outputs and print the summary.

    Args:
        file: The recording; `-` means standard input.
        fields: The fields of the job that were given as flags.
        outputs: What to write and to print.
        url: The server to use, or None to fit in this process.
    """
    with _failing_in_one_line():
        outputs.check(file)
        with _as_regular_file(file) as path, progress_bar() as show:
            if url is None:
                job = local.separate(path, fields, outputs, show)
            else:
                job = remote.separate(url, path, fields, outputs, show)
    typer.echo(orjson.dumps(job) if outputs.as_json else summarize(job, outputs))


@contextmanager
def _failing_in_one_line() -> Iterator[None]:
    try:
        yield
    except (InputError, ClientError) as error:
        fail(str(error))
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    except MemoryError:
        fail("There is not enough memory. Choose fewer --columns, or fewer --n-components.")


@contextmanager
def _as_regular_file(file: Path) -> Iterator[Path]:
    """A pipe can be neither mapped nor sent twice, so it is copied first."""
    if str(file) != "-" and file.is_file():
        yield file
        return
    with (
        sys.stdin.buffer if str(file) == "-" else file.open("rb") as stream,
        tempfile.NamedTemporaryFile() as copy,
    ):
        shutil.copyfileobj(stream, copy)
        copy.flush()
        yield Path(copy.name)
