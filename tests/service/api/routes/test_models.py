"""Saving models and applying them, scoring them, and the list of methods."""

import io

import numpy as np
import pytest
import soundfile

import icacore
from tests.support.api import (
    DATA,
    MIXTURE,
    NAMES,
    UNKNOWN_ID,
    as_csv,
    assert_problem,
    from_npy,
    submit,
    succeeded,
)
from tests.support.jobs import npy_bytes

BATCH = DATA[:50] + 0.5


@pytest.fixture
def model(fitted):
    return fitted["links"]["model"]


def saved_names(client):
    return [saved["name"] for saved in client.get("/v1/models").json()["models"]]


def test_a_saved_model_outlives_its_job_until_it_is_deleted(client):
    job = succeeded(submit(client))
    export = client.get(job["links"]["model"]).json()
    statuses = [client.put("/v1/models/kept", json={"job_id": job["id"]}).status_code for _ in "12"]
    assert statuses == [201, 200]
    client.delete(job["links"]["self"])
    assert client.get("/v1/models/kept").json() == export
    assert "kept" in saved_names(client)
    assert client.delete("/v1/models/kept").status_code == 204
    assert "kept" not in saved_names(client)
    assert_problem(client.delete("/v1/models/kept"), 404, "model_not_found")


def test_one_row_gives_the_same_sources_alone_in_a_batch_and_after_import(client, model, expected):
    client.put("/v1/models/imported", content=client.get(model).content)
    for path in (model, "/v1/models/imported"):
        for rows in (BATCH, BATCH[:1]):
            reply = client.post(f"{path}/transform", json={"data": rows.tolist()}).json()
            np.testing.assert_allclose(reply["sources"], expected.model.transform(rows), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "body", "status", "code"),
    [
        ("-x", None, 422, "invalid_model_name"),
        ("a:b", None, 422, "invalid_model_name"),
        ("a%0A", None, 422, "invalid_model_name"),
        (UNKNOWN_ID, None, 422, "invalid_model_name"),
        ("x", {"job_id": UNKNOWN_ID}, 404, "job_not_found"),
        ("x", {"job_id": 7}, 422, "invalid_parameter"),
        ("x", {"unmixing": [[1]]}, 422, "invalid_model"),
        ("x", {"format_version": 99}, 422, "newer_format"),
        ("x", [1], 422, "invalid_json"),
    ],
)
def test_a_bad_model_or_name_is_not_saved(client, fitted, name, body, status, code):
    before = saved_names(client)
    response = client.put(f"/v1/models/{name}", json=body or {"job_id": fitted["id"]})
    assert_problem(response, status, code)
    assert saved_names(client) == before


@pytest.mark.parametrize(
    "way",
    [
        {"json": {"data": BATCH.tolist(), "exclude": [0, 2], "format": "npy"}},
        {"content": npy_bytes(BATCH), "params": "exclude=0,2,2&format=npy"},
        {"content": as_csv(BATCH), "params": "exclude=0&exclude=2&format=npy"},
        {"files": {"file": npy_bytes(BATCH)}, "data": {"exclude": "[0, 2]", "format": "npy"}},
        {
            "content": npy_bytes(BATCH.T),
            "params": "exclude=0,2&format=npy&orientation=channels_by_samples",
        },
    ],
)
def test_reconstruction_takes_data_as_a_job_does(client, model, expected, way):
    cleaned = from_npy(client.post(f"{model}/reconstruct", **way).content)
    np.testing.assert_allclose(cleaned, expected.model.reconstruct(BATCH, [0, 2]), atol=1e-8)


@pytest.mark.parametrize("exclude", ["0-0", "0-2", "1-2"])
def test_a_range_in_exclude_is_not_misread(client, model, exclude):
    reply = client.post(f"{model}/reconstruct?exclude={exclude}", content=npy_bytes(BATCH))
    assert_problem(reply, 422, "invalid_exclude", "0,1,2")


