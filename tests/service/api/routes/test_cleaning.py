"""A job's own file given back, its name, its preview, and how a file would be read."""

import io
import json
import zipfile

import edfio
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import icacore
from service.api.schemas.views import Inspection, Preview
from tests.support import blinks, store_fixture
from tests.support.api import (
    ASYNC,
    DATA,
    NAMES,
    api,
    as_csv,
    assert_problem,
    from_npy,
    submit,
    succeeded,
)
from tests.support.jobs import npy_bytes
from tests.support.manual import ROOT
from tests.support.processes import running_backend
from unmix.formats.tables.table import Table
from workers import Jobs

JADE = "/v1/jobs?method=jade"
TIMES, MARKS = np.arange(1000) / 250, (np.arange(1000) % 100 == 0).astype(float)
TIMED = as_csv(np.column_stack([TIMES, DATA, MARKS]), ["time", *NAMES, "Marker"])


def table_in(reply):
    assert reply.status_code == 200, reply.text
    header, *rows = reply.text.splitlines()
    return header.split(","), np.loadtxt(rows, delimiter=",")


@pytest.fixture(scope="module")
def edf(tmp_path_factory):
    return blinks.write_edf(tmp_path_factory.mktemp("edf") / "night 1.edf").read_bytes()


@pytest.fixture(scope="module")
def eeg_job(client, edf):
    return succeeded(client.post(JADE, files={"file": ("night 1.edf", edf)}))


def test_an_edf_comes_back_whole_without_its_blinks(client, edf, eeg_job):
    reply = client.get(eeg_job["links"]["cleaned"])
    before, after = edfio.read_edf(edf), edfio.read_edf(reply.content)

    assert reply.headers["content-disposition"] == 'attachment; filename="night 1_cleaned.edf"'
    assert reply.headers["unmix-removed"] == str(blinks.blink_of(eeg_job["result"]["sources"]))
    assert (after.labels, after.annotations) == (before.labels, before.annotations)
    assert after.patient.name == blinks.PATIENT
    assert blinks.blinks_left(np.transpose([after.get_signal(n).data for n in blinks.NAMES])) < 0.1
    for name in ("Trigger", "Temp"):
        assert_array_equal(after.get_signal(name).data, before.get_signal(name).data)


def test_the_patient_is_nowhere_but_in_the_file(client, idle, edf, eeg_job):
    links = eeg_job["links"]
    shown = [client.get(links[name]).text for name in ("self", "report", "model")]
    shown += [client.get(f"{links['self']}/preview").text]
    shown += [client.post("/v1/inspect", content=edf).text]
    shown += [Jobs(idle).get("", eeg_job["id"]).model_dump_json()]

    assert not any(blinks.PATIENT in text for text in shown)
    assert "<title>night 1.edf" in shown[1]


def test_a_table_keeps_its_times_and_markers(client, expected):
    job = succeeded(client.post(JADE, content=TIMED))
    header, values = table_in(client.get(job["links"]["cleaned"], params={"keep": 1}))

    assert header == ["time", *NAMES, "Marker"]
    assert_array_equal(values[:, [0, 4]], np.column_stack([TIMES, MARKS]))
    assert_allclose(values[:, 1:4], expected.model.reconstruct(DATA, [0, 2]), atol=1e-8)


def test_reconstruct_gives_the_whole_table_only_if_asked(client, fitted):
    path = f"{fitted['links']['model']}/reconstruct?exclude=0&format=csv"

    assert table_in(client.post(path, content=TIMED))[0] == NAMES
    assert table_in(client.post(f"{path}&whole=true", content=TIMED))[0][::4] == ["time", "Marker"]


def test_what_comes_back_as_json_can_be_sent_again(client, eeg_job):
    body = client.get(eeg_job["links"]["cleaned"], params={"format": "json"}).content
    reply = client.post(f"{eeg_job['links']['model']}/reconstruct?format=edf", content=body)

    assert edfio.read_edf(reply.content).labels[2] == "Trigger"


def test_the_fitted_columns_hold_if_a_later_release_would_choose_others(client, monkeypatch):
    job = succeeded(client.post(JADE, content=TIMED))
    path, select = f"{job['links']['cleaned']}?exclude=0", Table.select
    wanted = table_in(client.get(path))

    def choosing_otherwise(table, selection, limits):
        other = type(selection)(**vars(selection) | {"columns": selection.columns or "2-4"})
        return select(table, other, limits)

    monkeypatch.setattr(Table, "select", choosing_otherwise)
    header, values = table_in(client.get(path))
    assert header == wanted[0]
    assert_array_equal(values, wanted[1])


