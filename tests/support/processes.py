"""Real servers and workers for tests: on loopback, in a temporary folder, gone afterwards."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx2

from workers import Jobs
from workers.processes.supervisor import Supervisor
from workers.settings import Settings

UNMIX = [sys.executable, "-c", "from service.cli import main; main()"]


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, seconds=120, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(pause)
    return value


def clean_environment(env=None):
    """This process's variables, without any that could lead to a real Redis, store or cloud."""
    foreign = ("UNMIX_", "AWS_", "FSSPEC_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return kept | {name: str(value) for name, value in (env or {}).items()}


def local_settings(folder, **settings):
    local = {"data_dir": Path(folder) / "data", "redis_url": None, "store_url": None}
    return Settings(**local | settings)


@contextmanager
def running_backend(folder, workers=1, **settings):
    """The embedded Redis, warm workers and the janitor. Gives the settings that reach them."""
    settings = local_settings(folder, workers=workers, **settings)
    with Supervisor(settings):
        wait_for_workers(settings, workers)
        yield settings


def wait_for_workers(settings, count):
    jobs = Jobs(settings)
    wait_until(lambda: jobs.readiness().workers >= count, seconds=200)
    jobs.close()


@contextmanager
def running(command, log_path, env=None, cwd=None):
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
    url: str
    process: subprocess.Popen
    data_dir: Path
    log_path: Path

    def log(self):
        return self.log_path.read_text(errors="replace")

    def parts(self):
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

    def answers(self, path):
        assert self.process.poll() is None, f"the server has exited:\n{self.log()}"
        with suppress(httpx2.TransportError):
            return httpx2.get(self.url + path, timeout=30, trust_env=False).status_code == 200
        return False


@contextmanager
def running_server(folder, workers=1, env=None, port=None):
    """A real `unmix serve`, ready for jobs. A second one on the same folder finds the same data."""
    port, data_dir, log_path = port or free_port(), Path(folder) / "data", Path(folder) / "log"
    Path(folder).mkdir(parents=True, exist_ok=True)
    command = [*UNMIX, "serve", "--port", port, "--workers", workers, "--data-dir", data_dir]
    with running(command, log_path, env) as process:
        server = Server(f"http://127.0.0.1:{port}", process, data_dir, log_path)
        wait_until(lambda: server.answers("/readyz" if workers else "/healthz"), 200, pause=0.1)
        yield server


def children(pid):
    """The ids of a process's living children."""
    return [child for child, parent in _parents().items() if parent == pid]


def descendants(pid):
    parents, found = _parents(), [pid]
    for ancestor in found:
        found.extend(child for child, parent in parents.items() if parent == ancestor)
    return found[1:]


def is_alive(pid):
    return pid in _parents()


def command_of(pid):
    return _ps("-o", "args=", "-p", str(pid))


def kill(pid):
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def _parents():
    rows = map(str.split, _ps("-A", "-o", "pid=,ppid=,stat=").splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def _ps(*options):
    return subprocess.run(["ps", "-ww", *options], capture_output=True, text=True).stdout
