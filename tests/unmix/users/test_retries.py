"""The client, through a gateway on loopback that loses answers and reports a busy server."""

import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx2
import pytest

import icacore
from tests.support.processes import free_port
from tests.support.recordings import table
from unmix.client import Client, ClientError, ServiceError, Unreachable

BODY = table(icacore.simulate(500).data).encode()
ENDLESS = {"method": "fastica", "bootstrap": 2000, "options": {"tol": 1e-300, "max_iter": 1000}}


@contextmanager
def gateway(target, faults):
    """Each fault spoils one request in turn. Gives the URL, and the headers of each request."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            fault = faults[len(seen)] if len(seen) < len(faults) else None
            seen.append(self.headers)
            if isinstance(fault, int):
                return self.answer(fault, b"<html>", 6)
            reply = httpx2.request(
                self.command,
                target + self.path,
                content=body,
                headers=dict(self.headers),
                timeout=200,
            )
            if fault != "lost":
                sent = reply.content[: 200 if fault == "cut" else None]
                self.answer(reply.status_code, sent, len(reply.content))
            return None

        def answer(self, status, content, length):
            self.send_response(status)
            self.send_header("Content-Length", length)
            self.send_header("Retry-After", "1" if status == 429 else "0")
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_DELETE = forward

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{listener.server_port}", seen
        listener.shutdown()


def test_a_submission_whose_answer_is_lost_makes_one_job(server, client, connect):
    before = {job.id for job in client.jobs()}
    with gateway(server.url, ["lost", 503]) as (url, seen), connect(url, "secret") as unlucky:
        job = unlucky.submit(BODY, method="jade")
    assert {each.id for each in client.jobs()} - before == {job.id}
    assert [headers["Authorization"] for headers in seen] == ["Bearer secret"] * 3


def test_a_download_that_is_cut_starts_again_and_a_lost_deletion_counts(server, client, connect):
    result = client.separate(BODY, method="jade")
    with gateway(server.url, ["cut", None, "lost"]) as (url, seen), connect(url) as unlucky:
        assert (unlucky.sources(result.job_id) == result.sources).all()
        unlucky.delete(result.job_id)
    assert len(seen) == 4


def test_a_cancellation_whose_answer_is_lost_counts(server, client, connect):
    job = client.submit(BODY, queue=True, **ENDLESS)
    with gateway(server.url, ["lost"]) as (url, _), connect(url) as unlucky:
        assert unlucky.cancel(job.id).status == "cancelled"
        with pytest.raises(ServiceError, match="already ended"):
            unlucky.cancel(job.id)


def test_a_repeated_cancellation_of_a_job_that_succeeded_is_refused(server, client):
    job_id = client.separate(BODY, method="jade").job_id
    with gateway(server.url, ["lost"]) as (url, _), Client(url) as unlucky:  # noqa: SIM117
        with pytest.raises(ServiceError) as caught:
            unlucky.cancel(job_id)
    assert (caught.value.code, caught.value.status) == ("job_ended", 409)


def test_retry_after_is_respected(server):
    with gateway(server.url, [429]) as (url, _), Client(url) as patient:
        start = time.monotonic()
        patient.models()
        assert time.monotonic() - start >= 1


@pytest.mark.parametrize(("status", "tries"), [(502, 2), (404, 1), (200, 1)])
def test_only_what_waiting_can_mend_is_tried_again(server, status, tries):
    with gateway(server.url, [status] * 9) as (url, seen), Client(url, retries=1) as unlucky:  # noqa: SIM117
        with pytest.raises(ServiceError) as caught:
            unlucky.models()
    assert (caught.value.code, len(seen)) == ("unexpected_reply", tries)


def test_a_probe_is_not_tried_again(server):
    with gateway(server.url, [503]) as (url, _), Client(url) as client:
        with pytest.raises(ServiceError):
            client.readiness()
        assert client.readiness()["workers"] > 0


def test_an_absent_server_is_named_without_its_password():
    address = f"127.0.0.1:{free_port()}"
    with (
        Client(f"http://me:secret@{address}", retries=0) as client,
        pytest.raises(Unreachable) as caught,
    ):
        client.models()
    assert f"http://{address}" in str(caught.value)


@pytest.mark.parametrize(
    "url", ["", "ftp://127.0.0.1", "http://127.0.0.1:port", "127.0.0.1/\udcff"]
)
def test_a_bad_url_is_refused_at_once(url):
    with pytest.raises(ClientError, match="URL is not valid"):
        Client(url)
