"""Probes and metrics, and the replies when a part is missing."""

import shutil

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from tests.support.api import ASYNC, DATA, UNKNOWN_ID, api, assert_problem, submit
from tests.support.jobs import npy_bytes
from tests.support.processes import local_settings


def samples(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = [sample for family in families for sample in family.samples if sample.name == name]
    return [sample.value for sample in found if labels.items() <= sample.labels.items()]


def stored(settings):
    return set((settings.data_dir / "store").rglob("*"))


def test_without_workers_it_is_alive_but_not_ready(client):
    assert client.get("/healthz").json() == {"status": "ok"}
    assert client.head("/healthz").status_code == 200
    assert_problem(client.get("/readyz"), 503, "not_ready", "unmix worker")


def test_metrics_count_jobs_and_requests(client, fitted):
    [waiting] = samples(client, "unmix_queue_length")
    submit(client, headers=ASYNC)
    assert samples(client, "unmix_queue_length") == [waiting + 1]
    assert samples(client, "unmix_job_running_seconds_count", method="jade")[0] >= 1
    assert samples(client, "unmix_http_requests_total", route="/v1/jobs", status="202")[0] >= 1
    assert samples(client, "unmix_redis_up") == [1]


def test_without_redis_requests_get_a_503_and_leave_nothing(tmp_path):
    settings = local_settings(tmp_path)
    with api(settings) as client:
        for response in (
            submit(client),
            submit(client, headers=ASYNC),
            client.get("/v1/jobs"),
            client.get(f"/v1/jobs/{UNKNOWN_ID}"),
            client.get("/v1/models/any"),
        ):
            assert_problem(response, 503, "redis_unavailable")
            assert int(response.headers["retry-after"]) > 0
        assert_problem(client.get("/readyz"), 503, "not_ready", "Redis")
        assert client.get("/healthz").status_code == 200
        assert samples(client, "unmix_redis_up") == [0]
    assert not stored(settings)


def test_a_full_disk_gives_a_503_and_leaves_no_job(client, idle, monkeypatch):
    files, jobs = stored(idle), client.get("/v1/jobs").json()
    full = shutil.disk_usage(idle.data_dir)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: full)
    for response in (
        submit(client),
        submit(client, headers=ASYNC),
        client.post("/v1/jobs", content=npy_bytes(DATA.repeat(100, axis=0))),
    ):
        assert_problem(response, 503, "storage_unavailable", "full")
        assert int(response.headers["retry-after"]) > 0
    assert (stored(idle), client.get("/v1/jobs").json()) == (files, jobs)


@pytest.mark.parametrize(
    ("fault", "status", "code"),
    [(RuntimeError, 500, "internal_error"), (MemoryError, 503, "out_of_memory")],
)
def test_a_fault_of_ours_tells_nothing_of_the_server(client, monkeypatch, fault, status, code):
    def fail(*arguments, **keywords):
        raise fault("/private/path")

    monkeypatch.setattr(client.app.state.resources.jobs, "page", fail)
    response = TestClient(client.app, raise_server_exceptions=False).get("/v1/jobs")
    assert_problem(response, status, code)
    assert "private" not in response.text
