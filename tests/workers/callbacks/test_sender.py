"""Callbacks, from a real Redis to receivers on loopback."""

import logging
import shutil
import ssl
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import pytest
from prometheus_client import CollectorRegistry
from standardwebhooks import WebhookVerificationError

from tests.support.jobs import keys_naming, submission
from tests.support.processes import children, free_port, kill, local_settings, running, wait_until
from tests.support.receivers import ON_LOOPBACK, SECRET, receiving
from workers import JobCollector, Jobs, errors, run_restore
from workers.callbacks import sender
from workers.execution import janitor
from workers.execution.tasks import run_task
from workers.record import delivery
from workers.settings import Settings
from workers.storage import keys
from workers.storage.backend import Backend


@pytest.fixture
def calling(open_jobs):
    return lambda **changes: open_jobs(**ON_LOOPBACK | changes)


@pytest.fixture
def short_pauses(monkeypatch):
    monkeypatch.setattr(delivery, "pause_after", lambda attempt, jitter: 0.01)


def sending(jobs, **changes):
    """A sender beside a backend that has none of its own."""
    settings = Settings(**dict(jobs.backend.settings) | ON_LOOPBACK | changes)
    return sender.sending_callbacks(Backend(settings))


def asking(url, **fields):
    return replace(submission(**fields), callback_url=url)


def end_job(jobs, url, owner=""):
    return jobs.cancel(owner, jobs.enqueue(asking(url, owner=owner)).id)


def settled(jobs, job, owner=""):
    wait_until(lambda: jobs.get(owner, job.id).callback.status != "pending", pause=0.02)
    state = jobs.get(owner, job.id).callback
    return state.status, state.attempts, state.http_status or state.error


def test_every_kind_of_end_sends_one_event_that_the_specifications_library_verifies(calling):
    older = "whsec_" + "B" * 32
    jobs = calling(webhook_secret=f"{SECRET},{older}")
    with receiving() as receiver:
        url = f"{receiver.url}?token=a%20b"
        light, _ = jobs.run(replace(asking(url), name="Zoë.edf", metadata={"site": "north"}))
        late, _ = jobs.run(asking(url, timeout_seconds=1e-6))
        heavy, cancelled = jobs.enqueue(asking(url)), end_job(jobs, url)
        run_task(jobs.backend, f"{heavy.id}-1", "worker")
        ended = [light, heavy, late, cancelled]
        assert {settled(jobs, job) for job in ended} == {("delivered", 1, 204)}

    events = {call.event()["data"]["id"]: call.event(older) for call in receiver.calls}
    kinds = [events[job.id]["type"] for job in ended]
    assert kinds == ["job.succeeded", "job.succeeded", "job.failed", "job.cancelled"]
    assert events[light.id]["data"] == {
        "id": light.id,
        "status": "succeeded",
        "name": "Zoë.edf",
        "metadata": {"site": "north"},
        "error": None,
    }
    assert events[late.id]["data"]["error"]["code"] == "timeout"
    assert [call.path for call in receiver.calls] == ["/done?token=a%20b"] * 4
    assert len({call.headers["webhook-id"] for call in receiver.calls}) == 4
    with pytest.raises(WebhookVerificationError):
        receiver.calls[0].event("whsec_" + "C" * 32)


def test_a_retry_is_the_same_event_newly_signed_and_is_counted(calling):
    jobs, registry = calling(), CollectorRegistry()
    registry.register(JobCollector(jobs))
    with receiving(503, 200) as receiver:
        assert settled(jobs, end_job(jobs, receiver.url)) == ("delivered", 2, 200)
    first, second = receiver.calls
    assert first.event() == second.event()
    assert first.headers["webhook-id"] == second.headers["webhook-id"]
    assert int(first.headers["webhook-timestamp"]) < int(second.headers["webhook-timestamp"])

    value = registry.get_sample_value
    assert value("unmix_callback_attempts_total", {"method": "fobi"}) == 2
    assert value("unmix_callbacks_total", {"method": "fobi", "status": "delivered"}) == 1
    assert value("unmix_callbacks_pending") == 0


