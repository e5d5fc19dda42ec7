"""The ways to send a job, and its fields."""

import gzip
import json

import httpx2
import numpy as np
import pytest

import icacore
from service.api.incoming.prefer import Preferences
from service.api.incoming.spool import IN_MEMORY_BYTES
from tests.support.api import (
    ASYNC,
    DATA,
    NAMES,
    api,
    as_csv,
    assert_problem,
    assert_same_answer,
    submit,
    succeeded,
)
from tests.support.jobs import npy_bytes

JADE = "/v1/jobs?method=jade"
AS_CURL = {"Content-Type": "application/x-www-form-urlencoded"}
GZIPPED = {"Content-Encoding": "gzip"}
BODIES = {
    "json": json.dumps({"data": DATA.tolist()}).encode(),
    "csv": as_csv(DATA),
    "npy": npy_bytes(DATA),
}


def form(**parts):
    request = httpx2.Request("POST", "/", **parts)
    return request.read(), {"Content-Type": request.headers["content-type"]}


def test_a_light_job_is_answered_at_once_and_can_be_fetched_again(client, expected):
    response = submit(client)
    job = succeeded(response)
    assert_same_answer(job, expected)
    np.testing.assert_allclose(job["result"]["sources"], expected.sources, atol=1e-8)
    assert job["shape"] == {"samples": 1000, "channels": 3}
    assert job["options"] == expected.spec.options
    assert client.get(response.headers["location"]).json() == job


def test_only_the_data_is_required(client):
    job = succeeded(client.post("/v1/jobs", json={"data": DATA.tolist()}))
    assert (job["method"], job["seed"]) == (icacore.DEFAULT_METHOD, 0)


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_any_format_goes_raw_gzipped_or_in_a_form(client, expected, body):
    multipart, headers = form(files={"file": ("misleading.wav", body)})
    for way in (
        {"content": body, "headers": AS_CURL},
        {"content": iter([body[:100], body[100:]])},
        {"content": gzip.compress(body), "headers": GZIPPED},
        {"content": gzip.compress(body)},
        {"content": multipart, "headers": headers},
        {"content": gzip.compress(multipart), "headers": headers | GZIPPED},
        {"files": {"file": ("data.gz", gzip.compress(body))}},
        {"files": {"file": (None, body)}},
    ):
        assert_same_answer(succeeded(client.post(JADE, **way)), expected)


@pytest.mark.parametrize("in_form", [False, True])
def test_a_body_that_spools_to_disk_arrives_whole(client, in_form):
    data = np.tile(DATA, (100, 1))
    body = npy_bytes(data)
    assert len(body) > IN_MEMORY_BYTES
    way = {"files": {"file": body}} if in_form else {"content": body}
    job = succeeded(client.post(f"{JADE}&sources=false", **way))
    assert job["result"]["sources"] is None
    assert_same_answer(job, icacore.separate(data, method="jade"))


