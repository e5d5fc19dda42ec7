"""Doing the same to many recordings: which files go together, and where each result goes."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

import icacore
from icacore import InputError
from icacore.fields import hint
from unmix import formats
from unmix.cli import summary
from unmix.cli.errors import FORESEEN, cause_of
from unmix.cli.failure import complain, one_line
from unmix.cli.inputs import regular_files
from unmix.cli.outputs import Claims
from unmix.cli.progress import Show, progress_bar
from unmix.formats.writers.files import format_of
from unmix.naming import stem_of
from unmix.removal import Removed


@dataclass(frozen=True)
class Task:
    """One recording of a batch.

    Attributes:
        files: Its files.
        target: Takes the format to use unless the user chose one, and gives the file to write.
        report: The file for its report, if one is wanted.
        show: Moves the progress bar.
    """

    files: list[Path]
    target: Callable[[formats.OutputFormat], Path]
    report: Path | None
    show: Show


@dataclass(frozen=True)
class Done:
    """What became of one recording.

    Attributes:
        written: The file.
        model: The model that was applied.
        removed: The components that were taken out; None if the sources were written.
        warnings: From reading and fitting, as a result has them.
    """

    written: Path
    model: icacore.Model
    removed: Sequence[Removed] | None
    warnings: Sequence[dict[str, Any]]


@dataclass(frozen=True)
class Batch:
    """The flags that say what to read and where to write.

    Attributes:
        files: As they were given.
        together: Whether they are one recording.
        out: A file or a folder. It is kept as text, since a last slash marks a folder.
        format: That of the files in a folder, or None for each recording's nearest.
        report: As `out`, for the reports; or None.
    """

    files: list[Path]
    together: bool
    out: str
    format: str | None
    report: str | None = None

    def recordings(self) -> list[list[Path]]:
        """The files of each recording. One that is named twice, or by a companion, counts once."""
        if self.together:
            return [self.files]
        headers: dict[Path, Path] = {}
        for file in self.files:
            with suppress(*FORESEEN):  # That is reported when its turn comes.
                file = formats.companions(file)[0]
            headers.setdefault(file.absolute(), file)
        return [[header] for header in headers.values()]

    def run(self, work: Callable[[Task], Done], word: str, *protected: Path) -> None:
        """Do `work` for each recording, say how it went, and end with status 1 if any failed.

        Args:
            work: Writes the result for one recording.
            word: Such as "cleaned". It ends the name of a result that lies beside its input.
            *protected: Further inputs, which no result may replace.

        Raises:
            InputError: At the start, if the flags do not fit together.
        """
        recordings = self.recordings()
        is_folder = self._prepare(len(recordings))
        claims = Claims([*self.files, *protected])
        outcomes: list[tuple[str, Done | None]] = []
        for files, stem in zip(recordings, _stems([each[0] for each in recordings]), strict=True):
            if is_folder and files[0].parent.resolve() == Path(self.out).resolve():
                stem += f"_{word}"
            name, done = one_line(str(files[0])), None
            try:
                target, report = self._places(stem, is_folder, len(recordings), claims)
                with regular_files(files) as paths, progress_bar() as show:
                    done = work(Task(paths, target, report, show))
            except FORESEEN as error:
                cause = cause_of(error)
                complain(cause if cause.startswith(f"{files[0]}: ") else f"{name}: {cause}")
            else:
                typer.echo(summary.of_one(name, done, report, in_full=len(recordings) == 1))
            outcomes.append((name, done))
        typer.echo(summary.of_batch(outcomes))
        if not all(done for _, done in outcomes):
            raise typer.Exit(1)

    def _prepare(self, count: int) -> bool:
        """Check the flags, make the folders, and say whether `out` is one."""
        if self.format is not None and self.format not in formats.WRITERS:
            advice = hint(self.format, formats.WRITERS)
            raise InputError("unknown_format", f"There is no --format {self.format!r}. {advice}")
        is_folder = _is_folder("--out", self.out, count)
        if not is_folder:
            named = formats.WRITERS[format_of(Path(self.out))]
            if self.format is not None and formats.WRITERS[self.format] != named:
                message = f"--format is {self.format}, but --out ends otherwise. Leave one out."
                raise InputError("invalid_parameter", message)
        for flag, text in (("--report", self.report), ("--out", self.out)):
            if text is not None and _is_folder(flag, text, count):
                Path(text).mkdir(parents=True, exist_ok=True)
        return is_folder

    def _places(
        self, stem: str, is_folder: bool, count: int, claims: Claims
    ) -> tuple[Callable[[formats.OutputFormat], Path], Path | None]:
        """For one recording, the `target` and the `report` of its task."""

        def in_folder(usual: formats.OutputFormat) -> Path:
            writer = formats.WRITERS[self.format or usual]
            return claims.claim_in("--out", self.out, stem, writer.header_suffix or writer.suffix)

        if not is_folder:
            claims.claim("--out", Path(self.out))
        report = None
        if self.report is not None and _is_folder("--report", self.report, count):
            report = claims.claim_in("--report", self.report, stem, ".html")
        elif self.report is not None:
            claims.claim("--report", report := Path(self.report))
        return in_folder if is_folder else lambda usual: Path(self.out), report


def _is_folder(flag: str, text: str, count: int) -> bool:
    """A folder exists, or ends in a slash, or has no suffix."""
    path = Path(text)
    if text.endswith(os.sep) or path.is_dir() or not (path.suffix or path.exists()):
        return True
    if count > 1:
        raise InputError(
            "invalid_parameter",
            f"{flag} names the file {text}, but there are {count} recordings. Name a folder; or, "
            "if the files are parts of one recording, add --together.",
        )
    return False


def _stems(files: list[Path]) -> list[str]:
    """What to name each file's results. Files of one name are told apart by their folders."""
    namesakes = defaultdict(list)
    for file in files:
        namesakes[file.name.casefold()].append(file.resolve().parent)
    stems = []
    for file in files:
        common = os.path.commonpath(namesakes[file.name.casefold()])
        folders = file.resolve().parent.relative_to(common).parts
        stems.append(stem_of("_".join([*folders, file.name])) or "recording")
    return stems
