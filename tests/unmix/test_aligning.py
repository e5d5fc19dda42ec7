"""`align_to` in the library and in the command."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import icacore
import unmix
from tests.support.api import DATA
from unmix.cli import app


@pytest.fixture
def saved(tmp_path):
    """A model in another order, with other signs, under a path longer than a model's name."""
    fit = icacore.separate(DATA, "jade")
    model = icacore.Model(-fit.unmixing[::-1], -fit.mixing[:, ::-1], fit.mean, units=("uV",) * 3)
    path = tmp_path / f"{'long' * 40}.json"
    unmix.save_model(model, path)
    return model, path


def test_the_library_follows_a_models_file_and_its_units(saved):
    model, path = saved
    units = ["mV", "uV", "uV"]
    result = unmix.separate(DATA / [1000, 1, 1], "jade", align_to=path, channel_units=units)

    np.testing.assert_allclose(result.sources, model.transform(DATA), atol=1e-6)
    assert result.diagnostics.warnings == ()


def test_cleaning_numbers_the_components_as_the_model_does(saved):
    model, _ = saved
    cleaned = unmix.clean(DATA, exclude=[0], method="jade", align_to=model)

    np.testing.assert_allclose(cleaned, model.reconstruct(DATA, [0]), atol=1e-6)


def test_the_command_follows_a_models_file(saved, tmp_path):
    model, path = saved
    np.save(tmp_path / "batch.npy", DATA)
    command = ["separate", str(tmp_path / "batch.npy"), "--method=jade", f"--align-to={path}"]

    result = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["result"]
    np.testing.assert_allclose(result["unmixing"], model.unmixing, atol=1e-6)
    assert "similarity" in CliRunner().invoke(app, command).stdout


def test_several_recordings_follow_one_models_file(saved, tmp_path):
    model, path = saved
    batches = [str(tmp_path / name) for name in ("one.npy", "two.npy")]
    for batch in batches:
        np.save(batch, DATA)
    flags = ["--method=jade", f"--align-to={path}", "--exclude=0", f"--out={tmp_path / 'out'}"]

    assert CliRunner().invoke(app, ["clean", *batches, *flags]).stderr == ""
    cleaned = np.load(tmp_path / "out/two.npy")
    np.testing.assert_allclose(cleaned, model.reconstruct(DATA, [0]), atol=1e-6)


@pytest.mark.parametrize(
    ("command", "flag", "status"),
    [("separate", "--out", 1), ("clean", "--out", 1), ("separate", "--save-model", 0)],
)
def test_only_a_new_model_replaces_the_one_that_is_followed(saved, tmp_path, command, flag, status):
    _, path = saved
    np.save(batch := tmp_path / "batch.npy", DATA)
    arguments = [command, str(batch), "--method=jade", f"--align-to={path}", f"{flag}={path}"]

    assert CliRunner().invoke(app, arguments).exit_code == status
    assert "unmixing" in json.loads(path.read_text())
