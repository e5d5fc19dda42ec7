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


def requests_that_name(document, job_id, name):
    """A request to every route that takes an id: for the job, and for the saved model."""
    batch = {"data": DATA[:2].tolist()}
    bodies = {"refit_job": {"seed": 1}, "transform": batch, "reconstruct": batch}
    for path, operations in document["paths"].items():
        for verb, operation in operations.items():
            kind = operation["operationId"]
            if "{" not in path or kind == "save_model":  # Its id is the name to be given.
                continue
            ids = [job_id] * (kind != "delete_model") + [name] * path.startswith("/v1/models")
            body = bodies[kind] if "requestBody" in operation else None
            yield from ((verb, path.format(id=each), body) for each in ids)
    yield "put", "/v1/models/copy", {"job_id": job_id}
    for each in (job_id, name):
        yield "post", "/v1/jobs", {"data": DATA.tolist(), "method": "jade", "align_to": each}


def test_a_key_reaches_nothing_of_another(guarded, client):
    labels = {"name": "private", "metadata": {"subject": "private"}}
    job = succeeded(submit(guarded, headers=FIRST, **labels))
    guarded.put("/v1/models/mine", json={"job_id": job["id"]}, headers=FIRST)
    document = guarded.get("/openapi.json").json()
    attempts = list(requests_that_name(document, job["id"], "mine"))
    assert len(attempts) >= 18

    for verb, link, body in attempts:
        for stranger, key in ((guarded, SECOND), (client, {})):
            assert stranger.request(verb, link, json=body, headers=key).status_code == 404, link
    for query in ("", "name=private", "metadata=subject:private"):
        assert job["id"] not in guarded.get(f"/v1/jobs?{query}", headers=SECOND).text
    assert guarded.get("/v1/models", headers=SECOND).json() == {"models": []}
    own = succeeded(submit(guarded, headers=SECOND))["id"]
    for each in (job["id"], "mine"):
        refit = guarded.post(f"/v1/jobs/{own}/refit", json={"align_to": each}, headers=SECOND)
        assert refit.status_code == 404
    assert guarded.put("/v1/models/mine", json={"job_id": own}, headers=SECOND).status_code == 201
    assert guarded.delete("/v1/models/mine", headers=SECOND).status_code == 204

    # It was the key that mattered: all is still there, and the same requests reach it.
    assert guarded.get(job["links"]["self"], headers=FIRST).json() == job
    for verb, link, body in sorted(attempts, key=lambda each: each[0] == "delete"):
        reply = guarded.request(verb, link, json=body, headers=FIRST)
        assert reply.is_success or (link.endswith("cancel") and reply.status_code == 409), link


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