def test_every_field_means_the_same_in_json_a_query_and_a_form(client):
    data = np.column_stack([DATA, DATA @ [1, 2, 3], DATA[::-1, 0]])
    data[7, 1] = np.nan
    shared = {
        "method": "fastica",
        "n_components": 2,
        "seed": 5,
        "channel_names": ["a", "b", "c", "d"],
        "sample_rate": 128.5,
        "missing": "skip",
        "exclude_samples": [[100, 200]],
        "standardize": False,
    }
    options = {"variant": "deflation", "init": "random"}
    wanted = icacore.separate(data[:, :4], **shared, **options)
    fields = shared | {
        "options": options,
        "orientation": "channels_by_samples",
        "columns": "0-3",
        "timeout_seconds": 100,
    }
    texts = {name: it if isinstance(it, str) else json.dumps(it) for name, it in fields.items()}
    file = npy_bytes(data.T)
    for way in (
        {"content": json.dumps(fields | {"data": data.T.tolist()}).replace("NaN", "null")},
        {"content": file, "params": texts},
        {"files": {"file": file}, "data": texts},
    ):
        job = succeeded(client.post("/v1/jobs", **way))
        assert_same_answer(job, wanted)
        assert job["result"]["channel_names"] == ["a", "b", "c", "d"]
        assert job["result"]["sample_rate"] == 128.5
        assert job["result"]["sources"][7] == [None, None]
        assert len(job["result"]["sources"]) == len(data)


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ("", NAMES),
        ("columns=1-2", ["Cz", "Pz"]),
        ("columns=Pz,0", ["Pz", "Fz"]),
        ("columns=Pz&columns=0", ["Pz", "Fz"]),
        ('columns=["Pz",0]', ["Pz", "Fz"]),
        ("channel_names=1, 2,3", ["1", "2", "3"]),
        ("channel_names=a,b&channel_names=c&channel_names=d", ["a,b", "c", "d"]),
        ("channel_names=[x],[y],[z]", ["[x]", "[y]", "[z]"]),
        ("n_components=null&columns=null&standardize=True", NAMES),
    ],
)
def test_lists_in_a_query(client, query, names):
    job = succeeded(client.post(f"{JADE}&{query}", content=as_csv(DATA, NAMES)))
    assert job["result"]["channel_names"] == names


def test_explained_variance_chooses_the_components(client):
    assert len(succeeded(submit(client, explained_variance=0.01))["result"]["unmixing"]) == 1


def test_what_the_reader_noticed_reaches_the_warnings(client):
    timed = as_csv(np.column_stack([np.arange(1000) / 250, DATA]), ["time", *NAMES])
    warnings = succeeded(client.post(JADE, content=timed))["result"]["diagnostics"]["warnings"]
    assert "ignored_columns" in [warning["code"] for warning in warnings]


@pytest.mark.parametrize(
    ("fields", "code", "phrase"),
    [
        ({"n_component": 2}, "invalid_parameter", "n_components"),
        ({"method": "jaed"}, "unknown_method", "jade"),
        ({"options": {"k": 1}}, "invalid_options", "'k'"),
        ({"seed": True}, "invalid_parameter", "seed"),
        ({"seed": 2**64}, "invalid_parameter", "seed"),
        ({"timeout_seconds": 0}, "invalid_parameter", "timeout_seconds"),
        ({"variant": "adaptive"}, "invalid_parameter", "Put it in `options`"),
        ({"columns": [0.5]}, "invalid_parameter", "names and indices"),
        ({"columns": [9]}, "invalid_columns", "9"),
        ({"n_components": 2, "explained_variance": 0.9}, "invalid_parameter", "not both"),
    ],
)
def test_a_bad_field_is_named(client, fields, code, phrase):
    assert_problem(submit(client, **fields), 422, code, phrase)


@pytest.mark.parametrize(
    ("query", "code", "phrase"),
    [
        ("metod=jade", "invalid_parameter", "metod"),
        ("seed=1&seed=2", "invalid_parameter", "Keep one"),
        ("method=fobi", "invalid_parameter", "Keep one"),
        ("seed=", "invalid_parameter", "seed"),
        ("options={tol:1}", "invalid_json", "JSON text"),
        ("wait=soon", "invalid_parameter", "wait"),
        ("wait=nan", "invalid_parameter", "wait"),
    ],
)
def test_a_bad_query_is_named(client, query, code, phrase):
    response = client.post(f"/v1/jobs?{query}", json={"method": "jade", "data": DATA.tolist()})
    assert_problem(response, 422, code, phrase)


@pytest.mark.parametrize(
    "body",
    [b"", b"{", b"{}", b"[]", b"null", b'{"data": [[1, 2], [3]]}', b"\x00\xff" * 9, b"\x93NUMPY"],
)
def test_a_bad_body_is_a_problem(client, body):
    response = client.post("/v1/jobs", content=body)
    assert_problem(response, 422, response.json()["code"])