def test_only_gone_is_final(calling, short_pauses):
    jobs = calling()
    with receiving(404, 429, 500, 410, 200) as receiver:
        assert settled(jobs, end_job(jobs, receiver.url)) == ("failed", 4, 410)


@pytest.mark.parametrize(
    ("answer", "timeout", "kind"),
    [
        ("hang", 0.3, "timeout"),
        ("drip", 0.3, "timeout"),
        (b"no HTTP\r\n\r\n", 100, "bad_reply"),
        (b"", 100, "bad_reply"),
    ],
)
def test_a_receiver_that_gives_no_status_is_given_up(calling, answer, timeout, kind):
    jobs = calling(webhook_timeout_seconds=timeout, webhook_retry_seconds=0)
    with receiving(answer) as receiver:
        assert settled(jobs, end_job(jobs, receiver.url)) == ("failed", 1, kind)


def test_a_receiver_that_is_down_is_to_be_tried_again(calling):
    jobs = calling()
    job = end_job(jobs, f"http://127.0.0.1:{free_port()}/")
    state = wait_until(lambda: (found := jobs.get("", job.id).callback).error and found)
    assert (state.status, state.error) == ("pending", "connection")
    assert state.next_attempt_at > job.finished_at


@pytest.mark.skipif(shutil.which("openssl") is None, reason="needs openssl")
def test_a_certificate_must_be_trusted(jobs, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with receiving(tls=context) as receiver:
        with sending(jobs, webhook_retry_seconds=0):
            assert settled(jobs, end_job(jobs, receiver.url)) == ("failed", 1, "tls")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with sending(jobs):
            assert settled(jobs, end_job(jobs, receiver.url)) == ("delivered", 1, 204)
    certificate.unlink()
    with pytest.raises(errors.StartupError, match="SSL_CERT_FILE"), sending(jobs):
        pass


def test_nothing_leads_to_a_host_that_is_not_listed(jobs, monkeypatch):
    """Not a URL that was accepted before the list changed, a redirect, or a proxy."""
    with receiving() as other:
        for variable in ("http_proxy", "all_proxy"):
            monkeypatch.setenv(variable, f"http://{other.address}")
        monkeypatch.setenv("no_proxy", "")
        redirect = f"HTTP/1.1 307 Go\r\nLocation: {other.url}\r\n\r\n".encode()
        with (
            receiving(redirect) as listed,
            sending(jobs, webhook_hosts=listed.address, webhook_retry_seconds=0),
        ):
            assert settled(jobs, end_job(jobs, other.url)) == ("failed", 1, "not_allowed")
            assert settled(jobs, end_job(jobs, listed.url)) == ("failed", 1, 307)
    assert other.connections == 0


def test_nothing_of_a_reply_or_a_query_is_kept(calling, short_pauses, caplog):
    jobs = calling()
    caplog.set_level(logging.INFO)
    private = b"Set-Cookie: a=PRIVATE\r\nContent-Length: 9999\r\n\r\nPRIVATE"
    replies = [b"PRIVATE\r\n\r\n", b"HTTP/1.1 500 PRIVATE\r\n" + private]
    with receiving(*replies, b"HTTP/1.1 200 PRIVATE\r\n" + private) as receiver:
        job = end_job(jobs, f"{receiver.url}?token=TOKEN")
        assert settled(jobs, job) == ("delivered", 3, 200)
    wait_until(lambda: "callback delivered" in caplog.text)
    logged = str([vars(record) for record in caplog.records])
    assert "TOKEN" not in logged
    assert "PRIVATE" not in f"{logged} {jobs.get('', job.id)} {receiver.calls}"


def test_a_receiver_that_hangs_delays_no_other_receiver_or_owner(calling, monkeypatch):
    monkeypatch.setattr(sender, "_MOST_IN_LANE", 3)
    monkeypatch.setattr(sender, "_CROWDED", 3)
    jobs = calling(webhook_timeout_seconds=600)
    with receiving("hang", "hang", "hang", 200) as stuck, receiving() as sound:
        for number in range(8):
            end_job(jobs, f"{stuck.url}/{number}")
        wait_until(lambda: len(stuck.calls) == 3)
        assert settled(jobs, end_job(jobs, sound.url)) == ("delivered", 1, 204)
        assert settled(jobs, end_job(jobs, stuck.url, "b"), "b") == ("delivered", 1, 200)
        assert len(stuck.calls) == 4


def test_two_senders_do_not_both_send(jobs):
    with receiving() as receiver:
        ended = [end_job(jobs, receiver.url) for _ in range(20)]
        with sending(jobs), sending(jobs):
            assert {settled(jobs, job) for job in ended} == {("delivered", 1, 204)}
    assert len(receiver.calls) == 20


def test_deleting_a_job_drops_its_callback(jobs):
    with receiving() as receiver:
        deleted = [jobs.enqueue(asking(receiver.url)), end_job(jobs, receiver.url)]
        for job in deleted:
            jobs.delete("", job.id)
            assert not keys_naming(jobs, job.id)
        with sending(jobs):
            settled(jobs, end_job(jobs, receiver.url))
    assert len(receiver.calls) == 1


def test_a_lost_redis_gets_back_what_was_pending_and_not_what_was_delivered(jobs):
    backend = jobs.backend
    with receiving() as receiver:
        delivered, _ = jobs.run(asking(receiver.url))
        with sending(jobs):
            settled(jobs, delivered)
        backend.ledger.note_copied(delivered)  # As a janitor would that had read it too soon.
        janitor.copy_records(backend)
        pending, _ = jobs.run(asking(receiver.url))
        backend.redis.flushall()
        run_restore(backend.settings, confirmed=True)
        with sending(jobs):
            assert settled(jobs, pending) == settled(jobs, delivered) == ("delivered", 1, 204)
    assert [call.event()["data"]["id"] for call in receiver.calls] == [delivered.id, pending.id]


def test_an_entry_whose_record_was_evicted_is_dropped(jobs):
    with receiving() as receiver:
        jobs.backend.redis.delete(keys.job(end_job(jobs, receiver.url).id))
        with sending(jobs):
            wait_until(lambda: jobs.backend.ledger.pending_callbacks() == 0)
    assert receiver.connections == 0


def test_a_delivery_survives_the_killing_of_its_sender_and_of_redis(tmp_path):
    jobs = Jobs(local_settings(tmp_path))
    script = """if True:
        import threading, workers.settings
        settings = workers.settings.Settings(workers=0, lease_seconds=2, webhook_timeout_seconds=3)
        workers.configure_logging(settings)
        with workers.Supervisor(settings):
            threading.Event().wait()
    """
    variables = {f"UNMIX_{name.upper()}": value for name, value in ON_LOOPBACK.items()}
    variables |= {"UNMIX_DATA_DIR": tmp_path / "data", "UNMIX_LOG_LEVEL": "debug"}

    def is_up():
        with suppress(errors.Unavailable):
            return jobs.page("")

    with receiving("hang") as receiver:
        with running([sys.executable, "-c", script], tmp_path / "log", variables) as process:
            wait_until(is_up)
            job = end_job(jobs, f"{receiver.url}?token=TOKEN")
            wait_until(lambda: receiver.calls)
            for pid in (process.pid, *children(process.pid)):
                kill(pid)
        wait_until(lambda: not is_up())
        receiver.answers = [b"HTTP/1.1 200 OK\r\nSet-Cookie: a=PRIVATE\r\n\r\n"]
        with running([sys.executable, "-c", script], tmp_path / "log", variables):
            wait_until(is_up)
            assert settled(jobs, job)[::2] == ("delivered", 200)

    first, *_, last = receiver.calls
    assert (first.headers["webhook-id"], first.event()) == (
        last.headers["webhook-id"],
        last.event(),
    )
    log = (tmp_path / "log").read_text()
    assert not [secret for secret in ("TOKEN", "PRIVATE", SECRET[6:]) if secret in log]
