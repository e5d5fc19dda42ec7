"""The code in the manual, run from the manual's own text."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.support.processes import clean_environment

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(page, heading, url=""):
    """Run the blocks under a heading, and give the Python variables that they leave."""
    text = (ROOT / "docs" / page).read_text().replace("http://localhost:8000", url)
    section = text.split(f"# {heading}")[1].split("\n## ")[0]
    blocks = re.findall(r"```(python|sh)\n(.*?)```", section, re.DOTALL)
    variables = {}
    for code in (code for language, code in blocks if language == "python"):
        exec(code, variables)
    environment = clean_environment()
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    script = "".join(code for language, code in blocks if language == "sh")
    subprocess.run(["sh", "-ec", script], check=True, env=environment)
    return variables


def remaining(cleaned, wanted, dirty):
    """The share of the artefact's amplitude that is left."""
    return np.linalg.norm((cleaned - wanted).std(axis=0)) / np.linalg.norm(
        (dirty - wanted).std(axis=0)
    )


def test_separate_voices():
    voices = follow("how-to/recipes.md", "Separate voices")["voices"]
    separated, rate = soundfile.read("voices.wav")
    assert rate == 16000
    assert np.abs(np.corrcoef(voices.T, separated.T)[:2, 2:]).max(axis=1).min() > 0.999


def test_remove_an_artefact(capsys):
    made = follow("how-to/recipes.md", "Remove an artefact")
    assert remaining(made["clean"], made["brain"], made["eeg"]) < 0.05
    assert capsys.readouterr().out == "Strongest at Fp1\n"


def test_clean_a_stream(server):
    made = follow("how-to/recipes.md", "Clean a stream", server.url)
    assert remaining(np.vstack(made["cleaned"]), made["wanted"][5000:], made["stream"]) < 0.05


@pytest.mark.skipif(shutil.which("curl") is None, reason="curl is not installed")
def test_take_the_mother_out_of_an_ecg(server):
    sample = np.arange(2500)
    beat, fast_beat = (sample % 187 - 90) / 4, (sample % 112 - 50) / 3
    mother = np.column_stack([np.exp(-(beat**2)), beat * np.exp(-(beat**2))])
    foetus = np.outer(np.exp(-(fast_beat**2)), [1.0, -0.8, 0.3])
    ecg = mother @ [[9, 5, 20], [12, -15, 6]] + foetus
    np.savetxt("ecg.dat", np.column_stack([sample / 250, ecg]), "%10.4f")
    follow("how-to/recipes.md", "The same with curl", server.url)
    assert remaining(np.loadtxt("foetus.csv", delimiter=",", skiprows=1), foetus, ecg) < 0.02
    assert "<svg" in Path("report.html").read_text()


def test_the_example_of_the_client(server):
    shutil.copytree(ROOT / "examples", "examples")
    assert follow("reference/client.md", "Python client", server.url)["result"].sources.shape == (
        2000,
        3,
    )


def test_the_example_recording_is_what_its_script_makes():
    runpy.run_path(str(ROOT / "examples/make_mixture.py"))["write"](Path("made.csv"))
    made, shipped = (
        np.loadtxt(path, delimiter=",", skiprows=1)
        for path in ("made.csv", ROOT / "examples/mixture.csv")
    )
    np.testing.assert_allclose(made, shipped, atol=1.5e-4)
