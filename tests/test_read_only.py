"""An installation and a home folder that cannot be written to.

Permissions do not stop root, so a file stands wherever a folder would have to be made.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import clean_environment

ROOT = Path(__file__).parents[1]
LOOP = """
from icacore.numerics.compiled import compiled

@compiled
def double(x):
    return 2 * x
"""
NO_TEMPORARY_FOLDER = "import os, tempfile; tempfile.tempdir = os.devnull"


@pytest.fixture
def run(tmp_path):
    """Runs a program on a machine where only `tmp` and `data` can be written to."""
    (tmp_path / "install").mkdir()
    (tmp_path / "install" / "loop.py").write_text(LOOP)
    for blocked in ("install/__pycache__", "home"):
        (tmp_path / blocked).touch()
    for writable in ("tmp", "data"):
        (tmp_path / writable).mkdir()
    unset = dict.fromkeys(("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"))
    env = clean_environment({"HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp"})
    env = {name: value for name, value in env.items() if name not in unset}
    env["PYTHONPATH"] = f"{tmp_path / 'install'}{os.pathsep}{ROOT}"

    def run(*statements):
        program = "\n".join([*statements, "import loop; assert loop.double(2) == 4"])
        ended = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True)
        assert (ended.returncode, ended.stderr.decode()) == (0, "")
        return [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")]

    return run


def test_compiled_code_is_cached_in_the_temporary_folder(run):
    assert run() == ["tmp"]


def test_a_temporary_folder_that_others_could_fill_is_not_trusted(run, tmp_path):
    shared = tmp_path / "tmp" / f"unmix-{os.getuid()}-compiled"
    shared.mkdir()
    shared.chmod(0o777)
    assert run() == []


@pytest.mark.slow
def test_a_server_needs_only_its_data_folder(run, tmp_path):
    assert run(
        NO_TEMPORARY_FOLDER,
        "from pathlib import Path; from workers.processes.scratch import lend_folders",
        f"lend_folders(Path({str(tmp_path / 'data')!r}))",
        "import matplotlib; matplotlib.get_cachedir(), matplotlib.get_configdir()",
        "import mne; mne.get_config(), mne.create_info(1, 1)",
        "tempfile.TemporaryFile().close()",
    ) == ["data"]
