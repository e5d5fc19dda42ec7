"""Every release opens what earlier ones stored, and refuses clearly what later ones have."""

import io
import json
from pathlib import Path

import httpx2
import numpy as np
import pytest

from service.api.refits import refit_of
from tests.support import store_fixture
from tests.support.api import api, succeeded
from tests.support.jobs import is_same_answer, submission, wait_for_end
from tests.support.processes import local_settings, running_server
from tests.support.store_fixture import API_KEY, KEY, OWNER, TABLE
from workers import Jobs, errors
from workers.execution import janitor
from workers.record.job import FORMAT_VERSION
from workers.storage import keys

DATA = Path(__file__).parents[2] / "data"
each_format = pytest.mark.parametrize(
    "fixture", [DATA / f"store-{n + 1}" for n in range(FORMAT_VERSION)], ids=lambda path: path.name
)
LATER = FORMAT_VERSION + 1


@each_format
def test_a_stored_format_opens(jobs, fixture):
    store_fixture.load(fixture, jobs)
    listed, _ = jobs.page(OWNER)
    assert [job.status for job in listed] == ["queued", "cancelled", "failed", "succeeded"]
    *_, failed, succeeded = listed
    assert failed.error.code == "timeout"
    assert jobs.enqueue(submission(owner=OWNER, idempotency=KEY)) == succeeded
    [summary] = jobs.models.all(OWNER)
    model = jobs.model(OWNER, summary.name)
    assert list(model.channel_names) == ["left", "right"]
    np.testing.assert_array_equal(jobs.outcome(succeeded).result["unmixing"], model.unmixing)
    sources = np.vstack(list(jobs.source_blocks(succeeded, model)))
    np.testing.assert_allclose(sources.T @ sources / len(sources), np.eye(2), atol=1e-9)


def test_the_second_format_keeps_files_metadata_refits_and_filters(jobs):
    store_fixture.load(DATA / "store-2", jobs)
    with api(jobs.backend.settings, api_keys=[API_KEY]) as client:
        client.headers["Authorization"] = f"Bearer {API_KEY}"
        filters, aligned, first = client.get("/v1/jobs?metadata=site:north").json()["jobs"]
        assert (first["name"], filters["method"]) == ("timed", "iva")
        assert client.delete(first["links"]["self"]).status_code == 204

        components = succeeded(client.get(aligned["links"]["self"]))["result"]["diagnostics"][
            "components"
        ]
        assert all(each["similarity"] > 0.9 for each in components)
        cleaned = client.get(aligned["links"]["cleaned"], params={"exclude": ""}).content
        np.testing.assert_allclose(
            np.loadtxt(io.BytesIO(cleaned), delimiter=",", skiprows=1), TABLE
        )

        batch = {"data": TABLE[:, 1:].tolist()}
        sources = client.post("/v1/models/filters/transform", json=batch).json()["sources"]
        np.testing.assert_allclose(
            sources, client.get(filters["links"]["sources"]).json()["sources"]
        )


@pytest.mark.slow
@each_format
def test_a_server_serves_a_stored_format_and_runs_its_queued_job(tmp_path, fixture):
    with running_server(tmp_path, env={"UNMIX_LEASE_SECONDS": 2}) as server:
        jobs = Jobs(local_settings(tmp_path))
        store_fixture.load(fixture, jobs)
        queued, *_ = listed = jobs.page(OWNER)[0]
        found = jobs.outcome(wait_for_end(jobs, queued, OWNER)).model
        assert is_same_answer(found.unmixing, jobs.model(OWNER, "kept").unmixing)
        paths = [f"jobs/{job.id}" for job in listed] + [
            f"jobs/{listed[-1].id}/report",
            "models/kept",
        ]
        for path in paths:
            assert httpx2.get(f"{server.url}/v1/{path}", timeout=60).status_code == 200


def test_a_later_record_is_refused_and_left_alone(jobs):
    job, _ = jobs.run(submission())
    jobs.backend.redis.hset(keys.job(job.id), mapping={"format_version": LATER, "state": "?"})
    with pytest.raises(errors.NewerFormat, match=f"format {LATER}.*Upgrade"):
        jobs.get("", job.id)
    assert jobs.page("") == ([], None)
    jobs.backend.redis.zadd(keys.EXPIRY, {job.id: 0})
    janitor.expire(jobs.backend)
    assert jobs.backend.files.job_ids() == [job.id]


def test_a_later_result_or_model_is_refused(jobs):
    job, _ = jobs.run(submission())
    later = json.dumps({"format_version": LATER})
    (jobs.backend.settings.data_dir / "store" / "jobs" / job.id / "result.json").write_text(later)
    jobs.backend.redis.hset(keys.models(keys.digest("")), "kept", later)
    for name in (job.id, "kept"):
        with pytest.raises(errors.NewerFormat):
            jobs.model("", name)


@each_format
def test_each_job_of_a_stored_format_can_be_refitted(jobs, fixture):
    store_fixture.load(fixture, jobs)
    listed, _ = jobs.page(OWNER)
    expected = jobs.outcome(listed[-1]).model
    for job in listed:
        changes = {"timeout_seconds": None}
        refit, outcome = jobs.run(refit_of(job, changes, OWNER, jobs.backend.settings))
        jobs.delete(OWNER, job.id)
        assert is_same_answer(outcome.model.unmixing, expected.unmixing)
        assert jobs.input(refit).shape == (job.request.samples, job.request.channels)
