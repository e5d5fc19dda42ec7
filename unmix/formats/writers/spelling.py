"""Names and units, for the formats that limit their characters or fix their units."""

import re
import unicodedata

#: Of voltage, of magnetic field and its gradient, and of the skin's conductance.
BASES = ("V", "T", "T/m", "S")

_SPELT = str.maketrans({"\u03bc": "u", "°": "deg", "Ω": "Ohm", "–": "-", "−": "-", "ß": "ss"})
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SYMBOLS = {
    "micro": "u", "\u00b5": "u", "\u03bc": "u",
    "\xc2\xb5": "u", "\x83\xca": "u",  # The same sign in UTF-8 and Shift JIS, read as Latin-1.
    "milli": "m", "nano": "n", "pico": "p", "femto": "f",
    "volts": "V", "volt": "V", "tesla": "T",
}  # fmt: skip
_WORDS = re.compile("|".join(_SYMBOLS), re.IGNORECASE | re.ASCII)
_UNIT = re.compile(r"([kmunpfU]?) ?([Vv]|S|T(?:/c?m)?)")


def as_ascii(text: str) -> str:
    """The nearest printable ASCII, with an underscore for a character that has none.

    Example:
        >>> as_ascii("Schläfe µV 脳")
        'Schlafe uV _'
    """
    parts = unicodedata.normalize("NFKD", text).translate(_SPELT)
    letters = "".join(each for each in parts if not unicodedata.combining(each))
    return re.sub(r"[^ -~]", "_", letters)


def in_si(unit: str) -> tuple[float, str]:
    """A unit as a multiple of one of the `BASES`. Any other is left alone.

    Example:
        >>> in_si("µV"), in_si("millivolts"), in_si("DegC")
        ((1e-06, 'V'), (0.001, 'V'), (1.0, 'DegC'))
    """
    symbols = _WORDS.sub(lambda word: _SYMBOLS.get(word[0]) or _SYMBOLS[word[0].lower()], unit)
    found = _UNIT.fullmatch(symbols.strip())
    if found is None:
        return 1.0, unit
    size, base = _PREFIXES[found[1].lower()], found[2].replace("v", "V")
    return (100 * size, "T/m") if base == "T/cm" else (size, base)


def usual_spelling(unit: str, micro: str) -> str:
    """A voltage as the symbol that other programs know, with `micro` for its prefix."""
    size, base = in_si(unit)
    if base != "V":
        return unit
    prefix = next(prefix for prefix, each in _PREFIXES.items() if each == size)
    return f"{micro if prefix == 'u' else prefix}V"
