"""A recording as MNE-Python's `Raw` or `Epochs`, for MNE to save."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from icacore.arrays import Matrix
from unmix.formats.details import Annotation
from unmix.formats.readers.physiology.guarded import silenced, silenced_mne
from unmix.formats.writers.layout import EDGE, Channel, Layout
from unmix.formats.writers.spelling import BASES, as_ascii

#: Places in a file are counted in 31 bits. MNE would go on in a second file a little before that.
_SPLIT_BYTES = 2**31
_MOST_BYTES = _SPLIT_BYTES - 2**25
_BUFFER_VALUES = 2**18
_TYPES = {kind: kind for kind in ("eeg", "mag", "grad", "eog", "ecg", "emg", "resp", "stim")}
_TYPES["ieeg"] = "seeg"
_UNITS = {
    "V": FIFF.FIFF_UNIT_V,
    "T": FIFF.FIFF_UNIT_T,
    "T/m": FIFF.FIFF_UNIT_T_M,
    "S": FIFF.FIFF_UNIT_S,
}


class _Cursor:
    """Any rows of a stream. They are cheap if they are asked for in order, as MNE does to save."""

    def __init__(self, blocks: Callable[[], Iterator[Matrix]]) -> None:
        self._restart = blocks
        self._blocks, self._start = blocks(), 0
        self._block: Matrix = np.empty((0, 0))

    def rows(self, start: int, stop: int) -> Matrix:
        if start < self._start:
            self._blocks, self._block, self._start = self._restart(), np.empty((0, 0)), 0
        parts = []
        while start < stop:
            if start >= self._start + len(self._block):
                self._start += len(self._block)
                self._block = next(self._blocks)
            elif len(part := self._block[start - self._start : stop - self._start]):
                parts.append(part)
                start += len(part)
        return np.concatenate(parts)


class _StreamedRaw(mne.io.BaseRaw):  # type: ignore[misc]  # MNE's types are not read.
    """A `Raw` that is not in memory. Each of MNE's own readers is such a subclass."""

    def _read_segment_file(
        self, data: Matrix, picks: Any, _file: int, start: int, stop: int, *_calibration: Any
    ) -> None:
        extras = self._raw_extras[0]
        data[:] = extras["cursor"].rows(start - extras["first"], stop - extras["first"]).T[picks]


def save(layout: Layout, folder: Path) -> Path:
    """Write a file in an empty folder, and return its path."""
    # A clock needs more digits than a 32-bit float has.
    has_clock = any(each.type == "time" for each in layout.channels)
    is_double = has_clock or layout.header("FIF").get("needs_doubles", False)
    size = (8 if is_double else 4) * len(layout.channels) * layout.stream.n_samples
    layout.check_size(size, _MOST_BYTES)
    layout = layout.with_channels(each.in_unit("", *BASES) for each in layout.channels)
    layout = layout.spelling_channels(_as_name)

    def blocks() -> Iterator[Matrix]:
        for block in layout.rows():
            if not is_double:
                layout.check_singles(block / calibration)
            yield block

    with silenced_mne():
        info = _old_info(layout) or _new_info(layout)
        calibration = np.array([each["cal"] for each in info["chs"]])
        if epochs := layout.epochs:
            path, saved = folder / "data-epo.fif", _epochs(layout, info, blocks(), epochs)
        else:
            path, saved = folder / "data_raw.fif", _raw(layout, info, _Cursor(blocks))
    # This may take long, and `silenced_mne` would keep other threads from MNE all that time.
    with silenced("mne"):
        precision = "double" if is_double else "single"
        saved.save(path, fmt=precision, split_size=_SPLIT_BYTES, verbose="error")
    layout.check_size(sum(each.stat().st_size for each in folder.iterdir()), path.stat().st_size)
    return path