def test_bad_data_in_a_light_job_is_refused_at_once(client):
    data = DATA.copy()
    data[17, 2] = np.inf
    assert_problem(client.post(JADE, content=npy_bytes(data)), 422, "missing_values", "sample 17")


def test_a_form_that_was_cut_short_is_not_read_as_a_shorter_recording(client):
    body, headers = form(files={"file": BODIES["csv"]})
    cut = body[: body.index(b"\n", len(body) // 2) + 1]
    response = client.post(JADE, content=cut, headers=headers)
    assert_problem(response, 400, "invalid_multipart", "closing boundary")


@pytest.mark.parametrize(
    ("way", "status", "code"),
    [
        ({"files": {"upload": b"1,2"}}, 422, "missing_data"),
        ({"files": [("file", b"1,2"), ("file", b"3,4")]}, 422, "unknown_format"),
        ({"files": {"file": b"1,2", "method": b"\xff"}}, 400, "invalid_multipart"),
        ({"files": {"file": b"1,2", "other": b"1" * 2**21}}, 400, "invalid_multipart"),
        ({"headers": {"Content-Type": "multipart/form-data"}}, 400, "invalid_multipart"),
        (
            {"headers": {"Content-Type": "multipart/form-data; boundary=b"}},
            400,
            "invalid_multipart",
        ),
        ({"files": {"file": b"1,2"}, "headers": GZIPPED}, 422, "corrupt_file"),
        ({"content": gzip.compress(BODIES["csv"])[:-50], "headers": GZIPPED}, 422, "corrupt_file"),
        ({"content": b"1,2", "headers": {"Content-Encoding": "br"}}, 415, "unsupported_encoding"),
    ],
)
def test_bad_packaging_is_a_problem(client, way, status, code):
    assert_problem(client.post(JADE, **way), status, code)


def test_respond_async_always_queues(client):
    response = submit(client, headers=ASYNC)
    job = response.json()
    assert (response.status_code, job["status"], job["result"]) == (202, "queued", None)
    assert response.headers["location"] == job["links"]["self"]
    assert response.headers["preference-applied"] == "respond-async"


def test_a_heavy_job_is_queued_and_a_wait_runs_out(idle):
    with api(idle, light_seconds=0) as client:
        assert submit(client, headers={"Prefer": "wait=0.05"}).status_code == 202


def test_light_jobs_overflow_into_the_queue(client, monkeypatch):
    monkeypatch.setattr("service.api.routes.submit._MOST_LIGHT_JOBS", 0)
    assert submit(client).status_code == 202


def test_a_job_past_its_time_fails_with_a_problem(client):
    job = submit(client, timeout_seconds=1e-9).json()
    assert (job["status"], job["error"]["code"], job["result"]) == ("failed", "timeout", None)


@pytest.mark.parametrize(
    ("headers", "respond_async", "wait"),
    [
        ([], False, 0),
        (["respond-async, wait=5"], True, 5),
        (["Respond-Async; WAIT = 2.5"], True, 2.5),
        (["handling=lenient", 'wait="7"', "wait=9"], False, 7),
        (["wait=" + "9" * 999], False, 60),
        (["wait=-1"], False, 0),
        (["wait=nan"], False, 0),
    ],
)
def test_prefer_header(headers, respond_async, wait):
    assert Preferences.parse(headers) == Preferences(respond_async, wait)


@pytest.mark.parametrize(
    ("body", "code", "phrase"),
    [
        (b"left,right0.25,-1.5-0.75,2.01.5,0.5", "not_numeric", "--data-binary"),
        (b"examples/mixture.csv", "empty_data", "needs @"),
    ],
)
def test_slips_with_curl_are_named(client, body, code, phrase):
    assert_problem(client.post(JADE, content=body, headers=AS_CURL), 422, code, phrase)
