"""How many small batches a second a saved model is applied to, beside a bare FastAPI route.

Both servers are one uvicorn process, and get the same bytes from the same client, in turns.
"""

import asyncio
import io
import os
import sys
import tempfile
import time
from pathlib import Path

import httpx2
import numpy as np
from fastapi import FastAPI, Request, Response

import icacore
from benchmarks.support.jobs import npy_bytes
from benchmarks.support.measuring import Rows, print_table
from benchmarks.support.processes import (
    Server,
    client_of,
    free_port,
    running,
    running_server,
    wait_until,
)

SAMPLES, CHANNELS = 256, 32
CONNECTIONS = 8
ROUNDS, ROUND_SECONDS = 5, 1.5
PATH = "/v1/models/demo/transform?format=npy"

_rng = np.random.default_rng(0)
UNMIXING, MEAN = _rng.standard_normal((CHANNELS, CHANNELS)), _rng.standard_normal(CHANNELS)
BATCH = npy_bytes(_rng.standard_normal((SAMPLES, CHANNELS)))

bare = FastAPI()


@bare.post("/v1/models/{id}/transform")
async def transform(id: str, request: Request) -> Response:
    """The product alone, on the event loop: no model to find, no checks, no log and no metrics."""
    sources = (np.load(io.BytesIO(await request.body())) - MEAN) @ UNMIXING.T
    return Response(npy_bytes(sources), media_type="application/x-npy")


async def send_batches(url: httpx2.URL) -> int:
    """How many one connection gets answered. It speaks HTTP itself, to leave the cores free."""
    reader, writer = await asyncio.open_connection(url.host, url.port, limit=2**18)
    head = f"POST {PATH} HTTP/1.1\r\nHost: {url.host}\r\nContent-Length: {len(BATCH)}\r\n\r\n"
    request, count, deadline = head.encode() + BATCH, 0, time.perf_counter() + ROUND_SECONDS
    while time.perf_counter() < deadline:
        writer.write(request)
        reply = await reader.readuntil(b"\r\n\r\n")
        if not reply.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(reply)
        await reader.readexactly(int(reply.split(b"content-length:")[1].split()[0]))
        count += 1
    writer.close()
    return count


async def one_round(server: Server) -> tuple[float, float]:
    """Batches a second, and the server's processor time for each, in microseconds."""
    began, used = time.perf_counter(), _processor_seconds(server)
    url = httpx2.URL(server.url)
    count = sum(await asyncio.gather(*(send_batches(url) for _ in range(CONNECTIONS))))
    return count / (time.perf_counter() - began), 1e6 * (_processor_seconds(server) - used) / count


def _processor_seconds(server: Server) -> float:
    figures = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(figures[11]) + int(figures[12])) / os.sysconf("SC_CLK_TCK")


def measurements(folder: Path) -> Rows:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "benchmarks.server.batches:bare", "--port", port]
    with (
        running([*command, "--no-access-log"], folder / "bare.log") as process,
        running_server(folder, workers=0) as ours,
    ):
        peer = Server(f"http://127.0.0.1:{port}", process, folder, folder / "bare.log")
        wait_until(lambda: peer.answers("/docs"))
        with client_of(ours) as client, client_of(peer) as other:
            model = icacore.Model(UNMIXING, np.linalg.inv(UNMIXING), MEAN)
            client.put("/v1/models/demo", json=model.to_dict()).raise_for_status()
            replies = (each.post(PATH, content=BATCH).content for each in (client, other))
            found, expected = (np.load(io.BytesIO(each)) for each in replies)
            np.testing.assert_allclose(found, expected, atol=1e-9)
        rounds = [[asyncio.run(one_round(each)) for each in (ours, peer)] for _ in range(ROUNDS)]
    (rate, cost), (bare_rate, bare_cost) = np.median(rounds, axis=0)
    yield (
        f"`transform` of {SAMPLES} x {CHANNELS} as .npy, {CONNECTIONS} connections",
        f"{rate:,.0f} a second; a bare route {bare_rate:,.0f}; ratio {rate / bare_rate:.2f}",
        "a ratio of at least 0.5",
    )
    yield "The server's processor time for each", f"{cost:.0f} µs; bare {bare_cost:.0f} µs", ""


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(measurements(Path(scratch)))