def test_bare_numbers_come_back_in_their_format_and_are_stored_once(client, idle, expected):
    data = DATA.copy()
    data[7, 1] = np.nan
    as_json = succeeded(submit(client))
    as_npy = succeeded(client.post(f"{JADE}&missing=skip", content=npy_bytes(data)))
    rows = client.get(as_json["links"]["cleaned"], params={"exclude": 1}).json()["data"]
    array = from_npy(client.get(as_npy["links"]["cleaned"], params={"exclude": 1}).content)

    assert_allclose(rows, expected.model.reconstruct(DATA, [1]), atol=1e-8)
    assert_array_equal(array[7], data[7])
    for job in (as_json, as_npy):
        stored = (idle.data_dir / "store/jobs" / job["id"]).glob("original")
        assert sum(path.stat().st_size for path in stored) == 0


def test_a_large_file_outlives_its_request(client, idle):
    body = as_csv(np.column_stack([np.arange(40_000), np.tile(DATA, (40, 1))]), ["time", *NAMES])
    job = client.post(JADE, content=body, headers=ASYNC).json()

    assert len(body) > 2 * 2**20
    assert (idle.data_dir / "store/jobs" / job["id"] / "original").read_bytes() == body
    assert_problem(client.get(job["links"]["cleaned"]), 409, "job_not_succeeded")
    client.delete(job["links"]["self"])


def test_several_parts_are_one_recording(client):
    parts = []
    for number, channel in enumerate(DATA.T / 10):
        soundfile.write(file := io.BytesIO(), channel, 8000, "FLOAT", format="WAV")
        parts.append(("file", (f"mic{number}.wav", file.getvalue())))
    job = succeeded(client.post(JADE, files=parts))
    reply = client.get(job["links"]["cleaned"], params={"exclude": ""})

    assert (job["name"], job["result"]["channel_names"]) == ("mic0.wav", ["mic0", "mic1", "mic2"])
    assert_allclose(soundfile.read(io.BytesIO(reply.content))[0], DATA / 10, atol=1e-6)


def test_a_name_ends_as_its_format_needs(client, fitted):
    for_mne = client.get(fitted["links"]["cleaned"], params={"format": "fif"})
    assert for_mne.headers["content-disposition"].endswith('"recording_cleaned_raw.fif"')
    reply = client.get(fitted["links"]["cleaned"], params={"format": "vhdr"})

    assert reply.headers["content-disposition"].endswith('"recording_cleaned.zip"')
    assert len(zipfile.ZipFile(io.BytesIO(reply.content)).namelist()) == 3


@pytest.mark.parametrize(
    ("way", "name", "saved_as"),
    [
        ({}, None, '"recording_cleaned.npy"'),
        ({"params": {"name": "007"}}, "007", '"007_cleaned.npy"'),
        ({"params": {"name": '../<b>"\r\n'}}, '../<b>"\r\n', '"b___cleaned.npy"'),
        ({"headers": {"Content-Disposition": 'inline; filename="/a/b.npy"'}}, "b.npy", '"b_cle'),
        (
            {"headers": {"Content-Disposition": "attachment; filename*=UTF-8''%C3%A9.npy"}},
            "é.npy",
            "\"__cleaned.npy\"; filename*=UTF-8''%C3%A9_cleaned.npy",
        ),
    ],
)
def test_a_name_stays_text(client, way, name, saved_as):
    params = {"method": "fobi"} | way.get("params", {})
    job = succeeded(client.post("/v1/jobs", content=npy_bytes(DATA), **way | {"params": params}))
    reply = client.get(job["links"]["cleaned"])

    assert job["name"] == name
    assert reply.headers["content-disposition"].startswith(f"attachment; filename={saved_as}")


def test_a_long_name_is_refused_but_that_of_a_file_is_cut(client):
    assert_problem(submit(client, name="n" * 256), 422, "invalid_parameter", "255")
    job = succeeded(client.post(JADE, files={"file": ("é" * 300, npy_bytes(DATA))}))
    assert job["name"] == "é" * 255


def test_a_retry_is_told_by_what_the_first_release_read(client):
    """That release took no rate from the times, and knew no names of jobs."""
    key = {"Idempotency-Key": "first release"}
    timed = as_csv(np.column_stack([TIMES, DATA]), ["time", *NAMES])
    first = succeeded(client.post(JADE, content=as_csv(DATA, NAMES), headers=key))
    again = succeeded(client.post(JADE, files={"file": ("a.csv", timed)}, headers=key))

    assert again["id"] == first["id"]
    other = client.post(f"{JADE}&sample_rate=100", content=timed, headers=key)
    assert_problem(other, 422, "idempotency_key_reused")


