"""A job's name and metadata, and the other fields that concern its handling."""

import json

import pytest

from tests.support.api import ASYNC, DATA, api, assert_problem, submit, succeeded
from tests.support.jobs import npy_bytes
from tests.support.receivers import ON_LOOPBACK

JADE = "/v1/jobs?method=jade"
ODD = {"site": "Zoë's, 1", "a:b": "", "n": "007", "*\n": "<b>\0"}


def test_metadata_comes_back_however_it_was_sent(client):
    text, file = json.dumps(ODD), npy_bytes(DATA)
    for reply in (
        submit(client, metadata=ODD),
        client.post("/v1/jobs", params={"method": "jade", "metadata": text}, content=file),
        client.post(JADE, data={"metadata": text}, files={"file": file}),
    ):
        assert client.get(succeeded(reply)["links"]["self"]).json()["metadata"] == ODD
    assert succeeded(submit(client))["metadata"] == {}


@pytest.mark.parametrize(
    ("metadata", "phrase"),
    [
        ({"run": 3}, "string"),
        ({"": "x"}, "at least 1"),
        ({"k" * 65: "x"}, "64"),
        ({"k": "x" * 513}, "512"),
        (dict.fromkeys(map(str, range(33)), ""), "32"),
        (["site"], "dictionary"),
    ],
)
def test_metadata_is_small_and_all_text(client, metadata, phrase):
    assert_problem(submit(client, metadata=metadata), 422, "invalid_parameter", "metadata", phrase)


def test_callbacks_are_off_until_hosts_are_listed(client):
    refused = submit(client, callback_url="http://127.0.0.1/")
    assert_problem(refused, 422, "callback_not_allowed", "UNMIX_WEBHOOK_HOSTS")


@pytest.mark.parametrize(
    "change",
    [
        {"name": "other"},
        {"metadata": {"site": "south"}},
        {"callback_url": "http://127.0.0.1/"},
        {"align_to": "other"},
    ],
)
def test_other_handling_under_the_same_key_is_another_request(idle, change):
    headers = {"Idempotency-Key": "handled"}
    with api(idle, **ON_LOOPBACK) as client:
        first = succeeded(submit(client, headers=headers))
        assert succeeded(submit(client, headers=headers, metadata={}))["id"] == first["id"]
        assert_problem(submit(client, headers=headers, **change), 422, "idempotency_key_reused")


def test_the_order_of_metadata_does_not_make_another_request(client):
    headers = {"Idempotency-Key": "ordered"}
    first = succeeded(submit(client, headers=headers, metadata=ODD))
    again = succeeded(submit(client, headers=headers, metadata=dict(reversed(ODD.items()))))
    assert again["id"] == first["id"]


def listed(client, query):
    return [job["id"] for job in client.get(f"/v1/jobs?{query}").json()["jobs"]]


def test_jobs_are_listed_by_name_and_metadata_for_their_owner_alone(idle):
    with api(idle, api_keys="tagged,other tagged") as client:
        client.headers["Authorization"] = "Bearer tagged"
        first, second, third = (
            submit(client, headers=headers, name=name, metadata=metadata).json()["id"]
            for headers, name, metadata in [
                (None, "a", {"site": "north", "at": "10:30"}),
                (ASYNC, "b", {"site": "north", "at:10": "30"}),
                (None, "a", {"site": "south", "name": "b", "empty": ""}),
            ]
        )
        expected = {
            "name=a": [third, first],
            "name=b": [second],
            "name=*": [],
            "metadata=site:north": [second, first],
            "metadata=site:nort": [],
            "metadata=site:north&metadata=site:south": [],
            "metadata=site:north&metadata.at=10:30": [first],
            "metadata=at:10:30": [first],
            "metadata.at:10=30": [second],
            "metadata=empty:": [third],
            "metadata.site=north&status=queued": [second],
            "metadata.site=north&name=a&status=succeeded": [first],
            f"name=a&cursor={third}": [first],
        }
        assert {query: listed(client, query) for query in expected} == expected
        client.headers["Authorization"] = "Bearer other tagged"
        assert not any(listed(client, query) for query in expected)


@pytest.mark.parametrize(
    "query",
    ["metadata=site", 'metadata={"site": "north"}', "&".join(["metadata.a=b"] * 33)],
    ids=["no value", "JSON", "too many"],
)
def test_a_filter_that_could_match_nothing_is_refused(client, query):
    assert_problem(client.get(f"/v1/jobs?{query}"), 422, "invalid_parameter", "metadata")


def test_a_job_shows_its_callback_from_the_start(idle):
    url = "http://127.0.0.1/done?token=a"
    with api(idle, **ON_LOOPBACK) as client:  # This backend has no sender.
        assert succeeded(submit(client))["callback"] is None
        queued = submit(client, headers=ASYNC, callback_url=url).json()
        ended = client.post(f"{queued['links']['self']}/cancel").json()
    untried = {"url": url, "status": "pending", "attempts": 0, "http_status": None, "error": None}
    assert queued["callback"] == untried | {"next_attempt_at": None}
    assert ended["callback"] == untried | {"next_attempt_at": ended["finished_at"]}
