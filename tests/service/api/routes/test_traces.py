"""A file's unfitted EOG and ECG help the labels on a server as they do in the library."""

import numpy as np
import pytest

import unmix
from benchmarks.support.problems import scalp
from tests.support.api import DATA, assert_same_answer, succeeded
from unmix.formats.details import CarriedChannel

RATE, SECONDS = 100, 30
FIELDS = {"method": "fastica", "highpass": 1, "columns": "0-7"}
QUEUED = {"Prefer": "respond-async, wait=60"}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """An EEG with a heart whose rhythm is so irregular that only the ECG shows it to be one."""
    brain = scalp.simulate("8", RATE, "mastoids", seed=5, seconds=SECONDS, artefacts=())
    rng = np.random.default_rng(0)
    beats = np.cumsum(rng.uniform(0.4, 1.5, 50))
    ecg = scalp.heartbeat(np.arange(SECONDS * RATE) / RATE, beats)
    carried = [
        CarriedChannel("VEOG", rng.normal(size=len(ecg)), "", 8, type="eog"),
        CarriedChannel("ECG", 1000 * ecg, "", 9, type="ecg"),
    ]
    data = brain.data + np.outer(ecg, np.linspace(-150, 150, 8))
    path = tmp_path_factory.mktemp("traces") / "eeg.edf"
    unmix.Recording(data, brain.names, RATE, units="uV", carried=carried).save(path)
    return path


@pytest.fixture(scope="module")
def labels(file):
    """The library's, which are not what it finds without the traces."""
    helped, alone = (
        [(each.label, each.label_reason) for each in result.diagnostics.components]
        for result in (unmix.separate(file, references=x, **FIELDS) for x in (None, {}))
    )
    assert "heart" in dict(helped)
    assert "heart" not in dict(alone)
    return helped


def upload(client, file, headers=None, **fields):
    content, query = file.read_bytes(), FIELDS | fields
    return succeeded(client.post("/v1/jobs", content=content, params=query, headers=headers))


def refit(client, job, headers=None):
    return succeeded(client.post(f"/v1/jobs/{job['id']}/refit", headers=headers))


def labels_of(job):
    components = job["result"]["diagnostics"]["components"]
    return [(each["label"], each["label_reason"]) for each in components]


def test_a_light_job_and_a_restored_refit_have_the_librarys_labels(client, file, labels):
    parent = upload(client, file)
    child = refit(client, parent)
    client.delete(parent["links"]["self"])
    client.app.state.resources.jobs.backend.ledger.remove(child["id"])

    assert labels_of(parent) == labels_of(child) == labels_of(refit(client, child)) == labels


def test_workers_give_the_librarys_labels(remote, file, labels):
    parent = upload(remote, file, QUEUED)

    assert labels_of(parent) == labels_of(refit(remote, parent, QUEUED)) == labels


def test_only_the_traces_that_are_not_fitted_are_stored(client, idle, file):
    def stored(columns):
        job = upload(client, file, columns=columns, method="fobi")
        return {path.name for path in (idle.data_dir / "store/jobs" / job["id"]).glob("*.npy")}

    assert stored("0-8") == {"input.npy", "ecg.npy"}
    assert stored("0-9") == {"input.npy"}


def test_a_column_of_words_is_no_trace_whatever_its_type(client, tmp_path):
    words = CarriedChannel("ECG", np.array(["on", "off"] * 500, "T"), "", 3, type="ecg")
    unmix.Recording(DATA, sample_rate=RATE, carried=[words]).save(path := tmp_path / "a.json")
    job = succeeded(client.post("/v1/jobs?method=fobi", content=path.read_bytes()))

    assert_same_answer(job, unmix.separate(path, "fobi"))
