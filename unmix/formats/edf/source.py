"""What the reader keeps of a file, so that the writer can give it back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from numpy.typing import NDArray

from unmix.formats.details import Annotation
from unmix.formats.edf.header import FileHeader, SignalHeader
from unmix.formats.edf.timeline import Note, Timeline


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """The file that a recording was read from. It is `origin.header["source"]`.

    Attributes:
        header: With the patient's details.
        signals: The headers of the signals that hold numbers, by their `index` as channels.
        names: By index, the name that the reader made from each label, which may repeat.
        timeline: That of the fitted channels.
        notes: The annotations as the file has them. Some may lie in a gap, which has no rows.
        annotations, start_time: As the recording was given them, to tell if they have been changed.
        status: By index, all 24 bits of BioSemi's Status channel.
    """

    header: FileHeader
    signals: Sequence[SignalHeader]
    names: Mapping[int, str]
    timeline: Timeline
    notes: Sequence[Note]
    annotations: tuple[Annotation, ...]
    start_time: datetime | None
    status: Mapping[int, NDArray[Any]]
