"""EEGLAB's data set (Delorme and Makeig 2004), in microvolts, with its samples inside or beside it.

`Origin.header` holds:

    setname, subject, group, condition, session, ref, comments    as text, where they are set
    epochs    for epoched data: {"length" in samples, "tmin" in seconds}

A `boundary` event between two samples becomes a break, and is not among the annotations. The
mark that MNE leaves where it joined recordings is a break too, and stays among them.
"""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from icacore.arrays import Matrix, RawData
from icacore.errors import InputError, Notice
from unmix.formats.content import end_to_end
from unmix.formats.details import Annotation, Origin, marked_breaks
from unmix.formats.folder import File, missing_companion, renamed_notices
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.readers.matlab.values import NOTHING, Value
from unmix.formats.readers.physiology import scalp
from unmix.formats.readers.variables import check_real
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, empty

#: Of the file of samples. The older .dat holds one channel after another.
SUFFIXES = (".fdt", ".dat")

_KIND = "EEGLAB data set"
_DESCRIPTIONS = ("setname", "subject", "group", "condition", "session", "ref", "comments")
#: For each axis that the nose may lie along, the turn that puts it along y.
_QUARTER_TURNS = {"+X": 1j, "+Y": 1, "-X": -1j, "-Y": -1}


def is_dataset(struct: Value) -> bool:
    """Whether a struct has the fields that make a data set."""
    return {"data", "nbchan", "pnts", "srate"} <= set(struct.field_names())


def samples_file(dataset: Value, header: File) -> File | None:
    """The file that `data` names."""
    return header.companion(dataset["data"].text(), SUFFIXES[0])


def table_of(dataset: Value, file: File, limits: Limits) -> Table:
    """The samples, with any epochs end to end, and all that the data set says of them.

    Raises:
        InputError: If the samples are missing, or are at odds with the header.
    """
    if dataset.size != 1:
        raise InputError(
            "ambiguous_variable",
            f"The file holds {dataset.size} EEGLAB data sets in one variable. Save one alone.",
        )
    width, length = int(dataset["nbchan"].number()), int(dataset["pnts"].number())
    n_epochs = int(np.fmax(dataset["trials"].number(), 1))
    if width < 1 or length < 1:
        raise empty(f"The {_KIND} has {width} channels and {length} samples")
    notices: tuple[Notice, ...] = ()
    if dataset["data"].kind == "text":
        values, notices = _beside(dataset, file, width, length * n_epochs)
    else:
        values = _inside(dataset["data"].array(), width, length * n_epochs, limits)
    rate = dataset["srate"].number()
    if not 0 < rate < math.inf:
        raise corrupt(_KIND, "it has no valid sample rate")

    header: dict[str, Any] = {key: text for key in _DESCRIPTIONS if (text := dataset[key].text())}
    annotations, removed = _events(dataset["event"], len(values))
    segments, times = sorted(removed), _segment_times(removed, rate)
    if n_epochs > 1:
        header["epochs"] = {
            "length": length,
            "tmin": float(np.nan_to_num(dataset["xmin"].number())),
        }
        segments, times = sorted({*segments, *range(length, len(values), length)}), []
    elif joins := marked_breaks(annotations, len(values)) - removed.keys():
        segments, times = sorted({*segments, *joins}), []
    sites = dataset["chanlocs"] if dataset["chanlocs"].size >= width else NOTHING
    return Table(
        values,
        [label.text() for label in sites.column("labels")[:width]] or None,
        sample_rate=rate,
        notices=notices,
        types=[scalp.channel_type(kind.text()) for kind in sites.column("type")[:width]] or None,
        units=[unit.text() or "µV" for unit in sites.column("unit")[:width]] or ["µV"] * width,
        positions=_positions(sites, width, dataset["chaninfo"]["nosedir"].text()),
        segments=segments,
        segment_times=times,
        annotations=annotations,
        start_time=_start_time(dataset["etc"]["T0"]),
        origin=Origin("EEGLAB", "set", header=header),
    )