@pytest.mark.parametrize(
    ("query", "code", "phrase"),
    [
        ("cleaned?exclude=3", "invalid_exclude", "0 to 2"),
        ("cleaned?keep=0-1", "invalid_exclude", "`keep` takes no range"),
        ("cleaned?keep=", "invalid_parameter", "leave nothing"),
        ("cleaned?keep=0&remove=eye", "invalid_parameter", "cannot go with"),
        ("cleaned?remove=eyes", "invalid_parameter", "'eye'"),
        ("cleaned?exlude=0", "invalid_parameter", "exclude"),
        ("preview?start=1000", "invalid_parameter", "0 to 999"),
        ("preview?points=4001", "invalid_parameter", "4000"),
    ],
)
def test_a_bad_choice_is_refused(client, fitted, query, code, phrase):
    assert_problem(client.get(f"{fitted['links']['self']}/{query}"), 422, code, phrase)


@pytest.mark.parametrize("saved_from", ["id", "export", "job"])
def test_labels_travel_with_a_model(client, edf, eeg_job, saved_from):
    export = client.get(eeg_job["links"]["model"]).json()
    bodies = {"id": {"job_id": eeg_job["id"]}, "export": export, "job": eeg_job}
    client.put("/v1/models/cap", json=bodies[saved_from]).raise_for_status()
    reply = client.post("/v1/models/cap/reconstruct?remove=artefacts&format=edf", content=edf)
    client.delete("/v1/models/cap")

    assert reply.headers["unmix-removed"]
    assert reply.content == client.get(eeg_job["links"]["cleaned"]).content


@pytest.mark.slow
def test_a_job_of_the_first_release_is_cleaned_by_number(tmp_path):
    with running_backend(tmp_path, workers=0) as settings, api(settings) as client:
        store_fixture.load(ROOT / "tests/data/store-1", Jobs(settings))
        [job] = client.get("/v1/jobs?status=succeeded").json()["jobs"]
        model = icacore.Model.from_dict(client.get(job["links"]["model"]).json())
        cleaned = client.get(job["links"]["cleaned"], params={"exclude": 0}).json()["data"]
        unlabelled = client.post("/v1/models/kept/reconstruct?remove=eye", json={"data": cleaned})

        assert_allclose(model.transform(cleaned)[:, 0], 0, atol=1e-9)
        assert client.get(f"{job['links']['self']}/preview").json()["removed"] == []
        assert_problem(client.get(job["links"]["cleaned"]), 422, "no_labels", "`exclude`")
        assert_problem(unlabelled, 422, "no_labels")


@pytest.mark.parametrize("filtered", [False, True])
def test_a_preview_outlines_its_window(client, fitted, expected, filtered):
    query = {"start": 100, "stop": 400, "points": 30, "exclude": 2, "filtered": filtered}
    reply = client.get(f"{fitted['links']['self']}/preview", params=query)
    preview = Preview.model_validate_json(reply.content, strict=True, extra="forbid")

    assert preview.edges == list(range(100, 401, 10))
    assert [each.component for each in preview.removed] == [2]
    for outlines, signals in (
        ([each.before for each in preview.channels], DATA),
        ([each.after for each in preview.channels], expected.model.reconstruct(DATA, [2])),
        (preview.sources, expected.sources),
    ):
        spans = signals[100:400].T.reshape(3, 30, 10)
        assert_allclose([each.min for each in outlines], spans.min(axis=2), atol=1e-8)
        assert_allclose([each.max for each in outlines], spans.max(axis=2), atol=1e-8)


def test_inspect_makes_no_job(client, edf):
    before = client.get("/v1/jobs").json()
    reply = client.post("/v1/inspect", files={"file": ("night.edf", edf)})
    found = Inspection.model_validate_json(reply.content, strict=True, extra="forbid")

    assert (found.name, found.nearest_format, found.duration) == ("night.edf", "edf", 40)
    assert [(each.name, each.unit) for each in found.channels] == [(n, "uV") for n in blinks.NAMES]
    assert [each.name for each in found.left_out] == ["Trigger", "Temp"]
    assert client.get("/v1/jobs").json() == before
    assert_problem(
        client.post("/v1/inspect", content=json.dumps([[1], [2, 3]])), 422, "ragged_rows"
    )
