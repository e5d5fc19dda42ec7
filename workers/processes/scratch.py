"""Somewhere to write for the libraries, where only the data folder can be written to."""

import os
import tempfile
from pathlib import Path

#: The variables that move a library's files out of the home folder, and where each is sent.
_HOME_FOLDERS = {"NUMBA_CACHE_DIR": "compiled", "MPLCONFIGDIR": "matplotlib"}


def lend_folders(data_dir: Path) -> None:
    """Let the data folder stand in for a home or a temporary folder that cannot be written to.

    It works through this process's variables, which children inherit. Call it before Numba is
    imported. What the operator has set is left alone.
    """
    if not _is_writable(os.environ.get("HOME") or "/nonexistent"):
        for variable, name in _HOME_FOLDERS.items():
            if not os.environ.get(variable):
                os.environ[variable] = str(data_dir / name)
    if not _is_writable(None):
        (data_dir / "tmp").mkdir(exist_ok=True)
        os.environ["TMPDIR"] = tempfile.tempdir = str(data_dir / "tmp")


def _is_writable(folder: str | None) -> bool:
    """Tried for real, as permissions do not show a read-only mount. None is the temporary one."""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
