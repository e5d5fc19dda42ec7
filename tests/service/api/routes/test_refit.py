"""Refits and `align_to` over HTTP."""

import io

import numpy as np
import pytest

import icacore
import unmix
from tests.support.api import (
    ASYNC,
    DATA,
    NAMES,
    UNKNOWN_ID,
    api,
    assert_problem,
    assert_same_answer,
    submit,
    succeeded,
)
from unmix.formats import Annotation
from unmix.formats.details import CarriedChannel


def refit(client, job, headers=None, **changes):
    return client.post(f"/v1/jobs/{job['id']}/refit", json=changes, headers=headers)


def spec_of(client, job):
    return client.app.state.resources.jobs.get("", job["id"]).request.spec


def reversed_model(result, **described):
    unmixing, mixing = -result.unmixing[::-1], -result.mixing[:, ::-1]
    return icacore.Model(unmixing, mixing, result.mean, **described)


@pytest.fixture
def marked(client, tmp_path):
    """A job on a file with a break and a stretch that is marked as bad."""
    bad = Annotation(start=100, length=50, text="BAD_move")
    recording = unmix.Recording(DATA, NAMES, 250, [500], units="uV", annotations=[bad])
    recording.save(tmp_path / "night.edf")
    query = {"method": "jade", "exclude_samples": "[[0, 10]]", "name": "night"}
    content = (tmp_path / "night.edf").read_bytes()
    return succeeded(client.post("/v1/jobs", content=content, params=query))


def test_a_refit_is_the_job_that_sending_the_data_again_would_give(client, fitted):
    reply = refit(client, fitted, method="fastica", seed=3)
    job = succeeded(reply)

    assert reply.headers["Location"] == f"/v1/jobs/{job['id']}" != fitted["links"]["self"]
    assert_same_answer(job, icacore.separate(DATA, "fastica", seed=3))
    assert (job["result"]["channel_names"], job["result"]["sample_rate"]) == (NAMES, 250)


def test_what_goes_by_the_method_stays_with_the_method(client):
    options = {"max_iter": 77, "tol": 1e-5}
    first = succeeded(submit(client, method="fastica", options=options, seed=4, n_components=2))
    same = succeeded(refit(client, first, options={"tol": None}, explained_variance=0.999))
    auto = succeeded(refit(client, same, method=None, highpass=0.0))
    back = succeeded(refit(client, auto, method="jade", seed=None, n_components=3))

    usual = icacore.Spec.parse({"method": "fastica"}).options
    assert same["options"] == usual | {"max_iter": 77}
    assert [spec_of(client, same)[x] for x in ("n_components", "seed")] == [None, 4]
    assert auto["options"] == icacore.Spec.parse({}).options
    assert [spec_of(client, auto)[x] for x in ("highpass", "repair")] == [0, True]
    assert [spec_of(client, back)[x] for x in ("repair", "seed", "explained_variance")] == [
        False,
        0,
        None,
    ]


def test_what_the_file_says_is_inherited_and_comes_back_after_a_null(client, marked):
    changed = succeeded(refit(client, marked, exclude_samples=[[900, 950]], segments=[], name="x"))
    again = succeeded(refit(client, changed, sample_rate=100))
    reset = succeeded(refit(client, again, exclude_samples=None, segments=None, sample_rate=None))

    def seen(job):
        spec = spec_of(client, job)
        return sorted(spec["exclude_samples"]), spec["segments"], spec["sample_rate"]

    assert seen(succeeded(refit(client, marked))) == ([[0, 10], [100, 150]], [500], 250)
    assert seen(again) == ([[100, 150], [900, 950]], [], 100)
    assert seen(reset) == ([[100, 150]], [500], 250)
    assert reset["name"] == "x"


@pytest.mark.parametrize("first_to_go", [0, 1])
def test_either_job_outlives_the_other_on_one_copy(client, idle, marked, first_to_go):
    pair = [marked, succeeded(refit(client, marked))]
    folders = [idle.data_dir / "store" / "jobs" / job["id"] for job in pair]
    assert all((folders[0] / x).samefile(folders[1] / x) for x in ("input.npy", "original"))
    cleaned = client.get(marked["links"]["cleaned"], params={"exclude": 0}).content
    gone, kept = pair[first_to_go], pair[1 - first_to_go]

    assert client.delete(gone["links"]["self"]).status_code == 204
    assert client.get(kept["links"]["cleaned"], params={"exclude": 0}).content == cleaned
    assert all(client.get(kept["links"][x]).status_code == 200 for x in ("sources", "report"))
    assert client.delete(kept["links"]["self"]).status_code == 204
    assert not any(folder.exists() for folder in folders)


