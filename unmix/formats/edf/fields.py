"""The fields on the patient, the recording and its start, in a header that is being written."""

import re
from dataclasses import replace
from datetime import datetime

from unmix.formats.edf.header import MONTHS, NO_DATE, NO_TIME, FileHeader

_DATE = r"(X|\d\d-[A-Za-z]{3}-\d{4})"
_PATIENT = re.compile(rf"\S+ [FMX] {_DATE} \S+.*")
_RECORDING = re.compile(rf"Startdate {_DATE} (?P<rest>\S+ \S+ \S+.*)")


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
    return replace(
        header, patient=patient, recording=f"Startdate {day} {rest}", date=date, time=time
    )


def _one_word(text: str) -> str:
    return "_".join(text.split()) or "X"
