"""Telling which of several files are recordings, and which only go with one."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import PurePosixPath

from icacore.errors import InputError, Notice
from unmix.formats import registry
from unmix.formats.folder import SEND_TOGETHER, File, Folder
from unmix.formats.limits import Limits
from unmix.formats.wording import file_title, listed

_MOST_FILES = 10_000
_TEXT_HEAD_BYTES = 2**16
#: Files that describe a recording, as those of a BIDS data set do. Some are tables of numbers.
_SIDECAR = re.compile(
    r"(readme|licen[cs]e|citation|sha\d+sums)(\..*)?|(changes|records)(\.txt)?|thumbs\.db"
    r"|(.*[-_. ])?(events?|markers|annotations|channels|electrodes|coordsystem|scans|sessions"
    r"|participants|description|impedances?|montage|hypnogram)\.(tsv|csv|txt|json|edf)"
    r"|.*_(eeg|ieeg|meg|emg|physio)\.json"
    r"|.*\.(md|rst|pdf|docx?|html?|xml|png|jpe?g|svg|py|m|r|ipynb|log|ini|ya?ml|toml|bib"
    r"|locs?|ced|elc|elp|sfp|bvef|pos|vmrk)",
    re.IGNORECASE,
)
#: The suffixes of files that hold samples alone, and the header that each needs.
_HEADER_FOR = {
    ".eeg": "a BrainVision .vhdr",
    ".fdt": "an EEGLAB .set",
    ".dat": "a WFDB .hea or a BrainVision .vhdr",
}


@dataclass(frozen=True)
class Candidate:
    """Files that could be the recording.

    Attributes:
        name: What `variable` calls it.
        files: One file; or, if `function` is given, all those that it joins.
        function: As "module:function", a reader that takes the list of files.
        companions: The files that a header needs.
    """

    name: str
    files: tuple[File, ...]
    function: str | None = None
    companions: tuple[File, ...] = ()


def candidates(folder: Folder, limits: Limits) -> list[Candidate]:
    """The recordings among the files. There is at least one.

    Raises:
        InputError: If there is none, or there are too many files.
    """
    if len(folder.files) > _MOST_FILES:
        raise InputError(
            "too_large",
            f"The archive has more than {_MOST_FILES:,} files or variables, which is the limit. "
            "Send the recording alone.",
        )
    files = [file for file in folder.files if not _SIDECAR.fullmatch(file.path.name)]
    readers = {file: registry.reader_for(file.head(registry.HEAD_BYTES)) for file in files}
    needs = {file: tuple(companions_of(file, limits)) for file in files}
    claimed = {companion for needed in needs.values() for companion in needed}
    found, sounds, arrays = [], [], []
    for file, reader in readers.items():
        if file in claimed:
            continue
        if file.path.suffix == ".npy":
            arrays.append(file)
        elif reader and reader.function == registry.SOUND:
            sounds.append(file)
        elif reader or _is_numeric_text(file):
            found.append(Candidate(file.name, (file,), companions=needs[file]))
    found += _takes(sorted(sounds, key=_natural_order))
    if arrays:
        found.append(Candidate(arrays[0].name, tuple(arrays), "unmix.formats.readers.npy:read_all"))
    return found or [_last_resort(files or folder.files)]


def companions_of(file: File, limits: Limits) -> list[File]:
    """The files that a header needs and that are there. Empty for any other kind of file."""
    reader = registry.reader_for(file.head(registry.HEAD_BYTES))
    if reader is None or reader.companions is None or len(file.folder.files) < 2:
        return []
    try:
        return list(dict.fromkeys(filter(None, registry.resolve(reader.companions)(file, limits))))
    except InputError:
        return []  # A damaged header is refused when it is read, if it is the one that is wanted.


def choose(found: list[Candidate], variable: str | None) -> tuple[Candidate, str | None]:
    """The recording that `variable` names, and what is left of `variable` for its reader.

    A variable inside one of several files is written "file.mat:name".

    Raises:
        InputError: `ambiguous_variable`, naming the recordings, if the choice is unclear.
    """
    name, _, inner = (variable or "").partition(":")
    alone = [Candidate(f.name, (f,)) for each in found if each.function for f in each.files]
    choices = {each.name: each for each in (*alone, *found)}
    named = [each for key, each in choices.items() if name in (key, PurePosixPath(key).name or key)]
    if len(named) == 1:
        return named[0], inner or None
    if len(found) == 1:
        return found[0], variable
    raise InputError(
        "ambiguous_variable",
        f"The files hold {len(found)} recordings: {listed([file_title(c.name) for c in found])}. "
        "Send one at a time, or set `variable` to the name of one.",
    )


def unused_notices(chosen: Candidate, folder: Folder) -> tuple[Notice, ...]:
    """The warning, if one is due, that some files played no part. A README needs none."""
    used = {*chosen.files, *chosen.companions}
    unused = [
        file_title(file.path.name)
        for file in folder.files
        if file not in used and not _SIDECAR.fullmatch(file.path.name)
    ]
    message = f"These files are no part of the recording, and were not read: {listed(unused)}."
    return (Notice("ignored_files", message),) if unused else ()


def _takes(sounds: list[File]) -> list[Candidate]:
    """Sound files as the microphones of one take; or of a take in each folder that has several."""
    by_folder = defaultdict(list)
    for file in sounds:
        by_folder[str(file.path.parent)].append(file)
    if len(by_folder) == len(sounds) > 1:
        by_folder = defaultdict(list, {".": sounds})
    return [
        Candidate(files[0].name, (files[0],))
        if len(files) == 1
        else Candidate(name, tuple(files), "unmix.formats.readers.microphones:read")
        for name, files in by_folder.items()
    ]


def _natural_order(file: File) -> list[list[str]]:
    """A key by which "mic2" comes before "mic10", and a file before the folders beside it."""
    return [
        [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", text.lower())]
        for text in ("/".join(file.path.parent.parts), file.path.name)
    ]


def _is_numeric_text(file: File) -> bool:
    """Whether a file is text that is mostly numbers, as a table is and notes are not."""
    head = file.head(_TEXT_HEAD_BYTES)
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.replace(b"\0", b"")
    end = b"".join(head[len(head) // 2 :].split())
    numeric = len(end) - len(end.translate(None, b"0123456789.,;-+[]"))
    return b"\0" not in head and numeric > max(len(end) / 2, 32)


def _last_resort(files: list[File]) -> Candidate:
    """With no evident recording, one file is left to its reader; anything else is refused."""
    for file in files:
        if refused := registry.refused_for(file.head(registry.HEAD_BYTES), file.name):
            raise registry.unknown_format(f"The input is {refused.description}")
    bare = [file for file in files if file.path.suffix.lower() in _HEADER_FOR]
    files = bare[:1] or files
    if len(files) == 1:
        return Candidate(files[0].name, (files[0],))
    held = listed([file_title(file.name) for file in files]) or "nothing"
    raise registry.unknown_format(f"The input is a zip archive of {held}, with no recording")


def unrecognised(file: File, refusal: InputError) -> InputError:
    """The refusal of bytes in no known format, which are often samples without their header."""
    if header := _HEADER_FOR.get(file.path.suffix.lower()):
        return InputError(
            "missing_file",
            f"{file_title(file.path.name)} seems to hold samples without their header, which is "
            f"{header} file. {SEND_TOGETHER}",
        )
    if refused := registry.refused_for(b"", file.name):
        return registry.unknown_format(f"The input is {refused.description}")
    cause, send, formats = refusal.message.rpartition(" Send ")
    hint = "A .eeg, .fdt or .dat file needs its header (.vhdr, .set or .hea) with it, in a zip."
    return InputError(refusal.code, f"{cause} {hint}{send}{formats}")