def _raw(layout: Layout, info: Any, cursor: _Cursor) -> Any:
    first = layout.header("FIF").get("first_samp", 0)
    _set_date(info, layout.recording.start_time, first / layout.rate)
    raw = _StreamedRaw(
        info,
        first_samps=[first],
        last_samps=[first + layout.stream.n_samples - 1],
        raw_extras=[{"cursor": cursor, "first": first}],
        buffer_size_sec=max(1, _BUFFER_VALUES // len(layout.channels)) / layout.rate,
    )
    annotations = layout.with_breaks(
        EDGE, lambda each: each.label.endswith("boundary") and each.is_break
    )
    return raw.set_annotations(_marks(annotations, layout.rate))


def _epochs(layout: Layout, info: Any, blocks: Iterator[Matrix], epochs: Mapping[str, Any]) -> Any:
    """MNE saves epochs only from memory."""
    length, n_samples = epochs["length"], layout.stream.n_samples
    _set_date(info, layout.recording.start_time, 0)
    data = np.concatenate(list(blocks)).reshape(-1, length, len(layout.channels))
    known: dict[str, Any] = {}
    if len(epochs.get("events", ())) == len(data):
        events, codes = epochs["events"], epochs["event_id"]
        known = {name: epochs.get(name) for name in ("metadata", "selection", "drop_log")}
    else:
        # Each epoch is named after the event at its time 0. BrainVision's "Time 0" has no text.
        zeros = np.arange(0, n_samples, length) + round(-epochs["tmin"] * layout.rate)
        texts = {round(each.start): each.text for each in reversed(layout.annotations) if each.text}
        names = [as_ascii(texts.get(zero, "epoch")).replace(";", ",") for zero in zeros.tolist()]
        codes = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
        events = np.column_stack([zeros, 0 * zeros, [codes[name] for name in names]])
    made = mne.EpochsArray(
        data.transpose(0, 2, 1),
        info,
        events,
        epochs["tmin"],
        codes,
        proj=False,
        on_missing="ignore",
        **known,
    )
    # Annotations are placed in the recording that the epochs were cut from, where they may overlap.
    firsts = events[:, 0] - round(-epochs["tmin"] * layout.rate)
    others: dict[Annotation, None] = {}
    for each in layout.annotations:
        index = min(int(each.start // length), len(data) - 1)
        if each.kind != "Epoch":
            others[replace(each, start=each.start - index * length + firsts[index])] = None
    return made.set_annotations(_marks(list(others), layout.rate)) if others else made


def _marks(annotations: Sequence[Annotation], rate: float) -> Any:
    return mne.Annotations(
        [each.start / rate for each in annotations],
        [each.length / rate for each in annotations],
        [_as_text(each.label) or " " for each in annotations],
        ch_names=[each.channels for each in annotations],
    )


def _old_info(layout: Layout) -> Any:
    """The description that came with a recording from FIF, if it still describes it."""
    info = layout.header("FIF").get("info")
    indices = [each.index for each in layout.channels]
    if info is None or not math.isclose(info["sfreq"], layout.rate):
        return None
    if not all(index is not None and index < info["nchan"] for index in indices):
        return None
    info = mne.pick_info(info, indices)
    renamed = {
        old: new
        for old, new in zip(info["ch_names"], layout.names(_as_name), strict=True)
        if old != new
    }
    mne.rename_channels(info, renamed)
    return info


def _new_info(layout: Layout) -> Any:
    names = layout.names(_as_name)
    info = mne.create_info(names, layout.rate, [_type(each) for each in layout.channels])
    electrodes = {}
    for name, channel, described in zip(names, layout.channels, info["chs"], strict=True):
        described["unit"] = _UNITS.get(channel.unit, FIFF.FIFF_UNIT_NONE)
        if channel.position and _type(channel) == "eeg":
            electrodes[name] = channel.position
    if electrodes:
        montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
    for channel, described in zip(layout.channels, info["chs"], strict=True):
        if channel.position:
            described["loc"][:3] = channel.position
    info["bads"] = [n for n, each in zip(names, layout.channels, strict=True) if each.is_marked_bad]
    return info


def _as_name(name: str) -> str:
    return _as_text(as_ascii(name))


def _as_text(text: str) -> str:
    """MNE writes a word in braces for a colon, and refuses a text that holds that word already."""
    return text.encode(errors="replace").decode().replace("\0", " ").replace("{COLON}", "(COLON)")


def _type(channel: Channel) -> str:
    """A signal in volts of which no more is known is taken for EEG, as MNE takes it in EDF."""
    if channel.type == "signal" and channel.unit == "V":
        return "eeg"
    return _TYPES.get(channel.type, "misc")


def _set_date(info: Any, start: datetime | None, seconds_before: float) -> None:
    """FIF's date is that of the sample numbered 0. A time without a zone is taken for UTC."""
    if start is None:
        info.set_meas_date(None)
        return
    date = start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
    if abs(date.timestamp()) < 2**31 - 1:
        info.set_meas_date(date - timedelta(seconds=seconds_before))
    else:
        info.set_meas_date(None)
        info["description"] = f"Recorded at {start.isoformat()}"
