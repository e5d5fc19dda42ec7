"""Recognising a format from the first bytes, and handing the input to its reader."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from icacore.errors import InputError
from unmix.formats import bundle, registry, zips
from unmix.formats.content import Content, FileOrBytes, content_of
from unmix.formats.details import retimed
from unmix.formats.folder import File, Folder
from unmix.formats.limits import Limits
from unmix.formats.readers import json_text
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.text.encoding import as_utf8
from unmix.formats.wording import refusing_damage

#: How much of a text a signature sees, since it may open with long comments or many blanks.
_TEXT_HEAD_BYTES = 2**16
#: A zip may hold a workbook or a .npz file, which are zips too.
_DEEPEST_ZIP = 2


@dataclass(frozen=True)
class Upload:
    """An input whose format is known, but whose channels have not been chosen yet.

    Reading takes two steps because JSON may carry fields such as `columns` beside its data. The
    caller merges those with its own, and only then knows what to select.

    Attributes:
        fields: The fields that the input itself carries, unchecked. Empty except for JSON.
    """

    _read: Callable[[Selection], Recording]
    fields: dict[str, Any] = field(default_factory=dict)

    def recording(self, selection: Selection | None = None) -> Recording:
        """Decode the selected channels. What the selection states overrides what the file says.

        Raises:
            InputError: If the input is damaged, ambiguous or too large, or the selection does
                not fit it.
        """
        selection = selection or Selection()
        return as_stated(self._read(selection), selection)


def as_stated(recording: Recording, selection: Selection) -> Recording:
    """The recording with whatever the selection states of it, in place of what its file says."""
    points, types = selection.channel_positions, selection.types_of(recording.n_channels)
    positions = np.array([each or (np.nan,) * 3 for each in points]) if points else None
    segments = recording.segments if selection.segments is None else tuple(selection.segments)
    has_its_breaks = {0, *segments} == {0, *recording.segments}
    return replace(
        recording,
        sample_rate=selection.sample_rate or recording.sample_rate,
        segments=segments,
        segment_times=recording.segment_times if has_its_breaks else (),
        carried=retimed(recording.carried, recording.sample_rate, selection.sample_rate),
        channel_types=tuple(types) if types else recording.channel_types,
        positions=recording.positions if positions is None else positions,
    )


def parse(body: FileOrBytes, limits: Limits | None = None) -> Upload:
    """Recognise an input, in any format, and perhaps gzipped or zipped.

    No other file is opened, whatever the input names. For files of one's own, see `parse_paths`.

    Args:
        body: The bytes themselves, a path, or an open file on disk.
        limits: How far the input may grow as it is read; by default, as on a server.

    Raises:
        InputError: If the format cannot be read, or the input is too large or invalid JSON.
    """
    limits = limits or Limits()
    return open_file(Folder.of_one(content_of(body, limits), limits), limits)


def open_file(file: File, limits: Limits, depth: int = 0) -> Upload:
    """As `parse`, for a file that may have companions. `depth` counts the zips that it is in."""
    content = file.content
    head = content[: registry.HEAD_BYTES]
    reader = registry.reader_for(head)
    if reader is None:
        if refused := registry.refused_for(head):
            raise registry.unknown_format(f"The input is {refused.description}")
        try:
            return _open_text(content, limits)
        except InputError as refusal:
            if refusal.code != "unknown_format":
                raise
            raise bundle.unrecognised(file, refusal) from None
    if reader.signature == registry.ZIP:
        return _open_zip(content, limits, depth)
    read, source = registry.function_of(reader), file if reader.companions else content
    return Upload(lambda selection: read(source, selection, limits))


def _open_zip(content: Content, limits: Limits, depth: int) -> Upload:
    if depth >= _DEEPEST_ZIP:
        raise registry.unknown_format("The input is a zip within a zip within a zip")
    archive = zips.opened(content, limits)
    if "xl/workbook.xml" not in archive.namelist():
        return open_folder(zips.folder_of(archive, limits), limits, depth + 1)

    def read(selection: Selection) -> Recording:
        from unmix.formats.readers import xlsx

        with refusing_damage("workbook (.xlsx)"):
            table = xlsx.read_table(content, archive, selection, limits)
        return table.select(selection, limits)

    return Upload(read)


def open_folder(folder: Folder, limits: Limits, depth: int = 0) -> Upload:
    """As `parse`, for several files among which is one recording, or a choice of them."""
    with refusing_damage(zips.KIND):
        found = bundle.candidates(folder, limits)

    @cache
    def opened(candidate: bundle.Candidate) -> Upload:
        if candidate.function is None:
            return open_file(candidate.files[0], limits, depth)
        join = registry.resolve(candidate.function)
        return Upload(lambda selection: join(candidate.files, selection, limits))

    def read(selection: Selection) -> Recording:
        chosen, variable = bundle.choose(found, selection.variable)
        recording = opened(chosen).recording(replace(selection, variable=variable))
        return replace(recording, notices=recording.notices + bundle.unused_notices(chosen, folder))

    return Upload(read, opened(found[0]).fields if len(found) == 1 else {})


def _open_text(content: Content, limits: Limits) -> Upload:
    text, notices = as_utf8(content, limits)
    head = text[:_TEXT_HEAD_BYTES]
    reader = next(reader for reader in registry.TEXT_READERS if registry.matches(reader, head))
    fields, read_table = registry.function_of(reader)(text, limits)

    def read(selection: Selection) -> Recording:
        recording: Recording = read_table(selection).select(selection, limits)
        return replace(recording, notices=notices + recording.notices)

    return Upload(read, fields)


def load_json(body: FileOrBytes, limits: Limits | None = None) -> Any:
    """JSON that is not a recording, as Python objects. It may be gzipped, and in any encoding.

    Raises:
        InputError: If it is not valid JSON, or is larger or deeper than `limits` allows.
    """
    limits = limits or Limits()
    text, _ = as_utf8(content_of(body, limits), limits)
    return json_text.load(text[:], limits)
