"""`read`: from a path on this machine to a `Recording`."""

import errno
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from icacore.errors import InputError, Notice
from unmix.formats.bundle import companions_of
from unmix.formats.content import head_of
from unmix.formats.detect import Upload, open_file, open_folder, parse
from unmix.formats.folder import Folder, Stored
from unmix.formats.limits import LOCAL_LIMITS, Limits
from unmix.formats.recording import Recording
from unmix.formats.registry import HEAD_BYTES, reader_for
from unmix.formats.selection import FittedChannels, Selection
from unmix.formats.wording import listed, quoted
from unmix.formats.zips import unused_name

#: Up to this size the samples are copied, so that they can be edited and outlive their file.
_LARGEST_COPIED_BYTES = 64 * 2**20
_HEADER_SUFFIXES = (".vhdr", ".set", ".hea")

AnyPath = str | os.PathLike[str]
Paths = AnyPath | Iterable[AnyPath]


def read(path: Paths, *, refuse_missing: bool = False, **fields: Any) -> Recording:
    """Read a recording from a file, exactly as the service would.

    The format is recognised from the content, not from the name. It may be a text table such as
    CSV, JSON, .npy, .npz, .mat, .xlsx, Parquet, WAV, FLAC, EDF, BDF, GDF, BrainVision, EEGLAB,
    FieldTrip, FIF, WFDB or XDF, and any of these may be gzipped or zipped. Channels that are not
    signals, such as times and triggers, are left out, and the recording's `notices` say which.

    Args:
        path: The file to read; or several that make one recording, such as a sound file for each
            microphone. The files that a header needs are found in its folder.
        refuse_missing: Whether an empty cell of a text table is refused with its line, instead of
            being read as NaN.
        **fields: Any of those below. A JSON file may hold them beside its `data`, and a keyword
            overrides what the file says.

    Keyword Args:
        columns: The channels to take, in this order: names, indices from 0, or inclusive ranges
            such as "1-8". By default, every column that holds a signal.
        orientation: "channels_by_samples" if each row of the file is a channel.
        channel_names: A name for each channel that is taken, or for each column of the file.
        channel_types: What each channel measures, such as "eeg"; or one type for all.
        channel_positions: For each channel, x, y and z in metres, or None.
        sample_rate: In hertz.
        segments: The samples at which the recording breaks.
        variable: The variable of a .npz or .mat file, the sheet of a workbook, the stream of an
            XDF file, or one of the recordings in a zip.
        decimal: "." or ",", for a text table whose numbers do not show which mark is which.

    Returns:
        The recording, with `data` as samples by channels. Above 64 MiB, `data` or the carried
        channels may be read-only views of the file, which must then not be overwritten in place
        while they are in use.

    Raises:
        FileNotFoundError: If there is no such file.
        IsADirectoryError: If `path` is a folder.
        InputError: If a field is unknown or wrong, or the file is damaged, ambiguous or in a
            format that cannot be read. The message says what to do.

    Example:
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "eeg.csv")
        >>> _ = path.write_text("time,Fp1,Cz\\n0.000,1.5,-2\\n0.004,0.5,3\\n0.008,2.5,1\\n")
        >>> recording = read(path)
        >>> recording
        <Recording: 3 samples of 2 channels ('Fp1', 'Cz'); notices: ignored_columns>
        >>> read(path, columns=["Cz"]).data.tolist()
        [[-2.0], [3.0], [1.0]]
        >>> folder.cleanup()
    """
    return read_for(None, path, fields, refuse_missing)


