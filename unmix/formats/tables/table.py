"""From a table as a file stores it to the recording that a request asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Matrix, RawData
from icacore.errors import InputError, Notice
from unmix.formats.content import take_columns
from unmix.formats.details import Annotation, CarriedChannel, Origin, renamed, retimed
from unmix.formats.limits import Limits
from unmix.formats.recording import Recording
from unmix.formats.selection import FittedChannels, Selection
from unmix.formats.tables import columns
from unmix.formats.tables.signals.behaviour import Behaviour, behaviours_of
from unmix.formats.tables.signals.choice import CLOCK, Judge, Sorting, described, doubted, for_model
from unmix.formats.tables.signals.clocks import (
    find_clocks,
    is_clock_name,
    is_from_a_device,
    starts_with_ramp,
)
from unmix.formats.tables.timing import Timing, find_timing
from unmix.formats.wording import column_title, empty

_Warn = Callable[[Mapping[int, str], columns.Names], tuple[Notice, ...]]

_SHORT_BATCH_ROWS = 32
_BLOCK_ROWS = 256
_QUIET = (Behaviour.CONSTANT, Behaviour.STEPS)
_MOST_OTHER_COLUMNS = 256


@dataclass(frozen=True)
class Table:
    """Samples by columns, not all of which need be signals.

    Attributes:
        values: Shape (n_samples, n_columns), with NaN where a cell holds no number.
        names: The file's name for each column, if it has any. They may be blank or repeat.
        ignored: For each column that the reader knows to be no signal, the reason, worded to follow
            the column's title: "is empty".
        faults: For each column with a bad cell, the refusal that choosing it would bring. So a bad
            cell in a column that nobody wants does no harm.
        sample_rate: In hertz, if the file states it.
        notices: The reader's warnings.
        may_hold_clocks: False for a format such as sound, in which every column is a signal.
        types: For each column, the file's own word on what it measures, as in
            `CarriedChannel.type`. A blank means that the file does not say.
        units: For each column, as the file spells it, or a blank.
        positions: Shape (n_columns, 3), as in a `Recording`.
        marked_bad: The columns that the file marks as bad channels.
        others: Channels that are no columns, since they have another rate.
        segments, segment_times, annotations, start_time: As in a `Recording`.
        origin: As in a `Recording`. `select` fills in its `indices`.
        texts: For each column of labels or dates, its cells as an array of strings.
        place_of: Where the user would look a row up, such as "line 12", if not by its number.
        is_all_signals: Whether the columns were chosen before, so that none is left out.
    """

    values: RawData
    names: Sequence[str] | None = None
    ignored: Mapping[int, str] = field(default_factory=dict)
    faults: Mapping[int, InputError] = field(default_factory=dict)
    sample_rate: float | None = None
    notices: tuple[Notice, ...] = ()
    may_hold_clocks: bool = True
    types: Sequence[str] | None = None
    units: Sequence[str] | None = None
    positions: Matrix | None = None
    marked_bad: frozenset[int] = frozenset()
    others: tuple[CarriedChannel, ...] = ()
    segments: Sequence[int] = ()
    segment_times: Sequence[float] = ()
    annotations: Sequence[Annotation] = ()
    start_time: datetime | None = None
    origin: Origin | None = None
    texts: Mapping[int, NDArray[Any]] = field(default_factory=dict)
    place_of: Callable[[int], str] | None = None
    is_all_signals: bool = False

    @classmethod
    def of_array(cls, array: RawData, selection: Selection) -> "Table":
        """A bare matrix, turned if the selection says that its rows are channels."""
        return cls(array.T if selection.transposed else array)

    def select(
        self, selection: Selection, limits: Limits, warn: _Warn = columns.ignored_notices
    ) -> Recording:
        """The recording made of the selected columns; by default, of all that hold signals.

        `warn` words the warning of those left out, for a table that is only a part of its file.

        Raises:
            InputError: If the table is empty, the selection does not fit it, no column or too many
                are left, or a chosen column has a fault.
        """
        n_samples, width = self.values.shape
        if self.values.size == 0:
            raise empty(f"The data is empty, with {n_samples} rows and {width} columns")
        names = columns.column_names(self.names, width, selection)
        chosen, sorting = replace(self, names=names)._chosen(selection, limits)
        data = take_columns(self.values, chosen, limits)
        if self.place_of and selection.refuses_missing and not self.annotations:
            _refuse_missing(data, self.place_of, [column_title(index, names) for index in chosen])
        carried = self._carried(chosen, names, sorting)
        types, units = sorting.fitted_types(chosen), [sorting.units[index] for index in chosen]
        stated = Timing(
            selection.sample_rate or self.sample_rate,
            self.segments,
            self.segment_times,
            self.start_time,
        )
        timing = find_timing(
            carried if self.may_hold_clocks else (), stated, "eeg" in (types or ())
        )
        reasons = dict(sorting.reasons) if selection.columns is None else {}
        if timing.remark and timing.remark[0] in reasons:
            reasons[timing.remark[0]] += timing.remark[1]
        fitted = columns.chosen_names(names, chosen, selection)
        recording = Recording(
            data,
            fitted,
            timing.sample_rate,
            timing.segments,
            self.notices + warn(reasons, names),
            channel_types=types,
            units=units if any(units) else None,
            positions=None if self.positions is None else self.positions[chosen],
            annotations=self._annotations(names, dict(zip(chosen, fitted or (), strict=False))),
            start_time=timing.start_time,
            segment_times=timing.segment_times,
            carried=(*carried, *retimed(self.others, self.sample_rate, selection.sample_rate)),
        )
        return self._with_origin(recording, chosen)

    def _annotations(self, names: columns.Names, fitted: Mapping[int, str]) -> Sequence[Annotation]:
        """With their channels under the `names` of the columns, or those of the `fitted` ones."""
        if not (self.names and names):
            return self.annotations
        new = {old: fitted.get(index, names[index]) for index, old in enumerate(self.names)}
        return renamed(self.annotations, {each.name: each.name for each in self.others} | new)

    def _with_origin(self, recording: Recording, chosen: list[int]) -> Recording:
        if self.origin is None:
            return recording
        header = self.origin.header
        if "text" in header:
            header = {**header, "outline": outline_of(recording)}
        # Columns that were chosen before have lost their places in the file.
        indices = () if self.is_all_signals else tuple(chosen)
        origin = replace(self.origin, indices=indices, header=header)
        return replace(recording, origin=origin)

    def _chosen(self, selection: Selection, limits: Limits) -> tuple[list[int], Sorting]:
        """The columns to fit, and what all the columns are."""
        n_samples, width = self.values.shape
        names = self.names or [""] * width
        if selection.columns is not None:
            chosen = columns.resolve(selection.columns, self.names, width)
            clocks = self._clocks(None) if len(chosen) < width else []
            known = {**self.ignored, **dict.fromkeys(clocks, CLOCK)}
            sorting = Sorting(*described(names, self.types, self.units), known)
        else:
            if width - len(self.ignored) > limits.max_channels + _MOST_OTHER_COLUMNS:
                columns.check_count(n_samples, width - len(self.ignored), limits)
            if self.is_all_signals or selection.has_type_for_each(width):
                sorting = Sorting(*described(names, self.types, self.units), self.ignored)
            else:
                sorting = self._sorted(selection)
            chosen = [index for index in range(width) if index not in sorting.reasons]
        if not chosen:
            raise columns.no_signals(sorting.reasons, self.names)
        columns.check_count(n_samples, len(chosen), limits)
        for index, fault in self.faults.items():
            if index in chosen:
                raise fault
        return chosen, sorting

    def _carried(
        self, chosen: list[int], names: columns.Names, sorting: Sorting
    ) -> list[CarriedChannel]:
        return [
            CarriedChannel(
                names[index] if names else "",
                self.texts.get(index, self.values[:, index]),
                sorting.reasons.get(index, "was not chosen"),
                index,
                type=sorting.carried_type(index),
                unit=sorting.units[index],
                position=self._position(index),
                is_marked_bad=index in self.marked_bad,
            )
            for index in sorted(set(range(self.values.shape[1])) - set(chosen))
        ]

    def _position(self, index: int) -> tuple[float, float, float] | None:
        if self.positions is None or not np.isfinite(self.positions[index]).all():
            return None
        x, y, z = self.positions[index].tolist()
        return x, y, z

    def _sorted(self, selection: Selection) -> Sorting:
        """What each column is, and why those that are no signals are left out."""
        names = self.names or [""] * self.values.shape[1]
        kinds, units = described(names, self.types, self.units)
        clocks = self._clocks(selection.expected)
        known = {**self.ignored, **dict.fromkeys(clocks, CLOCK)}
        bad = dict.fromkeys(self.marked_bad - known.keys(), "is marked as bad")
        suspects = doubted(kinds)
        # A column with unreadable cells only seems to be sparse. It is refused, not passed over.
        judged = [
            index
            for index in range(len(names))
            if index not in known
            and (index in suspects or (self.may_hold_clocks and index not in self.faults))
        ]
        behaviours = behaviours_of(self.values, judged, suspects)
        is_log = len(clocks) + len(self.texts) > 1 or any(
            is_from_a_device(self.values, index) for index in clocks
        )
        judge = Judge(names, kinds, self.types, behaviours, {*known, *bad}, is_log)
        found = bad | judge.reasons(self.values)
        reasons = {**known, **for_model(found, names, len(known), selection.expected)}
        if (model := selection.expected) and not (self.names and model.channel_names):
            # A marker that was left out of the fit may be silent throughout a batch.
            kept = [index for index in range(len(names)) if index not in reasons]
            spare = kept[model.n_channels :]
            if all(behaviours.get(index) in _QUIET for index in spare):
                reasons |= {index: behaviours[index].value for index in spare}
        return Sorting(kinds, units, reasons)

    def _clocks(self, model: FittedChannels | None) -> list[int]:
        """The columns to leave out as times or counters.

        In a few rows, a signal can rise by chance and a clock cannot prove itself. Data that is
        meant for a model is therefore also judged by the names or the number of the model's
        channels.
        """
        numeric = [index for index in range(self.values.shape[1]) if index not in self.ignored]
        clocks = []
        if self.may_hold_clocks:
            clocks = find_clocks(self.values, numeric, self.names)
            # A time that starts again with each block is a plain ramp within the first.
            block = self.values[: min([*self.segments[:1], _BLOCK_ROWS])]
            is_in_blocks = len(self.segments) and len(block) >= _SHORT_BATCH_ROWS
            if is_in_blocks and starts_with_ramp(block, numeric):
                clocks = sorted({numeric[0], *clocks})
        if model is None:
            return clocks
        if self.names and model.channel_names:
            return [index for index in clocks if self.names[index] not in model.channel_names]
        if len(self.values) >= _SHORT_BATCH_ROWS:
            return clocks
        if len(numeric) == model.n_channels:
            return [index for index in clocks if self.names and is_clock_name(self.names[index])]
        if len(numeric) == model.n_channels + 1 and starts_with_ramp(self.values, numeric):
            return numeric[:1]
        return clocks


def outline_of(recording: Recording) -> tuple[object, ...]:
    """What must be as it was read, for a recording to be written back into its own text."""
    return (
        recording.data.shape,
        recording.channel_names,
        recording.annotations,
        [(each.index, each.name) for each in recording.carried],
    )


def _refuse_missing(data: RawData, place_of: Callable[[int], str], titles: list[str]) -> None:
    """The fit would refuse them too, but it knows no lines."""
    with np.errstate(all="ignore"):
        if np.isfinite(data.sum()):
            return
    is_missing = ~np.isfinite(data)
    if count := np.count_nonzero(is_missing):
        row, column = divmod(int(is_missing.argmax()), data.shape[1])
        raise InputError(
            "missing_values",
            f"{count} value(s) are missing, NaN or infinite; the first is in {place_of(row)}, "
            f'{titles[column]}, which is sample {row}. Fill them in, or set `missing` to "skip" to '
            "leave those samples out.",
        )


#: What a reader of text gives: the fields that the text carries beside its data, and a function
#: that decodes its table.
OpenedText = tuple[dict[str, Any], Callable[[Selection], Table]]
