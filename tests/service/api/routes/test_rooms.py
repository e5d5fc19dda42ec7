"""A job of the method `iva`, through every route that can follow it."""

import io

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import icacore
from benchmarks.support.problems.voices import echoing, improvement
from tests.support.api import api, assert_problem, from_npy, succeeded

RATE = 8000
DATA, IMAGES = echoing(2, 2)


def as_wav(data, rate=RATE):
    soundfile.write(wav := io.BytesIO(), data, rate, "FLOAT", format="WAV")
    return wav.getvalue()


@pytest.fixture(scope="module")
def client(idle):
    with api(idle, light_seconds=1000) as opened:
        yield opened


@pytest.fixture(scope="module")
def job(client):
    return succeeded(client.post("/v1/jobs?method=iva&sources=false", content=as_wav(DATA)))


@pytest.fixture(scope="module")
def model(client, job):
    return icacore.Model.from_dict(client.get(f"/v1/models/{job['id']}").json())


def sound(response):
    assert response.status_code == 200, response.text
    return soundfile.read(io.BytesIO(response.content))[0]


def test_the_reply_is_small_and_the_sources_are_sound(client, job):
    voices = sound(client.get(f"/v1/jobs/{job['id']}/sources?format=wav"))

    assert job["result"]["unmixing"] is job["result"]["mixing"] is None
    assert len(str(job)) < 5000
    assert improvement(voices, DATA[:, 0], IMAGES) > 15


def test_cleaned_is_the_recording_with_one_voice_left(client, job, model):
    cleaned = sound(client.get(f"/v1/jobs/{job['id']}/cleaned?keep=1&sample_rate=16000"))
    errors = np.std(cleaned[:, :1] - IMAGES, axis=0) / IMAGES.std(axis=0)

    assert_allclose(cleaned, model.reconstruct(DATA, [0]), atol=1e-5)
    assert errors.min() < 0.2


def test_a_preview_of_a_window_allows_for_the_sound_around_it(client, job, model):
    query = "start=9000&stop=9050&exclude=0"
    preview = client.get(f"/v1/jobs/{job['id']}/preview?{query}").json()
    after, source = preview["channels"][1]["after"]["max"], preview["sources"][0]["max"]

    assert_allclose(after, model.reconstruct(DATA, [0])[9000:9050, 1], atol=1e-5)
    assert_allclose(source, model.transform(DATA)[9000:9050, 0], atol=1e-5)


def test_a_saved_model_applies_at_its_own_rate_only(client, model):
    assert client.put("/v1/models/room", json=model.to_dict()).status_code == 201
    found = client.post("/v1/models/room/transform?format=npy", content=as_wav(DATA))
    cleaned = client.post("/v1/models/room/reconstruct?exclude=1", content=as_wav(DATA))
    refused = client.post("/v1/models/room/transform", content=as_wav(DATA, 16000))
    client.delete("/v1/models/room")

    assert_allclose(from_npy(found.content), model.transform(DATA), atol=1e-5)
    assert_allclose(cleaned.json()["data"], model.reconstruct(DATA, [1]), atol=1e-5)
    assert_problem(refused, 422, "sample_rate_mismatch", "16000 Hz", "8000 Hz")


def test_the_report_may_play_its_clips(client, job):
    report = client.get(f"/v1/jobs/{job['id']}/report")

    assert "media-src data:" in report.headers["Content-Security-Policy"]
    assert report.text.count("<audio") == 3
