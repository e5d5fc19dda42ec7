"""The text of a header that is being written, which may hold printable ASCII alone."""

import re
import unicodedata
from dataclasses import replace
from datetime import datetime

from unmix.formats.edf.header import ANNOTATION_LABELS, MONTHS, NO_DATE, NO_TIME, FileHeader

_SPELT = str.maketrans({"\u03bc": "u", "°": "deg", "Ω": "Ohm", "–": "-", "−": "-", "ß": "ss"})
_DATE = r"(X|\d\d-[A-Za-z]{3}-\d{4})"
_PATIENT = re.compile(rf"\S+ [FMX] {_DATE} \S+.*")
_RECORDING = re.compile(rf"Startdate {_DATE} (?P<rest>\S+ \S+ \S+.*)")


def as_ascii(text: str) -> str:
    """The nearest printable ASCII, with an underscore for a character that has none.

    Example:
        >>> as_ascii("Schläfe µV 脳")
        'Schlafe uV _'
    """
    parts = unicodedata.normalize("NFKD", text).translate(_SPELT)
    letters = "".join(each for each in parts if not unicodedata.combining(each))
    return re.sub(r"[^ -~]", "_", letters)


def as_label(name: str) -> str:
    """A channel's name as a label, which no reader will take for that of the annotations."""
    label = as_ascii(name).strip()
    return label.replace(" ", "_") if label.startswith(ANNOTATION_LABELS) else label


def dated(header: FileHeader, start: datetime | None) -> FileHeader:
    """The header of an EDF+ file that begins at `start`, to the second.

    EDF+ divides the fields on the patient and the recording into words. Free text from a file of
    plain EDF is kept whole, as one of those words.
    """
    patient = header.patient
    if not _PATIENT.fullmatch(patient):
        patient = f"X X X {_one_word(patient)}"
    divided = _RECORDING.fullmatch(header.recording)
    rest = divided["rest"] if divided else f"X X {_one_word(header.recording)}"
    if start is None:
        day, date, time = "X", NO_DATE, NO_TIME
    else:
        day = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year:04}"
        date, time = f"{start:%d.%m}.{start.year % 100:02}", f"{start:%H.%M.%S}"
    return replace(header, patient=patient, recording=f"Startdate {day} {rest}", date=date, time=time)


def _one_word(text: str) -> str:
    return "_".join(text.split()) or "X"
