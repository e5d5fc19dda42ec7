"""Running a library on a stranger's file: without a word in the logs, and away from other files."""

import logging
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

_ONE_AT_A_TIME = threading.RLock()
_PREFIX = "unmix-private-"
#: Far longer than reading or writing any file takes.
_STALE_SECONDS = 3 * 3600


@contextmanager
def silenced(logger_name: str) -> Iterator[None]:
    """Drop what this thread logs there, which may quote a header and so name a patient."""
    logger, thread = logging.getLogger(logger_name), threading.get_ident()

    def is_from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(is_from_elsewhere)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        logger.removeFilter(is_from_elsewhere)


@contextmanager
def silenced_mne() -> Iterator[None]:
    """As `silenced`, for MNE's warnings too. Their filters are global, so threads take turns."""
    with _ONE_AT_A_TIME, silenced("mne"), warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def private_folder(scratch: Path | None) -> Iterator[Path]:
    """An empty folder, for a library that works only with paths. Its files get names of ours.

    A process that is killed cannot remove its folder, so each use first removes the stale ones.

    Args:
        scratch: Where it is made. None means the system's temporary folder.
    """
    for old in Path(scratch or tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # It is another user's, or another process was quicker.
            if time.time() - old.stat().st_mtime > _STALE_SECONDS:
                shutil.rmtree(old)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=scratch) as folder:
        yield Path(folder)
