"""What one cell holds: a number, a mark for a missing one, or text."""

import math
import re
from dataclasses import dataclass
from functools import cache

#: Text as a file has it, or a number that a spreadsheet or JSON has already read.
Cell = str | float

_MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "<na>", "nan", "-nan", "null", "none", "\\n"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "-nan(ind)"}
)
_INFINITE = re.compile(r"[+-]?(inf(inity)?|∞)", re.IGNORECASE)
#: Spreadsheets keep a number as text with ="1.5" or '1.5.
_WRAPPED = re.compile(r"""(?:=?"(.*)"|'(.*?)'?)""")
#: Accountants write -12 as (12) or 12-.
_ACCOUNTING_NEGATIVE = re.compile(r"\((\d[\d.,' ]*)\)|(\d[\d.,' ]*)-")
#: Special blanks, invisible marks, full-width digits and typographic signs, to their plain forms.
_PLAIN_SPELLING = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff\x1a", "")
    | {chr(0xFEE0 + ord(narrow)): narrow for narrow in "+,-.0123456789"}
    | {"−": "-", "–": "-", "\u2019": "'"}
)
_DATE_OR_TIME = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d")
_DIGITS = r"[+-]?[\d.,]+(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?(?:{_DIGITS} ?(?=[+-]))?[+-]? ?[\d.,]+(?:e[+-]?\d+)? ?[ij]\)?")
#: A number with a currency, brackets or a unit; several numbers in one cell; or a number whose
#: marks do not fit the table's notation.
_DRESSED_NUMBER = re.compile(
    rf"[+-]?[$€£¥<>] ?{_DIGITS}|[\[(]+{_DIGITS}[\])]*|{_DIGITS}[\])]+,?"
    rf"|{_DIGITS} ?(?:[%$€£¥]|[kmµμunp]?v|°[cf]?|db|hz)|[+-]?\d+[.,]\d+ ?(?!m?s$|sec$)[^\W\d]\S*"
    rf"|{_DIGITS}(?:[ \t;]+{_DIGITS})+|[+-]?\d*[.,]\d+|[+-]?\d{{1,3}}(?:[.,]\d{{3}})+[.,]\d+"
)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_LONGEST_NUMBER = 60
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers.

    Attributes:
        decimal: The decimal mark, "." or ",".
        grouped: Whether the other mark may group thousands. A blank or an apostrophe always may.

    Example:
        >>> COMMA.read("1.234,5"), POINT.read("(12)"), POINT.read("n/a"), POINT.read("12 mV")
        (1234.5, -12.0, nan, None)
    """

    decimal: str
    grouped: bool = True

    def read(self, cell: Cell) -> float | None:
        """The cell's number; NaN if it is missing; None if it is text."""
        if not isinstance(cell, str):
            return cell
        if self._is_plain(cell):
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        pattern = _number_pattern(self.decimal, self.grouped)
        if not pattern.fullmatch(cell):
            cell = _respelt(cell)
            if cell.lower() in _MISSING:
                return math.nan
            if _INFINITE.fullmatch(cell):
                return -math.inf if cell.startswith("-") else math.inf
            if not pattern.fullmatch(cell):
                return None
        return float(cell.translate(_to_python(self.decimal)))

    def _is_plain(self, cell: str) -> bool:
        """Whether `float` can be trusted with it. It also reads 1_000, and any script's digits."""
        return cell.isascii() and "_" not in cell and _OTHER_MARK[self.decimal] not in cell


POINT, COMMA = Notation("."), Notation(",")


@cache
def _number_pattern(decimal: str, grouped: bool) -> re.Pattern[str]:
    """A sign, digits that may be grouped in threes, a fraction, and an exponent (D in Fortran)."""
    group = " '" + (_OTHER_MARK[decimal] if grouped else "")
    whole = rf"(?:\d++|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})++)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{decimal}]\d*+)?|[{decimal}]\d++)(?:[eE][+-]?\d++|[dD][+-]\d++)?",
        re.ASCII,
    )


@cache
def _to_python(decimal: str) -> dict[int, int | None]:
    return str.maketrans(decimal + "dD", ".ee", " '" + _OTHER_MARK[decimal])


def _respelt(cell: str) -> str:
    """Without the quotes that keep a number as text, and with its sign in front."""
    text = tidy(cell)
    if wrapped := _WRAPPED.fullmatch(text):
        text = (wrapped[1] or wrapped[2] or "").strip()
    if negative := _ACCOUNTING_NEGATIVE.fullmatch(text):
        return f"-{negative[1] or negative[2]}"
    return text


def tidy(cell: Cell) -> str:
    """The cell as text, without padding, invisible marks or typographic signs."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return (cell if cell.isascii() else cell.translate(_PLAIN_SPELLING)).strip(" \t\r\n\x1a\0")


def is_blank(cell: Cell) -> bool:
    """Whether the cell holds nothing that can be seen."""
    return isinstance(cell, str) and not tidy(cell)


def read_loosely(cell: Cell) -> float | None:
    """The cell's number in either notation, for as long as the file's own is unknown."""
    if isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    number = POINT.read(cell)
    return COMMA.read(cell) if number is None else number


def is_number(value: float | None) -> bool:
    """Whether what `Notation.read` gave is a number, and neither text nor a missing value."""
    return value is not None and not math.isnan(value)


def is_date_or_time(cell: Cell) -> bool:
    """Whether the cell holds something like 2024-01-31, 31.1.24 or 12:30."""
    return bool(_DATE_OR_TIME.search(tidy(cell)))


def is_complex(cell: Cell) -> bool:
    """Whether the cell is a complex number, as Python (1+2j) or MATLAB (1+2i) writes it."""
    return bool(_COMPLEX.fullmatch(tidy(cell)[:_LONGEST_NUMBER].lower()))


def is_spoilt_number(cell: Cell) -> bool:
    """Text such as "12 mV" or "1+2j": a measurement that cannot be read, rather than a label."""
    text = tidy(cell)[:_LONGEST_NUMBER].lower()
    return is_complex(text) or (bool(_DRESSED_NUMBER.fullmatch(text)) and not is_date_or_time(text))
