"""Everything that runs beside the API: the embedded Redis, the workers and the janitor."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from types import FrameType
from typing import NoReturn, Self

from workers.errors import StartupError
from workers.logs import configure_logging
from workers.processes.child import Child, Process
from workers.processes.die_with_parent import tethered
from workers.processes.embedded_redis import embedded_redis
from workers.processes.scratch import lend_folders
from workers.settings import Settings

log = logging.getLogger("workers.supervisor")

# A fit shares its blocks among threads itself. BLAS would start a pool on every core for each job.
_ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Supervisor:
    """Runs the embedded Redis, the workers and the janitor for the length of a `with` block.

    On entry Redis answers, but the workers may still be loading. On exit the parts stop in reverse
    order. In the main thread, SIGTERM inside the block raises `SystemExit`, so that they do stop.

    Args:
        settings: `workers` says how many workers to run, which may be none.
        embed_redis: Whether to start a Redis if `settings.redis_url` names none.

    Raises:
        StartupError: On entry, if the data folder, the embedded Redis or the store's URL cannot be
            used.
    """

    def __init__(self, settings: Settings, *, embed_redis: bool = True) -> None:
        self._settings = settings
        self._embed_redis = embed_redis and settings.redis_url is None

    def __enter__(self) -> Self:
        settings = self._settings
        with ExitStack() as parts:
            parts.enter_context(_exiting_on_sigterm())
            try:
                settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
                lend_folders(settings.data_dir)
                if self._embed_redis:
                    parts.enter_context(embedded_redis(settings))
            except OSError as error:
                raise StartupError(
                    "data_dir_unusable",
                    f"The data folder {settings.data_dir} cannot be used ({error}). "
                    "Choose another with --data-dir.",
                ) from error
            if settings.workers:
                launch = partial(_launch_pool, settings)
                parts.enter_context(Child("the worker pool", launch, grace_seconds=1))
            parts.enter_context(_janitor(settings))
            self._parts = parts.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._parts.close()


def run_workers(settings: Settings) -> None:
    """Run workers and a janitor until Ctrl-C or SIGTERM. This is `unmix worker`.

    With no `redis_url`, they join the server that has the same data folder.

    Raises:
        StartupError: If `settings.workers` is 0, or as `Supervisor` does.
    """
    if settings.workers == 0:
        raise StartupError("no_workers", "There are no workers to run. Give --workers 1 or more.")
    configure_logging(settings)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's `&` leaves it ignored.
    with suppress(KeyboardInterrupt), Supervisor(settings, embed_redis=False):
        log.info("Loading the numerical code. After installing, compiling it can take a minute.")
        threading.Event().wait()


def _launch_pool(settings: Settings) -> Process:
    """Start the pool.

    The settings go by pipe, because a command line is public and a URL may hold a password.
    """
    pool = subprocess.Popen(
        tethered([sys.executable, "-P", "-m", "workers.processes.pool"]),
        stdin=subprocess.PIPE,
        env=os.environ | _ONE_BLAS_THREAD,
        # A process group of its own keeps Ctrl-C from reaching the pool. A new session would too,
        # but Linux weighs niceness only within a session, and tasks must give way to the API.
        process_group=0,
    )
    assert pool.stdin is not None
    # The pool sends no callbacks, and a secret would reach it as asterisks.
    settings = settings.model_copy(update={"webhook_hosts": (), "webhook_secret": ()})
    with suppress(BrokenPipeError), pool.stdin:
        pool.stdin.write(settings.model_dump_json(exclude={"api_keys"}).encode())
    return pool


@contextmanager
def _janitor(settings: Settings) -> Iterator[None]:
    """The janitor's chores and, if any host may get them, the callbacks."""
    # Imported late, so that the pool loads the numerical libraries while this process does.
    from workers.callbacks.sender import sending_callbacks
    from workers.execution.janitor import start_chores
    from workers.storage.backend import Backend

    backend, stop = Backend(settings), threading.Event()
    start_chores(backend, stop)
    try:
        with sending_callbacks(backend) if settings.webhook_hosts else nullcontext():
            yield
    finally:
        stop.set()


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """By default SIGTERM would end the process without leaving its `with` blocks."""

    def leave(signum: int, frame: FrameType | None) -> NoReturn:
        raise SystemExit(0)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
