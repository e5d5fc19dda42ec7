"""`unmix serve` and `unmix worker`: their flags, and the hand-over to `service.commands`.

These two commands need the packages `service` and `workers`, and nothing else in `unmix` may:
both names are common, and a user's own `service.py` would be found in their place. The packages
are therefore looked up by name, only when one of the commands runs, and checked before they load.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from unmix.cli.failure import fail

#: The folder that holds `unmix` and the packages that are installed with it.
_INSTALLATION = Path(__file__).resolve().parents[2]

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
    _hand_over("serve", host=host, port=port, workers=workers, data_dir=data_dir)


def worker(workers: Workers = None, data_dir: DataDir = None) -> None:
    """Run workers alone, for the Redis at UNMIX_REDIS_URL."""
    _hand_over("worker", workers=workers, data_dir=data_dir)


def _hand_over(command: str, **flags: Any) -> None:
    if sys.stderr.isatty():  # Loading the libraries takes a few seconds, so this comes first.
        typer.echo(f"Starting unmix {command} ...", err=True)
    for package in ("service", "workers"):
        _check_not_shadowed(package, command)
    run = getattr(import_module("service.commands"), command)
    run({name: flag for name, flag in flags.items() if flag is not None})


def _check_not_shadowed(package: str, command: str) -> None:
    """Finding a module does not run it, so the user's own code is never started by mistake."""
    found = find_spec(package)
    if found is None or found.origin is None:
        fail(f"`unmix {command}` needs the package `{package}`, which is missing. Reinstall unmix.")
    if Path(found.origin).resolve() != (_INSTALLATION / package / "__init__.py").resolve():
        fail(
            f"`unmix {command}` needs its own package `{package}`, but Python finds {found.origin} "
            "first. Run the command without that folder on PYTHONPATH, or rename the module."
        )
