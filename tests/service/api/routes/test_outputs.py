"""A job's sources in each format, and its report."""

import io

import numpy as np
import pytest
import soundfile

from tests.support.api import DATA, assert_problem, from_npy, submit, succeeded
from tests.support.jobs import npy_bytes

READERS = {
    "json": lambda reply: np.array(reply.json()["sources"]),
    "npy": lambda reply: from_npy(reply.content),
    "csv": lambda reply: np.loadtxt(io.StringIO(reply.text), delimiter=",", skiprows=1, ndmin=2),
}


@pytest.mark.parametrize("form", READERS)
def test_every_format_holds_the_exact_sources(client, fitted, form):
    path, sources = f"{fitted['links']['sources']}?format={form}", fitted["result"]["sources"]
    np.testing.assert_array_equal(READERS[form](client.get(path)), sources)
    one = READERS[form](client.get(f"{path}&component=2"))
    np.testing.assert_array_equal(one, np.array(sources)[:, [2]])


@pytest.mark.parametrize(("query", "rate"), [("", 250), ("&sample_rate=8000", 8000)])
def test_a_source_as_sound(client, fitted, query, rate):
    reply = client.get(f"{fitted['links']['sources']}?format=wav&component=1{query}")
    sound, found_rate = soundfile.read(io.BytesIO(reply.content))
    assert (reply.headers["content-type"], found_rate) == ("audio/wav", rate)
    assert 0.5 < np.abs(sound).max() < 1
    assert np.corrcoef(sound, np.array(fitted["result"]["sources"])[:, 1])[0, 1] > 0.9999


@pytest.mark.parametrize(
    ("query", "code", "phrase"),
    [
        ("component=3", "invalid_component", "0 to 2"),
        ("component=-1", "invalid_parameter", "component"),
        ("components=1", "invalid_parameter", "component,"),
        ("format=mp3", "invalid_parameter", "wav"),
    ],
)
def test_a_bad_choice_is_refused(client, fitted, query, code, phrase):
    assert_problem(client.get(f"{fitted['links']['sources']}?{query}"), 422, code, phrase)


def test_above_a_million_values_only_the_link_has_the_sources(client):
    data = np.tile(DATA, (334, 1))
    job = succeeded(client.post("/v1/jobs?method=fobi", content=npy_bytes(data)))
    result = job["result"]
    assert result["sources"] is None
    sources = from_npy(client.get(f"{job['links']['sources']}?format=npy").content)
    wanted = (data - result["mean"]) @ np.transpose(result["unmixing"])
    np.testing.assert_allclose(sources, wanted, atol=1e-12)


def test_the_report_is_a_page_that_may_load_nothing(client, fitted):
    reply = client.get(fitted["links"]["report"])
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    assert "Cz" in reply.text


@pytest.mark.parametrize("part", ["sources", "cleaned", "preview", "findings"])
def test_a_job_that_redis_has_lost_is_restored_for_each_output(client, part):
    job = succeeded(submit(client))
    client.app.state.resources.jobs.backend.ledger.remove(job["id"])

    assert client.get(f"{job['links']['self']}/{part}").status_code == 200
