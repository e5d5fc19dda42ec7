"""The process that loads the compiled code once, forks the workers, and replaces those that die.

The supervisor starts this module with `python -m`, and writes the settings to its input as JSON.
"""

import gc
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from typing import NoReturn

from redis import RedisError

from workers.errors import StartupError
from workers.execution.worker import Worker
from workers.logs import configure_logging
from workers.processes.die_with_parent import die_with
from workers.processes.warmup import warm_up
from workers.settings import Settings
from workers.storage.backend import Backend

log = logging.getLogger("workers.pool")

_RESPAWN_PAUSE_SECONDS = 0.5
_NO_REDIS_PAUSE_SECONDS = 2


def main() -> None:
    """Read the settings from standard input, and keep that many workers going until SIGTERM."""
    settings = Settings.model_validate_json(sys.stdin.read())
    configure_logging(settings)
    try:
        backend = Backend(settings)
    except StartupError:
        sys.exit(1)  # The supervisor meets the same error, and ends the command with it.
    warm_up(settings)
    gc.freeze()  # Or a collection in a child would copy every page that it inherits.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    workers: set[int] = set()
    with suppress(KeyboardInterrupt):
        _keep_staffed(backend, workers)
    _dismiss(workers)


def _keep_staffed(backend: Backend, workers: set[int]) -> NoReturn:
    pool = os.getpid()
    while True:
        while len(workers) < backend.settings.workers:
            # `fork` gives the child 0, so it goes to work; the parent notes the child's id.
            workers.add(os.fork() or _work(backend, pool))
        pid, status = os.wait()
        workers.discard(pid)
        code = os.waitstatus_to_exitcode(status)
        log.warning("replacing a worker", extra={"worker_pid": pid, "exit_code": code})
        time.sleep(_RESPAWN_PAUSE_SECONDS)


def _work(backend: Backend, pool: int) -> NoReturn:
    """The whole life of a forked worker. It must never return into the pool's loop."""
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        die_with(pool)
        worker = Worker(backend)
        log.info("worker started", extra={"worker": worker.name})
        worker.work(logging_level="ERROR")
    except RedisError as error:
        log.warning(
            "Redis cannot be used. Start it, set UNMIX_REDIS_URL, or run `unmix serve` with this "
            "data folder",
            extra={"reason": str(error)},
        )
        time.sleep(_NO_REDIS_PAUSE_SECONDS)
    except Exception:
        log.exception("worker failed")
    finally:
        os._exit(0)


def _dismiss(workers: set[int]) -> NoReturn:
    """Stop the workers, give them time to hand their tasks back, and exit."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    for pid in workers:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGTERM)
    for pid in workers:
        with suppress(ChildProcessError):
            os.waitpid(pid, 0)
    os._exit(0)  # Tearing down numba and SciPy would only delay the stop.


if __name__ == "__main__":
    main()
