"""How soon a real `unmix serve` starts, stops, frees a core, and resumes work after `kill -9`."""

import itertools
import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx2

from benchmarks.support.jobs import mixture, npy_bytes
from benchmarks.support.measuring import Rows, print_table
from benchmarks.support.processes import (
    UNMIX,
    Server,
    free_port,
    is_alive,
    kill,
    running,
    running_server,
    wait_until,
)

#: What was measured, its seconds, and the most that they may be.
Figure = tuple[str, float, float]

TIME_LIMIT = 2.5


def time_until(condition: Callable[[], object]) -> float:
    began = time.perf_counter()
    wait_until(condition, pause=0.02)
    return time.perf_counter() - began


def start_long_job(server: Any, **fields: Any) -> str:
    fields |= {"method": "logconica", "options": '{"restarts": 500}'}
    body = npy_bytes(mixture(6, 10_000))
    job = httpx2.post(f"{server.url}/v1/jobs", content=body, params=fields).json()
    wait_until(lambda: status(server, job["id"])["status"] == "running", pause=0.01)
    return str(job["id"])


def status(server: Any, job_id: str) -> Any:
    return wait_until(
        lambda: (reply := httpx2.get(f"{server.url}/v1/jobs/{job_id}")).is_success and reply.json()
    )


def time_until_progress(server: Any, job_id: str) -> float:
    time.sleep(0.3)  # A report that was on its way does not count.
    reached = status(server, job_id)["progress"]["fraction"]
    return 0.3 + time_until(lambda: status(server, job_id)["progress"]["fraction"] > reached)


def cpu_seconds(pids: list[int]) -> float:
    """The time for which these living processes have run, by Linux's account."""
    stats = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


def starting(folder: Path, name: str, ready_within: float) -> Iterator[Figure]:
    """On a busy machine the processor's time says more than the clock's, so both are given."""
    port, data_dir, log = free_port(), folder / "data", folder / "log"
    command = [*UNMIX, "serve", "--port", port, "--workers", 2, "--data-dir", data_dir]
    began = time.perf_counter()
    with running(command, log, {"NUMBA_CACHE_DIR": folder / "compiled"}) as process:
        server = Server(f"http://127.0.0.1:{port}", process, data_dir, log)
        wait_until(lambda: server.answers("/healthz"), pause=0.1)
        yield f"{name}, until `/healthz` answers", time.perf_counter() - began, 5
        yield "Of which the API's processor time", cpu_seconds([process.pid]), 5
        wait_until(lambda: server.answers("/readyz"), 300, pause=0.25)
        yield f"{name}, until `/readyz` answers", time.perf_counter() - began, ready_within
        family = [process.pid, *server.parts()["pool"]]
        yield "Processor time of the API and the pool", cpu_seconds(family), 2 * ready_within


def starting_and_stopping(folder: Path) -> Iterator[Figure]:
    yield from starting(folder, "First start, which compiles", 40)
    yield from starting(folder, "A later start", 10)
    with running_server(folder, 2) as server:
        time_until_progress(server, start_long_job(server))
        family = list(itertools.chain(*server.parts().values()))
        server.process.send_signal(signal.SIGINT)
        gone = time_until(lambda: not any(map(is_alive, family)))
        yield "Ctrl-C during a job, until every process has gone", gone, 5


def freeing_cores(folder: Path) -> Iterator[Figure]:
    with running_server(folder, 2) as server:
        job_id = start_long_job(server)
        time_until_progress(server, job_id)
        httpx2.post(f"{server.url}/v1/jobs/{job_id}/cancel")
        yield "Cancel, until no task runs", time_until(lambda: not server.parts()["task"]), 2
        job_id = start_long_job(server, timeout_seconds=TIME_LIMIT)
        lasted = time_until(lambda: status(server, job_id)["error"] and not server.parts()["task"])
        yield "A time limit, until no task runs", lasted - TIME_LIMIT, 2


def retries(server: Any) -> list[str]:
    lines = httpx2.get(f"{server.url}/metrics").text.splitlines()
    return [line for line in lines if line.startswith("unmix_task_retries_total")]


def time_to_resume(server: Any, job_id: str, retries_before: list[str] | None) -> float:
    """Until the task that died, if one did, has been enqueued again and the job has moved on."""
    return time_until(lambda: retries(server) != retries_before) + time_until_progress(
        server, job_id
    )


def resuming(folder: Path) -> Iterator[Figure]:
    with running_server(folder) as server:
        job_id = start_long_job(server)
        for victim in ("task", "worker", "pool", "redis"):
            time_until_progress(server, job_id)
            before = None if victim == "redis" else retries(server)
            kill(find(server, victim))
            yield (
                f"`kill -9` of the {victim}, until the work resumes",
                time_to_resume(server, job_id, before),
                30,
            )
        before = retries(server)
        find(server, "task")
        server.process.kill()
    with running_server(folder) as server:
        name = "`kill -9` of everything, from when the server is back"
        yield name, time_to_resume(server, job_id, before), 30


def find(server: Any, part: str) -> int:
    return int(wait_until(lambda: server.parts()[part])[0])


def rows() -> Rows:
    for measure in (starting_and_stopping, freeing_cores, resuming):
        with tempfile.TemporaryDirectory() as folder:
            for name, seconds, expected in measure(Path(folder)):
                yield name, f"{seconds:.1f} s", f"at most {expected} s"


if __name__ == "__main__":
    print_table(rows())
