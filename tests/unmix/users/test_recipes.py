"""The code in the manual, run from the manual's own text."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.linalg import hadamard

from tests.support.manual import PAGES, ROOT, check_console, code_blocks, run_python, run_shell


@pytest.fixture(autouse=True)
def in_a_folder_with_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def remaining(cleaned, wanted, dirty):
    """The share of the artefact's amplitude that is left."""
    return np.linalg.norm((cleaned - wanted).std(axis=0)) / np.linalg.norm(
        (dirty - wanted).std(axis=0)
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "assert " in "".join(code_blocks(page, "python"))]
)
def test_what_the_examples_assert_holds(page):
    run_python(page)


@pytest.mark.skipif(not all(map(shutil.which, ("curl", "jq"))), reason="needs curl and jq")
def test_the_first_separation_prints_what_is_shown(server):
    check_console("docs/getting-started/first-separation.md", server.url)


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started/first-separation.md"])
def test_the_hum_is_what_is_removed(page):
    made = run_python(page)
    removed = (made["recording"].data - made["without_hum"])[:, 0]
    power = np.abs(np.fft.rfft(removed)) ** 2
    assert np.sort(power)[-3:].sum() > 0.9 * power.sum()


def test_separate_voices():
    voices = run_python("docs/how-to/separate-voices.md")["voices"]
    run_shell("docs/how-to/separate-voices.md")
    separated, rate = soundfile.read("voices.wav")
    assert rate == 16000
    assert np.abs(np.corrcoef(voices.T, separated.T)[:2, 2:]).max(axis=1).min() > 0.999


def test_remove_blinks(capsys):
    made = run_python("docs/how-to/clean-eeg.md")
    clean = np.loadtxt("clean.csv", delimiter=",", skiprows=1)
    assert remaining(clean, made["brain"], made["eeg"]) < 0.05
    assert capsys.readouterr().out.endswith("largest at Fp1\n")
    assert "Fp1" in Path("report.html").read_text(encoding="utf-8")


def test_clean_a_stream(server):
    made = run_python("docs/how-to/clean-batches.md", server.url)
    assert remaining(np.vstack(made["cleaned"]), made["wanted"][5000:], made["stream"]) < 0.05


@pytest.mark.skipif(shutil.which("curl") is None, reason="curl is not installed")
def test_take_the_mother_out_of_an_ecg(server):
    """The sources' strengths put the mother where the page has her: in 0, 1, 4, 5 and 7."""
    rng, sample = np.random.default_rng(0), np.arange(2500)
    mother = [np.exp(-(((sample % 187 - at) / 3) ** 2)) for at in (20, 55, 90, 125, 160)]
    foetus = np.exp(-(((sample % 112 - 50) / 2) ** 2))
    noise = rng.uniform(size=(2, len(sample)))
    sources = np.column_stack([*mother[:2], noise[0], foetus, *mother[2:4], noise[1], mother[4]])
    sources = sources / sources.std(axis=0) * 0.7 ** np.arange(8)
    mixing, hers = hadamard(8), [0, 1, 4, 5, 7]
    ecg = sources @ mixing
    np.savetxt("ecg.dat", np.column_stack([sample / 250, ecg]), "%10.4f")

    run_shell("docs/how-to/foetal-ecg.md", server.url)

    left = np.loadtxt("foetus.csv", delimiter=",", skiprows=1) @ np.linalg.inv(mixing)
    kept = left.std(axis=0) / sources.std(axis=0)
    assert kept[hers].max() < 0.1
    assert np.delete(kept, hers) == pytest.approx(1, abs=0.05)
    assert "<svg" in Path("report.html").read_text(encoding="utf-8")


def test_the_example_of_the_client(server):
    assert run_python("docs/reference/client.md", server.url)["result"].sources.shape == (2000, 3)


def test_the_example_recording_is_what_its_script_makes():
    runpy.run_path(str(ROOT / "examples/make_mixture.py"))["write"](Path("made.csv"))
    made, shipped = (
        np.loadtxt(path, delimiter=",", skiprows=1)
        for path in ("made.csv", ROOT / "examples/mixture.csv")
    )
    np.testing.assert_allclose(made, shipped, atol=1.5e-4)
