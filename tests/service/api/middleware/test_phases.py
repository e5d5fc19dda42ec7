"""What a server says and does while it starts and while it stops."""

import fcntl
import io
import os
import pty
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx2
import numpy as np
import pytest

from service.api.middleware import phases
from tests.support.api import (
    DATA,
    api,
    as_csv,
    assert_problem,
    assert_same_answer,
    client_of,
    submit,
    succeeded,
)
from tests.support.jobs import mixture, npy_bytes
from tests.support.processes import (
    UNMIX,
    Server,
    clean_environment,
    free_port,
    running,
    running_server,
    wait_until,
)


@contextmanager
def compiler_held(data_dir):
    """Another process is compiling, for as long as the block lasts."""
    data_dir.mkdir()
    with (data_dir / "compile.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield lock


def test_a_server_without_workers_holds_a_light_job_until_it_can_fit_it(idle, monkeypatch):
    monkeypatch.setattr(phases, "_PATIENCE_SECONDS", 0)
    with api(idle, workers=0) as client, ThreadPoolExecutor() as threads:
        state = client.app.state.phases
        state.is_loading = True
        held = threads.submit(submit, client)
        wait_until(lambda: state.requests)
        assert_problem(client.get("/readyz"), 503, "not_ready", "compiling", "No worker")
        state.is_loading = False
        succeeded(held.result())


def test_a_stopping_server_is_alive_but_takes_nothing_new(idle):
    with api(idle) as client:
        client.app.state.phases.is_stopping = True
        assert client.get("/healthz").status_code == 200
        assert_problem(client.get("/readyz"), 503, "not_ready", "stopping")
        refused = submit(client)
        assert_problem(refused, 503, "shutting_down")
        assert refused.headers["retry-after"]


@pytest.mark.slow
def test_a_job_sent_during_compilation_is_queued_and_says_why(tmp_path, expected):
    port, data_dir, log = free_port(), tmp_path / "data", tmp_path / "log"
    command = [*UNMIX, "serve", "--port", port, "--workers", 1, "--data-dir", data_dir]
    with compiler_held(data_dir) as lock, running(command, log) as process:
        server = Server(f"http://127.0.0.1:{port}", process, data_dir, log)
        wait_until(lambda: server.answers("/healthz"))
        with client_of(server) as client:
            accepted = submit(client)
            assert accepted.status_code == 202
            assert accepted.json()["progress"]["stage"] == "waiting for the compiler"
            assert "preference-applied" not in accepted.headers
            assert_problem(client.get("/readyz"), 503, "not_ready", "compiling")
            lock.close()
            wait_until(lambda: server.answers("/readyz"), 200)
            job = succeeded(client.get(accepted.headers["location"], params={"wait": 60}))
            assert_same_answer(job, expected)
            assert_same_answer(succeeded(submit(client)), expected)


@pytest.mark.slow
def test_a_terminal_is_told_in_plain_words_and_ctrl_c_does_not_wait_for_the_compiler(tmp_path):
    port, (screen, terminal) = free_port(), pty.openpty()
    command = [*UNMIX, "serve", f"--port={port}", "--workers=0", f"--data-dir={tmp_path}/data"]
    env = clean_environment({"UNMIX_SHUTDOWN_SECONDS": 600})
    with compiler_held(tmp_path / "data"), os.fdopen(screen) as shown:
        process = subprocess.Popen(command, stderr=terminal, env=env)
        try:
            os.close(terminal)
            text = ""
            while "Compiling" not in text:
                text += shown.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert text.startswith("Starting unmix")
    assert "The embedded Redis is" in text
    assert f"listening at http://127.0.0.1:{port}" in text
    assert "{" not in text


@pytest.mark.slow
def test_transfers_under_way_finish_within_the_grace_period(tmp_path):
    large, body = mixture(2, 1_500_000), as_csv(DATA)
    with (
        running_server(tmp_path, workers=0, env={"UNMIX_SHUTDOWN_SECONDS": 600}) as server,
        client_of(server) as client,
        ThreadPoolExecutor() as threads,
        socket.create_connection(("127.0.0.1", httpx2.URL(server.url).port), 60) as upload,
    ):
        model = succeeded(submit(client, large[:1000]))["links"]["model"]
        head = f"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        upload.sendall(head.encode() + body[:100])
        waiting = threads.submit(submit, client, headers={"Prefer": "respond-async, wait=60"})
        wait_until(lambda: client.get("/v1/jobs?status=queued").json()["jobs"])
        path = f"{model}/transform?format=npy"
        with client.stream("POST", path, content=npy_bytes(large)) as download:
            server.process.terminate()
            assert waiting.result(30).status_code == 202
            assert_problem(client.get("/readyz"), 503, "not_ready", "stopping")
            with pytest.raises(subprocess.TimeoutExpired):
                server.process.wait(3)  # Longer than the default grace period.
            assert np.load(io.BytesIO(download.read())).shape == large.shape
        upload.sendall(body[100:])
        assert upload.makefile("rb").read().startswith(b"HTTP/1.1 200")
        assert server.process.wait(60) == 0
    assert '"level": "error"' not in server.log()


@pytest.mark.slow
def test_a_second_ctrl_c_cuts_a_download_off_visibly(tmp_path):
    large = mixture(2, 1_500_000)
    with (
        running_server(tmp_path, workers=0, env={"UNMIX_SHUTDOWN_SECONDS": 600}) as server,
        client_of(server) as client,
    ):
        model = succeeded(submit(client, large[:1000]))["links"]["model"]
        with client.stream("POST", f"{model}/transform", content=npy_bytes(large)) as download:
            server.process.send_signal(signal.SIGINT)
            wait_until(lambda: "second Ctrl-C" in server.log())
            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(60) == 0
            with pytest.raises(httpx2.TransportError):
                download.read()
    assert "UNMIX_SHUTDOWN_SECONDS" in server.log()
    assert "Traceback" not in server.log()
