"""`import unmix`: what it offers, what it loads, and that it works beside a user's own modules."""

import ast
import inspect
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icacore
import service.client
import unmix
from tests.support.processes import clean_environment
from tests.support.recordings import table

ROOT = Path(__file__).parents[2]
DATA = icacore.simulate(1000).data
NAMES = ("a", "b", "c", "d")
COMMAND = "from unmix.cli import main; main()"


@pytest.mark.parametrize("package", [icacore, unmix], ids=["icacore", "unmix"])
def test_type_checkers_see_the_names_that_are_exported(package):
    (guarded,) = (
        node for node in ast.parse(inspect.getsource(package)).body if type(node) is ast.If
    )
    seen = {alias.name: line.module for line in guarded.body for alias in line.names}

    assert seen.keys() - {"ICA"} == set(package.__all__)
    for name, module in seen.items():
        assert getattr(package, name) is getattr(import_module(module), name)


@pytest.mark.parametrize("package", [icacore, unmix], ids=["icacore", "unmix"])
def test_dir_lists_the_exports_and_an_unknown_name_is_an_attribute_error(package):
    assert {name for name in dir(package) if name[0] != "_"} == set(package.__all__) - {
        "__version__"
    }
    with pytest.raises(AttributeError, match="has no attribute 'seperate'"):
        _ = package.seperate


def test_the_client_is_the_same_under_both_names():
    for name in service.client.__all__:
        assert getattr(unmix, name) is getattr(service.client, name)
    assert unmix.InputError is icacore.InputError


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    assert unmix.__version__ == project["version"]


@pytest.fixture(scope="module")
def expected():
    return icacore.separate(DATA, "fastica", 3, 1, init="random")


@pytest.mark.parametrize("kind", ["array", "frame", "recording", "path", "text", "transposed"])
def test_any_data_gives_the_answer_of_icacore(kind, expected, tmp_path):
    (tmp_path / "in.csv").write_text(table(DATA, NAMES))
    np.save(tmp_path / "in.npy", DATA.T)
    data = {
        "array": DATA,
        "frame": pd.DataFrame(DATA, columns=NAMES),
        "recording": unmix.Recording(DATA, NAMES),
        "path": tmp_path / "in.csv",
        "text": str(tmp_path / "in.csv"),
        "transposed": tmp_path / "in.npy",
    }[kind]
    orientation = "channels_by_samples" if kind == "transposed" else "samples_by_channels"
    seen = []
    result = unmix.separate(
        data, "fastica", 3, 1, init="random", orientation=orientation, monitor=seen.append
    )

    assert_allclose(result.sources, expected.sources, atol=1e-8)
    assert result.model.channel_names == (None if kind in ("array", "transposed") else NAMES)
    assert seen


def test_what_a_recording_knows_is_a_default():
    recording = unmix.Recording(DATA, NAMES, 250)
    kept = unmix.separate(recording, "fobi", sample_rate=None).model
    replaced = unmix.separate(recording, "fobi", sample_rate=100, channel_names=list("wxyz")).model

    assert (kept.channel_names, kept.sample_rate) == (NAMES, 250)
    assert (replaced.channel_names, replaced.sample_rate) == (tuple("wxyz"), 100)


