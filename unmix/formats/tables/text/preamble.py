"""What the lines above a table state: the sample rate, the start, and lists of names or units.

Programs write `key=value`, `key: value`, `key,value` or JSON, in comments or not. All are searched
as plain text, in which a tab stands for the table's separator.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from unmix.formats.tables import stamps
from unmix.formats.tables.text.cells import Notation, is_number, read_loosely, tidy
from unmix.formats.tables.text.layout import Layout, Row

_START = r"(?:^|(?<=[\t;{\"])) {0,40}"
_IS = r"[\"']?[ \t]*[:=\t ][ \t:=]*[\"']?"
_NUMBER = r"(?P<number>\d+(?:[.,]\d+|\t\d{3}(?= ?hz))*(?:e[-+]?\d+)?)"
_HERTZ = r"[kmg]?(?:hz|sa?/s|sps)|samples? ?(?:/|per) ?s\w*"
_SECONDS = r"(?:[mµμun]|milli|micro|nano)?s(?:ec(?:ond)?s?)?"
_RATE_KEY = (
    r"(?:sampl(?:e|ing)|scan|acquisition|nominal)[ _.-]?(?:s?rate|freq(?:uency)?)|abtastrate"
    r"|(?<![a-z])(?:srate|sfreq|fsample|f_?s)|sampled (?:at|@)|samples per second"
    rf"|{_START}(?:rate|sampling|sr)"
)
_PERIOD_KEY = (
    r"sampl(?:e|ing)[ _.-]?(?:interval|period)|delta[ _]?[xt]|x[ _]?increment|time[ _]?step"
    rf"|{_START}(?:interval|increment|dt)"
)


def _statement(key: str, unit: str) -> re.Pattern[str]:
    """A key and its number. The unit may follow either, and "eeg_128" names a kind of channel."""
    return re.compile(
        rf"(?:{key})(?:[ _]?[\[(]?(?:in )?(?P<before>{unit})[\])]?)?{_IS}(?:eeg_)?\+?{_NUMBER}"
        rf"(?![.,:/-]?\d) *+(?:\t?(?P<after>{unit})\b|(?![^\W\d]\w*(?![\w /]*[:=])))",
        re.IGNORECASE | re.MULTILINE,
    )


_RATE, _PERIOD = _statement(_RATE_KEY, _HERTZ), _statement(_PERIOD_KEY, _SECONDS)
#: Beside a sample rate these mean something else, such as how often a display is redrawn.
_OTHER_RATE = _statement(
    r"(?:update|output(?: data)?|frame|log(?:ging)?|record(?:ing)?|measurement)"
    r"[ _]?(?:rate|freq(?:uency)?)",
    _HERTZ,
)
_PER_SAMPLE = re.compile(rf"{_NUMBER} ?(?P<after>{_SECONDS})(?P<before>)/sample", re.IGNORECASE)
_PERIOD_HEADING = re.compile(r"increment|sample interval", re.IGNORECASE)
_PREFIXES = {"k": 1e3, "g": 1e9, "mil": 1e-3, "mic": 1e-6, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}

_NAMES_KEY = r"(?:(?:channel|column|chan|ch|signal)[ _]?)?(?:titles?|names?|labels?)"
_NAMES_KEY += r"|columns?|channels|fields|signals|variables|electrodes"
_UNITS_KEY = r"(?:y|vertical|channel)?[ _]?units?[ _]?(?:name|label)?"
_NUMBERED = re.compile(r"^\W*col(?:umn)? ?(\d{1,4}) ?[:=\t] *(.+)$", re.IGNORECASE | re.MULTILINE)
_ATTRIBUTE = re.compile(
    r"""^@attribute\s+('[^'\n]*'|"[^"\n]*"|\S+)""", re.IGNORECASE | re.MULTILINE
)

_BEGINNING = r"(?:start|begin|recording|recorded|measurement|acquisition)[ _a-z]{0,16}"
_DAY, _HOUR = r"(\d{4}[-/.]\d\d?[-/.]\d\d?)", r"(\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M)?)"
_MOMENT = re.compile(
    rf"{_START}(?:{_BEGINNING}|date(?:[ _/]?time)?){_IS}{_DAY}"
    rf"(?:[T \t]|(?s:.{{0,200}}?){_START}time{_IS}){_HOUR}(Z|[+-]\d\d:\d\d)?",
    re.IGNORECASE | re.MULTILINE,
)
_UNIX_START = re.compile(rf"{_BEGINNING}{_IS}(1\d{{9}}(?:\.\d+)?)(?!\d)", re.IGNORECASE)
_SERIAL_START = re.compile(rf"excel ?date ?time{_IS}{_NUMBER}", re.IGNORECASE)
_SERIAL_ZERO = datetime(1899, 12, 30)
_LONGEST_TEXT = 2**16


@dataclass(frozen=True)
class Preamble:
    """What the lines above a table state. Each attribute is None if they do not.

    Attributes:
        sample_rate: In hertz. Also None if several different rates are stated.
        start_time: When the first sample was taken.
        names, units: One for each column.
    """

    sample_rate: float | None = None
    start_time: datetime | None = None
    names: list[str] | None = None
    units: list[str] | None = None


