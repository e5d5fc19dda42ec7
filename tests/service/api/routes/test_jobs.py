"""Following, listing and ending jobs, and sending one twice."""

import gzip
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import (
    ASYNC,
    DATA,
    UNKNOWN_ID,
    api,
    assert_problem,
    submit,
    succeeded,
)
from tests.support.jobs import npy_bytes


def queue(client):
    return submit(client, headers=ASYNC).json()


def test_pages_give_each_job_once_and_newest_first(idle):
    with api(idle, api_keys="pages") as client:
        client.headers["Authorization"] = "Bearer pages"
        done = succeeded(submit(client))["id"]
        queued = [queue(client)["id"] for _ in range(4)]
        first = client.get("/v1/jobs?limit=3").json()
        last = client.get("/v1/jobs", params={"limit": 3, "cursor": first["next_cursor"]}).json()
        finished = client.get("/v1/jobs?status=succeeded").json()["jobs"]
    assert [job["id"] for job in first["jobs"] + last["jobs"]] == [*reversed(queued), done]
    assert last["next_cursor"] is None
    assert [job["id"] for job in finished] == [done]
    assert "result" not in finished[0]


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("status=done", "invalid_parameter"),
        ("limit=0", "invalid_parameter"),
        ("cursor=x", "invalid_cursor"),
    ],
)
def test_a_bad_listing_is_refused(client, query, code):
    assert_problem(client.get(f"/v1/jobs?{query}"), 422, code, query.partition("=")[0])


def test_a_job_moves_up_when_the_one_ahead_is_cancelled(client):
    ahead, behind = queue(client), queue(client)
    assert behind["queue_position"] == ahead["queue_position"] + 1
    cancelled = client.post(f"{ahead['links']['self']}/cancel").json()
    assert (cancelled["status"], cancelled["queue_position"]) == ("cancelled", None)
    assert client.get(behind["links"]["self"]).json()["queue_position"] == ahead["queue_position"]


def test_a_job_that_has_ended_cannot_be_cancelled(client, fitted):
    assert_problem(client.post(f"{fitted['links']['self']}/cancel"), 409, "job_ended")


def test_a_wait_ends_with_the_job(client):
    path = queue(client)["links"]["self"]
    assert client.get(f"{path}?wait=0.05").json()["status"] == "queued"
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(client.get, f"{path}?wait=1000")
        client.post(f"{path}/cancel")
        assert waiting.result(timeout=50).json()["status"] == "cancelled"


def test_the_sources_can_be_left_out(client, fitted):
    result = client.get(f"{fitted['links']['self']}?sources=false").json()["result"]
    assert result == fitted["result"] | {"sources": None}


def test_deleting_removes_the_record_and_the_data(client, idle):
    job = succeeded(submit(client))
    assert list(idle.data_dir.rglob(job["id"]))
    assert client.delete(job["links"]["self"]).status_code == 204
    assert {client.get(link).status_code for link in job["links"].values()} == {404}
    assert not list(idle.data_dir.rglob(job["id"]))


def test_a_job_that_has_not_succeeded_has_nothing_to_give(client):
    links = queue(client)["links"]
    for name in ("sources", "report", "model"):
        assert_problem(client.get(links[name]), 409, "job_not_succeeded", "queued")


@pytest.mark.parametrize("odd", [UNKNOWN_ID, "a.b", "{id}:x", "{id}%0A", "%2E%2E", "*", "%00", "é"])
def test_an_odd_id_reaches_no_job(client, fitted, odd):
    path = "/v1/jobs/" + odd.format(id=fitted["id"])
    for response in (
        client.get(path),
        client.get(f"{path}/sources"),
        client.post(f"{path}/cancel"),
        client.delete(path),
    ):
        assert_problem(response, 404, "job_not_found")


def test_unknown_paths_and_methods_are_problems(client):
    assert_problem(client.get("/v1/nothing"), 404, "not_found")
    assert_problem(client.get("/v1/jobs/..%2Fmodels"), 404, "not_found")
    refused = client.patch(f"/v1/jobs/{UNKNOWN_ID}")
    assert_problem(refused, 405, "method_not_allowed")
    assert refused.headers["allow"] == "GET, HEAD, DELETE"


def test_a_retry_gives_the_same_job_however_it_is_packed(client):
    way = {"url": "/v1/jobs?method=jade", "headers": {"Idempotency-Key": "packed"}}
    first = succeeded(client.post(**way, files={"file": npy_bytes(DATA)}))
    assert succeeded(client.post(**way, files={"file": npy_bytes(DATA)})) == first
    assert succeeded(client.post(**way, content=gzip.compress(npy_bytes(DATA)))) == first


@pytest.mark.parametrize("change", [{"seed": 1}, {"data": DATA[::-1]}, {"timeout_seconds": 9}])
def test_another_request_under_the_same_key_is_refused(client, change):
    headers = {"Idempotency-Key": "taken"}
    succeeded(submit(client, headers=headers))
    assert_problem(submit(client, headers=headers, **change), 422, "idempotency_key_reused")


@pytest.mark.parametrize("prefer", ["respond-async", "wait=0"])
def test_twins_that_arrive_together_share_one_job(client, prefer):
    headers = {"Idempotency-Key": f"twins {prefer}", "Prefer": prefer}
    with ThreadPoolExecutor(6) as threads:
        replies = list(threads.map(lambda _: submit(client, headers=headers), range(6)))
    assert len({reply.json()["id"] for reply in replies}) == 1
