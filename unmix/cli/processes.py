"""`unmix serve` and `unmix worker`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from unmix.cli.failure import fail

if TYPE_CHECKING:
    from workers.settings import Settings

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="How many workers to start. By default, one for each core."),
]
DataDir = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where jobs are kept. By default, ~/.local/share/unmix."),
]


def serve(
    host: Annotated[str | None, typer.Option(help="The address. By default, 127.0.0.1.")] = None,
    port: Annotated[int | None, typer.Option(help="The port. By default, 8000.")] = None,
    workers: Workers = None,
    data_dir: DataDir = None,
) -> None:
    """Run the API, its workers and a Redis of its own.

    With UNMIX_REDIS_URL set, that Redis is used instead. Every setting is an UNMIX_* variable.
    """
    from service import server

    _run(server.serve, host=host, port=port, workers=workers, data_dir=data_dir)


def worker(workers: Workers = None, data_dir: DataDir = None) -> None:
    """Run workers alone, for the Redis at UNMIX_REDIS_URL."""
    from workers.processes import supervisor

    _run(supervisor.run_workers, workers=workers, data_dir=data_dir)


def _run(process: Callable[["Settings"], None], **flags: Any) -> None:
    from workers.errors import StartupError

    try:
        process(_settings({name: flag for name, flag in flags.items() if flag is not None}))
    except StartupError as error:
        fail(str(error))


def _settings(flags: dict[str, Any]) -> "Settings":
    from pydantic import ValidationError

    from workers.settings import Settings

    try:
        return Settings(**flags)
    except ValidationError as failure:
        error = failure.errors()[0]
        name = str(error["loc"][0]) if error["loc"] else "*"
        source = f"--{name.replace('_', '-')}" if name in flags else f"UNMIX_{name.upper()}"
        fail(f"{source} is not valid: {error['msg'].removeprefix('Value error, ')}.")
