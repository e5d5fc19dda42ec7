"""Each limit is met at its value, and refused just past it, by a real server under a memory cap."""

import gzip
import json
import resource
import socket
import sys

import httpx2
import numpy as np
import pytest

from tests.support.api import ASYNC, DATA, assert_problem, client_of, submit
from tests.support.jobs import npy_bytes
from tests.support.processes import running_server

BODY_BYTES = 3_000_000
LIMITS = {
    "UNMIX_MAX_BODY_BYTES": BODY_BYTES,
    "UNMIX_MAX_JSON_DEPTH": 5,
    "UNMIX_MAX_CHANNELS": 64,
    "UNMIX_MAX_RESTARTS": 7,
    "UNMIX_MAX_BOOTSTRAP": 9,
    "UNMIX_MAX_MEMORY_BYTES": "50MiB",
    "UNMIX_MAX_QUEUE_LENGTH": 2,
    "UNMIX_MAX_MODELS": 1,
}
HEADROOM_BYTES = 400 * 2**20
NOISE = np.random.default_rng(0).laplace(size=(400, 65))


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("limits"), workers=0, env=LIMITS) as server:
        if sys.platform == "linux":
            cap_memory(server.process.pid)
        yield server


def cap_memory(pid):
    with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        [used] = [int(line.split()[1]) * 1024 for line in status if line.startswith("VmData")]
    resource.prlimit(pid, resource.RLIMIT_DATA, (used + HEADROOM_BYTES,) * 2)


@pytest.fixture
def client(capped):
    with client_of(capped) as opened:
        yield opened
        for job in opened.get("/v1/jobs").json()["jobs"]:
            opened.delete(job["links"]["self"])


def padded_json(size):
    return json.dumps({"method": "fobi", "data": DATA.tolist()}).encode().ljust(size)


@pytest.mark.parametrize("pack", [bytes, lambda body: iter([body]), gzip.compress])
def test_body_size_declared_chunked_or_expanded(client, pack):
    assert client.post("/v1/jobs", content=pack(padded_json(BODY_BYTES))).status_code == 200
    refused = client.post("/v1/jobs", content=pack(padded_json(BODY_BYTES + 1)))
    assert_problem(refused, 413, "too_large", f"{BODY_BYTES:,}")


def test_a_declared_size_is_refused_before_any_of_the_body(capped):
    url = httpx2.URL(capped.url)
    with socket.create_connection((url.host, url.port), timeout=30) as connection:
        head = f"POST /v1/jobs HTTP/1.1\r\nHost: x\r\nContent-Length: {BODY_BYTES + 1}\r\n"
        connection.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize("content_type", ["text/csv", "multipart/form-data; boundary=b"])
def test_a_gzip_body_is_not_expanded_past_the_limit(client, content_type):
    two_gigabytes = gzip.compress(b"0" * 2**20) * 2000
    headers = {"Content-Encoding": "gzip", "Content-Type": content_type}
    start = gzip.compress(b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n')
    response = client.post("/v1/jobs", content=start + two_gigabytes, headers=headers)
    assert_problem(response, 413, "too_large")


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/evaluate"])
def test_json_nesting(client, path):
    def nested(depth):
        inner = "[" * (depth - 1) + "]" * (depth - 1)
        return client.post(path, content=f'{{"data": [[1, 2]], "options": {inner}}}')

    assert_problem(nested(5), 422, "invalid_parameter")
    assert_problem(nested(6), 422, "too_deep", "5")
    assert_problem(nested(500_000), 422, "too_deep")


def test_channels(client):
    assert client.post("/v1/jobs?method=fobi", content=npy_bytes(NOISE[:, :64])).is_success
    refused = client.post("/v1/jobs?method=fobi", content=npy_bytes(NOISE))
    assert_problem(refused, 422, "too_many_channels", "64")


def test_matrices_are_held_to_the_channel_limit(client):
    thin = {"unmixing": [[1]] * 65, "mixing": [[1] * 65]}
    assert_problem(client.post("/v1/evaluate", json=thin), 422, "too_many_channels", "64")
    wide = {"format_version": 1, "unmixing": [[1] * 65], "mixing": [[1]] * 65, "mean": [0] * 65}
    assert_problem(client.put("/v1/models/wide", json=wide), 422, "too_many_channels", "64")
    long = client.post("/v1/evaluate", content=b"{}".ljust(2_000_000))
    assert_problem(long, 413, "too_large", "UNMIX_MAX_CHANNELS")


def test_restarts(client):
    def restarting(count):
        return submit(client, method="pcfica", options={"restarts": count}, headers=ASYNC)

    assert restarting(7).status_code == 202
    assert_problem(restarting(8), 422, "too_many_restarts", "UNMIX_MAX_RESTARTS")


def test_refits(client):
    assert submit(client, bootstrap=9, headers=ASYNC).status_code == 202
    assert_problem(submit(client, bootstrap=10), 422, "too_many_refits", "UNMIX_MAX_BOOTSTRAP")


def test_estimated_memory(client):
    def jade(channels):
        return submit(client, NOISE[:, :channels], headers=ASYNC)

    assert jade(8).status_code == 202
    assert_problem(jade(64), 422, "memory_limit", "n_components")


def test_queue_length(client):
    retry = ASYNC | {"Idempotency-Key": "accepted"}
    first, _ = submit(client, headers=retry).json(), submit(client, headers=ASYNC)
    refused = submit(client, headers=ASYNC)
    assert_problem(refused, 429, "queue_full", "UNMIX_MAX_QUEUE_LENGTH")
    assert int(refused.headers["retry-after"]) > 0
    assert submit(client, headers=retry).json()["id"] == first["id"]
    assert submit(client).status_code == 200
    client.post(f"{first['links']['self']}/cancel")
    assert submit(client, headers=ASYNC).status_code == 202


def test_saved_models(client):
    source = {"job_id": submit(client).json()["id"]}
    assert client.put("/v1/models/one", json=source).status_code == 201
    assert_problem(client.put("/v1/models/two", json=source), 422, "too_many_models")
