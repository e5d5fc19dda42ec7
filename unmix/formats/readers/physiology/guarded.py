"""Running a library on a stranger's file: without a word in the logs, and away from other files."""

import logging
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from unmix.formats.limits import Limits

_ONE_AT_A_TIME = threading.RLock()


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
def private_folder(limits: Limits) -> Iterator[Path]:
    """An empty folder, for a library that reads only from paths. Its files get names of ours."""
    with tempfile.TemporaryDirectory(prefix="reading-", dir=limits.scratch) as folder:
        yield Path(folder)
