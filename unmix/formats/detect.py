"""Recognising a format from the first bytes, and handing the input to its reader."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from unmix.formats import registry
from unmix.formats.content import Content, FileOrBytes, content_of
from unmix.formats.limits import Limits
from unmix.formats.readers import json_text
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.text.encoding import as_utf8

#: How much of an input a signature sees. Text may open with long comments or many blanks.
_HEAD_BYTES, _TEXT_HEAD_BYTES = 2**10, 2**16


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
        found = self._read(selection)
        return replace(
            found,
            sample_rate=selection.sample_rate or found.sample_rate,
            segments=found.segments if selection.segments is None else tuple(selection.segments),
        )


def parse(body: FileOrBytes, limits: Limits | None = None) -> Upload:
    """Recognise an input, in any format and perhaps gzipped.

    Args:
        body: The bytes themselves, a path, or an open file on disk.
        limits: How far the input may grow as it is read; by default, as on a server.

    Raises:
        InputError: If the format cannot be read, or the input is too large or invalid JSON.
    """
    limits = limits or Limits()
    content = content_of(body, limits)
    head = content[:_HEAD_BYTES]
    for reader in registry.READERS:
        if registry.matches(reader, head):
            return _open_binary(reader, content, limits)
    for refused in registry.REFUSED:
        if registry.matches(refused, head):
            raise registry.unknown_format(f"The input is {refused.description}")
    return _open_text(content, limits)


def _open_binary(reader: registry.Reader, content: Content, limits: Limits) -> Upload:
    read = registry.function_of(reader)
    return Upload(lambda selection: read(content, selection, limits))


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