def test_with_nothing_excluded_the_data_comes_back(client, model):
    reply = client.post(f"{model}/reconstruct", json={"data": BATCH.tolist()})
    assert reply.json() == {"data": BATCH.tolist()}


def test_named_channels_are_matched_by_name_and_keep_their_order(client, model, expected):
    shuffled = as_csv(BATCH[:, ::-1], NAMES[::-1])
    reply = client.post(f"{model}/reconstruct?exclude=1&format=csv", content=shuffled)
    header, *rows = reply.text.splitlines()
    assert header == "Pz,Cz,Fz"
    wanted = expected.model.reconstruct(BATCH, [1])[:, ::-1]
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=","), wanted, atol=1e-8)


@pytest.mark.parametrize("action", ["transform", "reconstruct"])
def test_sound_in_and_out_keeps_its_rate(client, model, action):
    file = io.BytesIO()
    soundfile.write(file, DATA / 10, 16_000, format="WAV")
    reply = client.post(f"{model}/{action}?format=wav", content=file.getvalue())
    sound, rate = soundfile.read(io.BytesIO(reply.content))
    assert (sound.shape, rate) == (DATA.shape, 16_000)


def test_a_gap_late_in_a_large_batch_is_placed_or_skipped(client, model):
    data = np.tile(DATA, (200, 1))
    data[190_000, 1] = np.nan
    path, body = f"{model}/transform?format=npy", npy_bytes(data)
    assert_problem(client.post(path, content=body), 422, "missing_values", "sample 190000")
    sources = from_npy(client.post(f"{path}&missing=skip", content=body).content)
    assert np.flatnonzero(np.isnan(sources).any(axis=1)).tolist() == [190_000]


@pytest.mark.parametrize(
    ("action", "fields", "code", "phrase"),
    [
        ("reconstruct", {"exclude": [3]}, "invalid_exclude", "0 to 2"),
        ("reconstruct", {"exclude": [-1]}, "invalid_exclude", "0 to 2"),
        ("reconstruct", {"exclude": [True]}, "invalid_parameter", "exclude[0]"),
        ("transform", {"exclude": [0]}, "invalid_parameter", "exclude"),
        ("transform", {"channel_names": ["Fz", "Cz", "Oz"]}, "missing_channels", "Pz"),
        ("transform", {"columns": "0-1"}, "channel_count", "3"),
    ],
)
def test_a_batch_that_does_not_fit_is_refused(client, model, action, fields, code, phrase):
    response = client.post(f"{model}/{action}", json={"data": BATCH.tolist(), **fields})
    assert_problem(response, 422, code, phrase)


def test_evaluate_gives_both_measures(client, expected):
    unmixing, mixing = expected.unmixing, MIXTURE.mixing
    reply = client.post(
        "/v1/evaluate", json={"unmixing": unmixing.tolist(), "mixing": mixing.tolist()}
    )
    assert reply.json() == {
        "amari_error": pytest.approx(icacore.amari_error(unmixing, mixing)),
        "minimum_distance": pytest.approx(icacore.minimum_distance(unmixing, mixing)),
    }


@pytest.mark.parametrize(
    ("mixing", "code"),
    [
        (None, "invalid_parameter"),
        ([[1, "2"], [3, 4]], "invalid_parameter"),
        ([[1, 2], [3]], "ragged_rows"),
        ([[1, 2]], "shape_mismatch"),
        ([[0, 0], [0, 0]], "singular_matrix"),
    ],
)
def test_evaluate_refuses_what_has_no_score(client, mixing, code):
    response = client.post("/v1/evaluate", json={"unmixing": [[1, 0], [0, 1]], "mixing": mixing})
    assert_problem(response, 422, code)


def test_methods_are_listed_from_the_registry(client):
    methods = {method["name"]: method for method in client.get("/v1/methods").json()["methods"]}
    assert list(methods) == list(icacore.METHODS)
    assert all(method["summary"] and method["paper"] for method in methods.values())
    assert "adaptive" in methods["fastica"]["options"]["properties"]["variant"]["enum"]
