"""Real servers and workers for tests. Most of these tools are shared with the benchmarks."""

from contextlib import contextmanager

from benchmarks.support.processes import (
    UNMIX,
    Server,
    children,
    clean_environment,
    command_of,
    descendants,
    free_port,
    is_alive,
    kill,
    local_settings,
    running,
    running_server,
    wait_for_workers,
    wait_until,
)
from workers import Supervisor

__all__ = [
    "UNMIX",
    "Server",
    "children",
    "clean_environment",
    "command_of",
    "descendants",
    "free_port",
    "is_alive",
    "kill",
    "local_settings",
    "running",
    "running_backend",
    "running_server",
    "wait_for_workers",
    "wait_until",
]


@contextmanager
def running_backend(folder, workers=1, **settings):
    """The embedded Redis, warm workers and the janitor. Gives the settings that reach them."""
    settings = local_settings(folder, workers=workers, **settings)
    with Supervisor(settings):
        wait_for_workers(settings, workers)
        yield settings
