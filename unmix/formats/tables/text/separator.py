"""How the lines of a text split into cells."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence

from unmix.formats.tables.text.cells import is_number, read_loosely

BLANKS = " "
_CANDIDATES = ("\t", ";", "|", ",", BLANKS)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_JUDGED_LINES = 20
_JUDGED_CELLS = 24
#: Blanks also occur inside dates and labels, so they must explain clearly more to be chosen.
_BLANKS_HANDICAP = 0.7


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. Quotes protect a separator, and `BLANKS` means any run of blanks."""
    if '"' not in line:
        return line.split() if separator == BLANKS else line.split(separator)
    if separator == BLANKS:
        return [inside or bare for inside, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def find_separator(lines: Sequence[str]) -> str:
    """The separator that makes most of the text into numbers, in rows of one length.

    `lines` is a sample with no blank line. Excel's opening line `sep=;` settles the matter.

    Example:
        >>> find_separator(["a;b", "1,5;2,25", "3;4,5"])
        ';'
    """
    if declared := re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0].rstrip("\r"), re.IGNORECASE):
        return declared[1] if declared[1] not in '"\r' else ","
    judged = lines[:: -max(1, len(lines) // _JUDGED_LINES)]
    scores = {candidate: _score(judged, candidate) for candidate in _CANDIDATES}
    best = max(scores, key=scores.__getitem__)
    # Blanks part cells wherever tabs do, and may win only by how they cut up a preamble.
    if best == BLANKS and all(
        line.split() == line.rstrip().split("\t") for line in judged[: _JUDGED_LINES // 2]
    ):
        return "\t"
    return best if scores[best] else _commonest(lines[-1])


def _commonest(line: str) -> str:
    """For a text with one column, or with no number, so that a refusal can quote a cell."""
    if is_number(read_loosely(line)):
        return ";" if "," in line else ","
    return next((candidate for candidate in _CANDIDATES if candidate in line), ",")


def _score(lines: Sequence[str], separator: str) -> float:
    digits_by_width: dict[int, float] = defaultdict(float)
    for line in lines:
        if len(cells := split(line, separator)) > 1:
            digits_by_width[len(cells)] += _digits(cells[:_JUDGED_CELLS], separator)
    # Rows of another length count for a little, so that a ragged table is still seen as one.
    return sum(digits_by_width.values()) / 4 + max(digits_by_width.values(), default=0)


def _digits(cells: list[str], separator: str) -> float:
    """How many characters belong to numbers. The comma of "1, 2" is no decimal mark."""
    numbers = [c.strip() for c in cells if is_number(read_loosely(c)) and not c.endswith(",")]
    has_text = len(numbers) < len(cells)
    return sum(map(len, numbers)) * (_BLANKS_HANDICAP if separator == BLANKS and has_text else 1)
