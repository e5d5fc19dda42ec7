"""What becomes of a store's failures: an error for the client, and never an endless wait."""

import errno
import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from workers.errors import JobsError, NotFound, NotRemoved, Unavailable

log = logging.getLogger("workers.store")

#: Fewer than the 40 threads that the API's routes share, so that a hung store cannot take them all.
_MOST_CALLS = 24
#: The store counts as hung when that many calls have all made no progress for this long.
_HUNG_SECONDS = 5
#: The password and the query of anything that looks like a URL.
_SECRETS = re.compile(r"(?<=:)(?!//)[^\s'\"]*(?=@)|(?<=\?)[^\s'\"]+")

_places = threading.BoundedSemaphore(_MOST_CALLS)
_progress_at = 0.0


def note_progress() -> None:
    """Tell waiting calls that the store is alive. A long transfer does so for each chunk."""
    global _progress_at
    _progress_at = time.monotonic()


@contextmanager
def reaching_store() -> Iterator[None]:
    """Turn the errors of any kind of store, which share no base class, into one for a client.

    Use it in a `with` statement or as a decorator, but not one inside another. The original error
    goes to the log.

    Raises:
        Unavailable: In place of any error but a `JobsError` or a `MemoryError`, and at once if
            many calls hang already.
    """
    if _places.acquire(blocking=False):
        note_progress()
    else:
        while not _places.acquire(timeout=0.05):
            if time.monotonic() - _progress_at > _HUNG_SECONDS:
                raise store_unavailable("does not answer. Try again shortly.")
    try:
        yield
        note_progress()
    except (JobsError, MemoryError):
        raise
    except Exception as error:
        log.warning("the store cannot be used", extra={"reason": without_secrets(repr(error))})
        # A traceback would show the original error whole, with any URL that it quotes.
        raise store_unavailable(_advice(error)) from None
    finally:
        _places.release()


@contextmanager
def expecting_object() -> Iterator[None]:
    """Turn a missing object into `NotFound`."""
    try:
        yield
    except FileNotFoundError:
        raise data_missing() from None


def data_missing() -> NotFound:
    """The error for a job whose files are not there."""
    return NotFound(
        "job_data_missing",
        "The job's data is not in the store. Unless the job was just deleted, check that "
        "all API processes and workers have the same UNMIX_STORE_URL.",
    )


def store_unavailable(advice: str) -> Unavailable:
    """The error for a store that fails. `advice` goes on from "The store for job data"."""
    return Unavailable("storage_unavailable", f"The store for job data {advice}")


def not_removed(folder: str) -> NotRemoved:
    """The error for a folder of the store that is still there after it was removed."""
    log.warning("the store did not delete", extra={"folder": folder})
    return NotRemoved(
        "delete_failed",
        "The store did not delete all of the data. Try again. If that does not help, the "
        "server lacks the right to delete there.",
    )


def without_secrets(text: str) -> str:
    """Blank out the passwords and queries of the URLs in a text.

    Example:
        >>> without_secrets("cannot reach 'sftp://me:a/b@host/x?token=c'")
        "cannot reach 'sftp://me:***@host/x?***'"
    """
    return _SECRETS.sub("***", text)


def _advice(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return (
            "is full. Delete jobs that are no longer needed, or try again when some have expired."
        )
    if isinstance(error, PermissionError):
        return "denies the server access. Its operator should check the credentials and rights."
    return "cannot be reached or written. Try again shortly."