def test_a_job_that_did_not_succeed_can_be_refitted(client):
    queued = submit(client, headers=ASYNC, metadata={"site": "north"}).json()
    client.post(f"/v1/jobs/{queued['id']}/cancel")
    failed = submit(client, timeout_seconds=1e-9).json()

    assert succeeded(refit(client, queued))["metadata"] == {"site": "north"}
    assert refit(client, failed).json()["error"]["code"] == "timeout"
    succeeded(refit(client, failed, timeout_seconds=None))


def test_a_retry_gets_its_job_even_once_the_parent_has_gone(client):
    parent, key = succeeded(submit(client)), {"Idempotency-Key": "refit"}
    job = succeeded(refit(client, parent, key, seed=1))
    client.delete(parent["links"]["self"])

    assert succeeded(refit(client, parent, key, seed=1))["id"] == job["id"]
    assert_problem(refit(client, parent, key, seed=2), 422, "idempotency_key_reused")
    assert_problem(refit(client, parent, seed=1), 404, "job_not_found")


@pytest.mark.parametrize(
    ("changes", "code", "phrase"),
    [
        ({"columns": "0-1"}, "invalid_parameter", "POST /v1/jobs"),
        ({"data": [[1, 2]]}, "invalid_parameter", "POST /v1/jobs"),
        ({"sed": None}, "invalid_parameter", "seed"),
        ({"max_iter": 5}, "invalid_parameter", "options"),
        ({"method": ["jade"]}, "invalid_parameter", "method"),
        ({"options": {"nothing": 1}}, "invalid_options", "nothing"),
        ({"n_components": 2, "explained_variance": 0.5}, "invalid_parameter", "not both"),
        ({"channel_names": ["a"]}, "channel_count", "3"),
        ({"channel_units": ["V", "V"]}, "channel_count", "3"),
        ({"channel_units": []}, "channel_count", "0 units"),
        ({"n_components": 4}, "too_many_components", "rank 3"),
        ({"bootstrap": 10**6}, "too_many_refits", "UNMIX_MAX_BOOTSTRAP"),
    ],
)
def test_a_bad_change_is_refused_with_the_way_out(client, fitted, changes, code, phrase):
    assert_problem(refit(client, fitted, **changes), 422, code, phrase)


def test_a_refit_needs_no_body(client, fitted, expected):
    assert_same_answer(succeeded(client.post(f"/v1/jobs/{fitted['id']}/refit")), expected)


def test_restated_channels_reach_the_model_and_the_cleaned_file(client, marked):
    renamed = succeeded(refit(client, marked, channel_names=["a", "b", "c"], channel_units="mV"))
    kept = succeeded(refit(client, renamed, seed=1))
    reset = succeeded(refit(client, kept, channel_names=None, channel_units=None))

    for job, names, unit in ((kept, ["a", "b", "c"], "mV"), (reset, NAMES, "uV")):
        content = client.get(job["links"]["cleaned"], params={"exclude": ""}).content
        cleaned = unmix.formats.parse(content).recording()
        assert (list(cleaned.channel_names), cleaned.units) == (names, (unit,) * 3)
        assert client.get(job["links"]["model"]).json()["units"] == [unit] * 3


@pytest.mark.parametrize(
    ("sent", "changes", "asked", "rate", "times"),
    [
        ({}, {}, {}, 25, (10,)),
        ({}, {"sample_rate": 500}, {}, 50, (10,)),
        ({"sample_rate": 100}, {"sample_rate": 500}, {}, 50, (10,)),
        ({}, {}, {"sample_rate": 500}, 50, (10,)),
        ({}, {"segments": [250]}, {}, 25, ()),
        ({"segments": "[250]"}, {"segments": [500]}, {}, 25, (10,)),
    ],
)
def test_a_restated_rate_or_break_reaches_the_rest_of_the_file(
    client, tmp_path, sent, changes, asked, rate, times
):
    slow = CarriedChannel("Temp", DATA[::10, 0], "", 3, sample_rate=25)
    recording = unmix.Recording(DATA, NAMES, 250, [500], segment_times=[10], carried=[slow])
    recording.save(path := tmp_path / "night.edf")
    first = client.post("/v1/jobs", content=path.read_bytes(), params={"method": "fobi"} | sent)
    job = succeeded(refit(client, succeeded(first), **changes))
    reply = client.get(job["links"]["cleaned"], params={"exclude": "", "format": "json"} | asked)
    path.with_suffix(".json").write_bytes(reply.content)

    for found in (unmix.read(path, **changes | asked), unmix.read(path.with_suffix(".json"))):
        assert (found.carried[0].sample_rate, found.segment_times) == (rate, times)


