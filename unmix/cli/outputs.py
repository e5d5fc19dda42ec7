"""What `unmix separate` is asked to write."""

import os
from dataclasses import dataclass
from pathlib import Path

from unmix.cli.failure import fail
from unmix.formats.writers.files import format_of


@dataclass(frozen=True)
class Outputs:
    """Where the results go.

    Attributes:
        sources: The file for the sources (`--out`), whose suffix chooses the format.
        report: The file for the HTML report (`--report`).
        as_json: Whether to print the whole result in place of a summary (`--json`).
    """

    sources: Path | None
    report: Path | None
    as_json: bool

    def check(self, input: Path) -> None:
        """End the command if a file could not be written, or would overwrite `input` or the other.

        This is called before the fit, so that a mistyped name does not cost a long wait.
        """
        if self.sources:
            format_of(self.sources)
        taken = {input.resolve(): "the input"}
        for flag, path in (("--out", self.sources), ("--report", self.report)):
            if path is None:
                continue
            if (whose := taken.setdefault(path.resolve(), flag)) != flag:
                fail(f"{flag} would overwrite {whose}, {path}. Choose another name.")
            if path.is_dir():
                fail(f"{flag} names the folder {path}. Name a file.")
            if not path.parent.is_dir():
                fail(f"{flag} names a file in {path.parent}, but there is no such folder.")
            if not os.access(path if path.exists() else path.parent, os.W_OK):
                fail(f"{flag} names {path}, which may not be written.")
