"""A store that gives passing errors, keeps what it should delete, or hangs."""

import os
import secrets
import traceback
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import ASYNC, api, assert_problem, submit, succeeded
from tests.support.jobs import submission
from tests.support.processes import wait_until
from tests.support.services import Fault, reaching_s3, running_s3, running_s3_proxy
from workers import errors
from workers.execution import janitor
from workers.storage.store_errors import reaching_store


@pytest.fixture(scope="module")
def _proxy(tmp_path_factory):
    with (
        running_s3(tmp_path_factory.mktemp("s3"), "unmix") as variables,
        running_s3_proxy(variables["AWS_ENDPOINT_URL"]) as proxy,
        reaching_s3(variables | {"AWS_ENDPOINT_URL": proxy.url}),
    ):
        yield proxy


@pytest.fixture
def s3(_proxy):
    yield _proxy
    _proxy.heal()


@pytest.fixture
def client(s3, settings_for):
    with api(settings_for(store_url=f"s3://unmix/{secrets.token_hex(4)}")) as opened:
        yield opened


@pytest.mark.slow
@pytest.mark.parametrize("fault", [Fault.INTERNAL_ERROR, Fault.UNAVAILABLE, Fault.CUT])
def test_passing_errors_are_retried(client, s3, fault):
    earlier = len(s3.requests)
    s3.rule = lambda *request: fault if s3.requests[earlier:].count(request) == 1 else None
    job = succeeded(submit(client))
    assert succeeded(client.get(f"/v1/jobs/{job['id']}")) == job
    assert client.delete(f"/v1/jobs/{job['id']}").status_code == 204


@pytest.mark.slow
def test_a_lasting_refusal_is_named_and_not_retried(client, s3):
    succeeded(submit(client))
    earlier = len(s3.requests)
    s3.rule = lambda method, path: Fault.DENIED if method == "PUT" else None
    assert_problem(submit(client), 503, "storage_unavailable", "denies")
    assert [method for method, _ in s3.requests[earlier:]].count("PUT") == 1


@pytest.mark.slow
def test_a_delete_that_s3_refuses_says_so_and_can_be_repeated(client, s3):
    path = submit(client).headers["Location"]
    s3.rule = lambda method, path: Fault.NOT_DELETED if path.endswith("?delete") else None
    assert_problem(client.delete(path), 503, "delete_failed", "Try again")
    s3.heal()
    succeeded(client.get(path))
    assert client.delete(path).status_code == 204
    assert client.app.state.resources.jobs.backend.files.job_ids() == []


def test_a_folder_that_cannot_be_emptied_holds_up_no_other(process, monkeypatch):
    jobs, unlink = process(), os.unlink
    stuck, other = (jobs.run(submission())[0] for _ in range(2))

    def refuse_in_one_folder(name, *, dir_fd=None):
        if dir_fd is not None and os.fstat(dir_fd).st_ino == inode:
            raise PermissionError(name)
        unlink(name, dir_fd=dir_fd)

    inode = os.stat(f"{jobs.backend.settings.store_url}/jobs/{stuck.id}").st_ino  # noqa: PTH116
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", refuse_in_one_folder)
        with pytest.raises(errors.NotRemoved):
            jobs.delete("", stuck.id)
        jobs.backend.redis.zadd("unmix:expiry", {stuck.id: 0, other.id: 1})
        janitor.expire(jobs.backend)
        assert jobs.backend.files.job_ids() == [stuck.id]
    janitor.expire(jobs.backend)
    assert jobs.backend.files.job_ids() == []


@pytest.mark.slow
def test_a_hung_store_takes_down_nothing_that_does_not_need_it(client, s3):
    done, queued = (submit(client, headers=each).headers["Location"] for each in (None, ASYNC))
    earlier = len(s3.requests)
    s3.rule = lambda method, path: Fault.HANG
    with ThreadPoolExecutor(100) as threads:
        stuck = [threads.submit(client.get, done) for _ in range(60)]
        try:
            wait_until(lambda: "has not answered" in client.get("/readyz").text, 30)
            for probe in threads.map(client.get, ["/readyz"] * 40):
                assert_problem(probe, 503, "not_ready", "The store", "has not answered")
            for path in ("/healthz", "/metrics", "/v1/jobs", "/v1/models", queued):
                assert client.get(path).status_code == 200
            assert not all(each.done() for each in stuck)
            assert len({path for _, path in s3.requests[earlier:] if "probes" in path}) <= 1
        finally:
            s3.heal()
    assert {each.result().status_code for each in stuck} <= {200, 503}
    succeeded(client.get(done))


def test_an_error_that_quotes_a_url_gives_no_secret_away(caplog):
    url = "sftp://me:hunter/2@host/folder?token=hunter3"
    with pytest.raises(errors.Unavailable) as caught, reaching_store():
        raise OSError(f"cannot reach {url}")
    [logged] = caplog.records
    assert "host/folder" in logged.reason
    assert "hunter" not in logged.reason + "".join(traceback.format_exception(caught.value))
