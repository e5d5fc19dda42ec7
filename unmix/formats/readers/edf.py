"""EDF and BDF, through edfio, in the physical units of each channel.

The file is a header followed by *data records*. A record holds a stretch of time, often a second,
of each signal in turn, as integers of 16 bits (EDF) or 24 (BDF). Signals may have different rates,
so they form no `Table`, and the channels are chosen here before any is decoded.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import edfio
import numpy as np

from icacore.errors import InputError, Notice
from unmix.formats.content import Content
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables import columns
from unmix.formats.wording import column_title, corrupt, empty, listed, refusing_damage

Signal = edfio.EdfSignal | edfio.BdfSignal

_KIND = "EDF or BDF file"
_EVENTS = re.compile(r"status|(event )?(marker|trigger)s?|counter|sti ?\d+", re.IGNORECASE)
_ANNOTATIONS = (b"EDF Annotations", b"BDF Annotations")
# The header is one block for the file and one for each signal (Kemp et al. 1992, figure 1).
_BLOCK = 256
_RECORD_COUNT, _SIGNAL_COUNT = slice(236, 244), slice(252, 256)
_LABEL_BYTES, _BYTES_BEFORE_LENGTHS, _LENGTH_BYTES = 16, 216, 8


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read the chosen signals; by default all the calibrated ones that do not hold events.

    Raises:
        InputError: If the file is damaged or too large, has no signal, or the chosen signals have
            different rates.
    """
    with refusing_damage(_KIND):
        whole, notices = _whole_records(content, limits)
        load = edfio.read_bdf if whole.startswith(b"\xff") else edfio.read_edf
        signals: Sequence[Signal] = load(whole, header_encoding="latin-1").signals
        labels = [signal.label.strip() for signal in signals]
        names = columns.column_names(labels, len(signals), selection)
        chosen, ignored = _choose(signals, names, selection)
        rate = _common_rate(signals, chosen, names)
        n_samples = len(signals[chosen[0]].digital)
        columns.check_count(n_samples, len(chosen), limits)
        limits.check_size(8 * n_samples * len(chosen), "The decoded recording")
        data = np.empty((len(chosen), n_samples))
        for row, index in zip(data, chosen, strict=True):
            row[:] = _physical(signals[index], column_title(index, names))
    has_annotations = selection.columns is None and len(signals) < int(whole[_SIGNAL_COUNT])
    notices += columns.ignored_notices(ignored, names, ["the annotations"] * has_annotations)
    return Recording(data.T, columns.chosen_names(names, chosen, selection), rate, notices=notices)


def _whole_records(content: Content, limits: Limits) -> tuple[bytes, tuple[Notice, ...]]:
    """The file with a true count of records. edfio would pass over any shortfall with a warning."""
    claimed, n_signals = int(content[_RECORD_COUNT]), int(content[_SIGNAL_COUNT])
    header_bytes = _BLOCK * (1 + n_signals)
    if n_signals < 1 or header_bytes > len(content):
        raise corrupt(_KIND, f"its header claims {n_signals} signals, and does not describe them")
    if all(label.strip() in _ANNOTATIONS for label in _fields(content, 0, _LABEL_BYTES)):
        raise InputError(
            "no_signals",
            "The file has no signal, only annotations. Send the recording that they belong to.",
        )
    lengths = [int(field) for field in _fields(content, _BYTES_BEFORE_LENGTHS, _LENGTH_BYTES)]
    if min(lengths) < 1:
        raise corrupt(_KIND, f"a signal has {min(lengths)} samples in each record")
    record_bytes = sum(lengths) * (3 if content[0] == 0xFF else 2)
    held = (len(content) - header_bytes) // record_bytes
    notices = check_complete(_KIND, claimed, held, "data records")
    if held == 0:
        raise empty(f"The {_KIND} holds not one whole data record of {record_bytes:,} bytes")
    limits.check_size(4 * held * sum(lengths), "The decoded recording")
    parts = (
        content[: _RECORD_COUNT.start],
        f"{held:<8}".encode(),
        memoryview(content)[_RECORD_COUNT.stop : header_bytes + held * record_bytes],
    )
    return b"".join(parts), notices


def _fields(content: Content, bytes_before: int, size: int) -> list[bytes]:
    """One field of the header, for every signal.

    The header is stored field by field: all the labels, then all the transducers, and so on.
    `bytes_before` is the total size, for one signal, of the fields that precede this one.
    """
    n_signals = int(content[_SIGNAL_COUNT])
    start = _BLOCK + n_signals * bytes_before
    return [content[start + i * size : start + (i + 1) * size] for i in range(n_signals)]


def _choose(
    signals: Sequence[Signal], names: columns.Names, selection: Selection
) -> tuple[list[int], dict[int, str]]:
    """The indices of the signals to read, and why each of the others is left out."""
    if selection.columns is not None:
        return columns.resolve(selection.columns, names, len(signals)), {}
    wanted = (selection.expected and selection.expected.channel_names) or ()
    if names and wanted and set(wanted) <= set(names):
        rates = {signals[names.index(name)].sampling_frequency for name in wanted}
    else:
        rates = {signal.sampling_frequency for signal in signals}
    ignored = {}
    for index, signal in enumerate(signals):
        if _EVENTS.fullmatch(signal.label.strip()) and signal.label.strip() not in wanted:
            ignored[index] = "holds events"
        elif not _is_calibrated(signal):
            ignored[index] = "has no range of values"
        elif signal.sampling_frequency not in rates:
            ignored[index] = "has another rate than the model's channels"
    if len(ignored) == len(signals):
        raise columns.no_signals(ignored, names)
    return [index for index in range(len(signals)) if index not in ignored], ignored


def _common_rate(signals: Sequence[Signal], chosen: list[int], names: columns.Names) -> float:
    """The sample rate of the chosen signals, or a refusal that lists them by rate."""
    by_rate = defaultdict(list)
    for index in chosen:
        by_rate[signals[index].sampling_frequency].append(column_title(index, names))
    if not all(0 < rate < np.inf for rate in by_rate):
        raise corrupt(_KIND, "its data records have no valid duration")
    if len(by_rate) > 1:
        groups = [f"{rate:g} Hz for {listed(titles)}" for rate, titles in by_rate.items()]
        raise InputError(
            "mixed_sample_rates",
            f"The channels have several sample rates: {'; '.join(groups)}. "
            "Set `columns` to channels of one rate.",
        )
    return float(next(iter(by_rate)))


def _is_calibrated(signal: Signal) -> bool:
    """Whether the header gives the two ranges that map stored integers to physical units."""
    try:
        span = signal.physical_max - signal.physical_min
        return signal.digital_max != signal.digital_min and 0 < abs(span) < 1e300
    except ValueError:
        return False


def _physical(signal: Signal, title: str) -> np.typing.NDArray[np.float64]:
    if not _is_calibrated(signal):
        raise corrupt(_KIND, f"{title} has no valid physical and digital range")
    return signal.data
