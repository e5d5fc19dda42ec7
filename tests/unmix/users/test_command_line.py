import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import icacore
from tests.support.processes import UNMIX, clean_environment
from tests.support.recordings import NAMES, table
from unmix import formats
from unmix.cli import app

DATA = icacore.simulate(1000).data
TIMED = np.column_stack([np.arange(1000) / 250, DATA])


def unmix(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


@pytest.fixture(params=["here", "on a server"])
def separate(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = table(TIMED, ["Zeit", *NAMES], ";").replace(".", ",")
    Path("in.csv").write_text(text, encoding="utf-16")
    url = [] if request.param == "here" else ["--url", request.getfixturevalue("server").url]
    return lambda *arguments, **options: unmix("separate", *arguments, *url, **options)


@pytest.fixture(scope="module")
def expected():
    return icacore.separate(DATA, method="jade")


def test_the_summary_the_sources_and_the_report(separate, expected):
    run = separate("in.csv", "--method", "jade", "--out", "out.npy", "--report", "report.html")
    assert (run.exit_code, run.stderr) == (0, "")
    headline = "4 components from 4 channels and 1,000 samples at 250 Hz\njade converged"
    assert run.stdout.startswith(headline)
    assert "Warning (ignored_columns): Not treated as signals: column 0 ('Zeit')" in run.stdout
    assert f"{expected.diagnostics.components[3].kurtosis:.2f}" in run.stdout
    assert_allclose(np.load("out.npy"), expected.sources, atol=1e-8)
    assert "Fp1" in Path("report.html").read_text()


@pytest.mark.parametrize("name", ["out.CSV", "out.wav"])
def test_the_name_chooses_the_format(separate, expected, name):
    assert separate("in.csv", "--method=jade", "--sample-rate=250", "--out", name).exit_code == 0
    written = formats.parse(Path(name)).recording()
    assert_allclose(written.data / written.data.std(axis=0), expected.sources, atol=1e-3)
    assert written.sample_rate == (250 if name == "out.wav" else None)


def test_every_flag_reaches_the_fit(separate):
    options = {"variant": "symmetric", "init": "random"}
    run = separate(
        *("-", "--json", "--method=fastica", f"--options={json.dumps(options)}", "--seed=3"),
        *("--orientation=channels_by_samples", "--columns=3,0-1", "--channel-names=x, y, z"),
        *("--n-components=2", "--no-standardize", "--exclude-samples=[[0, 100]]"),
        *("--missing=skip", "--decimal=.", "--bootstrap=2"),
        input=table(DATA.T, None),
    )
    result = json.loads(run.stdout)["result"]
    expected = icacore.separate(
        DATA[:, [3, 0, 1]],
        "fastica",
        2,
        3,
        standardize=False,
        exclude_samples=[[0, 100]],
        **options,
    )
    assert_allclose(result["unmixing"], expected.unmixing, atol=1e-8)
    assert result["channel_names"] == ["x", "y", "z"]
    assert result["diagnostics"]["bootstrap_standard_errors"] is not None


def test_the_fields_of_a_json_file_count(separate):
    Path("in.json").write_text(json.dumps({"data": DATA.tolist(), "method": "fobi"}))
    assert json.loads(separate("in.json", "--json").stdout)["method"] == "fobi"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["."], "Is a directory"),
        (["bad.csv"], "line 3, column 1"),
        (["in.csv", "--method", "jaed"], "jade"),
        (["in.csv", "--columns", "7"], "matches no column"),
        (["in.csv", "--seed", "-1"], "seed"),
        (["in.csv", "--options", "tol=1"], "--options takes JSON"),
        (["in.csv", "--out", "out.xlsx"], "must end in one of"),
        (["in.csv", "--out", "./in.csv"], "would overwrite the input"),
        (["in.csv", "--report", "nowhere/report.html"], "no such folder"),
    ],
)
def test_a_failure_is_one_line_and_leaves_no_file(separate, arguments, cause):
    Path("bad.csv").write_text("a,b\n1,2\n3,\x1b[2J\n5,7\n" + "1.5,2.5\n" * 50)
    run = separate(*arguments)
    assert (run.exit_code, run.stdout) == (1, "")
    assert cause in run.stderr
    assert run.stderr.removesuffix("\n").isprintable()
    assert sorted(path.name for path in Path().iterdir()) == ["bad.csv", "in.csv"]


def test_a_bad_setting_is_named_as_it_was_given():
    assert "--workers is not valid" in unmix("worker", "--workers", -1).stderr
    assert "UNMIX_PORT is not valid" in unmix("serve", env={"UNMIX_PORT": "http"}).stderr


@pytest.mark.slow
def test_a_terminal_shows_a_progress_bar(tmp_path):
    np.save(tmp_path / "in.npy", DATA)
    screen, terminal = pty.openpty()
    command = [*UNMIX, "separate", tmp_path / "in.npy", "--method", "fobi"]
    environment = clean_environment({"TERM": "xterm"})
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert run.stdout.read().startswith(b"4 components")
    os.close(screen)
    assert b"100%" in shown


def test_help_loads_nothing_heavy():
    script = "import sys, service.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pydantic", "fastapi", "rich"} & set(loaded)
    assert "separate" in unmix("--help").stdout


@pytest.mark.parametrize(
    ("flag", "field"),
    [
        (f"--seed={2**64}", "seed"),
        ("--name=caf\udce9", "name"),
        ("--channel-names=a,b,c,\udce9", "channel_names"),
        ("--sample-rate=nan", "sample_rate"),
        ("--explained-variance=inf", "explained_variance"),
    ],
)
def test_a_value_that_json_cannot_hold_is_refused_by_name(separate, flag, field):
    run = separate("in.csv", "--method", "jade", flag)
    assert run.exit_code != 0
    assert field in run.stderr
