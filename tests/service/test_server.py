"""The real server, with its Redis and a worker."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx2
import numpy as np
import pytest

from service.server import check_exposure, serve
from tests.support.api import ASYNC, DATA, assert_same_answer, client_of, submit, succeeded
from tests.support.jobs import npy_bytes
from tests.support.processes import (
    descendants,
    is_alive,
    local_settings,
    running_server,
    wait_until,
)
from workers.errors import StartupError


def unfinished_upload(server):
    url = httpx2.URL(server.url)
    connection = socket.create_connection((url.host, url.port), timeout=50)
    head = b"POST /v1/jobs HTTP/1.1\r\nHost: x\r\nContent-Length: 9999\r\n\r\n"
    connection.sendall(head + b"1,2\n4,3\n2,7\n9,1\n")
    return connection


def test_a_job_goes_from_queued_to_the_in_process_answer(server, remote, expected):
    accepted = submit(remote, headers=ASYNC)
    assert (accepted.status_code, accepted.json()["status"]) == (202, "queued")
    path = accepted.headers["location"]
    wait_until(lambda: remote.get(path).json()["finished_at"])
    job = succeeded(remote.get(path))
    assert_same_answer(job, expected)
    np.testing.assert_allclose(job["result"]["sources"], expected.sources, atol=1e-8)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"] < job["expires_at"]
    assert f'"job_id": "{job["id"]}"' in server.log()


def test_a_queued_job_that_ends_within_the_wait_is_a_200(remote, expected):
    job = succeeded(submit(remote, headers={"Prefer": "respond-async, wait=60"}))
    assert_same_answer(job, expected)


def test_bad_data_gives_the_same_problem_at_once_and_through_the_queue(remote):
    flat = npy_bytes(np.ones_like(DATA))
    at_once = remote.post("/v1/jobs", content=flat)
    queued = remote.post("/v1/jobs?wait=60", content=flat, headers=ASYNC).json()
    assert (at_once.status_code, queued["status"]) == (422, "failed")
    assert queued["error"] == at_once.json()


def test_a_client_that_hangs_up_leaves_no_job(server, remote):
    before = remote.get("/v1/jobs").json()
    unfinished_upload(server).close()
    wait_until(lambda: "incomplete_body" in server.log())
    assert remote.get("/v1/jobs").json() == before


@pytest.mark.slow
def test_ctrl_c_answers_every_request_and_stops_everything(tmp_path):
    with (
        running_server(tmp_path, workers=0) as server,
        client_of(server) as client,
        ThreadPoolExecutor() as threads,
        unfinished_upload(server) as upload,
    ):
        waiting = threads.submit(submit, client, headers={"Prefer": "respond-async, wait=60"})
        wait_until(lambda: client.get("/v1/jobs").json()["jobs"])
        parts = descendants(server.process.pid)
        server.process.send_signal(signal.SIGINT)
        assert waiting.result().status_code == 202
        assert upload.recv(12) == b"HTTP/1.1 503"
        assert server.process.wait(30) == 0
    assert parts
    assert not any(map(is_alive, parts))
    assert "Traceback" not in server.log()


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_an_open_address_needs_keys_or_consent(tmp_path, address):
    with pytest.raises(StartupError, match=r"UNMIX_API_KEYS.*UNMIX_ALLOW_ANONYMOUS"):
        check_exposure(address, local_settings(tmp_path))
    check_exposure(address, local_settings(tmp_path, api_keys="key"))
    check_exposure(address, local_settings(tmp_path, allow_anonymous=True))


def test_a_refused_address_starts_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("service.server.configure_logging", lambda settings: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for host, reason in (("0.0.0.0", "UNMIX_API_KEYS"), ("127.0.0.1", "--port")):
            with pytest.raises(StartupError, match=reason):
                serve(local_settings(tmp_path, host=host, port=port))
    assert not list(tmp_path.iterdir())
