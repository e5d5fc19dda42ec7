"""What a channel's name and unit say about it.

A *kind* is a `ChannelType`, one of the words below for what often stands beside the signals, or a
blank if nothing can be told.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

#: Triggers and markers; and words such as "class" or "trial", which may also name a measurement.
TRIGGER, LABEL = "stim", "label"
#: The state of the device, figures computed from the signals, and inputs that are seldom wired.
STATUS, DERIVED, SPARE = "status", "derived", "misc"
#: An electrode on the body, of which no more is known.
ELECTRODE = "electrode"
BIOSIGNALS = frozenset({"eeg", "mag", "grad", "ieeg", "eog", "ecg", "emg", ELECTRODE})

#: Matched against whole words of a name. The first wins: "EEG.Battery" is no EEG.
_WORDS = {
    STATUS: r"batt?|batter(y|ie)|vbatt?|[ce]q|hsi|quality|imp|impedances?|resistance|rssi|contact"
    r"|interpolated|validation|valid|validity|head ?band|is good|poor signal|signal strength|crc"
    r"|checksum|lead ?off|loff|adc status|packet loss|dropped|saturation flag|alarms?",
    TRIGGER: r"trig|trigg?ers?|trg|ttl|sync|sti|stim|status|annotations?|photodiode",
    LABEL: r"markers?|marks?|mrk|events?|stimulus|labels?|class|target|condition|trials?|epochs?"
    r"|segment|block|sweep|subject|session|flags?|buttons?|switch|digital|dig|di[no]?|gpio"
    r"|comments?|counter|sequence|seq|packet|package",
    DERIVED: r"delta|theta|alpha|beta|gamma|pow|pm|attention|meditation|mellow|concentration"
    r"|sp ?o 2|sa ?o 2|bpm|(heart|pulse|resp\w*) rate|absolute|magnitude|resultant"
    r"|temp|temperature|latitude|longitude",
    "motion": r"(acc|accel|gyro?|magn?|quat)[wxyz]|acc|accl|accel|acceler\w+|gyro?|gyros\w+"
    r"|magnetometer|magnetic field|magn? [xyz]|quat|quaternion|imu|mot|motion|gravity|[xyz] dir",
    "eog": r"[hvlr]?eog[a-z]{0,2}|^[lr]oc",
    "ecg": r"e[ck]g[a-z]?",
    "emg": r"s?emg[a-z]?|chin|[bt]r?iceps|quadriceps|deltoid\w*|trapezius|gastrocnemius|soleus"
    r"|tibialis|vastus|rectus|masseter|flexor|extensor",
    "ieeg": r"[is] ?eeg|ecog|lfp",
    "eeg": r"eeg",
    ELECTRODE: r"ex ?g|meg|electrode",
    "resp": r"resp|rsp|respiration|respiratory|breath|breathing|airflow",
    "audio": r"mic|microphone|audio",
    SPARE: r"aux|auxiliary|other|unused|not used|reserved|spare|misc|analog",
}
_PATTERNS = {kind: re.compile(rf"\b(?:{words})\b") for kind, words in _WORDS.items()}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")

#: A place in the 10-20 system or its refinements (Oostenveld and Praamstra 2001).
_SITE = re.compile(
    r"(?:(?:raw|eeg)[ _.-]*)?"
    r"(fp|afp|aff?|ff[ct]|f[ct][ct]?|[ct][ct]?p|[ct]pp|pp?o|poo|oi|[fcptoinam])"
    r"(z|10|[1-9])h?(?:\s*[-:_/ ]\s*(?:[a-z]{1,3}\d{0,2}|avg|average|ref\w*))?"
)
#: Short names that mean a motion sensor only if all three are there.
_AXES = ({"ax", "ay", "az"}, {"gx", "gy", "gz"}, {"roll", "pitch", "yaw"})
#: Without those, these may be a force plate's moments.
_COMPASS = {"mx", "my", "mz"}
_LIMB_LEAD = re.compile(r"(?:lead[ _]?|ml)?(?:ii|iii|av[rlf])")
_OTHER_LEAD = re.compile(r"(?:lead[ _]?|ml)?(?:i|v[1-9xyz]?)")

_BRACKETED = re.compile(r"\s*[\[(]\s*([^\[\]()]{1,20}?)\s*[\])]\s*$")
_SUFFIX = re.compile(r"(?:[_ ]|\s*/\s*|, )([mµμun]V|[mµμun]s|s|fT|deg/s|dps)$")
_UNIT = re.compile(
    r"([kmµμunpf]|milli|micro|nano)?(s|v|volts?|a|t|g|m|n|w|hz|pa|bar|ohms?|ω|mol|l)([/²³^*·]\S*)?"
    r"|(milli|micro|nano|[mµμun])?sec(ond)?s?|min(utes)?|h|%|°\S*|deg\S*|rad\S*|db\S*|a\.? ?u\.?"
    r"|counts?|adc|bpm|mmhg|cmh2o|ppm|rpm|dps|lux",
    re.IGNORECASE,
)
_KIND_OF_UNIT = {
    ELECTRODE: re.compile(r"[µμun]v|(micro|nano) ?volts?"),
    "motion": re.compile(r"m/\(?s(ec)?\^?[2²]\)?|(deg|°|rad)/s(ec)?|dps"),
}


def words_of(name: str) -> str:
    """A name as lower-case words with blanks between.

    Example:
        >>> words_of("EEG.RawCq"), words_of("accel_X2")
        ('eeg raw cq', 'accel x 2')
    """
    return " ".join(_WORD.findall(name[:200])).lower()


def family_of(name: str) -> str:
    """What numbered channels have in common, as "ch#" for "Ch12"; a blank for other names."""
    family, count = re.subn(r"\d+", "#", name.lower())
    return family if count else ""


def number_in(name: str) -> int:
    """The first number in a name; 0 if it has none."""
    found = re.search(r"[0-9]{1,9}", name)
    return int(found[0]) if found else 0


def is_unit(text: str) -> bool:
    """Whether a text is a common unit of measurement."""
    return bool(_UNIT.fullmatch(text))


def unit_in(name: str) -> str:
    """The unit at the end of a heading, or a blank.

    Example:
        >>> [unit_in(name) for name in ("Fz (uV)", "time_ms", "Digital 0 (D11)")]
        ['uV', 'ms', '']
    """
    found = _BRACKETED.search(name[-40:]) or _SUFFIX.search(name[-40:])
    return found[1] if found and is_unit(found[1]) else ""


def kinds_of(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """The kind of each channel. The names are judged together: "C1" alone says little.

    Example:
        >>> kinds_of(["EEG Fp1-REF", "O1", "VEOG", "AccX", "x"], [""] * 5)
        ['eeg', 'eeg', 'eog', 'motion', '']
    """
    bare = [_BRACKETED.sub("", name[:200]).strip(" .").lower() for name in names]
    sites = [_SITE.fullmatch(name) for name in bare]
    is_cap = _is_cap([site for site in sites if site], set(bare))
    is_ecg = any(map(_LIMB_LEAD.fullmatch, bare))
    axes = _motion_axes({_joined(name) for name in bare})
    kinds = []
    for name, plain, site, unit in zip(names, bare, sites, units, strict=True):
        if axes and _joined(plain) in axes:
            kinds.append("motion")
        elif is_cap and site:
            kinds.append("eeg")
        elif is_ecg and (_LIMB_LEAD.fullmatch(plain) or _OTHER_LEAD.fullmatch(plain)):
            kinds.append("ecg")
        else:
            kinds.append(_kind(name[:200], unit))
    return kinds


def _joined(name: str) -> str:
    return name.replace("_", "").replace(" ", "")


def _motion_axes(names: set[str]) -> set[str]:
    """Those of the names that belong to a whole motion sensor."""
    axes = {name for sensor in _AXES if sensor <= names for name in sensor}
    return axes | _COMPASS if axes and names >= _COMPASS else axes


def _is_cap(sites: list[re.Match[str]], names: set[str]) -> bool:
    """Whether some name can only be a place on the scalp.

    An oscilloscope has C1 to C4, and a force plate has Fx, Fy and Fz. But C3 without C2 is no
    mere numbering.
    """
    for row, place in (site.groups() for site in sites):
        if place == "z":
            if row not in ("t", "a", "m") and f"{row}x" not in names:
                return True
        elif row in ("fp", "af") or (
            row not in ("i", "n", "a", "m")
            and int(place) > 2
            and names.isdisjoint({f"{row}1", f"{row}2"})
        ):
            return True
    return False


@lru_cache(maxsize=4096)
def _kind(name: str, unit: str) -> str:
    # Both spellings, since capitals part the words of "RawCq" but not those of "VEOGu".
    spellings = f"{words_of(name)}, {words_of(name.lower())}"
    is_muscle = _PATTERNS["emg"].search(spellings)
    for kind, pattern in _PATTERNS.items():
        # The names of muscles are cut short, to "Temp", "Delta" or "Ext Dig".
        if pattern.search(spellings) and not (kind in (LABEL, DERIVED) and is_muscle):
            return kind
    return next((kind for kind, form in _KIND_OF_UNIT.items() if form.fullmatch(unit.lower())), "")
