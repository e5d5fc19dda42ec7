"""A client that openapi-python-client generates, against a real server."""

import os
import subprocess
import sys
import venv

import numpy as np
import pytest

from tests.support.manual import ROOT, code_blocks, text_of
from tests.support.processes import clean_environment

PAGE = "docs/how-to/generate-a-client.md"
VERSION = "0.29.1"

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "examples").symlink_to(ROOT / "examples")
    return folder


@pytest.fixture(scope="module")
def run(folder, server):
    """Runs a command beside the client that the manual's own command has generated.

    The generator's requirements conflict with unmix's, so it gets an environment of its own.
    """
    programs = folder / "environment/bin"
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    environment = clean_environment({"PATH": path, "PYTHONPATH": ".", "no_proxy": "127.0.0.1"})

    def run(*command):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    venv.create(programs.parent, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", programs / "python", "install", "--no-compile"]
    subprocess.run([*pip, "--quiet", f"openapi-python-client=={VERSION}"], check=True)
    run("sh", "-ec", "".join(code_blocks(PAGE, "sh", server.url)))
    return run


def test_the_manual_submits_json_and_a_file_polls_and_downloads(run, folder, server):
    run("python", "-c", "\n".join(code_blocks(PAGE, "python", server.url)))

    assert f"tested with {VERSION}" in text_of(PAGE)
    assert np.load(folder / "sources.npy").shape == (2000, 3)
    assert np.loadtxt(folder / "cleaned.csv", delimiter=",", skiprows=1).shape[0] == 2000


def test_every_operation_can_be_called(run, server):
    run("python", "-P", ROOT / "tests/support/generated_tour.py", server.url)
