"""The code in the manual, run from the manual's own text."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.linalg import hadamard

import unmix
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
    removed = (made["recording"].data - np.asarray(made["without_hum"]))[:, 0]
    power = np.abs(np.fft.rfft(removed)) ** 2
    assert np.sort(power)[-3:].sum() > 0.9 * power.sum()


def test_separate_voices():
    voices = run_python("docs/how-to/separate-voices.md")["voices"]
    run_shell("docs/how-to/separate-voices.md")
    separated, rate = soundfile.read("voices.wav")
    without = soundfile.read("without.wav")[0]
    assert rate == 8000
    assert np.abs(np.corrcoef(voices.T, separated.T)[:2, 2:]).max(axis=1).min() > 0.99
    assert np.corrcoef(without[:, 0], separated[:, 0])[0, 1] > 0.999
    assert 'class="verdict good"' in Path("report.html").read_text(encoding="utf-8")


def test_clean_eeg():
    made = run_python("docs/how-to/clean-eeg.md")
    printed = run_shell("docs/how-to/clean-eeg.md")
    for name in ("clean.edf", "chosen.edf", "clean.set"):
        assert remaining(unmix.read(name).data, made["brain"], made["eeg"]) < 0.05
    assert "0 - eye" in printed
    assert "Fp1" in Path("report.html").read_text(encoding="utf-8")


def test_clean_a_stream(server):
    made = run_python("docs/how-to/clean-batches.md", server.url)
    run_shell("docs/how-to/clean-batches.md")
    from_files = [np.load(f"cleaned/batch-{number}.npy") for number in range(5)]
    for batches in (made["cleaned"], made["from_server"], from_files):
        assert remaining(np.vstack(batches), made["wanted"][10_000:], made["stream"]) < 0.05


@pytest.mark.skipif(not all(map(shutil.which, ("curl", "jq"))), reason="needs curl and jq")
def test_keep_the_foetus_of_an_ecg(server):
    rng, sample = np.random.default_rng(0), np.arange(2500)
    mother = [np.exp(-(((sample % 187 - at) / 3) ** 2)) for at in (20, 55, 90, 125, 160)]
    foetus = [np.exp(-(((sample % 112 - at) / 2) ** 2)) for at in (50, 70)]
    noise = rng.uniform(size=len(sample))
    sources = np.column_stack([*mother[:2], noise, foetus[0], *mother[2:4], foetus[1], mother[4]])
    sources = sources / sources.std(axis=0) * 0.7 ** np.arange(8)
    mixing, wanted = hadamard(8), [3, 6]
    np.savetxt("ecg.dat", np.column_stack([sample / 250, sources @ mixing]), "%10.4f")

    run_shell("docs/how-to/foetal-ecg.md", server.url)

    for name in ("foetus.csv", "from_server.csv"):
        recording = unmix.read(name)
        kept = (recording.data @ np.linalg.inv(mixing)).std(axis=0) / sources.std(axis=0)
        assert np.delete(kept, wanted).max() < 0.1
        assert kept[wanted] == pytest.approx(1, abs=0.05)
        np.testing.assert_allclose(recording.carried[0].values, sample / 250)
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
