"""What the queue costs and what it gains, against a real `unmix serve`."""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import httpx2
import rq
from rq.serializers import JSONSerializer

import icacore
from benchmarks.support.jobs import mixture, npy_bytes
from benchmarks.support.measuring import Rows, best_time, print_table
from benchmarks.support.processes import local_settings, running, running_server, wait_for_workers
from workers.storage.connection import connect, redis_url

ROUNDS = 60
JOB_SECONDS = 20
BARE_WORKER = """
import sys, redis, rq
{preload}
rq.Worker(["{queue}"], connection=redis.from_url(sys.argv[1]), serializer="json").work()
"""
LIBRARIES = "import gc, icacore; icacore.warm_up(); gc.freeze()"


@contextmanager
def serving(folder: Path, workers: int) -> Iterator[httpx2.Client]:
    with (
        running_server(folder, workers, env={"UNMIX_THREADS": 1}) as server,
        httpx2.Client(base_url=server.url, timeout=90, trust_env=False) as client,
    ):
        wait_for_workers(local_settings(folder), workers)
        yield client


def run_queued(client: httpx2.Client, body: bytes, **fields: Any) -> None:
    headers = {"Prefer": "respond-async, wait=60"}
    job = client.post("/v1/jobs", content=body, params=fields, headers=headers).json()
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}", params={"wait": 60}).json()
    if job["status"] != "succeeded":
        raise RuntimeError(job["error"])


def run_bare(queue: rq.Queue) -> None:
    if queue.enqueue("os.getpid").latest_result(timeout=4) is None:
        run_bare(queue)  # Its worker is still starting.


def seconds(action: Callable[[], None]) -> float:
    time.sleep(0.03)  # Let the worker of the round before finish tidying up.
    return best_time(action, repeats=1)[0]


def overhead(folder: Path) -> Rows:
    """Medians of interleaved rounds. The peer is RQ's forking worker, which ours extends."""
    settings = local_settings(folder)

    def bare_worker(queue: str, preload: str) -> Any:
        program = BARE_WORKER.format(queue=queue, preload=preload)
        return running([sys.executable, "-c", program, redis_url(settings)], folder / "bare.log")

    with serving(folder, 1) as client, bare_worker("empty", ""), bare_worker("loaded", LIBRARIES):
        bare = partial(rq.Queue, connection=connect(settings), serializer=JSONSerializer)
        contenders = [
            partial(run_queued, client, npy_bytes(mixture(2, 200)), method="fobi"),
            partial(run_bare, bare("empty")),
            partial(run_bare, bare("loaded")),
        ]
        rounds = [[seconds(each) for each in contenders] for _ in range(ROUNDS)]
    ours, *peers = (1000 * statistics.median(times) for times in zip(*rounds, strict=True))
    for peer, loaded in zip(peers, ("nothing", "the same libraries"), strict=True):
        yield (
            f"A queued trivial job over a bare RQ job whose worker has loaded {loaded}",
            f"{ours:.1f} ms / {peer:.1f} ms = {ours / peer:.2f}",
            "at most 3",
        )


def speed_up(folder: Path) -> Rows:
    data = mixture(8, 10_000)
    icacore.warm_up()
    began = time.process_time()
    icacore.Separation(data, _logconica(4), threads=1).run()
    restarts = 2 * max(round(JOB_SECONDS * 2 / (time.process_time() - began)), 2)
    fields = {"method": "logconica", "options": f'{{"restarts": {restarts}}}', "sources": False}
    times = []
    for workers in (1, 2):
        with serving(folder / str(workers), workers) as client:
            times.append(seconds(partial(run_queued, client, npy_bytes(data), **fields)))
    yield (
        f"LogConICA, 8 x 10,000, {restarts} restarts: one worker over two",
        f"{times[0]:.1f} s / {times[1]:.1f} s = {times[0] / times[1]:.2f}",
        "at least 1.7",
    )


def _logconica(restarts: int) -> icacore.Spec:
    return icacore.Spec.parse({"method": "logconica", "options": {"restarts": restarts}})


def rows() -> Rows:
    for measure in (overhead, speed_up):
        with tempfile.TemporaryDirectory() as folder:
            yield from measure(Path(folder))


if __name__ == "__main__":
    print_table(rows())
