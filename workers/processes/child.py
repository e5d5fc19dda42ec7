"""Child processes that are restarted when they die, and that never outlive this process."""

import logging
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Self

log = logging.getLogger("workers.children")

Process = subprocess.Popen[bytes]

_POLL_SECONDS = 0.05
_RESTART_PAUSE_SECONDS = 0.5


class Child:
    """Keeps a process running for the length of a `with` block.

    One thread does all the launching, because on Linux a tethered process dies with the thread
    that started it. An error from the first launch is raised on entering the block.

    Args:
        name: What the log calls the process.
        launch: Starts the process. It is called again whenever the process has died.
        grace_seconds: How long the process has to obey SIGTERM at the end, before it is killed.
    """

    def __init__(self, name: str, launch: Callable[[], Process], grace_seconds: float) -> None:
        self._name = name
        self._launch = launch
        self._grace_seconds = grace_seconds
        self._stop = threading.Event()
        self._first: Future[Process] = Future()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._first.result()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()

    @property
    def has_died(self) -> bool:
        """Whether the process that was started first has ended."""
        return self._first.result().returncode is not None

    def _run(self) -> None:
        try:
            process = self._launch()
        except Exception as error:
            self._first.set_exception(error)
            return
        self._first.set_result(process)
        while not self._stop.wait(_POLL_SECONDS):
            if process.poll() is not None and not self._stop.wait(_RESTART_PAUSE_SECONDS):
                process = self._replace(process)
        self._end(process)

    def _replace(self, dead: Process) -> Process:
        log.warning("restarting %s", self._name, extra={"exit_code": dead.returncode})
        try:
            return self._launch()
        except OSError:
            log.exception("could not restart %s", self._name)
            return dead

    def _end(self, process: Process) -> None:
        process.terminate()
        try:
            process.wait(self._grace_seconds)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
