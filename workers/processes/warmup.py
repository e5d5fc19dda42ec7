"""Compile once for all the processes that share a data folder."""

import fcntl

import icacore
from workers.settings import Settings


def warm_up(settings: Settings) -> None:
    """Load the compiled code, so that no job has to wait for the compiler.

    Processes take turns under a lock: the first fills Numba's cache on disk, and the others load
    from it.
    """
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (settings.data_dir / "compile.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        icacore.warm_up()
