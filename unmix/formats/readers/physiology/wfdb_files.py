"""The files of a WFDB record, and copies of them that are safe to hand to the wfdb package.

That package opens whichever paths and URLs a header names. So it is given a folder with one
segment in it, whose header names only files of that folder.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from unmix.formats.content import Content, chunks, release
from unmix.formats.folder import File, missing_companion
from unmix.formats.limits import Limits
from unmix.formats.wording import corrupt

KIND = "WFDB record"
#: In place of a file's name, this stands for a gap, or for a signal with no samples.
ABSENT = "~"

_ANNOTATORS = ("atr", "qrs", "ann", "ecg", "ari", "apn", "st", "arousal", "fqrs", "pu", "man")
_MEMORY_PER_BYTE = 256


@dataclass(frozen=True)
class Header:
    """A header as lines of fields.

    Attributes:
        record: The first line: its name, number of signals, rate, length, time and date.
        lines: One for each signal, with its description as the ninth field; or for each segment.
        comments: The lines that begin with "#", which often describe the patient.
    """

    file: File
    record: list[str]
    lines: list[list[str]]
    comments: list[str]

    @classmethod
    def of(cls, file: File, limits: Limits) -> "Header":
        """Split a header.

        Raises:
            InputError: If it has fewer lines than it claims.
        """
        limits.check_size(_MEMORY_PER_BYTE * len(file.content), "The WFDB header")
        text = [line.strip() for line in file.content[:].decode(errors="replace").splitlines()]
        record, *lines = [line.split(None, 8) for line in text if line[:1] not in ("", "#")] or [[]]
        found = re.fullmatch(r"\S+?(?:/(\d{1,9}))? (\d{1,9})", " ".join(record[:2]))
        claimed = int(found[1] or found[2]) if found else -1
        if not 0 <= claimed <= len(lines) or any(len(line) < 2 for line in lines[:claimed]):
            raise corrupt(KIND, "its header lacks some of its lines")
        comments = [line[1:].strip() for line in text if line.startswith("#")]
        return cls(file, record, lines[:claimed], comments)

    @property
    def has_segments(self) -> bool:
        """Whether its lines name other headers, in place of signals."""
        return "/" in self.record[0]

    def named(self) -> dict[str, File | None]:
        """The files that its lines name, and None for each that is missing."""
        names = dict.fromkeys(line[0] for line in self.lines if line[0] != ABSENT)
        if self.has_segments:
            return {f"{name}.hea": self.file.beside(f"{name}.hea") for name in names}
        find = (
            self.file.companion
            if len({Path(n).suffix for n in names}) == len(names)
            else self.file.beside
        )
        return {name: find(name) for name in names}

    def required(self) -> dict[str, File]:
        """As `named`, but a missing file is refused."""
        files = {}
        for name, file in self.named().items():
            if file is None:
                raise missing_companion("WFDB header", name)
            files[name] = file
        return files

    def annotation_files(self) -> list[File]:
        """The files that are named like it, with the suffix of a well-known annotator."""
        found = (self.file.beside(f"{self.file.path.stem}.{suffix}") for suffix in _ANNOTATORS)
        signals = set(self.named().values())
        return [file for file in found if file is not None and file not in signals]


def stage(header: Header, lines: list[list[str]], length: int, folder: Path) -> str:
    """Copy some signals of a segment into `folder`, and give the record's name for wfdb.

    Units and descriptions stay behind, since wfdb misreads those that are not plain ASCII.
    """
    names = {}
    for number, (name, file) in enumerate(header.required().items()):
        names[name] = f"signals{number}.dat"
        _copy(file.content, folder / names[name])
    text = [f"record {len(lines)} 1 {length}"]
    for number, (name, *fields) in enumerate(lines):
        fields = [field.partition("/")[0].lower() for field in fields[:7]]
        defaults = ["", "0", "0", "0", (fields[3:4] or ["0"])[0], "0", "0"]
        text.append(" ".join([names[name], *fields, *defaults[len(fields) :], f"s{number}"]))
    (folder / "record.hea").write_text("\n".join(text) + "\n", "ascii", "replace")
    return str(folder / "record")


def _copy(content: Content, path: Path) -> None:
    with path.open("wb") as target:
        for chunk in chunks(content):
            target.write(chunk)
            release(content)
