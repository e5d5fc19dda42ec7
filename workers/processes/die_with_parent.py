"""Make a process die with its parent, even with one that is killed by SIGKILL.

Such a process is called tethered. Run as a script, `die_with_parent.py PARENT_PID COMMAND...`
tethers itself and then becomes COMMAND. It imports only the standard library, so that it starts
in milliseconds.
"""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None)


def tethered(command: Sequence[str]) -> list[str]:
    """Wrap a command line so that its process dies with this one.

    On Linux the tie is to the thread that starts the command, which must therefore outlive it.

    Args:
        command: The program, as a path, and its arguments.
    """
    return [sys.executable, "-I", "-S", __file__, str(os.getpid()), *command]


def die_with(parent: int) -> None:
    """Have this process killed when its parent, with this process id, ends or has ended."""
    if _prctl is None:
        _post_watchman(parent)
    else:
        _prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def _post_watchman(parent: int) -> None:
    """Where the kernel offers no such tie, a small child watches both processes."""
    ward = os.getpid()
    if os.fork() != 0:
        return
    try:
        while os.getppid() == ward and _exists(parent):
            time.sleep(0.2)
        if os.getppid() == ward:
            os.kill(ward, signal.SIGKILL)
    finally:
        os._exit(0)


def _exists(pid: int) -> bool:
    with suppress(ProcessLookupError):
        os.kill(pid, 0)
        return True
    return False


if __name__ == "__main__":
    die_with(int(sys.argv[1]))
    os.execv(sys.argv[2], sys.argv[2:])
