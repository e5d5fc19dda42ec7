"""Phrases and refusals that several formats share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from errno import EINVAL

from icacore.errors import InputError

_LONGEST_QUOTE = 40
_LONGEST_NAME = 120
_LONGEST_LIST = 20


def quoted(text: object) -> str:
    """A user's text as a message shows it: in quotes, on one line, and cut short if it is long."""
    shown = str(text)
    return repr(shown if len(shown) <= _LONGEST_QUOTE else shown[:_LONGEST_QUOTE] + "...")


def file_title(name: str) -> str:
    """A file's name as a message shows it. A long one keeps its end, which tells files apart."""
    return repr(name if len(name) <= _LONGEST_NAME else "..." + name[-_LONGEST_NAME:])


def listed(items: Sequence[str]) -> str:
    """Items with commas between. A long list ends in a count of the rest."""
    more = len(items) - _LONGEST_LIST
    return ", ".join(items[:_LONGEST_LIST]) + (f" and {more} more" if more > 0 else "")


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "1 channel" or "2,000 samples"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def column_title(index: int, names: Sequence[str] | None) -> str:
    """A column as a message names it: by its index, and by its name if it has one."""
    name = names[index] if names and index < len(names) else ""
    return f"column {index} ({quoted(name)})" if name else f"column {index}"


def empty(what: str) -> InputError:
    """The refusal of an input with no samples. `what` is a sentence without its full stop."""
    return InputError("empty_data", f"{what}. Send one row per sample and one column per channel.")


def ragged(place: str, found: int, expected: int) -> InputError:
    """The refusal of the row at `place`, which has `found` values in place of `expected`."""
    return InputError(
        "ragged_rows",
        f"The rows are ragged: {place} has {found} values where {expected} were expected. "
        "Give every row the same length, and mark a missing value with NaN or null.",
    )


def corrupt(kind: str, cause: object) -> InputError:
    """The refusal of a damaged file of some `kind`, such as "sound file"."""
    return InputError(
        "corrupt_file",
        f"The {kind} is damaged or cut short: {str(cause)[:200].rstrip('.')}. Export it again, "
        "and send it unchanged (with curl, use --data-binary).",
    )


@contextmanager
def refusing_damage(kind: str, quote: bool = True) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a refusal.

    Libraries document none of those errors. A failure of the machine, such as a full disk,
    is not the file's fault and passes through. Set `quote` to false for a library whose messages
    may repeat a header, which can name a patient.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # A panic in a library written in Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if isinstance(error, OSError) and error.errno not in (None, EINVAL):
            raise
        if not quote:
            raise corrupt(kind, f"its content is not valid ({type(error).__name__})") from None
        raise corrupt(kind, str(error) or type(error).__name__) from error
