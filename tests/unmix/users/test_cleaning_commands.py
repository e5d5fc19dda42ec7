"""`unmix clean`, `inspect` and `apply`, here and through a server."""

import json
import os
from pathlib import Path

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import icacore
import unmix
from tests.support import blinks
from tests.support.recordings import NAMES, table
from unmix.cli import app

DATA = icacore.simulate(1000).data
FIT = icacore.separate(DATA, "fobi")
FOBI = ("--method=fobi", "--exclude=1")


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(table(DATA))


@pytest.fixture(params=["here", pytest.param("on a server", marks=pytest.mark.slow)])
def command(request):
    url = [] if request.param == "here" else ["--url", request.getfixturevalue("server").url]
    return lambda *arguments: run(*arguments, *url)


def assert_cleaned(path, removed=(1,)):
    assert_allclose(unmix.read(path).data, FIT.model.reconstruct(DATA, removed), atol=1e-4)


def files(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def test_with_no_options_it_removes_the_blinks_and_says_so(command):
    blinks.write_edf("night.edf")
    done = command("clean", "night.edf", "--out", "clean.edf", "--report", "report.html")

    assert (done.exit_code, done.stderr) == (0, "")
    assert "night.edf: Removed 1 of 8 components" in done.stdout
    assert "blinks" in done.stdout
    assert blinks.blinks_left(unmix.read("clean.edf").data) < 0.05
    assert edfio.read_edf("clean.edf").labels == edfio.read_edf("night.edf").labels
    assert "<title>night.edf" in Path("report.html").read_text(encoding="utf-8")


def test_it_goes_on_past_a_bad_file_and_ends_with_a_table(command):
    Path("bad\x1b[2J.csv").write_text("a,b\n1,2\n3\n")
    np.save("last.npy", DATA)
    given = ["in.csv", "bad\x1b[2J.csv", "absent.csv", "last.npy"]
    done = command("clean", *given, "--out", "new/out", *FOBI)
    rows = [line.split() for line in done.stdout.splitlines()[-4:]]

    assert done.exit_code == 1
    assert ["failed" in row for row in rows] == [False, True, True, False]
    assert len(done.stderr.splitlines()) == 2
    assert "\x1b" not in done.stdout + done.stderr
    assert files("new/out") == ["in.csv", "last.npy"]
    assert_cleaned("new/out/in.csv")
    assert_cleaned("new/out/last.npy")


def test_a_header_and_its_companions_are_one_recording(command):
    unmix.Recording(DATA, NAMES, 250, units="uV").save("cap.vhdr")
    done = command("clean", *sorted(Path().glob("cap.*")), "--out", "out", *FOBI)

    assert (done.exit_code, done.stdout.count("Removed")) == (0, 1)
    assert files("out") == ["cap.eeg", "cap.vhdr", "cap.vmrk"]
    assert_cleaned("out/cap.vhdr")


def test_several_files_together_are_one_recording(command):
    microphones = [f"mic{number}.wav" for number in range(4)]
    for path, channel in zip(microphones, DATA.T, strict=True):
        unmix.Recording(channel[:, None], sample_rate=8000).save(path)

    assert "--together" in command("clean", *microphones, "--out", "all.npy").stderr
    assert command("clean", *microphones, "--together", "--out", "all.npy", *FOBI).exit_code == 0
    assert_cleaned("all.npy")


def test_results_replace_neither_their_inputs_nor_each_other():
    for name in ("one", "two"):
        Path(name).mkdir()
        Path(name, "in.csv").write_text(table(DATA))
    run("clean", "one/in.csv", "two/in.csv", "--out", "out", "--report", "out", *FOBI)
    Path("in.txt").write_text(table(DATA))
    run("clean", "in.csv", "in.txt", "--out", "both", *FOBI)
    run("clean", "in.csv", "--out", ".", "--format", "npy", *FOBI)

    assert files("out") == ["one_in.csv", "one_in.html", "two_in.csv", "two_in.html"]
    assert files("both") == ["in.csv", "in_2.csv"]
    assert_cleaned("in_cleaned.npy")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--out", "./in.csv"], "would overwrite the input"),
        (["--out", "link.csv"], "would overwrite the input"),
        (["--out", "out.csv", "--report", "out.csv"], "would overwrite --out"),
        (["--out", "out.xlsx"], "must end in one of"),
        (["--out", "out.csv", "--format", "edf"], "ends otherwise"),
        (["--out", "out.csv", "--remove", "eyes"], "Did you mean 'eye'"),
        (["--out", "out.csv", "--exclude", "0-2"], "takes no range"),
        (["--out", "out.csv", "--exclude", "9", "--method=fobi"], "from 0 to 3"),
        (["--out", "out.edf", *FOBI], "sample rate"),
    ],
)
def test_a_failure_is_one_line_and_leaves_no_file(arguments, cause):
    os.link("in.csv", "link.csv")
    done = run("clean", "in.csv", *arguments)

    assert done.exit_code == 1
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1
    assert (files(), Path("in.csv").read_text()) == (["in.csv", "link.csv"], table(DATA))


