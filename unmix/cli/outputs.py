"""What a command is asked to write, and the checks that it can and that no input is lost."""

import os
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from icacore import InputError
from unmix import formats
from unmix.formats.writers.files import format_of

#: The files that are written beside a header, by their suffixes.
_BESIDE = {".vhdr": (".vmrk", ".eeg")}


class Claims:
    """The files that a command reads, and those that it has so far been told to write.

    Args:
        inputs: The files to protect. So are the companions of each.
    """

    def __init__(self, inputs: Iterable[Path]) -> None:
        self._owners: dict[Hashable, str] = {}
        self._outputs: set[str] = set()
        for path in inputs:
            self._owners[_identity(path)] = "the input"
            with suppress(OSError, InputError):  # That is reported when the file is read.
                self._owners |= dict.fromkeys(map(_identity, formats.companions(path)), "the input")

    def claim(self, flag: str, path: Path) -> None:
        """Set a file aside for `flag`, before any long work, so that a mistake costs no wait.

        Raises:
            InputError: If it could not be written, or is an input or another output.
        """
        beside = map(path.with_suffix, _BESIDE.get(path.suffix.lower(), ()))
        for file in (path, *beside):
            if whose := self._owners.get(_identity(file)):
                raise _unusable(f"{flag} would overwrite {whose}, {file}. Choose another name.")
            if file.is_dir():
                raise _unusable(f"{flag} names the folder {file}. Name a file.")
            if not file.parent.is_dir():
                raise _unusable(
                    f"{flag} names a file in {file.parent}, but there is no such folder."
                )
            if not os.access(file if file.exists() else file.parent, os.W_OK):
                raise _unusable(f"{flag} names {file}, which may not be written.")
            self._owners[_identity(file)] = flag
        self._outputs.add(str(path).casefold())

    def claim_in(self, flag: str, folder: str, stem: str, suffix: str) -> Path:
        """As `claim`, for a file in a folder. Its name is numbered if an earlier output has it."""
        paths = (Path(folder, f"{stem}_{n}{suffix}" if n > 1 else stem + suffix) for n in count(1))
        path = next(each for each in paths if str(each).casefold() not in self._outputs)
        self.claim(flag, path)
        return path


@dataclass(frozen=True)
class Outputs:
    """Where the results of `unmix separate` go.

    Attributes:
        sources: The file for the sources (`--out`), whose suffix chooses the format.
        report: The file for the HTML report (`--report`).
        model: The file for the model (`--save-model`).
        as_json: Whether to print the whole result in place of a summary (`--json`).
    """

    sources: Path | None
    report: Path | None
    model: Path | None
    as_json: bool

    @property
    def files(self) -> dict[str, Path]:
        """Those that are asked for, by their flags."""
        paths = {"--out": self.sources, "--report": self.report, "--save-model": self.model}
        return {flag: path for flag, path in paths.items() if path}

    def check(self, inputs: Iterable[Path]) -> None:
        """Raise `InputError` if a file could not be written, or would overwrite another."""
        if self.sources:
            format_of(self.sources)
        claims = Claims(inputs)
        for flag, path in self.files.items():
            claims.claim(flag, path)


def _identity(path: Path) -> Hashable:
    """The same for all names of one file, such as links, or spellings where case is ignored."""
    if not path.is_file():
        return path.resolve()
    status = path.stat()
    return status.st_dev, status.st_ino


def _unusable(message: str) -> InputError:
    return InputError("invalid_parameter", message)
