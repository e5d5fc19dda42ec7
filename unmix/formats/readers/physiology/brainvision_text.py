"""The two text files of BrainVision, which are sections of `key=value` lines."""

import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from unmix.formats.content import Content
from unmix.formats.limits import Limits

#: What a byte of text may take once it is split into lines and fields.
_MEMORY_PER_BYTE = 64


class Sections:
    """A header or a file of markers. Names of sections and keys are in lower case.

    Attributes:
        comment: The free text that ends a header, with the amplifier's settings.
    """

    def __init__(self, content: Content, limits: Limits) -> None:
        limits.check_size(_MEMORY_PER_BYTE * len(content), "The BrainVision header")
        try:
            text = content[:].decode()
        except UnicodeDecodeError:  # Older files are in Windows' code page, and may not say so.
            text = content[:].decode("cp1252", "replace")
        text, *comment = re.split(r"(?im)^\[Comment\][ \t\r]*$", text, maxsplit=1)
        self.comment = "".join(comment).replace("\r\n", "\n").strip("\n")
        self._sections: dict[str, dict[str, str]] = defaultdict(dict)
        section = ""
        for line in map(str.strip, re.split(r"[\r\n]+", text)):
            if line.startswith("["):
                section = line.strip("[]").lower()
            elif "=" in line and not line.startswith(";"):
                key, _, value = line.partition("=")
                self._sections[section][key.strip().lower()] = value.strip()

    def get(self, section: str, key: str, default: str = "") -> str:
        """The value of a key in "[`section` Infos]"."""
        return self._sections[f"{section} infos"].get(key) or default

    def numbered(self, section: str, prefix: str, n_fields: int) -> dict[int, list[str]]:
        """The lines such as "Ch1=Fp1,,0.5" by their numbers, each as `n_fields` fields."""
        return {
            int(key[len(prefix) :]): [
                # A comma within a field is written as "\1".
                field.replace("\\1", ",")
                for field in (value.split(",") + [""] * n_fields)[:n_fields]
            ]
            for key, value in self._sections[section].items()
            if re.fullmatch(prefix + r"\d+", key)
        }


@dataclass(frozen=True)
class Marker:
    """A line of the file of markers. `start` counts from 0, and `channel` is 0 for all of them."""

    kind: str
    text: str
    start: int
    length: int
    channel: int
    time: datetime | None


def markers_in(sections: Sections) -> list[Marker]:
    """The markers in the order of their positions."""
    markers = [
        Marker(kind, text, _whole(position) - 1, _whole(length), _whole(channel), _time(date))
        for kind, text, position, length, channel, date in sections.numbered(
            "marker infos", "mk", 6
        ).values()
    ]
    return sorted(markers, key=lambda marker: marker.start)


def _whole(text: str) -> int:
    return math.floor(float(text.strip() or 0))


def _time(text: str) -> datetime | None:
    with suppress(ValueError):  # An unknown date is written as zeros.
        return datetime.strptime(text.strip()[:20].ljust(20, "0"), "%Y%m%d%H%M%S%f")
    return None