def test_a_repeated_flag_adds_to_the_list():
    run("clean", "in.csv", "--out", "out.csv", *FOBI, "--exclude", "3")

    assert_cleaned("out.csv", [1, 3])


def test_so_does_a_repeated_flag_of_columns_or_of_ranges():
    ranges = ("--exclude-samples=[[0, 10]]", "--exclude-samples=[[20, 50]]")
    done = run("separate", "in.csv", FOBI[0], "--json", "--columns=0-1", "--columns=3", *ranges)
    result = json.loads(done.stdout)["result"]

    assert result["channel_names"] == [NAMES[0], NAMES[1], NAMES[3]]
    assert result["diagnostics"]["preparation"]["excluded_samples"] == {"requested": 40}


def test_inspect_lists_what_is_fitted_and_what_is_not(command):
    blinks.write_edf("night.edf")
    text = command("inspect", "night.edf").stdout
    found = json.loads(command("inspect", "night.edf", "--json", "--columns=Fp1,O2").stdout)

    assert "8 channels and 5,120 samples at 128 Hz" in text
    assert "Trigger" in text.partition("left out")[2]
    assert blinks.PATIENT not in text
    assert [each["name"] for each in found["channels"]] == ["Fp1", "O2"]


@pytest.mark.parametrize("model", ["model.json", "result.json"])
def test_a_saved_model_is_applied_here_and_taken_by_a_server(command, client, model):
    made = command("separate", "in.csv", "--method=fobi", "--save-model", "model.json", "--json")
    Path("result.json").write_text(made.stdout)
    sources = run("apply", model, "in.csv").stdout.splitlines()[1:]

    assert_allclose(np.loadtxt(sources, delimiter=","), FIT.sources, atol=1e-8)
    assert run("apply", model, "in.csv", "--keep=0", "--out=out.csv").exit_code == 0
    assert_cleaned("out.csv", [1, 2, 3])
    client.save_model("from-a-file", Path(model))
    assert len(client.model("from-a-file").labels) == 4
    client.delete_model("from-a-file")


def test_apply_refuses_what_is_no_model_and_keeps_the_model():
    unmix.save_model(FIT, "model.json")

    assert "is no model" in run("apply", "in.csv", "model.json").stderr
    assert "overwrite the input" in run("apply", "model.json", "in.csv", "--out=model.json").stderr


def test_the_client_sends_what_an_object_of_mne_knows(client):
    raw = blinks.raw()
    found, local = client.separate(raw, method="fobi"), unmix.separate(raw, "fobi")

    assert found.model.channel_names == tuple(blinks.NAMES)
    assert_allclose(found.sources, local.sources, atol=1e-6)
    assert found.diagnostics["preparation"]["excluded_samples"] == {"requested": blinks.RATE}
    assert client.inspect(raw, channel_types=["ieeg"])["channels"][0]["type"] == "ieeg"
    assert len(client.preview(found.job_id, points=7, keep=[0])["removed"]) == 7


def test_units_reach_a_server_and_its_files(client):
    job = client.submit(unmix.Recording(blinks.EEG, blinks.NAMES, blinks.RATE, units="uV"))
    fit = client.wait(job)
    in_volts = client.reconstruct(job.id, blinks.raw(), remove="eye")
    client.cleaned(job.id, "out.fif")

    assert blinks.blinks_left(1e6 * in_volts) < 0.05
    assert_allclose(unmix.read("out.fif").data, in_volts, atol=1e-10)
    assert_allclose(unmix.clean(blinks.raw(), "eye", fit=fit).get_data(blinks.NAMES).T, in_volts)
    assert icacore.Model.from_dict(client.job(job.id).document).units == ("uV",) * 8