def read_for(
    model: FittedChannels | None, path: Paths, fields: Mapping[str, Any], refuse_missing: bool
) -> Recording:
    """As `read`, for data to which a `model` may be applied. See `Selection.expected`."""
    Selection.parse(fields)  # A misspelt keyword should not wait for a long file to be parsed.
    upload = parse_paths(path)
    known = Selection.field_names()
    in_file = {name: value for name, value in upload.fields.items() if name in known}
    given = {name: value for name, value in fields.items() if value is not None}
    selection = Selection.parse(in_file | given)
    recording = upload.recording(replace(selection, expected=model, refuses_missing=refuse_missing))
    data, carried = recording.data, recording.carried
    if sum(each.values.nbytes for each in carried) <= _LARGEST_COPIED_BYTES:
        carried = tuple(replace(each, values=np.array(each.values)) for each in carried)
    return replace(
        recording,
        data=np.array(data) if data.nbytes <= _LARGEST_COPIED_BYTES else data,
        carried=carried,
        notices=recording.notices + _ignored([name for name in upload.fields if name not in known]),
    )


def parse_paths(path: Paths, limits: Limits = LOCAL_LIMITS) -> Upload:
    """As `parse`, for one or several files of this machine, with their `companions`."""
    files = named_files(path)
    if len(files) > 1:
        return open_folder(Folder({n: Stored.at(p, limits) for n, p in files}, limits), limits)
    ((name, only),) = files
    if not only.is_file():  # A pipe cannot be mapped. A missing file raises FileNotFoundError.
        return parse(only.read_bytes(), limits)
    return open_file(Folder({name: Stored.at(only, limits)}, limits).files[0], limits)


def named_files(path: Paths) -> list[tuple[str, Path]]:
    """The paths and their `companions`, each once, under the names to `pack` them with."""
    is_one = isinstance(path, bytes | np.ndarray) or not isinstance(path, Iterable)
    paths: Iterable[Any] = [path] if isinstance(path, str | os.PathLike) or is_one else path
    files: dict[str, Path] = {}
    for given in paths:
        for file in companions(given):
            if file.absolute() not in map(Path.absolute, files.values()):
                files[unused_name(file.name, files)] = file
    if not files:
        raise InputError("empty_data", "The list of files is empty. Name at least one.")
    return list(files.items())


def companions(path: AnyPath) -> list[Path]:
    """All the files of the recording that `path` belongs to, with its header first.

    For most formats that is the file alone. For BrainVision, EEGLAB, WFDB and split FIF it is the
    header and those files of the same folder that it names, whichever of them `path` is.

    Raises:
        IsADirectoryError: If `path` is a folder.
    """
    file = _checked_path(path)
    if not file.is_file():
        return [file]
    with file.open("rb") as stream:
        reader = reader_for(head_of(stream, HEAD_BYTES))
    suffixes = (*_HEADER_SUFFIXES, *map(str.upper, _HEADER_SUFFIXES))
    headers = [header.name for header in map(file.with_suffix, suffixes) if header.is_file()]
    if reader and reader.companions:
        headers.insert(0, file.name)
    if not headers:
        return [file]
    folder = _folder_of(file)
    for header in filter(None, (folder.named(PurePosixPath(name)) for name in headers)):
        names = [each.name for each in (header, *companions_of(header, LOCAL_LIMITS))]
        if file.name in names and len(names) > 1:
            return [file.with_name(name) for name in names]
    return [file]


def _folder_of(file: Path) -> Folder:
    """The files beside one. A folder that may not be listed is taken to hold no other."""
    try:
        with os.scandir(file.parent) as entries:
            paths = [Path(entry.path) for entry in entries if entry.is_file()]
    except PermissionError:
        paths = [file]
    return Folder({path.name: Stored.at(path, LOCAL_LIMITS) for path in paths}, LOCAL_LIMITS)


def _checked_path(path: AnyPath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"`read` takes the path of a file, not {type(path).__name__}. For samples that are "
            "already in memory, use `Recording(data)`."
        )
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder. Name one file in it", str(file))
    return file


def _ignored(names: list[str]) -> tuple[Notice, ...]:
    """JSON may be a whole request, with a `method`; or it may have misspelt `orientation`."""
    if not names:
        return ()
    message = (
        f"Beside `data`, the JSON has {listed([quoted(name) for name in names])}, which was not "
        f"used. The fields that are read from it are {', '.join(Selection.field_names())}."
    )
    return (Notice("ignored_fields", message),)
