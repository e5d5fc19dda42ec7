"""The errors that a command foresees, and how each is put in one line."""

from icacore import InputError
from unmix.client import ClientError

FORESEEN = (InputError, ClientError, OSError, MemoryError)


def cause_of(error: Exception) -> str:
    """What to tell the user of an error in `FORESEEN`."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Choose fewer --columns, or fewer --n-components."
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
    return str(error)
