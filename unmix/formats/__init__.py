"""Recordings in and signals out: everything that knows what a file looks like.

Start with `read`, which gives a `Recording`. Nothing here knows of HTTP or of jobs, and the
mathematics stays in `icacore`. Importing this package is cheap, because each format's library is
imported only when a file of that format is met.

A file is read in three steps:

1. `content` maps the file into memory and undoes gzip.
2. `detect` recognises the format from the first bytes, never from the file's name, by going
   through the lists in `registry`. Several files, in a zip (`zips`) or on disk (`reading`), make a
   `folder.Folder`, in which `bundle` finds the recording.
3. The format's module in `readers` decodes it. Most readers make a `tables.table.Table`, from
   which a `Selection` picks the channels of the `Recording`.

To write, a module in `writers` turns a `SampleStream` into bytes. A format is added with one file
in `readers` or `writers` and one line in `registry` or `writers.registry`.

Inputs may come from strangers, so every step stays within `limits`, and whatever cannot be read
raises an `icacore.InputError`. The phrases that those refusals share are in `wording`.
"""

from typing import Any

from unmix.formats.details import Annotation, CarriedChannel, Origin
from unmix.formats.detect import Upload, load_json, parse
from unmix.formats.limits import LOCAL_LIMITS, Limits
from unmix.formats.reading import companions, named_files, parse_paths, read
from unmix.formats.recording import Recording
from unmix.formats.registry import import_formats
from unmix.formats.selection import Selection
from unmix.formats.writers.files import save, write
from unmix.formats.writers.registry import WRITERS, OutputFormat
from unmix.formats.writers.stream import SampleStream, channel_names, source_names
from unmix.formats.zips import pack


def recording_of_mne(raw_or_epochs: Any, selection: Selection | None = None) -> Recording:
    """The recording in an `mne.io.Raw` or `mne.Epochs`. See `mne_objects`, which imports MNE."""
    from unmix.formats import mne_objects

    return mne_objects.recording_of_mne(raw_or_epochs, selection)


__all__ = [
    "LOCAL_LIMITS",
    "WRITERS",
    "Annotation",
    "CarriedChannel",
    "Limits",
    "Origin",
    "OutputFormat",
    "Recording",
    "SampleStream",
    "Selection",
    "Upload",
    "channel_names",
    "companions",
    "import_formats",
    "load_json",
    "named_files",
    "pack",
    "parse",
    "parse_paths",
    "read",
    "recording_of_mne",
    "save",
    "source_names",
    "write",
]
