"""The preparation through the API, and what it must not change for jobs of the first release."""

import hashlib

import numpy as np
import orjson
import pytest
from numpy.testing import assert_allclose

import icacore
from benchmarks import spoilt
from tests.support.api import ASYNC, DATA, assert_problem, from_npy, submit, succeeded
from tests.support.jobs import npy_bytes, submission
from workers import Idempotency, Jobs
from workers.execution import fitting

RNG = np.random.default_rng(1)
SPOILT = spoilt.everything(RNG, spoilt.mixed(RNG, spoilt.WHITE, 3000)[0])
FIELDS = {"method": "jade", "highpass": "auto", "repair": True, "segments": [700, 1400]}
#: The default spec, as the first release stored and hashed it.
FIRST_SPEC = {
    "method": "auto",
    "options": {"tol": 1e-6, "max_iter": 1000},
    "n_components": None,
    "explained_variance": None,
    "seed": 0,
    "orientation": "samples_by_channels",
    "channel_names": None,
    "sample_rate": None,
    "missing": "reject",
    "exclude_samples": [],
    "standardize": True,
    "bootstrap": 0,
}
AS_TEXT = FIELDS | {"repair": "true", "segments": "700,1400"}
REQUESTS = {
    "json": {"json": FIELDS | {"data": SPOILT.tolist()}},
    "query": {"params": AS_TEXT, "content": npy_bytes(SPOILT)},
    "form": {"data": AS_TEXT, "files": {"file": npy_bytes(SPOILT)}},
}


@pytest.mark.parametrize("way", REQUESTS)
def test_the_fields_arrive_and_the_filtered_sources_come_back(client, way):
    job = succeeded(client.post("/v1/jobs", **REQUESTS[way]))
    expected = icacore.separate(SPOILT, **FIELDS)
    done = job["result"]["diagnostics"]["preparation"]
    assert done == expected.diagnostics.preparation.to_dict()
    assert done["highpass"] > 0
    assert {700, 1400} <= set(done["segments"])
    reply = client.get(job["links"]["sources"], params={"format": "npy", "filtered": "true"})
    assert_allclose(from_npy(reply.content), expected.filtered_sources, atol=1e-7)


def test_a_cut_off_without_a_rate_is_refused_before_it_is_queued(client):
    reply = submit(client, highpass=1, headers=ASYNC)
    assert_problem(reply, 422, "invalid_parameter", "sample rate")


def test_a_key_from_the_first_release_still_replays(client, idle):
    asked = orjson.dumps([FIRST_SPEC, None], option=orjson.OPT_SORT_KEYS)
    data = np.array(DATA.tolist())
    key = Idempotency(key="old", fingerprint=hashlib.sha256(asked + npy_bytes(data)).hexdigest())
    first, _ = Jobs(idle).run(submission(data, idempotency=key))
    headers = {"Idempotency-Key": "old"}
    assert succeeded(submit(client, method="auto", headers=headers))["id"] == first.id
    changed = submit(client, method="auto", repair=False, headers=headers)
    assert changed.json()["code"] == "idempotency_key_reused"


def test_a_job_of_the_first_release_keeps_its_meaning_and_its_stages(idle):
    job, _ = Jobs(idle).run(submission(SPOILT))
    request = job.request.model_copy(update={"spec": FIRST_SPEC | {"bootstrap": 2}})
    fit = fitting.separation(job.model_copy(update={"request": request}), SPOILT, None, 1)
    stage = fit.resume([])
    assert stage.name == "bootstrap refit"
    result = fit.resume([[fit.run_piece(stage, index) for index in range(2)]])
    assert (result.spec.highpass, result.spec.repair) == (0, False)
    assert result.spec.options["memory"] is False


def test_a_job_of_the_first_release_is_fitted_without_memory(idle):
    data, _ = spoilt.mixed(np.random.default_rng(1), [spoilt.ringing] * 3, 3000)
    job, _ = Jobs(idle).run(submission(data))
    request = job.request.model_copy(update={"spec": FIRST_SPEC})
    result = fitting.separation(job.model_copy(update={"request": request}), data, None, 1).run()
    assert_allclose(result.unmixing, icacore.separate(data, memory=False).unmixing, atol=1e-9)
    assert not np.allclose(result.unmixing, icacore.separate(data).unmixing, atol=1e-4)


@pytest.mark.parametrize("memory", [False, True])
def test_a_spec_that_was_stored_with_memory_keeps_it(memory):
    spec = icacore.Spec.parse({"options": {"memory": memory}})
    assert icacore.Spec.from_stored(spec.model_dump(mode="json")) == spec


def test_the_default_request_has_the_identity_that_it_had_in_the_first_release():
    assert icacore.Spec.parse({}).to_identity() == FIRST_SPEC
    assert icacore.Spec.parse({"options": {"memory": False}}).to_identity() != FIRST_SPEC
