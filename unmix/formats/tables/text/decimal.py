"""Which mark is the decimal one. "1,234" alone cannot say; "0,5" or "1,234.5" beside it can."""

from collections import Counter
from collections.abc import Iterable, Sequence

from icacore.errors import InputError
from unmix.formats.tables.text.cells import COMMA, POINT, Cell, Notation, is_number, tidy
from unmix.formats.wording import quoted

#: A cell and the place of its row.
Placed = tuple[Cell, str]

_ENOUGH_VOTES = 50
_TOO_MANY_FOR_CHANCE = 8


def find_notation(columns: Iterable[Sequence[Placed]], usual: str, given: str | None) -> Notation:
    """The notation that the cells prove; else the `usual` mark, if nothing speaks against it.

    Each cell that is a number in only one of the two notations is a vote for that one.

    Args:
        columns: A sample of the cells of each column of numbers.
        usual: The mark that goes with the table's separator: "," with semicolons, else ".".
        given: The request's `decimal`, which settles it.

    Raises:
        InputError: `ambiguous_number` if there is no vote, and a cell could have either value.
    """
    if given is not None:
        if given not in (".", ","):
            raise InputError("invalid_parameter", f'`decimal` is {quoted(given)}. Use "." or ",".')
        return Notation(given)
    votes: Counter[str] = Counter()
    doubts = []
    for column in columns:
        doubts.append(_vote(column, usual, votes))
        if votes.total() >= _ENOUGH_VOTES:
            break
    if votes:
        return Notation(votes.most_common(1)[0][0])
    for doubt in filter(None, doubts):
        raise _ambiguous(*doubt)
    return Notation(usual, grouped=False)


def _vote(column: Sequence[Placed], usual: str, votes: Counter[str]) -> Placed | None:
    """Count the cells that only one notation reads. Return one that leaves real doubt."""
    either: list[Placed] = []
    has_integers = False
    for cell, place in column:
        point, comma = POINT.read(cell), COMMA.read(cell)
        if is_number(point) != is_number(comma):
            votes["." if is_number(point) else ","] += 1
        elif is_number(point) and point != comma:
            either.append((cell, place))
        elif is_number(point) and point != 0 and isinstance(cell, str):
            has_integers = True
    # "987" among many like "1.234" is how grouped integers look, and decimals hardly ever.
    if has_integers and len(either) >= _TOO_MANY_FOR_CHANCE:
        return either[0]
    return next((placed for placed in either if usual not in tidy(placed[0])), None)


def _ambiguous(cell: Cell, place: str) -> InputError:
    readings = sorted(notation.read(cell) or 0.0 for notation in (POINT, COMMA))
    return InputError(
        "ambiguous_number",
        f"{quoted(tidy(cell))} in {place} is ambiguous: it could be {readings[0]:g} or "
        f"{readings[1]:g}, and no other number shows which mark is the decimal one. "
        'Set `decimal` to "." or ",".',
    )
