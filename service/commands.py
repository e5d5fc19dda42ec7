"""What `unmix serve` and `unmix worker` do. Their flags and help are in `unmix.cli.processes`."""

from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

import workers
from unmix.cli.failure import fail
from workers.errors import JobsError
from workers.settings import Settings


def serve(flags: dict[str, Any]) -> None:
    """Run the API and its workers until they are stopped. `flags` override the settings."""
    from service import server  # Only here, so that `unmix worker` does not load FastAPI.

    _run(server.serve, flags)


def worker(flags: dict[str, Any]) -> None:
    """Run workers alone until they are stopped. `flags` override the settings."""
    _run(workers.run_workers, flags)


def _run(process: Callable[[Settings], None], flags: dict[str, Any]) -> None:
    settings = _settings(flags)
    try:
        process(settings)
    except JobsError as error:
        fail(settings.redactor()(str(error)))


def _settings(flags: dict[str, Any]) -> Settings:
    """A bad setting is named as it was given: as a flag, or as a variable."""
    try:
        return Settings(**flags)
    except ValidationError as failure:
        error = failure.errors()[0]
        name = str(error["loc"][0]) if error["loc"] else "*"
        source = f"--{name.replace('_', '-')}" if name in flags else f"UNMIX_{name.upper()}"
        fail(f"{source} is not valid: {error['msg'].removeprefix('Value error, ')}.")
