"""A file that holds less than its header claims."""

from icacore.errors import Notice
from unmix.formats.wording import corrupt

#: A recorder that is switched off loses its last moments; anything more is a broken file.
_LEAST_SHARE = 0.95


def check_complete(kind: str, claimed: int, held: int, unit: str) -> tuple[Notice, ...]:
    """Refuse a file that lacks much, and warn of one that lacks a little."""
    if held >= claimed:
        return ()
    cause = f"its header claims {claimed:,} {unit}, but it holds {held:,}"
    if held < _LEAST_SHARE * claimed:
        raise corrupt(kind, cause)
    return (Notice("truncated_file", f"The {kind} is cut short: {cause}. Those were read."),)
