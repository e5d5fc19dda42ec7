"""MNE-Python's `Raw` and `Epochs` as recordings. Values stay in SI units, as MNE holds them."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from icacore.arrays import Matrix, RawData
from unmix.formats.content import block_ranges, stacked
from unmix.formats.details import Annotation, Origin, marked_breaks
from unmix.formats.detect import as_stated
from unmix.formats.limits import LOCAL_LIMITS, Limits
from unmix.formats.readers.physiology.guarded import silenced_mne
from unmix.formats.readers.variables import check_real
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt

_TYPES = {
    **{kind: kind for kind in ("eeg", "mag", "grad", "eog", "ecg", "emg", "resp", "stim")},
    **dict.fromkeys(("seeg", "ecog", "dbs"), "ieeg"),
    **dict.fromkeys(("hbo", "hbr"), "signal"),
    "csd": "eeg",
}
_NEVER_SIGNALS = {
    "ref_meg": "is a reference sensor",
    **dict.fromkeys(("chpi", "gof", "dipole"), "tracks the position of the head"),
    **dict.fromkeys(("syst", "ias", "exci"), "is a channel of the system"),
}
_UNITS = {
    FIFF.FIFF_UNIT_V: "V",
    FIFF.FIFF_UNIT_T: "T",
    FIFF.FIFF_UNIT_T_M: "T/m",
    FIFF.FIFF_UNIT_V_M2: "V/m²",
    FIFF.FIFF_UNIT_MOL: "M",
    FIFF.FIFF_UNIT_S: "S",
    FIFF.FIFF_UNIT_CEL: "°C",
}
#: MNE compares every annotation with every epoch, and each pair may become an annotation here.
_BYTES_PER_PAIR = 64


def recording_of_mne(
    raw_or_epochs: Any, selection: Selection | None = None, limits: Limits = LOCAL_LIMITS
) -> Recording:
    """The recording in an `mne.io.Raw` or `mne.Epochs`, which is left as it is.

    Epochs are joined end to end, each as a segment, and their events become annotations of the kind
    "Epoch", unless an annotation says the same. Projectors are neither applied nor undone.
    `origin.indices` gives each fitted channel's place in `ch_names`, and `origin.header` holds:

        info        a copy of the `mne.Info`
        first_samp  of a Raw
        epochs      of Epochs: {"length" in samples, "tmin" in seconds, "events", "event_id",
                    "metadata", and "selection" and "drop_log" unless the file was split}

    Raises:
        InputError: If the selection does not fit, or there is no signal.
    """
    selection = selection or Selection()
    with silenced_mne():
        table = table_of([raw_or_epochs], limits)
    return as_stated(table.select(selection, limits), selection)


def table_of(parts: Sequence[Any], limits: Limits, keep_precision: bool = False) -> Table:
    """One `Raw` or `Epochs`, or several that are the parts of a split file, a block at a time.

    MNE gives doubles. With `keep_precision`, raw data of single precision stays so, which tells
    the fit what is mere rounding. Epochs are always doubles.
    """
    first, width = parts[0], len(parts[0].ch_names)
    if any(part.ch_names != first.ch_names for part in parts):
        raise corrupt("FIF file", "its parts have different channels")
    if isinstance(first, mne.BaseEpochs):
        # Epochs that are not loaded yet learn only as they load which of them are rejected.
        parts = [
            part if part.preload or keep_precision else part.copy().drop_bad() for part in parts
        ]
        blocks = (block for part in parts for block in _blocks_of_epochs(part))
        table = _with_channels(stacked(blocks, width, np.float64, limits), first.info)
        return _with_epochs(table, parts, limits)
    if any(a.last_samp + 1 != b.first_samp for a, b in pairwise(parts)):
        raise corrupt("FIF file", "one of its parts does not begin where the one before it ends")
    dtype = np.dtype(np.float32 if keep_precision and first.orig_format == "single" else np.float64)
    limits.check_size(sum(int(p.n_times) for p in parts) * width * dtype.itemsize, "The recording")
    blocks = (
        _real(part.get_data(start=start, stop=stop)).T
        for part in parts
        for start, stop in block_ranges(part.n_times, width)
    )
    return _with_annotations(
        _with_channels(stacked(blocks, width, dtype, limits), first.info), parts
    )


def _blocks_of_epochs(epochs: Any) -> Iterator[RawData]:
    for start, stop in block_ranges(len(epochs), len(epochs.ch_names) * len(epochs.times)):
        yield _real(epochs.get_data(item=slice(start, stop))).transpose(0, 2, 1)


def _real(block: RawData) -> RawData:
    check_real(block, "The recording")
    return block


def _with_channels(values: RawData, info: Any) -> Table:
    """Samples by channels, with all that an `mne.Info` says of the channels."""
    kinds = info.get_channel_types()
    types = [_TYPES.get(kind, "signal" if kind.startswith("fnirs") else "misc") for kind in kinds]
    ignored = {i: _NEVER_SIGNALS[kind] for i, kind in enumerate(kinds) if kind in _NEVER_SIGNALS}
    others = [i for i, kind in enumerate(types) if kind == "misc" and i not in ignored]
    if set(types) <= {"misc", "stim"}:  # "misc" is also what MNE calls a channel of no stated type
        types = ["" if index in others else kind for index, kind in enumerate(types)]
    else:
        ignored |= {index: f"is of the type {kinds[index]}" for index in others}
    bads = set(info["bads"])
    return Table(
        values,
        list(info["ch_names"]),
        ignored,
        sample_rate=float(info["sfreq"]),
        may_hold_clocks="" in types,
        types=types,
        units=[_UNITS.get(channel["unit"], "") for channel in info["chs"]],
        positions=_positions(info, types),
        marked_bad=frozenset(i for i, name in enumerate(info["ch_names"]) if name in bads),
        start_time=info["meas_date"],
        origin=Origin("FIF", "fif", header={"info": info.copy()}),
    )


def _with_annotations(table: Table, raws: Sequence[Any]) -> Table:
    """Onsets count from the start of the measurement, which lies `first_samp` before the data."""
    rate, first_samp = table.sample_rate or 1.0, int(raws[0].first_samp)
    annotations: list[Annotation] = []
    for raw in raws:
        # Where a file is split, MNE cuts in two an annotation that reaches across.
        seam = raw.first_samp - first_samp
        cut = {
            (a.text, a.channels): i
            for i, a in enumerate(annotations)
            if round(a.start + a.length) == seam
        }
        for mark in raw.annotations:
            start = _snapped(mark["onset"] * rate - first_samp)
            length, text = _snapped(mark["duration"] * rate), str(mark["description"])
            channels = tuple(map(str, mark.get("ch_names", ())))
            if start == seam and (index := cut.pop((text, channels), None)) is not None:
                whole = annotations[index].length + length
                annotations[index] = replace(annotations[index], length=whole)
            else:
                annotations.append(Annotation(start, length, text, channels=channels))
    return replace(
        with_header(table, first_samp=first_samp),
        annotations=annotations,
        segments=sorted(marked_breaks(annotations, len(table.values))),
        start_time=table.start_time and table.start_time + timedelta(seconds=first_samp / rate),
    )


def _with_epochs(table: Table, parts: Sequence[Any], limits: Limits) -> Table:
    """The table as epochs, each with its event at the time 0 and the annotations that it holds."""
    length, tmin, event_id = len(parts[0].times), float(parts[0].tmin), parts[0].event_id
    rate, events = table.sample_rate or 1.0, np.concatenate([part.events for part in parts])
    names = {code: name for name, code in event_id.items()}
    zero = round(-tmin * rate)
    annotations = []
    for index, marks in enumerate(_marks_by_epoch(parts, limits)):
        first, code = index * length, int(events[index, 2])
        inside = []
        for onset, duration, text, channels in marks:
            start = _snapped(onset * rate) + zero
            stop = min(start + _snapped(duration * rate), length)
            start = max(start, 0)
            inside.append(Annotation(first + start, stop - start, text, channels=channels))
        event = Annotation(first + min(max(zero, 0), length - 1), 0, names.get(code, str(code)))
        # Epochs are often cut at annotations, which then say the same as the events.
        if not any((each.start, each.text) == (event.start, event.text) for each in inside):
            inside.append(replace(event, kind="Epoch"))
        annotations += sorted(inside, key=lambda each: each.start)
    epochs = {"length": length, "tmin": tmin, "events": events, "event_id": {**event_id}}
    epochs["metadata"] = _metadata(parts)
    if len(parts) == 1:
        epochs |= {"selection": np.array(parts[0].selection), "drop_log": parts[0].drop_log}
    return replace(
        with_header(table, epochs=epochs),
        segments=range(length, len(table.values), length),
        annotations=annotations,
    )


def _metadata(parts: Sequence[Any]) -> Any:
    """A copy, with a row for each epoch; or None. Without pandas, MNE holds it as a list."""
    tables = [part.metadata for part in parts]
    if any(table is None for table in tables):
        return None
    if isinstance(tables[0], list):
        return [row for table in tables for row in table]
    import pandas

    return pandas.concat(tables)


def _marks_by_epoch(parts: Sequence[Any], limits: Limits) -> Iterator[Any]:
    """For each epoch, each annotation's onset from its time 0, duration, text and channels."""
    for part in parts:
        pairs = len(part.events) * len(part.annotations or ())
        limits.check_size(_BYTES_PER_PAIR * pairs, "Matching the annotations to the epochs")
        # MNE does not give the channels here, so it is asked about numbered stand-ins.
        marks, numbered = part.annotations or mne.Annotations([], [], []), copy.copy(part)
        labels = {
            str(number): (str(mark["description"]), tuple(map(str, mark.get("ch_names", ()))))
            for number, mark in enumerate(marks)
        }
        numbered.set_annotations(mne.Annotations(marks.onset, marks.duration, list(labels)))
        for inside in numbered.get_annotations_per_epoch():
            yield [(onset, duration, *labels[number]) for onset, duration, number in inside]


def with_header(table: Table, **more: Any) -> Table:
    """The table with more in its `Origin.header`."""
    origin = table.origin and replace(table.origin, header={**table.origin.header, **more})
    return replace(table, origin=origin)


def _snapped(samples: float) -> float:
    """FIF rounds times, so a marker on a sample comes back a little off it."""
    return float(
        round(samples) if abs(samples - round(samples)) < 0.02 + 1e-7 * abs(samples) else samples
    )


def _positions(info: Any, types: list[str]) -> Matrix:
    """In the head's frame. MEG sensors are stored in the device's, and all zeros mean unknown."""
    points = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=float)
    points[~points.any(axis=1)] = np.nan
    is_meg = np.isin(types, ("mag", "grad"))
    if info["dev_head_t"] is not None:
        points[is_meg] = mne.transforms.apply_trans(info["dev_head_t"], points[is_meg])
    return points
