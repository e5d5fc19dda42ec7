"""FIF files of raw data or of epochs, whole or split, through MNE-Python, in SI units.

`mne_objects.recording_of_mne` says what `Origin.header` holds. That of a file also has
`needs_doubles`: whether 32-bit floats would lose digits of its samples.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from icacore.errors import Notice
from unmix.formats.folder import File, missing_companion
from unmix.formats.limits import Limits
from unmix.formats.readers.physiology import fif_tags
from unmix.formats.readers.physiology.fif_tags import KIND, Outline
from unmix.formats.readers.physiology.guarded import private_folder, silenced_mne
from unmix.formats.recording import Recording
from unmix.formats.registry import unknown_format
from unmix.formats.selection import Selection
from unmix.formats.wording import corrupt, refusing_damage


def read(file: File, selection: Selection, limits: Limits) -> Recording:
    """Read a recording from its first part on. Projectors are neither applied nor undone.

    Raises:
        InputError: If a part is missing or damaged, or the file holds neither raw data nor epochs.
    """
    from unmix.formats import mne_objects

    parts = list(_parts(file, limits))
    last_file, last = parts[-1]
    if stated := _next_name(last_file, last):
        raise missing_companion("split FIF recording", stated)
    if not (last.is_raw or last.is_epochs):
        if not last.is_closed:
            raise corrupt(KIND, "it ends before its samples")
        raise unknown_format(
            "The FIF file holds neither raw data nor epochs, but something such as an average"
        )
    with (
        refusing_damage(KIND, quote=False),
        silenced_mne(),
        private_folder(limits.scratch) as folder,
    ):
        opened = [_opened(*part, folder / f"{n}.fif") for n, part in enumerate(parts)]
        table = mne_objects.table_of(opened, limits, keep_precision=True)
    table = mne_objects.with_header(table, needs_doubles=last.needs_doubles)
    if not all(outline.is_closed for _, outline in parts):
        message = f"The {KIND} is cut short, or was never closed. The samples in it were read."
        table = replace(table, notices=(Notice("truncated_file", message),))
    return table.select(selection, limits)


def companions(file: File, limits: Limits) -> list[File]:
    """The later parts of a split recording."""
    return [part for part, _ in _parts(file, limits)][1:]


def _parts(first: File, limits: Limits) -> Iterator[tuple[File, Outline]]:
    file: File | None = first
    seen: set[File] = set()
    while file is not None:
        if file in seen:
            raise corrupt(KIND, "its parts name each other in a circle")
        seen.add(file)
        outline = fif_tags.outline(file.content, limits)
        yield file, outline
        stated = _next_name(file, outline)
        # If the parts were renamed together, the next one is still numbered after this one.
        file = (file.beside(stated) or file.beside(_numbered(file))) if stated else None


def _next_name(file: File, outline: Outline) -> str | None:
    return outline.next_name or (None if outline.next_number is None else _numbered(file))


def _numbered(file: File) -> str:
    """The usual name of the next part: "a-1.fif" after "a.fif", or "split-02" after "split-01"."""
    stem = file.path.stem
    found = re.search(r"(?<=split-)\d+", stem) or re.search(r"(?<=-)\d{1,2}$", stem)
    if found is None:
        return f"{stem}-1.fif"
    number = str(int(found[0]) + 1).zfill(len(found[0]))
    return f"{stem[: found.start()]}{number}{stem[found.end() :]}.fif"


def _opened(file: File, outline: Outline, path: Path) -> Any:
    import mne

    with path.open("wb") as target:
        fif_tags.copy(file.content, outline, target)
    if outline.is_epochs:
        return mne.read_epochs(path, proj=False, preload=False)
    return mne.io.read_raw_fif(path, allow_maxshield="yes")
