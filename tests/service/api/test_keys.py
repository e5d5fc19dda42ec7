"""API keys, and what one key cannot see of another."""

import logging
import re

import pytest

from tests.support.api import DATA, UNKNOWN_ID, api, assert_problem, submit, succeeded

FIRST, SECOND = {"Authorization": "Bearer first-secret"}, {"Authorization": "bearer second-secret"}


@pytest.fixture(scope="module")
def guarded(idle):
    with api(idle, api_keys="first-secret, second-secret") as client:
        yield client


@pytest.mark.parametrize(
    "header",
    [None, "Bearer", "Bearer first", "Bearer first-secret2", "Basic first-secret", b"Bearer \xe9"],
)
def test_every_route_under_v1_needs_a_key(guarded, header):
    headers = {"Authorization": header} if header else {}
    paths = guarded.get("/openapi.json").json()["paths"]
    routes = [(verb, path) for path in paths if path.startswith("/v1") for verb in paths[path]]
    assert len(routes) >= 15
    for verb, path in routes:
        response = guarded.request(verb, re.sub("{.*}", UNKNOWN_ID, path), headers=headers)
        assert_problem(response, 401, "unauthorized")
        assert response.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/healthz", "/metrics", "/docs", "/"])
def test_the_rest_needs_none(guarded, path):
    assert guarded.get(path).status_code == 200


def test_a_key_sees_nothing_of_another(guarded, client):
    job = succeeded(submit(guarded, headers=FIRST))
    guarded.put("/v1/models/mine", json={"job_id": job["id"]}, headers=FIRST)
    path, batch = job["links"]["self"], {"data": DATA[:2].tolist()}
    attempts = [
        *(("GET", link, None) for link in job["links"].values()),
        ("POST", f"{path}/cancel", None),
        ("DELETE", path, None),
        ("PUT", "/v1/models/copy", {"job_id": job["id"]}),
        ("GET", "/v1/models/mine", None),
        ("POST", "/v1/models/mine/transform", batch),
        ("POST", f"/v1/models/{job['id']}/reconstruct", batch),
        ("DELETE", "/v1/models/mine", None),
    ]
    for verb, link, body in attempts:
        assert guarded.request(verb, link, json=body, headers=SECOND).status_code == 404
        assert client.request(verb, link, json=body).status_code == 404
    assert job["id"] not in guarded.get("/v1/jobs", headers=SECOND).text
    assert guarded.get("/v1/models", headers=SECOND).json() == {"models": []}
    assert guarded.get(path, headers=FIRST).json() == job
    assert guarded.get("/v1/models/mine", headers=FIRST).status_code == 200


def test_each_key_has_its_own_idempotency_keys(guarded):
    jobs = [submit(guarded, headers=key | {"Idempotency-Key": "same"}) for key in (FIRST, SECOND)]
    assert succeeded(jobs[0])["id"] != succeeded(jobs[1])["id"]


def test_logs_and_metrics_carry_the_job_and_never_a_key(guarded, caplog):
    caplog.set_level(logging.DEBUG, "service")
    job = succeeded(submit(guarded, headers=FIRST))
    guarded.get("/v1/jobs?key=first-secret", headers={"Authorization": "Bearer wrong-secret"})
    guarded.get("/v1/jobs/first-secret", headers=FIRST)
    guarded.get("/first-secret")
    lines = [vars(record) for record in caplog.records if record.name == "service.requests"]
    assert [(line["route"], line["status"], line["job_id"], line["code"]) for line in lines] == [
        ("/v1/jobs", 200, job["id"], None),
        ("/v1/jobs", 401, None, "unauthorized"),
        ("/v1/jobs/{id}", 404, None, "job_not_found"),
        ("unmatched", 404, None, "not_found"),
    ]
    assert "secret" not in str(lines) + guarded.get("/metrics").text
