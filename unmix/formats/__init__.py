"""Recordings in and signals out. A format is recognised from the content, never from a name."""

from unmix.formats.detect import Upload, load_json, parse
from unmix.formats.limits import Limits
from unmix.formats.recording import Recording, Selection
from unmix.formats.writers.output import MEDIA_TYPES, OutputFormat, write
from unmix.formats.writers.signals import Signals, channel_names, source_names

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
