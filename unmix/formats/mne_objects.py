"""MNE-Python's `Raw` and `Epochs` as recordings. Values stay in SI units, as MNE holds them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from icacore.arrays import Matrix, RawData
from unmix.formats.content import block_ranges, stacked
from unmix.formats.details import Annotation, Origin
from unmix.formats.detect import as_stated
from unmix.formats.limits import LOCAL_LIMITS, Limits
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table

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
#: What MNE writes where it has joined two recordings.
_JOINS = ("edge", "bad boundary", "boundary")


def recording_of_mne(
    raw_or_epochs: Any, selection: Selection | None = None, limits: Limits = LOCAL_LIMITS
) -> Recording:
    """The recording in an `mne.io.Raw` or `mne.Epochs`, which is left as it is.

    Epochs are joined end to end, each as a segment, and their events become annotations of the kind
    "Epoch". Projectors are neither applied nor undone. `origin.indices` gives each fitted channel's
    place in `ch_names`, and `origin.header` holds:

        info        a copy of the `mne.Info`
        first_samp  of a Raw
        epochs      of Epochs: {"length" in samples, "tmin" in seconds, "events", "event_id"}

    Raises:
        InputError: If the selection does not fit, or there is no signal.
    """
    selection = selection or Selection()
    with mne.use_log_level("critical"):
        if isinstance(raw_or_epochs, mne.BaseEpochs):
            table = _table_of_epochs(raw_or_epochs, limits)
        else:
            table = _table_of_raw(raw_or_epochs, limits)
    return as_stated(table.select(selection, limits), selection)


def _table_of_raw(raw: Any, limits: Limits) -> Table:
    width = len(raw.ch_names)
    blocks = (raw.get_data(start=a, stop=b).T for a, b in block_ranges(raw.n_times, width))
    table = table_of_info(stacked(blocks, width, np.float64, limits), raw.info)
    return with_raw_times(table, raw.first_samp, raw.annotations, raw.first_time)


def _table_of_epochs(epochs: Any, limits: Limits) -> Table:
    # Epochs that are not loaded yet learn only as they load which of them are rejected.
    epochs = epochs if epochs.preload else epochs.copy().drop_bad()
    width, length = len(epochs.ch_names), len(epochs.times)

    def blocks() -> Iterator[RawData]:
        for start, stop in block_ranges(len(epochs), width * length):
            yield epochs.get_data(item=slice(start, stop)).transpose(0, 2, 1)

    table = table_of_info(stacked(blocks(), width, np.float64, limits), epochs.info)
    return with_epoch_times(table, length, float(epochs.tmin), epochs.events, epochs.event_id)


def table_of_info(values: RawData, info: Any) -> Table:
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


def with_raw_times(table: Table, first_samp: int, marks: Any, first_onset: float) -> Table:
    """The table with `mne.Annotations`, in whose time its first sample is at `first_onset`."""
    rate = table.sample_rate or 1.0
    annotations = [
        # MNE keeps times to the microsecond, so a marker on a sample comes back a little off it.
        Annotation(_snapped((onset - first_onset) * rate), _snapped(duration * rate), str(text))
        for onset, duration, text in zip(
            marks.onset, marks.duration, marks.description, strict=True
        )
    ]
    joins = {round(each.start) for each in annotations if each.text.lower().startswith(_JOINS)}
    return replace(
        _with_header(table, first_samp=int(first_samp)),
        annotations=annotations,
        segments=sorted(start for start in joins if 0 < start < len(table.values)),
        start_time=table.start_time and table.start_time + timedelta(seconds=first_samp / rate),
    )


def with_epoch_times(
    table: Table, length: int, tmin: float, events: RawData, event_id: dict[str, int]
) -> Table:
    """The table as epochs of `length` samples, each with its event at the time 0."""
    names = {code: name for name, code in event_id.items()}
    zero = min(max(round(-tmin * (table.sample_rate or 1.0)), 0), length - 1)
    epochs = {"length": length, "tmin": tmin, "events": np.array(events), "event_id": {**event_id}}
    return replace(
        _with_header(table, epochs=epochs),
        segments=range(length, len(table.values), length),
        annotations=[
            Annotation(index * length + zero, 0, names.get(code, str(code)), "Epoch")
            for index, code in enumerate(events[:, 2].tolist())
        ],
    )


def _with_header(table: Table, **more: Any) -> Table:
    origin = table.origin and replace(table.origin, header={**table.origin.header, **more})
    return replace(table, origin=origin)


def _snapped(samples: float) -> float:
    return float(round(samples) if abs(samples - round(samples)) < 0.02 else samples)


def _positions(info: Any, types: list[str]) -> Matrix:
    """In the head's frame. MEG sensors are stored in the device's, and all zeros mean unknown."""
    points = np.array([channel["loc"][:3] for channel in info["chs"]], dtype=float)
    points[~points.any(axis=1)] = np.nan
    is_meg = np.isin(types, ("mag", "grad"))
    if info["dev_head_t"] is not None:
        points[is_meg] = mne.transforms.apply_trans(info["dev_head_t"], points[is_meg])
    return points
