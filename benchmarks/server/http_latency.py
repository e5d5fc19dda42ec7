"""How long a client waits: for a light job, for a status under load, and for a refusal.

Give `light_jobs`, `polling` or `refusals` to measure only that.
"""

import asyncio
import gzip
import http.client
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import httpx2
import numpy as np

import icacore
from benchmarks.problems import speed_problem
from benchmarks.support.jobs import ASYNC, npy_bytes
from benchmarks.support.measuring import Rows, best_time, print_table
from benchmarks.support.processes import client_of, running_server, wait_until
from workers.settings import usable_cores

ROUNDS = 100
POLLERS = 50
POLLING_SECONDS = 8
MIB = 2**20


def post(connection: http.client.HTTPConnection, body: bytes) -> None:
    """With the plainest of clients, so that the time is the server's."""
    connection.request("POST", "/v1/jobs", body)
    reply = connection.getresponse()
    if reply.status != 200:
        raise RuntimeError(reply.read())
    reply.read()


def overhead(connection: http.client.HTTPConnection, method: str) -> tuple[str, str, str]:
    """The median difference in pairs of runs. The request is JSON; the reply holds the sources."""
    data, spec = speed_problem(4, 1000).X, icacore.Spec.parse({"method": method})
    body = json.dumps({"method": method, "data": data.tolist()}).encode()
    contenders: list[Callable[[], object]] = [
        partial(post, connection, body),
        lambda: icacore.Separation(data, spec, threads=1).run().to_dict(),
    ]
    pairs = [[best_time(each, repeats=1)[0] for each in contenders] for _ in range(ROUNDS)]
    served, alone = 1000 * np.transpose(pairs)
    return (
        f"A light `{method}` job (4 x 1,000) over HTTP, beyond the fit with its diagnostics",
        f"{np.median(served - alone):.1f} ms (the fit: {np.median(alone):.1f} ms)",
        "at most 10 ms",
    )


def light_jobs(folder: Path) -> Rows:
    icacore.warm_up()
    with running_server(folder) as server:
        address = httpx2.URL(server.url)
        with closing(http.client.HTTPConnection(address.host, address.port)) as connection:
            for method in ("fastica", icacore.DEFAULT_METHOD):
                yield overhead(connection, method)


async def poll(url: httpx2.URL, delay: float, pause: float) -> list[float]:
    """One client's waits. It speaks HTTP itself, to leave the cores to the server."""
    reader, writer = await asyncio.open_connection(url.host, url.port)
    await asyncio.sleep(delay)
    waits, deadline = [], time.perf_counter() + POLLING_SECONDS
    while (began := time.perf_counter()) < deadline:
        writer.write(f"GET {url.path} HTTP/1.1\r\nHost: {url.host}\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        job = await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
        waits.append(time.perf_counter() - began)
        if b'"status":"running"' not in job:
            raise RuntimeError(job)
        await asyncio.sleep(pause)
    writer.close()
    return waits


async def poll_together(urls: list[httpx2.URL], pause: float) -> list[float]:
    pollers = [poll(urls[i % len(urls)], pause * i / POLLERS, pause) for i in range(POLLERS)]
    return [wait for waits in await asyncio.gather(*pollers) for wait in waits]


def start_heavy_job(client: httpx2.Client) -> httpx2.URL:
    """Gaussian noise has no sources to converge to, so it holds a core until it is stopped."""
    noise = npy_bytes(np.random.default_rng(0).standard_normal((50_000, 32)))
    fields = {"method": "fastica", "options": '{"tol": 1e-300, "max_iter": 1000000}'}
    path = client.post("/v1/jobs", content=noise, params=fields, headers=ASYNC).headers["location"]
    wait_until(lambda: client.get(path).json()["status"] == "running")
    return client.base_url.join(path)


def polling(folder: Path) -> Rows:
    cores = usable_cores()
    with running_server(folder, cores) as server, client_of(server) as client:
        urls = [start_heavy_job(client) for _ in range(cores)]
        for pause, pace in ((0.1, "ten times a second"), (0.0, "without a pause")):
            waits = asyncio.run(poll_together(urls, pause))
            median, slow = 1000 * np.percentile(waits, [50, 99])
            yield (
                f"Status, 99th percentile: {cores} cores busy, {POLLERS} clients polling {pace}",
                f"{slow:.1f} ms (median {median:.1f} ms, {len(waits):,} requests)",
                "under 100 ms",
            )


def _past_each_limit() -> dict[str, dict[str, Any]]:
    """The default limits, but for a body of 64 MiB and a queue of one."""
    rng = np.random.default_rng(0)
    small = npy_bytes(rng.laplace(size=(200, 2)))
    return {
        "body size": {"content": bytes(64 * MIB + 1)},
        "expanded size": {"content": gzip.compress(bytes(64 * MIB + 1))},
        "JSON nesting": {"content": '{"options":' + "[" * 32 + "]" * 32 + "}"},
        "channels": {"content": npy_bytes(rng.laplace(size=(2000, 1025)))},
        "restarts": {"content": small, "params": 'method=pcfica&options={"restarts":1001}'},
        "refits": {"content": small, "params": "bootstrap=2001"},
        "memory": {"content": npy_bytes(rng.laplace(size=(2000, 300))), "params": "method=jade"},
        "queue length": {"content": small, "headers": ASYNC},
    }


def refusals(folder: Path) -> Rows:
    """From the first byte sent to the refusal read."""
    limits = {"UNMIX_MAX_BODY_BYTES": 64 * MIB, "UNMIX_MAX_QUEUE_LENGTH": 1}
    requests = _past_each_limit()
    with running_server(folder, 0, limits) as server, client_of(server) as client:
        client.post("/v1/jobs", **requests["queue length"]).raise_for_status()
        for limit, request in requests.items():
            reply = client.post("/v1/jobs", **request)
            taken = 1000 * reply.elapsed.total_seconds()
            outcome = f"{taken:.0f} ms ({reply.status_code} `{reply.json()['code']}`)"
            yield f"Refusal past the limit on {limit}", outcome, "under 1 s"


PARTS = {each.__name__: each for each in (light_jobs, polling, refusals)}


def measurements(names: Iterable[str] = PARTS) -> Rows:
    for measure in [PARTS[name] for name in names]:
        with tempfile.TemporaryDirectory() as folder:
            yield from measure(Path(folder))


if __name__ == "__main__":
    print_table(measurements(sys.argv[1:] or PARTS))
