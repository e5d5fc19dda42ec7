"""The files of one input, and how a header finds its companions among them.

A header may name any path or URL. Such a name is never opened: its last part is looked up among the
names that a `Folder` already holds. That is what keeps a reader inside its own upload.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO

from icacore.errors import InputError, Notice
from unmix.formats.content import Content, content_of, head_of
from unmix.formats.limits import Limits
from unmix.formats.wording import file_title


@dataclass(frozen=True)
class Stored:
    """How to get at one file without having read it yet.

    Attributes:
        open: Gives its bytes as a stream.
        load: Gives all its bytes, with gzip undone.
    """

    open: Callable[[], IO[bytes]]
    load: Callable[[], Content]

    @classmethod
    def at(cls, path: Path, limits: Limits) -> "Stored":
        """A file of this machine."""
        return cls(lambda: path.open("rb"), partial(content_of, path, limits))


class Folder:
    """Files by name, such as the members of a zip. Each is read at most once, when it is needed.

    Attributes:
        files: In the order in which they were given.
    """

    def __init__(self, files: Mapping[str, Stored], limits: Limits) -> None:
        self.files = [File(name, self) for name in files]
        self._stored = files
        self._limits = limits
        self._loaded: dict[str, Content] = {}

    @classmethod
    def of_one(cls, content: Content, limits: Limits) -> "File":
        """A file that came alone, and so has no name and no companions."""
        folder = cls({}, limits)
        folder._loaded[""] = content
        return File("", folder)

    def content(self, name: str) -> Content:
        """All the bytes of a file. The limit on size holds for the files together."""
        if name not in self._loaded:
            self._loaded[name] = self._stored[name].load()
            self._limits.check_size(sum(map(len, self._loaded.values())), "The files together")
        return self._loaded[name]

    def head(self, name: str, size: int) -> bytes:
        """The first bytes of a file, with gzip undone."""
        if name in self._loaded:
            return self._loaded[name][:size]
        with self._stored[name].open() as stream:
            return head_of(stream, size)

    def named(self, path: PurePosixPath) -> "File | None":
        """The file of this name, or else the one that differs only in case or by ".gz"."""
        name = str(path)
        return File(name, self) if name in self._stored else self._by_loose_name.get(_loose(name))

    @cached_property
    def _by_loose_name(self) -> dict[str, "File"]:
        return {_loose(file.name): file for file in self.files}


@dataclass(frozen=True)
class File:
    """One file of a `Folder`. Its `name` may have folders before it, with "/" between."""

    name: str
    folder: Folder

    @property
    def content(self) -> Content:
        """All its bytes, with gzip undone."""
        return self.folder.content(self.name)

    @property
    def path(self) -> PurePosixPath:
        """Its name without any ".gz", for the sake of `stem` and `suffix`."""
        return PurePosixPath(re.sub(r"(?i)\.gz$", "", self.name))

    def head(self, size: int) -> bytes:
        """Its first bytes."""
        return self.folder.head(self.name, size)

    def beside(self, stated: str) -> "File | None":
        """The other file of the same folder that has this name, whatever folders `stated` names."""
        found = self.folder.named(self.path.parent / base_name(stated))
        return None if found == self else found

    def companion(self, stated: str, *suffixes: str) -> "File | None":
        """The file that this header names, or else the one that is named like the header itself.

        People rename the files of a recording, and the header goes on naming the old ones.

        Args:
            stated: The name that the header gives.
            *suffixes: Those that such a file may have, if not that of `stated`.
        """
        suffix = PurePosixPath(base_name(stated)).suffix
        names = [stated, *(self.path.stem + each for each in (suffix, *suffixes) if each)]
        return next(filter(None, map(self.beside, names)), None)


def base_name(stated: str) -> str:
    """The last part of a path, from any system."""
    return re.split(r"[/\\]", stated)[-1].strip()


def missing_companion(header: str, stated: str) -> InputError:
    """The refusal of a `header`, such as "BrainVision header", that lacks the file `stated`."""
    return InputError(
        "missing_file",
        f"The {header} needs the file {file_title(base_name(stated))}, which is missing. "
        + SEND_TOGETHER,
    )


def renamed_notices(stated: str, found: File) -> tuple[Notice, ...]:
    """The warning, if one is due, that `found` was read in place of the file that was named."""
    if _loose(base_name(stated)) == _loose(base_name(found.name)):
        return ()
    message = (
        "The header names a file of samples that is not there, so the one that is named like the "
        "header itself was read."
    )
    return (Notice("renamed_file", message),)


SEND_TOGETHER = (
    "Send the files of the recording together, in a zip or as parts of one form. The command and "
    "Python find them if they are in one folder."
)


def _loose(name: str) -> str:
    return name.casefold().removesuffix(".gz")
