"""The method `iva` through the command, the client and the library's other doors."""

import mne
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import icacore
import unmix
from benchmarks.support.problems.voices import echoing, improvement
from unmix.cli import app

RATE = 8000
DATA, IMAGES = echoing(2, 2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("room.wav", DATA, RATE)


def run(line, *more):
    return CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)


@pytest.mark.parametrize("place", ["here", pytest.param("on a server", marks=pytest.mark.slow)])
def test_separate_clean_and_apply(place, request):
    url = [] if place == "here" else ["--url", request.getfixturevalue("server").url]
    printed = run("separate room.wav --method iva --out voices.wav --save-model m.json", *url)
    run("clean room.wav --method iva --keep 0 --out cleaned.wav", *url)
    run("apply m.json room.wav --keep 0 --out applied.wav")
    voices, cleaned, applied = (
        soundfile.read(f"{name}.wav")[0] for name in ("voices", "cleaned", "applied")
    )

    assert "All 2 components are reproducible" in printed.output
    assert improvement(voices, DATA[:, 0], IMAGES) > 15
    assert np.corrcoef(cleaned[:, 0], voices[:, 0])[0, 1] > 0.999
    assert_allclose(applied, cleaned, atol=1e-4)


@pytest.mark.slow
def test_workers_give_the_client_the_same_model(client):
    fit = client.wait(client.submit("room.wav", method="iva", queue=True))
    expected = unmix.separate("room.wav", "iva")

    assert fit.unmixing is None
    assert_allclose(fit.model.transform(expected.data), expected.sources, atol=1e-6)
    assert_allclose(client.sources(fit.job_id), expected.sources, atol=1e-6)


def test_clean_takes_the_fit_and_mne_refuses_it():
    cleaned, done = unmix.clean(DATA[:2000], keep=[0], method="iva", return_details=True)

    assert_allclose(cleaned[:, 0], done.result.sources[:, 0], atol=0.01)
    with pytest.raises(icacore.InputError, match="filters"):
        unmix.to_mne(done, mne.create_info(2, RATE, "eeg"))
