"""The client, against a real server."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icacore
import unmix
from tests.support.recordings import table
from unmix.client import JobFailed, ServiceError, WaitTimeout

DATA = icacore.simulate(1000, ("laplace", "uniform", "sine"), seed=1).data
FRAME = pd.DataFrame(DATA, columns=["Fz", "a,b", "µ & ?"])
ENDLESS = {"method": "fastica", "bootstrap": 2000, "options": {"tol": 1e-300, "max_iter": 1000}}


@pytest.fixture(scope="module")
def expected():
    return icacore.separate(DATA, method="jade")


@pytest.mark.parametrize("kind", ["array", "rows", "frame", "path", "bytes", "transposed"])
def test_any_data_gives_the_answer_of_the_library(client, expected, tmp_path, kind):
    (tmp_path / "data.csv").write_text(table(DATA, None))
    data = {
        "array": DATA,
        "rows": DATA.tolist(),
        "frame": FRAME,
        "path": tmp_path / "data.csv",
        "bytes": table(DATA, None).encode(),
        "transposed": DATA.T,
    }[kind]
    orientation = "channels_by_samples" if kind == "transposed" else "samples_by_channels"
    result = client.separate(data, method="jade", orientation=orientation)
    for name in ("unmixing", "mixing", "mean", "sources"):
        assert_allclose(getattr(result, name), getattr(expected, name), atol=1e-8)
    assert result.model.channel_names == (tuple(FRAME) if kind == "frame" else None)


def test_a_recording_brings_its_names_and_its_rate(client, expected):
    recording = unmix.Recording(FRAME, sample_rate=250)
    result = client.separate(recording, method="jade", channel_names=None)
    assert_allclose(result.sources, expected.sources, atol=1e-8)
    assert (result.model.channel_names, result.model.sample_rate) == (tuple(FRAME), 250)
    assert client.submit(recording, method="jade", sample_rate=100).fit.model.sample_rate == 100

    reordered = unmix.Recording(FRAME.iloc[:5, ::-1], segments=[2])
    assert_allclose(client.transform(result.job_id, reordered), expected.sources[:5], atol=1e-8)
    with pytest.raises(unmix.InputError, match="always has a row for each sample"):
        client.submit(recording, orientation="channels_by_samples")


@pytest.mark.parametrize("kind", ["dates", "seconds", "labels"])
def test_a_frame_is_read_as_the_library_reads_it(client, kind):
    seconds = pd.Index(np.r_[:600, 900:1300] / 250, name="time")
    frame = {
        "dates": FRAME.set_index(pd.Timestamp("2020") + pd.to_timedelta(seconds, "s")),
        "seconds": FRAME.set_index(seconds),
        "labels": FRAME.assign(state=pd.Series(["rest", "task"] * 500, dtype=object)),
    }[kind]
    found, local = client.inspect(frame), unmix.separate(frame, "fobi").spec

    assert tuple(each["name"] for each in found["channels"]) == local.channel_names
    assert found["sample_rate"] == local.sample_rate == (None if kind == "labels" else 250)
    assert found["segments"] == list(local.segments or ())
    assert client.inspect(frame, sample_rate=100)["sample_rate"] == 100


def test_fields_reach_the_server(client):
    data = np.column_stack([DATA, np.ones(len(DATA))])
    data[5, 0] = np.nan
    result = client.separate(
        data,
        method="fastica",
        options={"max_iter": np.int64(1)},
        columns=range(3),
        missing="skip",
        exclude_samples=np.array([[0, 3]]),
        standardize=False,
        sample_rate=250,
    )
    assert "not_converged" in [warning.code for warning in result.warnings]
    assert np.isnan(result.sources).any(axis=1).nonzero()[0].tolist() == [5]
    assert (result.model.n_channels, result.model.sample_rate) == (3, 250)


@pytest.mark.parametrize("kind", ["array", "path", "bytes"])
def test_fields_that_no_url_could_hold_reach_the_server(client, tmp_path, kind):
    (path := tmp_path / "data.csv").write_text(table(DATA, None))
    data = {"array": DATA, "path": path, "bytes": path.read_bytes()}[kind]
    metadata = {f"note {number}": "é" * 512 for number in range(32)}
    job = client.submit(data, method="fobi", metadata=metadata)
    assert (job.metadata, job.name) == (metadata, "data.csv" if kind == "path" else None)


def test_a_queued_job_is_waited_for_listed_downloaded_and_deleted(client, expected, tmp_path):
    job = client.submit(DATA, method="jade", queue=True)
    assert_allclose(client.wait(job.id).unmixing, expected.unmixing, atol=1e-8)
    listed = next(client.jobs("succeeded"))
    assert client.wait(listed).job_id == job.id
    client.download_sources(job.id, tmp_path / "one.json", component=1)
    one = json.loads((tmp_path / "one.json").read_text())["sources"]
    assert_allclose(one, expected.sources[:, 1:2], atol=1e-8)
    client.delete(job.id)
    with pytest.raises(ServiceError) as caught:
        client.download_sources(job.id, tmp_path / "one.json")
    assert caught.value.status == 404
    assert [path.name for path in tmp_path.iterdir()] == ["one.json"]
    assert json.loads((tmp_path / "one.json").read_text())["sources"] == one


def test_a_wait_can_time_out_and_a_job_can_be_cancelled(client):
    job, seen = client.submit(DATA, queue=True, **ENDLESS), []
    with pytest.raises(WaitTimeout):
        client.wait(job, timeout=0.1, on_progress=seen.append)
    assert client.cancel(job.id).status == "cancelled"
    assert seen[0].id == job.id
    with pytest.raises(JobFailed, match="cancelled"):
        client.wait(job.id)


@pytest.mark.parametrize(("queue", "exception"), [(False, ServiceError), (True, JobFailed)])
def test_an_error_carries_the_problems_code(client, queue, exception):
    with pytest.raises(exception) as caught:
        client.wait(client.submit(np.where(DATA > 1, np.nan, DATA), method="jade", queue=queue))
    assert (caught.value.code, caught.value.status) == ("missing_values", 422)


def test_an_imaginary_part_is_never_dropped_on_the_way(client):
    with pytest.raises(icacore.InputError, match="complex"):
        client.submit(DATA + 1j)


def test_models_are_saved_applied_and_deleted(client, expected):
    fit = client.wait(client.submit(FRAME, method="jade"))
    client.save_model("v1.0", fit.job_id)
    client.save_model("copy", client.model("v1.0"))
    assert {"v1.0", "copy"} <= set(client.models())
    reordered = FRAME.iloc[:5, ::-1]
    assert_allclose(client.transform("copy", reordered), expected.sources[:5], atol=1e-8)
    cleaned = client.reconstruct("v1.0", DATA[:1], exclude=np.array([0, 2]))
    assert_allclose(cleaned, expected.model.reconstruct(DATA[:1], [0, 2]), atol=1e-8)
    with pytest.raises(ServiceError, match="leave nothing"):
        client.reconstruct("v1.0", DATA[:1], keep=[])
    client.delete_model("copy")
    assert "copy" not in client.models()


@pytest.mark.parametrize("name", ["..", "../jobs", "", "a?b"])
def test_a_name_cannot_reach_another_route(client, name):
    with pytest.raises(ServiceError) as caught:
        client.model(name)
    assert caught.value.status in (404, 422)


def test_filtered_sources_are_those_that_the_fit_saw(client, tmp_path):
    fields = {"method": "jade", "sample_rate": 100, "highpass": 5}
    recording = unmix.Recording(DATA, segments=[400])
    job_id = client.separate(recording, **fields).job_id
    expected = icacore.separate(DATA, segments=[400], **fields).filtered_sources
    client.download_sources(job_id, tmp_path / "seen.npy", filtered=True)
    assert_allclose(client.sources(job_id, filtered=True), expected, atol=1e-8)
    assert_allclose(np.load(tmp_path / "seen.npy"), expected, atol=1e-8)


def test_separate_goes_through_the_methods_of_a_subclass(server):
    class OnlyFobi(unmix.Client):
        def submit(self, data, **fields):
            self.submitted = super().submit(data, **fields, method="fobi")
            return self.submitted

    with OnlyFobi(server.url) as client:
        assert client.separate(icacore.simulate(500).data).job_id == client.submitted.id


def test_what_json_would_turn_into_null_is_not_sent(client):
    for fields in ({"sample_rate": np.float32("nan")}, {"options": {"tol": np.inf}}):
        with pytest.raises(icacore.InputError, match=next(iter(fields))):
            client.refit("any", **fields)
    with pytest.raises(ServiceError):
        client.model("caf\udce9")


def test_an_endless_time_limit_leaves_it_to_the_server(client):
    assert client.submit(FRAME, method="fobi", timeout_seconds=np.inf).status == "succeeded"


def test_a_model_keeps_its_channel_that_rises_like_a_clock_beside_labels(client):
    fit = client.separate(FRAME, method="jade")
    batch = FRAME[:20].assign(Fz=np.arange(20) / 10)
    found = client.transform(fit.job_id, batch.assign(state="rest"))
    assert_allclose(found, fit.model.transform(batch))
