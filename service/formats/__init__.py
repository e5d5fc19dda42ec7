"""Recordings in and signals out. A format is recognised from the content, never from a name."""

from service.formats.limits import Limits
from service.formats.output import MEDIA_TYPES, OutputFormat, write
from service.formats.recording import Recording, Selection
from service.formats.signals import Signals, channel_names, source_names
from service.formats.upload import Upload, load_json, parse

__all__ = [
    "MEDIA_TYPES",
    "Limits",
    "OutputFormat",
    "Recording",
    "Selection",
    "Signals",
    "Upload",
    "channel_names",
    "load_json",
    "parse",
    "source_names",
    "write",
]
