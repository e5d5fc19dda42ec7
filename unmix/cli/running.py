"""Each command, from its flags to what it prints, with every failure as one line."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import orjson
import typer

from unmix import formats, removal
from unmix.cli import local, remote, summary
from unmix.cli.batch import Batch
from unmix.cli.errors import FORESEEN, cause_of
from unmix.cli.failure import fail
from unmix.cli.inputs import regular_files
from unmix.cli.outputs import Outputs
from unmix.cli.progress import progress_bar
from unmix.fields import RemovalFields, SeparateFields

Fields = dict[str, Any]


@contextmanager
def _failing_in_one_line() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # Typer ends quietly when a reader such as `head` has had enough.
    except FORESEEN as error:
        fail(cause_of(error))


@_failing_in_one_line()
def inspect(files: list[Path], fields: Fields, url: str | None, as_json: bool) -> None:
    """Print how a recording is read here, or by the server at `url`."""
    with regular_files(files) as paths:
        found = local.inspect(paths, fields) if url is None else remote.inspect(url, paths, fields)
    typer.echo(orjson.dumps(found) if as_json else summary.of_reading(found))


@_failing_in_one_line()
def separate(files: list[Path], fields: Fields, outputs: Outputs, url: str | None) -> None:
    """Separate a recording, write the outputs and print the summary.

    Args:
        files: The recording; `-` means standard input.
        fields: The fields of the job that were given as flags.
        outputs: What to write and to print.
        url: The server to use, or None to fit in this process.
    """
    # Only the new model may replace the one that it follows.
    renewed = outputs.model and outputs.model.resolve()
    outputs.check([*files, *(x for x in _followed(fields, url) if x.resolve() != renewed)])
    with regular_files(files) as paths, progress_bar() as show:
        if url is None:
            job = local.separate(paths, fields, outputs, show)
        else:
            job = remote.separate(url, paths, fields, outputs, show)
    typer.echo(orjson.dumps(job) if outputs.as_json else summary.of_job(job, outputs))


@_failing_in_one_line()
def clean(batch: Batch, flags: Fields, url: str | None) -> None:
    """Fit and clean each recording, in this process or on the server at `url`."""
    choice, fields = _choice_and_rest(flags)
    followed = _followed(fields, url)
    if len(batch.files) > 1:  # Say once what would otherwise be said of every file.
        # A path may be longer than a model's name.
        SeparateFields.parse(fields | {"align_to": None} if followed else fields)
    work = local.clean if url is None else partial(remote.clean, url)
    batch.run(partial(work, fields, choice or removal.DEFAULT_CHOICE), "cleaned", *followed)


@_failing_in_one_line()
def apply(name: str, batch: Batch, flags: Fields, url: str | None) -> None:
    """Apply a model to each recording. It is in the file `name`, or on the server at `url`."""
    choice, fields = _choice_and_rest(flags)
    model = removal.model_of(name) if url is None else remote.model(url, name)
    removed = removal.choose(model, choice) if choice else None
    if batch.out:
        word = "sources" if removed is None else "cleaned"
        batch.run(partial(local.apply, model, removed, fields), word, Path(name))
        return
    files, *others = batch.recordings()
    if others or batch.format not in (None, "csv"):
        fail("Only one recording, as CSV, can go to standard output. Give --out.")
    with regular_files(files) as paths:
        _, signals = local.applied(model, removed, fields, paths)
        sys.stdout.buffer.writelines(formats.write(signals, "csv"))


def _followed(fields: Fields, url: str | None) -> list[Path]:
    """The file that `--align-to` names, if it names one. It is an input too."""
    return [Path(fields["align_to"])] if url is None and fields.get("align_to") else []


def _choice_and_rest(flags: Fields) -> tuple[Fields, Fields]:
    """The checked flags that choose components, and the other flags."""
    rest = {name: flag for name, flag in flags.items() if name not in RemovalFields.model_fields}
    choice = local.checked(RemovalFields, {k: flags[k] for k in flags.keys() - rest}).choice()
    removal.check_choice(choice)
    return choice, rest
