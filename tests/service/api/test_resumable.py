"""HEAD everywhere, and downloads that can be taken up where they broke off."""

import itertools
import shutil
import subprocess
import tracemalloc
from types import SimpleNamespace

import pytest
from fastapi import FastAPI
from fastapi.concurrency import run_in_threadpool
from fastapi.testclient import TestClient
from hypothesis import given, settings
from hypothesis import strategies as st

from service.api import resumable
from service.api.resumable import ResumableResponse
from tests.support.api import assert_problem, submit, succeeded
from unmix import formats


@pytest.fixture(params=[64, 2**20], ids=["long", "short"])
def opening(request, monkeypatch):
    """Replies count as long or as short, by whether they go on after their opening."""
    monkeypatch.setattr(resumable, "_OPENING_BYTES", request.param)


def serving(write):
    app = FastAPI()
    app.state.resources = SimpleNamespace(bulky=SimpleNamespace(run=run_in_threadpool))
    app.get("/")(lambda: ResumableResponse(write, {}, "application/octet-stream"))
    return TestClient(app)


def test_head_gives_the_headers_of_every_get(remote):
    job = succeeded(submit(remote))
    paths = remote.get("/openapi.json").json()["paths"]
    for pattern in [*(path for path in paths if "get" in paths[path]), "/", "/docs", "/absent"]:
        path = pattern.replace("{id}", job["id"]).replace("{name}", "jade")
        head, get = remote.head(path), remote.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        assert head.headers.get("content-type") == get.headers.get("content-type"), path
    assert 'method="HEAD",route="/v1/jobs/{id}"' in remote.get("/metrics").text
    assert remote.head(f"/v1/jobs/{job['id']}/cancel").status_code == 405


@pytest.mark.parametrize("form", formats.WRITERS)
def test_every_format_resumes(client, fitted, opening, form):
    path = f"{fitted['links']['cleaned']}?exclude=0&format={form}"
    whole, head = client.get(path), client.head(path)
    size, tag = len(whole.content), whole.headers["etag"]
    assert (head.headers["etag"], head.headers["content-length"]) == (tag, str(size))
    assert whole.headers["accept-ranges"] == "bytes"
    rest = client.get(path, headers={"Range": "bytes=1001-", "If-Range": tag})
    assert rest.status_code == 206
    assert rest.headers["content-range"] == f"bytes 1001-{size - 1}/{size}"
    assert rest.content == whole.content[1001:]


def test_conditions_keep_two_downloads_apart(client, fitted, opening):
    path = fitted["links"]["sources"]
    whole = client.get(path)
    tag, other = whole.headers["etag"], client.get(f"{path}?component=0").headers["etag"]
    for condition in (other, f"W/{tag}", "Mon, 01 Jan 2024 00:00:00 GMT"):
        again = client.get(path, headers={"Range": "bytes=5-", "If-Range": condition})
        assert (again.status_code, again.content) == (200, whole.content)
    assert_problem(client.get(path, headers={"If-Match": other}), 412, "precondition_failed")
    assert client.get(path, headers={"If-None-Match": f"{other}, W/{tag}"}).status_code == 304
    assert client.get(path, headers={"If-None-Match": other}).status_code == 200


def test_a_range_past_the_end_is_refused_and_a_malformed_one_ignored(client, fitted, opening):
    path = fitted["links"]["sources"]
    whole = client.get(path).content
    for wanted in (f"bytes={len(whole)}-", "bytes=-0", f"bytes={10**25}-"):
        refused = client.get(path, headers={"Range": wanted})
        assert_problem(refused, 416, "range_not_satisfiable")
        assert refused.headers["content-range"] == f"bytes */{len(whole)}"
    for wanted in ("bytes=9-3", "bytes=-", "bytes=0-1,5-6", "rows=0-5", f"bytes={'9' * 5000}-"):
        reply = client.get(path, headers={"Range": wanted})
        assert (reply.status_code, reply.content) == (200, whole)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.binary(max_size=9), max_size=6), st.integers(0, 20), st.integers(1, 40))
def test_a_range_is_those_bytes_however_they_are_cut(chunks, first, count):
    chunks = [*chunks, bytes(range(21))]
    whole, client = b"".join(chunks), serving(lambda: iter(chunks))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resumable, "_OPENING_BYTES", 30)
        middle = client.get("/", headers={"Range": f"bytes={first}-{first + count - 1}"})
        end = client.get("/", headers={"Range": f"bytes=-{count}"})
    assert (middle.content, end.content) == (whole[first : first + count], whole[-count:])


def test_bytes_that_change_are_sent_whole(opening):
    passes = itertools.count()
    client = serving(lambda: iter([bytes([next(passes)]) * 100] * 2))
    tag = client.get("/").headers["etag"]
    for condition in ({}, {"If-Range": tag}):
        reply = client.get("/", headers={"Range": "bytes=150-"} | condition)
        assert (reply.status_code, len(reply.content)) == (200, 200)


def test_a_late_range_takes_the_memory_of_a_few_chunks():
    client = serving(lambda: (bytes(2**20) for _ in range(200)))
    tracemalloc.start()
    reply = client.get("/", headers={"Range": "bytes=-10"})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert reply.headers["content-range"].endswith(f"/{200 * 2**20}")
    assert peak < 16 * 2**20


@pytest.mark.skipif(shutil.which("curl") is None, reason="needs curl")
def test_curl_continues_a_download(server, remote, tmp_path):
    path = succeeded(submit(remote))["links"]["sources"] + "?format=csv"
    whole, file = remote.get(path).content, tmp_path / "sources.csv"
    file.write_bytes(whole[:777])
    for _ in range(2):  # The second time, nothing is left to fetch.
        command = ["curl", "-sS", "--noproxy", "*", "-C", "-", "-o", file, server.url + path]
        subprocess.run(command, check=True)
        assert file.read_bytes() == whole
