"""EEGLAB's .set: a MATLAB 5 file with a variable for each field of EEGLAB's `EEG` structure.

SciPy writes all the variables but the samples. It would need those in memory, so they are added
here as one more variable (MathWorks, "MAT-File Format", chapter 1).
"""

import io
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from unmix.formats.details import Annotation
from unmix.formats.writers.layout import Channel, Layout
from unmix.formats.writers.spelling import BASES
from unmix.formats.writers.stream import SampleStream

#: MATLAB loads no larger variable from a file of this version.
_MOST_BYTES = 2**31 - 2**7
_INT8, _INT32, _UINT32, _SINGLE, _MATRIX, _SINGLE_CLASS = 1, 5, 6, 7, 14, 7
#: In place of SciPy's, which has the time: a download can be resumed only if its bytes repeat.
_TITLE = b"MATLAB 5.0 MAT-file, written by unmix".ljust(116)
_EMPTY = np.empty((0, 0))
#: EEGLAB's mark of a break lies between two samples.
_BOUNDARY = Annotation(-0.5, 0, "boundary")
_TYPES = {"signal": "", "ieeg": "SEEG", **dict.fromkeys(("time", "motion", "audio"), "MISC")}
_PLACE = ("X", "Y", "Z", "sph_theta", "sph_phi", "sph_radius", "theta", "radius")
#: The fields that EEGLAB expects to find, even if they hold nothing.
_BLANK_TEXTS = ("setname", "filename", "filepath", "subject", "group", "condition", "comments")
_BLANK_ARRAYS = (
    *("session", "times", "icaact", "icawinv", "icasphere", "icaweights", "icachansind"),
    *("urchanlocs", "urevent", "eventdescription", "epoch", "epochdescription"),
    *("reject", "stats", "specdata", "specicaact", "dipfit", "etc"),
)


def write(stream: SampleStream) -> Iterator[bytes]:
    """One file with 32-bit floats, voltages in microvolts. Epochs stay epochs.

    Raises:
        InputError: If there is no rate, a channel is faster than it, or a value or the whole is too
            large.
    """
    layout = Layout.of(stream, "EEGLAB").cropped()
    layout = layout.with_channels(each.in_unit("u", *BASES) for each in layout.channels)
    width, epochs = len(layout.channels), layout.epochs
    length = epochs["length"] if epochs else stream.n_samples
    trials, size = stream.n_samples // length, 4 * width * stream.n_samples
    layout.check_size(size, _MOST_BYTES)
    samples = layout.singles()
    first = float(epochs["tmin"]) if epochs else 0.0
    fields = {
        **dict.fromkeys(_BLANK_TEXTS, ""),
        **dict.fromkeys(_BLANK_ARRAYS, _EMPTY),
        "nbchan": float(width),
        "trials": float(trials),
        "pnts": float(length),
        "srate": layout.rate,
        "xmin": first,
        "xmax": first + (length - 1) / layout.rate,
        "ref": "common",
        **{name: _text(text) for name, text in layout.header("EEGLAB").items() if name != "epochs"},
        "history": "",
        "saved": "no",
        "datfile": "",
        "chaninfo": {"nosedir": "+X"},
        "chanlocs": _structs(list(map(_chanloc, layout.names(_text), layout.channels))),
        **(_epoch_fields(layout, length, first) if trials > 1 else _continuous_fields(layout)),
    }
    if (start := layout.recording.start_time) is not None:
        seconds = start.second + start.microsecond / 1e6
        fields["etc"] = {"T0": np.array([*start.timetuple()[:5], seconds])}
    scipy.io.savemat(file := io.BytesIO(), fields, long_field_names=True)
    shape = (width, length, trials) if trials > 1 else (width, length)
    opening = _TITLE + file.getvalue()[len(_TITLE) :] + _samples_header(shape, size)
    return chain([opening], samples, [bytes(-size % 8)])


def _chanloc(name: str, channel: Channel) -> dict[str, Any]:
    place: Sequence[Any] = [_EMPTY] * len(_PLACE)
    if channel.position is not None:
        # In EEGLAB, X points to the nose and Y to the left ear.
        right, nose, up = (1000 * each for each in channel.position)
        azimuth = math.degrees(math.atan2(-right, nose))
        elevation = math.degrees(math.atan2(up, math.hypot(right, nose)))
        sphere = (azimuth, elevation, math.hypot(right, nose, up))
        place = (nose, -right, up, *sphere, -azimuth, 0.5 - elevation / 180)
    return {
        "labels": name,
        "type": _TYPES.get(channel.type, channel.type.upper()),
        **dict(zip(_PLACE, place, strict=True)),
        "unit": _text(channel.unit),
    }


