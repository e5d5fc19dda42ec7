"""EDF and BDF, in the physical units of each channel. `unmix.formats.edf` describes the format.

Signals may have different rates, so they form no `Table`. The channels are chosen here from short
stretches of each, and only then decoded, a block at a time. `origin.header["source"]` is an
`edf.source.Source`.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Matrix, RawData
from icacore.errors import InputError, Notice
from unmix.formats.content import Content, block_ranges, stacked
from unmix.formats.details import CarriedChannel, Origin, marked_breaks
from unmix.formats.edf.header import KIND, FileHeader, integer
from unmix.formats.edf.records import Records
from unmix.formats.edf.scales import Scale
from unmix.formats.edf.source import Source
from unmix.formats.edf.timeline import read_timeline
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables import columns
from unmix.formats.tables.signals import Behaviour, Sorting, behaviour_of, sort_channels
from unmix.formats.tables.signals.clocks import find_clocks, is_clock_name
from unmix.formats.wording import column_title, corrupt, empty, refusing_damage

_EVENTS = re.compile(r"status|(event )?(marker|trigger)s?|counter|sti ?\d+", re.IGNORECASE)
#: BioSemi's 16 trigger inputs and its mark of a new epoch, which is what MNE takes of Status too.
_STATUS_BITS = 0x1FFFF
_GLANCE, _STRETCH, _STRETCHES = 256, 4096, 16


class _Signals:
    """The signals that hold numbers. A channel's index counts these alone."""

    def __init__(self, header: FileHeader, records: Records) -> None:
        self._records = records
        self._places = [place for place, each in enumerate(header.signals) if not each.is_text]
        self.headers = [header.signals[place] for place in self._places]
        self.scales = [Scale.of(each) for each in self.headers]
        self.lengths = [int(each.length) for each in self.headers]
        self.rates = [length / _record_seconds(header) for length in self.lengths]

    def digital(self, index: int, start: int, stop: int) -> NDArray[Any]:
        """Some consecutive integers of a signal."""
        return self._records.digital(self._places[index], start, stop)

    def physical(self, index: int, start: int, stop: int) -> Matrix:
        """What they stand for; the integers themselves if the header does not say."""
        return (self.scales[index] or Scale()).physical(self.digital(index, start, stop))

    def type(self, index: int, name: str) -> str:
        """The type of a trigger or of a clock; a blank for any other signal."""
        if _EVENTS.fullmatch(name):
            return "stim"
        if not is_clock_name(name):
            return ""
        head = self.physical(index, 0, min(self._records.count * self.lengths[index], _STRETCH))
        return "time" if find_clocks(head[:, None], [0], [name]) else ""

    def behaviour(self, index: int) -> Behaviour:
        """How a signal moves, judged by its start or else by stretches from all over it."""
        total = self._records.count * self.lengths[index]
        found = behaviour_of(self.physical(index, 0, min(total, _GLANCE)))
        if found is not Behaviour.LIVELY:
            starts = range(0, total, max(_STRETCH, total // _STRETCHES))
            parts = [self.physical(index, each, min(total, each + _STRETCH)) for each in starts]
            found = behaviour_of(np.concatenate(parts))
        self._records.drop_pages()
        return found

    def decoded(
        self, indices: Sequence[int], values: Callable[[int, int, int], RawData], limits: Limits
    ) -> RawData:
        """The `values` of signals of one rate, as the columns of a matrix, on disk if large."""
        total = self._records.count * self.lengths[indices[0]]
        dtype = values(indices[0], 0, 1).dtype
        limits.check_size(dtype.itemsize * total * len(indices), "The decoded recording")

        def blocks() -> Iterator[RawData]:
            for start, stop in block_ranges(total, len(indices)):
                yield np.array([values(index, start, stop) for index in indices]).T
                self._records.drop_pages()

        return stacked(blocks(), len(indices), dtype, limits)

    def by_rate(self, indices: Iterable[int]) -> dict[float, list[int]]:
        """Signals in groups of one rate."""
        groups = defaultdict(list)
        for index in indices:
            groups[self.rates[index]].append(index)
        return groups


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read the chosen signals, by default those of the main rate, and carry the others.

    Raises:
        InputError: If the file is damaged or too large, has no signal, or `columns` names signals
            of different rates.
    """
    with refusing_damage(KIND):
        header = FileHeader.parse(content)
        records = Records(content, header)
        notices = _check_length(header, records, limits)
        signals = _Signals(header, records)
        labels = [each.name for each in signals.headers]
        names = columns.column_names(labels, len(labels), selection) or labels
        chosen, sorting = _choose(signals, names, selection)
        rate, record_rows = signals.rates[chosen[0]], signals.lengths[chosen[0]]
        n_samples = records.count * record_rows
        columns.check_count(n_samples, len(chosen), limits)
        timeline, notes = read_timeline(header, records, record_rows, rate, limits)
        data = signals.decoded(chosen, signals.physical, limits)
        others = sorted(set(range(len(names))) - set(chosen))
        status = {
            index: signals.decoded([index], signals.digital, limits)[:, 0]
            for index in others
            if header.sample_bytes == 3 and labels[index].lower() == "status"
        }
        values = _carried_values(signals, others, list(status), limits)
        start = header.start and header.start + timedelta(seconds=timeline.times[0])
    annotations = tuple(map(timeline.annotation, notes))
    own_names = dict(
        zip(chosen, columns.chosen_names(labels, chosen, Selection()) or (), strict=False)
    )
    source = Source(header, signals.headers, own_names, timeline, notes, annotations, start, status)
    carried = [
        CarriedChannel(
            names[index],
            values[index],
            sorting.reasons.get(index, "was not chosen"),
            index,
            None if signals.rates[index] == rate else signals.rates[index],
            sorting.carried_type(index),
            sorting.units[index],
        )
        for index in others
    ]
    breaks = sorted({*timeline.rows[1:], *marked_breaks(annotations, n_samples)})
    times = [timeline.time_of(row) - timeline.times[0] for row in breaks if timeline.rows[1:]]
    format = "BDF" if header.sample_bytes == 3 else "EDF"
    return Recording(
        data,
        columns.chosen_names(names, chosen, selection),
        rate,
        breaks,
        notices + columns.ignored_notices(sorting.reasons, names),
        channel_types=sorting.fitted_types(chosen),
        units=[sorting.units[index] for index in chosen] if any(sorting.units) else None,
        annotations=annotations,
        start_time=start,
        segment_times=times,
        carried=carried,
        origin=Origin(format, format.lower(), tuple(chosen), {"source": source}),
    )


def _check_length(header: FileHeader, records: Records, limits: Limits) -> tuple[Notice, ...]:
    """Refuse a file that holds nothing, too much, or much less than it claims."""
    if all(each.is_text for each in header.signals):
        raise InputError(
            "no_signals",
            "The file has no signal, only annotations. Send the recording that they belong to.",
        )
    claimed = integer(header.n_records, "the number of data records")
    notices = check_complete(KIND, claimed, records.count, "data records")
    if records.count == 0:
        raise empty(f"The {KIND} holds not one whole data record of {records.record_bytes:,} bytes")
    n_values = records.count * records.record_bytes // header.sample_bytes
    limits.check_size(4 * n_values, "The decoded recording")
    return notices


def _record_seconds(header: FileHeader) -> float:
    try:
        seconds = float(header.record_seconds)
    except ValueError:
        seconds = math.nan
    if not 1e-99 < seconds < 1e99:
        raise corrupt(KIND, "its data records have no valid duration")
    return seconds


def _choose(
    signals: _Signals, names: Sequence[str], selection: Selection
) -> tuple[list[int], Sorting]:
    """The indices of the signals to fit, which have one rate, and what is known of every signal."""
    types = [signals.type(index, name) for index, name in enumerate(names)]
    units = [each.unit.strip() for each in signals.headers]
    wanted = selection.columns
    if wanted is None and selection.has_type_for_each(len(names)):
        wanted = range(len(names))
    if wanted is not None:
        chosen = columns.resolve(wanted, names, len(names))
        _check_chosen(signals, chosen, names)
        return chosen, replace(sort_channels(names, types, units), units=units, reasons={})
    known = {i: "has no range of values" for i, scale in enumerate(signals.scales) if scale is None}
    behaviours = {index: signals.behaviour(index) for index in range(len(names))}
    sorting = sort_channels(names, types, units, behaviours, known, selection.expected)
    groups = signals.by_rate(index for index in range(len(names)) if index not in sorting.reasons)
    if not groups:
        raise columns.no_signals(sorting.reasons, names)
    rate = max(
        groups, key=lambda each: (sorting.merit(groups[each], names, selection.expected), each)
    )
    chosen = groups.pop(rate)
    others = {
        index: f"has another rate ({other:g} Hz, not {rate:g})"
        for other, group in groups.items()
        for index in group
    }
    return chosen, replace(sorting, units=units, reasons={**sorting.reasons, **others})


def _check_chosen(signals: _Signals, chosen: list[int], names: Sequence[str]) -> None:
    """Refuse a request's own choice of signals if they have several rates, or one has no scale."""
    columns.check_one_rate(signals.by_rate(chosen), names)
    for index in chosen:
        if signals.scales[index] is None:
            title = column_title(index, names)
            raise corrupt(KIND, f"{title} has no valid physical and digital range")


def _carried_values(
    signals: _Signals, indices: list[int], status: list[int], limits: Limits
) -> dict[int, RawData]:
    """The values of the signals that are not fitted. Those in `status` are unscaled codes."""

    def values(index: int, start: int, stop: int) -> RawData:
        if index in status:
            return np.array(signals.digital(index, start, stop) & _STATUS_BITS, np.float64)
        return signals.physical(index, start, stop)

    found: dict[int, RawData] = {}
    for group in signals.by_rate(indices).values():
        found |= zip(group, signals.decoded(group, values, limits).T, strict=True)
    return found
