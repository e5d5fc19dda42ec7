"""Real servers and workers: on loopback, in a temporary folder, gone afterwards."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import httpx2

from workers import Jobs
from workers.settings import Settings

T = TypeVar("T")

#: Environment variables. Their values are turned into text.
Variables = Mapping[str, object]

#: The `unmix` command, run by this interpreter.
UNMIX = [sys.executable, "-c", "from service.cli import main; main()"]


def free_port() -> int:
    """A port on loopback that nothing was using a moment ago."""
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return int(listener.getsockname()[1])


def wait_until(condition: Callable[[], T], seconds: float = 120, pause: float = 0.05) -> T:
    """The first true value of `condition()`, or `AssertionError` if `seconds` pass first."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(pause)
    return value


def clean_environment(env: Variables | None = None) -> dict[str, str]:
    """This process's variables, without any that could lead to a real Redis, store or cloud."""
    foreign = ("UNMIX_", "AWS_", "FSSPEC_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return kept | {name: str(value) for name, value in (env or {}).items()}


def local_settings(folder: Path | str, **settings: Any) -> Settings:
    """Settings that reach the server which `running_server` starts on the same folder."""
    local: dict[str, Any] = {
        "data_dir": Path(folder) / "data",
        "redis_url": None,
        "store_url": None,
    }
    return Settings(**local | settings)


def wait_for_workers(settings: Settings, count: int) -> None:
    """Wait until at least `count` workers are alive."""
    jobs = Jobs(settings)
    wait_until(lambda: jobs.readiness().workers >= count, seconds=200)
    jobs.close()


@contextmanager
def running(
    command: Sequence[object],
    log_path: Path | str,
    env: Variables | None = None,
    cwd: Path | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """A process in a session of its own, with its output appended to a file."""
    with Path(log_path).open("ab") as log:
        process = subprocess.Popen(
            [str(word) for word in command],
            env=clean_environment(env),
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(20)
        process.kill()
        process.wait()


@dataclass
class Server:
    """A running `unmix serve`, seen from outside."""

    url: str
    process: subprocess.Popen[bytes]
    data_dir: Path
    log_path: Path

    def log(self) -> str:
        """All that the server and its processes have written so far."""
        return self.log_path.read_text(errors="replace")

    def parts(self) -> dict[str, list[int]]:
        """The ids of the server's processes, by kind. A "task" is a worker's child."""
        own = children(self.process.pid)
        pools = [pid for pid in own if "workers.processes.pool" in command_of(pid)]
        workers = [pid for pool in pools for pid in children(pool)]
        return {
            "task": [pid for worker in workers for pid in children(worker)],
            "worker": workers,
            "pool": pools,
            "redis": [pid for pid in own if pid not in pools],
            "api": [self.process.pid],
        }

    def answers(self, path: str) -> bool:
        """Whether a GET of `path` succeeds. Raises `AssertionError` if the server has exited."""
        assert self.process.poll() is None, f"the server has exited:\n{self.log()}"
        with suppress(httpx2.TransportError):
            return httpx2.get(self.url + path, timeout=30, trust_env=False).status_code == 200
        return False


@contextmanager
def running_server(
    folder: Path | str, workers: int = 1, env: Variables | None = None, port: int | None = None
) -> Iterator[Server]:
    """A real `unmix serve`, ready for jobs. A second one on the same folder finds the same data."""
    port, data_dir, log_path = port or free_port(), Path(folder) / "data", Path(folder) / "log"
    Path(folder).mkdir(parents=True, exist_ok=True)
    command = [*UNMIX, "serve", "--port", port, "--workers", workers, "--data-dir", data_dir]
    with running(command, log_path, env) as process:
        server = Server(f"http://127.0.0.1:{port}", process, data_dir, log_path)
        wait_until(lambda: server.answers("/readyz" if workers else "/healthz"), 200, pause=0.1)
        if not workers:  # It never becomes ready, but says when it has loaded its code.
            wait_until(lambda: "unmix is ready" in log_path.read_text(), 200, pause=0.1)
        yield server


def client_of(server: Server) -> httpx2.Client:
    """An HTTP client of the server, which ignores any proxy in the environment."""
    return httpx2.Client(base_url=server.url, timeout=200, trust_env=False)


def children(pid: int) -> list[int]:
    """The ids of a process's living children."""
    return [child for child, parent in _parents().items() if parent == pid]


def descendants(pid: int) -> list[int]:
    """The ids of a process's living children, of their children, and so on."""
    parents, found = _parents(), [pid]
    for ancestor in found:
        found.extend(child for child, parent in parents.items() if parent == ancestor)
    return found[1:]


def is_alive(pid: int) -> bool:
    """Whether the process exists and is not a zombie."""
    return pid in _parents()


def command_of(pid: int) -> str:
    """The process's command line."""
    return _ps("-o", "args=", "-p", str(pid))


def kill(pid: int) -> None:
    """Send SIGKILL, unless the process has gone already."""
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def _parents() -> dict[int, int]:
    rows = map(str.split, _ps("-A", "-o", "pid=,ppid=,stat=").splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def _ps(*options: str) -> str:
    return subprocess.run(["ps", "-ww", *options], capture_output=True, text=True).stdout
