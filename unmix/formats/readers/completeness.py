"""A file that holds less than its header claims."""

from icacore.errors import Notice
from unmix.formats.wording import corrupt

#: A recorder that is switched off loses its last moments; anything more is a broken file.
_LEAST_SHARE = 0.95


def check_complete(kind: str, claimed: int, held: int, unit: str) -> tuple[Notice, ...]:
    """Refuse a file that lacks much, and warn of one that lacks a little.

    Args:
        kind: What the message calls the file, such as "sound file".
        claimed: How much its header says that it holds.
        held: How much is there.
        unit: What both count, such as "samples".

    Returns:
        The notice `truncated_file` if a little is lacking, else nothing.

    Raises:
        InputError: `corrupt_file` if more than 5% is lacking.
    """
    if held >= claimed:
        return ()
    cause = f"its header claims {claimed:,} {unit}, but it holds {held:,}"
    if held < _LEAST_SHARE * claimed:
        raise corrupt(kind, cause)
    return (Notice("truncated_file", f"The {kind} is cut short: {cause}. Those were read."),)