def _inside(array: RawData, width: int, n_samples: int, limits: Limits) -> RawData:
    """From channels by samples, or by samples by epochs."""
    check_real(array, "The data set's `data`")
    if array.ndim > 3 or len(array) != width or array.size != width * n_samples:
        cause = f"its header claims {width} channels of {n_samples:,} samples"
        raise corrupt(_KIND, f"{cause}, but `data` has the shape {array.shape}")
    if array.ndim == 2 or array.flags.f_contiguous:
        return array.T.reshape(n_samples, width)
    return end_to_end(list(array.T), limits)


def _beside(
    dataset: Value, header: File, width: int, claimed: int
) -> tuple[RawData, tuple[Notice, ...]]:
    stated, file = dataset["data"].text(), samples_file(dataset, header)
    if file is None:
        raise missing_companion(_KIND, stated)
    content, by_channels = file.content, file.path.suffix.lower() == SUFFIXES[1]
    held = len(content) // (4 * width)
    if held > claimed or (by_channels and held < claimed):
        raise corrupt(_KIND, f"its header claims {claimed:,} samples, but its file holds {held:,}")
    notices = renamed_notices(stated, file) + check_complete(_KIND, claimed, held, "samples")
    return np.ndarray((held, width), "<f4", content, order="F" if by_channels else "C"), notices


def _numbers(struct: Value, field: str, count: int) -> Matrix:
    """A field of the first `count` elements, with NaN where it holds no number."""
    numbers = [value.number() for value in struct.column(field)[:count]]
    return np.array(numbers + [math.nan] * (count - len(numbers)))


def _events(events: Value, n_samples: int) -> tuple[list[Annotation], dict[int, float]]:
    """The annotations; and for each boundary, how many samples were cut out there, or NaN."""
    texts = [value.text() for value in events.column("type")]
    starts = _numbers(events, "latency", len(texts)) - 1
    lengths = _numbers(events, "duration", len(texts))
    annotations: list[Annotation] = []
    removed: dict[int, float] = {}
    for text, start, length in zip(texts, starts.tolist(), lengths.tolist(), strict=True):
        if not -1 <= start <= n_samples:
            continue
        is_boundary = text.lower() in ("boundary", "-99")  # Numeric event types have -99 for it.
        if is_boundary and 0 < (first := math.ceil(start)) < n_samples:
            removed[first] = removed.get(first, 0) + length
        else:
            lasts = 0 < length < math.inf and not is_boundary
            annotations.append(Annotation(max(start, 0), length if lasts else 0, text))
    return annotations, removed


def _segment_times(removed: dict[int, float], rate: float) -> Sequence[float]:
    starts = sorted(removed)
    gaps = np.array([removed[start] for start in starts])
    is_known = np.all((gaps > 0) & np.isfinite(gaps))
    return ((starts + np.cumsum(gaps)) / rate).tolist() if is_known else []


def _start_time(stated: Value) -> datetime | None:
    """From the year, month, day, hour, minute and second that EEGLAB's importers note."""
    if stated.kind != "numbers" or stated.size != 6:
        return None
    *whole, seconds = stated.array().ravel().tolist()
    try:
        year, month, day, hour, minute = map(int, whole)
        return datetime(year, month, day, hour, minute) + timedelta(seconds=seconds)
    except (ValueError, OverflowError, TypeError):
        return None


def _positions(sites: Value, width: int, nose: str) -> Matrix:
    x, y, z, theta, radius = (
        _numbers(sites, field, width) for field in ("X", "Y", "Z", "theta", "radius")
    )
    if np.isnan(x).all():
        # In the flat map, `theta` turns clockwise from the nose, and the equator has radius 0.5.
        return scalp.on_sphere(180 * radius, 90 - theta)
    turned = (x + 1j * y) * _QUARTER_TURNS.get(nose.upper(), 1j)
    return scalp.in_metres(np.column_stack([turned.real, turned.imag, z]))
