"""BrainVision: a header (.vhdr), samples (.eeg or .dat) and markers (.vmrk), in the stated units.

`Origin.header` holds, with an item in each list for every channel of the file:

    references      the name of each channel's reference, or a blank
    resolutions     the size of one stored step, in the channel's unit
    binary_format   such as "INT_16"; blank for samples that were stored as text
    comments        the text under [Comment]
    epochs          for segments of one length: {"length" in samples, "tmin" in seconds}

A "New Segment" marker becomes a break or the start time, and is not among the annotations. Any
other has its type as `kind` and its description as `text`. The comment that MNE leaves where it
joined recordings is a break too.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from icacore.arrays import Matrix, RawData
from icacore.errors import Notice
from icacore.numerics.large_arrays import row_blocks
from unmix.formats.content import Content, as_file, stacked
from unmix.formats.details import Annotation, Origin, marked_breaks
from unmix.formats.folder import File, missing_companion, renamed_notices
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.readers.physiology import scalp
from unmix.formats.readers.physiology.brainvision_text import Marker, Sections, markers_in
from unmix.formats.recording import Recording
from unmix.formats.registry import unknown_format
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, quoted, refusing_damage

_KIND = "BrainVision recording"
_STORED_TYPES = {
    "INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4", "IEEE_FLOAT_64": "f8",
}  # fmt: skip
_NEW_SEGMENT = "new segment"

Notices = tuple[Notice, ...]


def read(file: File, selection: Selection, limits: Limits) -> Recording:
    """Read the recording that a header describes. It can do without its markers.

    Raises:
        InputError: If the samples are missing or at odds with the header, or are not in time.
    """
    with refusing_damage(_KIND):
        header = Sections(file.content, limits)
        samples, markers = _files(header, file)
        stated = _stated(header, "datafile", file)
        if not stated:
            raise corrupt(_KIND, "its header names no file of samples")
        if samples is None:
            raise missing_companion("BrainVision header", stated)
        table = _table(header, samples.content, limits)
        notices = renamed_notices(stated, samples)
        if markers is not None:
            table = _with_markers(table, markers_in(Sections(markers.content, limits)), header)
        elif header.get("common", "markerfile"):
            message = "The .vmrk file is missing, so markers, breaks and bad intervals are unknown."
            notices += (Notice("missing_markers", message),)
    table = replace(table, notices=notices + table.notices)
    return scalp.taken_for_eeg(table.select(selection, limits))


def companions(file: File, limits: Limits) -> tuple[File | None, File | None]:
    """The files of samples and of markers."""
    return _files(Sections(file.content, limits), file)


def _files(header: Sections, file: File) -> tuple[File | None, File | None]:
    return (
        file.companion(_stated(header, "datafile", file), ".eeg", ".dat"),
        file.companion(_stated(header, "markerfile", file), ".vmrk"),
    )


def _stated(header: Sections, key: str, file: File) -> str:
    return header.get("common", key).replace("$b", file.path.stem)  # "$b" is the header's name.


def _table(header: Sections, content: Content, limits: Limits) -> Table:
    if header.get("common", "datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise unknown_format("The BrainVision file holds spectra or complex values, not samples")
    width = int(header.get("common", "numberofchannels", "0"))
    interval = float(header.get("common", "samplinginterval", "0"))
    lines = header.numbered("channel infos", "ch", 4)
    if not 0 < interval < math.inf or not 0 < width <= len(lines):
        raise corrupt(_KIND, "its header lacks the sampling interval, or some of the channels")
    names, references, steps, units = zip(*(lines[n + 1] for n in range(width)), strict=True)
    resolutions = np.array([float(step.strip() or 1) for step in steps])
    is_text = header.get("common", "dataformat", "BINARY").upper() == "ASCII"
    stored, notices = (
        _text(header, content, width, limits) if is_text else _binary(header, content, width)
    )
    spelt = [unit.strip() or "µV" for unit in units]
    is_voltage = [scalp.is_voltage(unit) for unit in spelt]
    details = {
        "references": list(references),
        "resolutions": resolutions.tolist(),
        "binary_format": "" if is_text else header.get("binary", "binaryformat", "INT_16"),
        "comments": header.comment,
    }
    return Table(
        _scaled(stored, resolutions, limits),
        [name.strip() for name in names],
        sample_rate=float(f"{1e6 / interval:.12g}"),
        notices=notices,
        types=["misc" if any(is_voltage) and not each else "" for each in is_voltage],
        units=spelt,
        positions=_positions(header, width),
        origin=Origin("BrainVision", "vhdr", header=details),
    )


def _is_vectorised(header: Sections) -> bool:
    return header.get("common", "dataorientation").upper().startswith("VECTORI")


def _binary(header: Sections, content: Content, width: int) -> tuple[RawData, Notices]:
    name = header.get("binary", "binaryformat", "INT_16").upper()
    offset, trailer, *unread = (
        int(header.get("binary", key, "0"))
        for key in ("dataoffset", "trailersize", "segmentheadersize", "channeloffset")
    )
    if name not in _STORED_TYPES or any(unread):
        raise unknown_format(f"The BrainVision samples ({quoted(name)}) are laid out in a rare way")
    is_big_endian = header.get("binary", "usebigendianorder").upper() == "YES"
    dtype = np.dtype((">" if is_big_endian else "<") + _STORED_TYPES[name])
    # The variant with the suffixes .ahdr and .amrk stores a channel that it does not list.
    n_stored = width + header.get("common", "markerfile").lower().endswith(".amrk")
    held, spare = divmod(max(0, len(content) - offset - trailer), n_stored * dtype.itemsize)
    claimed = int(header.get("common", "datapoints", "0")) or held + bool(spare)
    if _is_vectorised(header) and (held != claimed or spare):
        # Each channel begins where the last one ends, so a wrong length would shift them all.
        raise corrupt(_KIND, f"it should have {claimed:,} samples, but its file holds {held:,}")
    notices = check_complete(_KIND, claimed, held, "samples")
    order: Any = "F" if _is_vectorised(header) else "C"
    return np.ndarray((held, n_stored), dtype, content, offset, order=order)[:, :width], notices


def _text(
    header: Sections, content: Content, width: int, limits: Limits
) -> tuple[RawData, Notices]:
    """Each line is a sample or, if the file is vectorised, a channel."""
    rows = _rows(header, content, limits)
    first = next(rows, np.empty(0))

    def alike() -> Iterator[RawData]:
        yield first
        for row in rows:
            if len(row) != len(first):
                raise corrupt(
                    _KIND, f"a line has {len(row):,} values, and the first {len(first):,}"
                )
            yield row

    values = stacked(alike(), len(first), np.float64, limits)
    values = values.T if _is_vectorised(header) else values
    if values.shape[1] != width:
        raise corrupt(_KIND, f"its header claims {width} channels, but it holds {values.shape[1]}")
    claimed = int(header.get("common", "datapoints", "0"))
    return values, check_complete(_KIND, claimed, len(values), "samples")


def _rows(header: Sections, content: Content, limits: Limits) -> Iterator[RawData]:
    comma = b"." if header.get("ascii", "decimalsymbol") == "," else b" "
    marks = bytes.maketrans(b",;", comma + b" ")
    n_labels = int(header.get("ascii", "skipcolumns", "0"))
    for line in islice(as_file(content), int(header.get("ascii", "skiplines", "0")), None):
        limits.check_size(32 * len(line), "A line of the samples")
        if cells := line.translate(marks).split()[n_labels:]:
            try:
                yield np.array(list(map(float, cells)))
            except ValueError:
                raise corrupt(_KIND, "a line of its samples holds other than numbers") from None


def _scaled(stored: RawData, resolutions: Matrix, limits: Limits) -> RawData:
    if np.all(resolutions == 1) and stored.dtype.kind == "f":
        return stored
    # Single precision stays single, since the fit judges the rank by the precision.
    dtype = np.dtype(np.float32 if stored.dtype.str[1:] == "f4" else np.float64)
    limits.check_size(stored.size * dtype.itemsize, "The decoded recording")
    with np.errstate(all="ignore"):
        blocks = (block * resolutions for block in row_blocks(stored))
        return stacked(blocks, stored.shape[1], dtype, limits)


def _positions(header: Sections, width: int) -> Matrix:
    lines = header.numbered("coordinates", "ch", 3)
    points = [[float(field or 0) for field in lines.get(n + 1, ["0"] * 3)] for n in range(width)]
    radius, theta, phi = np.array(points).T
    return scalp.on_sphere(theta, phi, radius)


def _with_markers(table: Table, markers: list[Marker], header: Sections) -> Table:
    n_samples, rate = len(table.values), table.sample_rate or 1.0
    inside = [marker for marker in markers if marker.start <= n_samples]
    times = {m.start: m.time for m in inside if m.kind.lower() == _NEW_SEGMENT}
    segments = [start for start in times if 0 < start < n_samples]
    first = times.get(0)
    elapsed = [(time - first).total_seconds() for s in segments if first and (time := times[s])]
    # Segments that were cut from one recording may all carry its date.
    pairs = zip(pairwise([0, *segments]), pairwise([0, *elapsed]), strict=False)
    is_timed = all(later - earlier >= (b - a - 1) / rate for (a, b), (earlier, later) in pairs)
    channels = {number: (name,) for number, name in enumerate(table.names or (), 1)}
    annotations = [
        Annotation(max(m.start, 0), m.length, m.text, m.kind, channels.get(m.channel, ()))
        for m in inside
        if m.kind.lower() != _NEW_SEGMENT
    ]
    origin = _with_epochs(table, segments, inside, header)
    is_epochs = origin is not None and "epochs" in origin.header
    joins = set() if is_epochs else marked_breaks(annotations, n_samples) - {*segments}
    return replace(
        table,
        segments=sorted({*segments, *joins}),
        segment_times=elapsed if is_timed and not joins else (),
        start_time=first,
        annotations=annotations,
        notices=table.notices + _check_markers_fit(markers, n_samples, header),
        origin=origin,
    )


def _check_markers_fit(markers: list[Marker], n_samples: int, header: Sections) -> Notices:
    """A recorder's header states no length, so only markers past the end show a cut."""
    last = markers[-1].start if markers else 0
    if last <= n_samples or header.get("common", "datapoints"):
        return ()
    cause = f"its markers go on to sample {last:,}, but it holds {n_samples:,}"
    if _is_vectorised(header) and header.get("common", "dataformat").upper() != "ASCII":
        raise corrupt(_KIND, cause)
    return (Notice("truncated_file", f"The {_KIND} is cut short: {cause}. Those were read."),)


def _with_epochs(
    table: Table, segments: list[int], markers: list[Marker], header: Sections
) -> Origin | None:
    length = int(header.get("common", "segmentdatapoints", "0"))
    regular = range(length, len(table.values), length) if length > 0 else ()
    if table.origin is None or not segments or segments != list(regular):
        return table.origin
    zero = next((marker.start for marker in markers if marker.kind.lower() == "time 0"), 0)
    epochs = {"length": length, "tmin": -(zero % length) / (table.sample_rate or 1.0)}
    return replace(table.origin, header={**table.origin.header, "epochs": epochs})