def test_fields_in_the_query_are_not_passed_over(client, fitted):
    reply = client.post(f"/v1/jobs/{fitted['id']}/refit?seed=1", json={})
    assert_problem(reply, 422, "invalid_parameter", "JSON body")


def test_another_keys_job_can_be_neither_refitted_nor_aligned_to(idle):
    keys = ["a" * 24, "b" * 24]
    ours, theirs = ({"Authorization": f"Bearer {key}"} for key in keys)
    with api(idle, api_keys=keys) as client:
        job = succeeded(submit(client, headers=ours))
        assert_problem(refit(client, job, theirs), 404, "job_not_found")
        assert_problem(submit(client, headers=theirs, align_to=job["id"]), 404, "model_not_found")
        succeeded(refit(client, job, ours, align_to=job["id"]))


def test_workers_align_to_the_model_as_it_was_when_the_job_was_sent(remote, expected):
    wanted = reversed_model(expected)
    remote.put("/v1/models/step", json=wanted.to_dict())
    headers = ASYNC | {"Idempotency-Key": "aligned"}
    queued = submit(remote, headers=headers, align_to="step").json()
    remote.delete("/v1/models/step")
    job = succeeded(remote.get(queued["links"]["self"], params={"wait": 60}))
    child = succeeded(refit(remote, job, {"Prefer": "respond-async, wait=60"}, seed=1))

    for aligned in (job, child):
        assert_same_answer(aligned, wanted)
        components = aligned["result"]["diagnostics"]["components"]
        assert [each["matches"] for each in components] == [0, 1, 2]
    assert succeeded(submit(remote, headers=headers, align_to="step"))["id"] == job["id"]
    assert_same_answer(
        succeeded(refit(remote, job, {"Prefer": "wait=60"}, align_to=None)), expected
    )


def test_a_model_in_other_units_is_converted_before_it_is_compared(client, expected):
    model = reversed_model(expected, units=("uV",) * 3)
    client.put("/v1/models/microvolts", json=model.to_dict())
    job = submit(
        client, DATA * [1e-6, 1, 1], align_to="microvolts", channel_units=["V", "uV", "uV"]
    )

    assert succeeded(job)["result"]["diagnostics"]["warnings"] == []
    found = np.load(io.BytesIO(client.get(job.json()["links"]["sources"] + "?format=npy").content))
    np.testing.assert_allclose(found, model.transform(DATA), atol=1e-6)


def test_a_model_that_does_not_suit_is_refused_before_the_job_is_queued(client, fitted):
    narrow = submit(client, DATA[:, :2], headers=ASYNC, align_to=fitted["id"])

    assert_problem(narrow, 422, "channel_count", "align_to")
    assert_problem(submit(client, align_to=UNKNOWN_ID), 404, "model_not_found")


def test_a_refit_that_redis_has_lost_comes_back_without_its_parent(client):
    parent = succeeded(submit(client))
    job = succeeded(refit(client, parent, align_to=parent["id"]))
    client.delete(parent["links"]["self"])
    client.app.state.resources.jobs.backend.ledger.remove(job["id"])

    assert succeeded(client.get(job["links"]["self"]))["result"] == job["result"]
    assert_problem(client.get(parent["links"]["self"]), 404, "job_not_found")


def test_filters_cannot_be_aligned_to_and_inherit_nothing_that_needs_a_matrix(client):
    sound = icacore.simulate(8000, ("laplace", "laplace")).data
    first = succeeded(submit(client, sound, sample_rate=8000, explained_variance=1))
    queued = refit(client, first, ASYNC, method="iva")
    filters = icacore.separate(sound, "iva", sample_rate=8000).model
    client.put("/v1/models/echoes", json=filters.to_dict())

    assert queued.status_code == 202, queued.text
    client.delete(queued.headers["Location"])
    assert_problem(refit(client, first, align_to="echoes"), 422, "invalid_model", "filters")