def _continuous_fields(layout: Layout) -> dict[str, Any]:
    """The events. A boundary's duration is the number of samples that are missing there."""
    recording = layout.recording
    breaks = zip(recording.segments, recording.segment_times, strict=False)
    lost = [seconds * layout.rate - row for row, seconds in breaks]
    gaps = dict(
        zip(recording.segments, np.diff(lost, prepend=0).clip(0).round(6).tolist(), strict=False)
    )
    annotations = [
        replace(each, length=gaps.get(each.next_row, each.length)) if _is_boundary(each) else each
        for each in layout.with_breaks(_BOUNDARY, _is_boundary)
    ]
    return {"event": _structs([_event(each, each.label) for each in annotations])}


def _is_boundary(annotation: Annotation) -> bool:
    return annotation.label == _BOUNDARY.text


def _epoch_fields(layout: Layout, length: int, first: float) -> dict[str, Any]:
    """The events, and for each epoch a list of its own, in milliseconds from its time 0."""
    events: list[dict[str, Any]] = []
    trials = layout.stream.n_samples // length
    numbers: list[list[int]] = [[] for _ in range(trials)]

    def trial_of(annotation: Annotation) -> int:
        return min(max(math.floor((annotation.start + 0.5) / length), 0), trials - 1)

    marks = list(layout.annotations)
    if marks:  # MNE gives an epoch without an event the next one's, and fails if there is none.
        zero = min(max(round(-first * layout.rate), 0), length - 1)
        bare = set(range(trials)) - set(map(trial_of, marks))
        marks += [Annotation(trial * length + zero, 0, "epoch") for trial in bare]
    for each in sorted(marks, key=lambda each: each.start):
        trial = trial_of(each)
        text = each.text if each.kind == "Epoch" else each.label
        events.append(_event(each, text) | {"epoch": trial + 1.0})
        numbers[trial].append(len(events))

    def epoch(trial: int) -> dict[str, Any]:
        own = [events[number - 1] for number in numbers[trial]]
        rows = [each["latency"] - 1 - trial * length for each in own]
        return {
            "event": np.array(numbers[trial], dtype=float),
            "eventtype": _cells([each["type"] for each in own]),
            "eventlatency": _cells([1000 * (first + row / layout.rate) for row in rows]),
            "eventduration": _cells([1000 * each["duration"] / layout.rate for each in own]),
        }

    return {"event": _structs(events), "epoch": _structs(list(map(epoch, range(trials))))}


def _event(annotation: Annotation, text: str) -> dict[str, Any]:
    latency, duration = annotation.start + 1.0, float(annotation.length)
    return {"type": _text(text) or " ", "latency": latency, "duration": duration}


def _text(text: str) -> str:
    """What MATLAB can hold: it counts characters in 16 bits."""
    return "".join(
        c if "\0" < c < "\ud800" or "\ue000" <= c <= "\uffff" else "\ufffd" for c in text
    )


def _cells(items: Sequence[Any]) -> NDArray[Any]:
    return np.array([items], dtype=object)


def _structs(rows: Sequence[Mapping[str, Any]]) -> NDArray[Any]:
    """A MATLAB array of structures, from mappings with the same keys."""
    if not rows:
        return _EMPTY
    structs = np.empty((1, len(rows)), [(name, object) for name in rows[0]])
    for index, row in enumerate(rows):
        for name, value in row.items():
            structs[name][0, index] = value
    return structs


def _samples_header(shape: Sequence[int], size: int) -> bytes:
    """The start of the variable `data`. In MATLAB's order, channels by samples is row after row."""

    def element(kind: int, content: bytes) -> bytes:
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    parts = (
        element(_UINT32, struct.pack("<II", _SINGLE_CLASS, 0))
        + element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
        + element(_INT8, b"data")
        + struct.pack("<II", _SINGLE, size)
    )
    return struct.pack("<II", _MATRIX, len(parts) + size + -size % 8) + parts