def read_preamble(
    rows: Sequence[Row], names_row: Row | None, layout: Layout, notation: Notation
) -> Preamble:
    """The statements in the rows above the data, of which `names_row` names the columns.

    That row is not searched, since "Rate 1" in it would be a name.
    """
    lines = [row.text or "\t".join(map(tidy, row.cells)) for row in rows if row is not names_row]
    text = re.sub(r"[ \t]{40,}", "\t", "\n".join(lines)[:_LONGEST_TEXT])
    text = re.sub(r"(?m)^[ #%/]+", "", text)
    if not text.strip():
        return Preamble()
    stated = [*_rates(text, rows, notation)] or _other_rates(text, notation)
    rates = {float(f"{rate:.12g}") for rate in stated if 0 < rate < math.inf}
    is_agreed = bool(rates) and max(rates) < 1.01 * min(rates)
    return Preamble(
        min(rates, key=lambda rate: len(repr(rate))) if is_agreed else None,
        _start_time(text),
        _listed(text, _NAMES_KEY, layout) or _names_by_line(text, layout),
        _listed(text, _UNITS_KEY, layout),
    )


def _rates(text: str, rows: Sequence[Row], notation: Notation) -> Iterator[float]:
    for found in _RATE.finditer(text):
        yield _quantity(found, notation, m=1e6)
    periods = [
        _quantity(found, notation, m=1e-3)
        for found in (*_PERIOD.finditer(text), *_PER_SAMPLE.finditer(text))
        if not _lacks_its_unit(found, notation)
    ]
    # An oscilloscope may put the key in one row, and its value below it.
    for row, below in pairwise(rows):
        for cell, value in zip(row.cells, below.values, strict=False):
            if value is not None and _PERIOD_HEADING.fullmatch(tidy(cell)):
                periods.append(value)
    yield from (1 / period for period in periods if period > 0)


def _other_rates(text: str, notation: Notation) -> list[float]:
    """Rates by vaguer names, which count only with their unit."""
    found = _OTHER_RATE.finditer(text)
    return [_quantity(each, notation, m=1e6) for each in found if each["after"] or each["before"]]


def _lacks_its_unit(period: re.Match[str], notation: Notation) -> bool:
    """A bare 0.004 is seconds, but a bare 4 may as well be milliseconds."""
    return not (period["after"] or period["before"]) and _quantity(period, notation, m=1) >= 1


def _quantity(found: re.Match[str], notation: Notation, m: float) -> float:
    """The number in its base unit. `m` is what that prefix means: mega for a rate, else milli."""
    digits = found["number"].replace("\t", "")
    number = Notation(notation.decimal).read(digits) or read_loosely(digits) or math.nan
    unit = (found["after"] or found["before"] or "").lower()
    scales = _PREFIXES | {"m": m, "n": 1e-9}
    return number * scales.get(unit[:3], scales.get(unit[:1], 1))


def _start_time(text: str) -> datetime | None:
    if found := _SERIAL_START.search(text):
        days = read_loosely(found["number"])
        if days is not None and 1 < days < 1e5:
            return _SERIAL_ZERO + timedelta(milliseconds=round(days * stamps.DAY * 1000))
    if found := _MOMENT.search(text):
        return stamps.moment_in(f"{found[1]} {found[2]}{found[3] or ''}".upper())
    found = _UNIX_START.search(text)
    return stamps.unix_moment(float(found[1])) if found else None


def _listed(text: str, key: str, layout: Layout) -> list[str] | None:
    """The first list after such a key that has a word for each column, or each but the clock."""
    pattern = rf"{_START}(?:{key})[\"']?[ ]*[:=\t][ \t]*(?=\[([^\]]*)\](?!\w)|(.*))"
    shorter = None
    for found in re.finditer(pattern, text, re.IGNORECASE | re.MULTILINE):
        # On a line of several statements, the list ends where the next key starts.
        rest = found[1] or re.split(r"\t ?[\w ]{1,30}:", found[2] or "")[0]
        for gap in (r"\s*[\t,;|]\s*", r"\s+"):
            items = [item.strip("\"' ") for item in re.split(gap, rest.strip(" \t\n"))]
            if not any(items) or any(is_number(read_loosely(item)) for item in items):
                continue
            if layout.needed <= len(items) <= layout.width:
                return items
            if layout.starts_with_clock and layout.needed <= len(items) + 1 <= layout.width:
                shorter = shorter or ["", *items]
    return shorter


def _names_by_line(text: str, layout: Layout) -> list[str] | None:
    """Names on lines of their own, such as "# Column 2: Fz", or ARFF's "@attribute Fz real"."""
    if len(attributes := _ATTRIBUTE.findall(text)) == layout.width:
        return [name.strip("'\"") for name in attributes]
    names = {int(number): name.strip() for number, name in _NUMBERED.findall(text)}
    first = min(names, default=0)
    is_complete = list(names) == list(range(first, first + layout.width)) and first <= 1
    return list(names.values()) if is_complete else None