def test_a_file_is_read_with_its_fields_and_its_warnings_are_kept(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text(table(np.column_stack([np.arange(1000) / 250, DATA]), ["time", *NAMES]))
    chosen = unmix.separate(path, "fobi", columns=["d", "a"], sample_rate=250).model

    assert (chosen.channel_names, chosen.sample_rate) == (("d", "a"), 250)
    assert "ignored_columns" in [
        each.code for each in unmix.separate(path, "fobi").diagnostics.warnings
    ]


@pytest.mark.parametrize(
    ("data", "fields", "cause"),
    [
        ([unmix.Recording(DATA)] * 2, {}, "one recording is needed"),
        (DATA, {"columns": "0-2"}, "'columns' says how to read a file"),
        (unmix.Recording(DATA), {"orientation": "channels_by_samples"}, "a row for each sample"),
        (unmix.Recording(DATA), {"channel_names": ["a"]}, "1 channel_names for 4 channels"),
        ("absent.csv", {"method": "jaed"}, "Did you mean 'jade'"),
    ],
)
def test_a_mistake_is_named(data, fields, cause):
    with pytest.raises(unmix.InputError, match=cause):
        unmix.separate(data, **fields)


@pytest.mark.parametrize("path", ["file.edf", Path("file.edf")])
def test_icacore_points_a_path_to_unmix(path):
    with pytest.raises(icacore.InputError, match=r"use unmix\.separate"):
        icacore.separate(path)


@pytest.fixture
def python(tmp_path):
    """Runs a script in a folder whose own `service.py` and `workers.py` come first on the path."""
    for name in ("service", "workers"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('ran my own {name}.py')")
    np.save(tmp_path / "in.npy", DATA)
    listing = (
        "import atexit, pathlib, sys\n"
        "atexit.register(lambda: pathlib.Path('loaded').write_text(' '.join(sys.modules)))\n"
    )

    def run(script, *arguments):
        done = subprocess.run(
            [sys.executable, "-c", listing + script, *arguments],
            cwd=tmp_path,
            env=clean_environment({"PYTHONPATH": f".:{ROOT}"}),
            capture_output=True,
            text=True,
            check=False,
        )
        done.loaded = set((tmp_path / "loaded").read_text().split())
        return done

    return run


SERVER = {"fastapi", "starlette", "uvicorn", "redis", "service", "workers"}
METHODS = {"numba", "scipy"}


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        (["import unmix"], {"numpy", "pydantic", *METHODS}),
        (["import unmix; unmix.Client"], {"pydantic", "mne", *METHODS}),
        (["import unmix; unmix.Client().close(); unmix.Recording, unmix.read"], METHODS),
        (["import icacore; icacore.errors.Notice, icacore.Model, icacore.Spec"], METHODS),
        ([COMMAND, "--version"], {"numpy", *METHODS}),
        ([COMMAND, "--help"], {"numpy", "pydantic", *METHODS}),
        ([COMMAND, "serve", "--help"], {"numpy", *METHODS}),
        ([COMMAND, "separate", "--help"], {"numpy", *METHODS}),
        ([COMMAND, "clean", "--help"], {"numpy", *METHODS}),
        ([COMMAND, "inspect", "in.npy"], {"mne", *METHODS}),
        ([COMMAND, "separate", "in.npy", "--method=fobi", "--report=report.html"], set()),
    ],
    ids=lambda value: " ".join(value).replace(COMMAND, "unmix") if type(value) is list else "",
)
def test_it_works_beside_a_users_modules_and_loads_only_what_it_needs(python, command, unwanted):
    done = python(*command)

    assert (done.returncode, done.stderr) == (0, "")
    assert "icacore" in done.loaded
    assert done.loaded & (unwanted | SERVER) == set()


@pytest.mark.parametrize(("command", "shadow"), [("serve", "service"), ("worker", "workers")])
def test_a_server_says_which_module_is_in_its_way(python, command, shadow, tmp_path):
    (tmp_path / ("workers.py" if shadow == "service" else "service.py")).unlink()
    done = python(COMMAND, command)

    assert done.returncode == 1
    assert f"needs its own package `{shadow}`, but Python finds" in done.stderr
    assert f"{shadow}.py first" in done.stderr


def test_a_mono_sound_file_is_read_but_not_separated(tmp_path):
    paths = [tmp_path / f"mic{i}.wav" for i in range(DATA.shape[1])]
    for path, channel in zip(paths, DATA.T, strict=True):
        unmix.Recording(channel[:, None], sample_rate=8000).save(path)
    with pytest.raises(unmix.InputError, match="send them together") as refusal:
        unmix.separate(paths[0])
    assert refusal.value.code == "mono_sound"

    assert unmix.separate(paths, "jade").model.n_components == len(paths)
