"""`read`: from a path on this machine to a `Recording`."""

import errno
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from icacore.errors import Notice
from unmix.formats.content import FileOrBytes
from unmix.formats.detect import parse
from unmix.formats.limits import LOCAL_LIMITS
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.wording import listed, quoted

#: Up to this size the samples are copied, so that they can be edited and outlive their file.
_LARGEST_COPIED_BYTES = 64 * 2**20


def read(path: str | os.PathLike[str], **fields: Any) -> Recording:
    """Read a recording from a file, exactly as the service would.

    The format is recognised from the content, not from the name. It may be a text table such as
    CSV, JSON, .npy, .npz, .mat, .xlsx, WAV, FLAC, EDF or BDF, and any of these may be gzipped.
    Columns that are not signals, such as times and labels, are left out, and the recording's
    `notices` say which.

    Args:
        path: The file to read.
        **fields: Any of those below. A JSON file may hold them beside its `data`, and a keyword
            overrides what the file says.

    Keyword Args:
        columns: The channels to take, in this order: names, indices from 0, or inclusive ranges
            such as "1-8". By default, every column that holds a signal.
        orientation: "channels_by_samples" if each row of the file is a channel.
        channel_names: A name for each channel that is taken, or for each column of the file.
        sample_rate: In hertz.
        segments: The samples at which the recording breaks.
        variable: The variable of a .npz or .mat file, or the sheet of a workbook.
        decimal: "." or ",", for a text table whose numbers do not show which mark is which.

    Returns:
        The recording, with `data` as samples by channels. Above 64 MiB, `data` may be a read-only
        view of the file, which must then not be overwritten in place while it is in use.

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
    Selection.parse(fields)  # A misspelt keyword should not wait for a long file to be parsed.
    upload = parse(_file(path), LOCAL_LIMITS)
    known = Selection.field_names()
    in_file = {name: value for name, value in upload.fields.items() if name in known}
    given = {name: value for name, value in fields.items() if value is not None}
    recording = upload.recording(Selection.parse(in_file | given))
    data = recording.data
    return replace(
        recording,
        data=np.array(data) if data.nbytes <= _LARGEST_COPIED_BYTES else data,
        notices=recording.notices + _ignored([name for name in upload.fields if name not in known]),
    )


def _file(path: str | os.PathLike[str]) -> FileOrBytes:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"`read` takes the path of a file, not {type(path).__name__}. For samples that are "
            "already in memory, use `Recording(data)`."
        )
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder. Name one file in it", str(file))
    # A pipe cannot be mapped into memory. A missing file raises FileNotFoundError here.
    return file if file.is_file() else file.read_bytes()


def _ignored(names: list[str]) -> tuple[Notice, ...]:
    """JSON may be a whole request, with a `method`; or it may have misspelt `orientation`."""
    if not names:
        return ()
    message = (
        f"Beside `data`, the JSON has {listed([quoted(name) for name in names])}, which was not "
        f"used. The fields that are read from it are {', '.join(Selection.field_names())}."
    )
    return (Notice("ignored_fields", message),)
