"""From a table as a file stores it to the recording that a request asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, get_args

from icacore.arrays import Matrix, RawData
from icacore.errors import InputError, Notice
from icacore.spec import ChannelType
from unmix.formats.content import take_columns
from unmix.formats.details import Annotation, CarriedChannel, Origin
from unmix.formats.limits import Limits
from unmix.formats.recording import Recording
from unmix.formats.selection import FittedChannels, Selection
from unmix.formats.tables import columns
from unmix.formats.tables.clocks import find_clocks, is_clock_name, starts_with_ramp
from unmix.formats.wording import empty

_SHORT_BATCH_ROWS = 32
_MOST_CLOCKS = 8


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

    @classmethod
    def of_array(cls, array: RawData, selection: Selection) -> "Table":
        """A bare matrix, turned if the selection says that its rows are channels."""
        return cls(array.T if selection.transposed else array)

    def select(self, selection: Selection, limits: Limits) -> Recording:
        """The recording made of the selected columns; by default, of all that hold signals.

        Raises:
            InputError: If the table is empty, the selection does not fit it, no column or too many
                are left, or a chosen column has a fault.
        """
        n_samples, width = self.values.shape
        if self.values.size == 0:
            raise empty(f"The data is empty, with {n_samples} rows and {width} columns")
        names = columns.column_names(self.names, width, selection)
        if selection.columns is None:
            if width - len(self.ignored) > limits.max_channels + _MOST_CLOCKS:
                columns.check_count(n_samples, width - len(self.ignored), limits)
            clocks = replace(self, names=names)._clocks(selection.expected)
            ignored = {**self.ignored, **dict.fromkeys(clocks, "is a time or a counter")}
            ignored |= dict.fromkeys(self.marked_bad, "is marked as bad")
            for index, kind in enumerate(self.types or ()):
                if kind in ("stim", "time"):
                    ignored[index] = "holds events" if kind == "stim" else "is a time or a counter"
            chosen = [index for index in range(width) if index not in ignored]
        else:
            ignored, chosen = {}, columns.resolve(selection.columns, names, width)
        if not chosen:
            raise columns.no_signals(ignored, names)
        columns.check_count(n_samples, len(chosen), limits)
        for index, fault in self.faults.items():
            if index in chosen:
                raise fault
        return Recording(
            take_columns(self.values, chosen, limits),
            columns.chosen_names(names, chosen, selection),
            self.sample_rate,
            self.segments,
            self.notices + columns.ignored_notices(ignored, names),
            channel_types=self.types and [_fitted_type(self.types[index]) for index in chosen],
            units=self.units and [self.units[index] for index in chosen],
            positions=None if self.positions is None else self.positions[chosen],
            annotations=self.annotations,
            start_time=self.start_time,
            segment_times=self.segment_times,
            carried=(*self._carried(chosen, ignored), *self.others),
            origin=self.origin and replace(self.origin, indices=tuple(chosen)),
        )

    def _carried(self, chosen: list[int], reasons: Mapping[int, str]) -> list[CarriedChannel]:
        return [
            CarriedChannel(
                self.names[index] if self.names else "",
                self.values[:, index],
                reasons.get(index, "was not chosen"),
                index,
                type=(self.types[index] if self.types else "") or "misc",
                unit=self.units[index] if self.units else "",
                is_marked_bad=index in self.marked_bad,
            )
            for index in sorted(set(range(self.values.shape[1])) - set(chosen))
        ]

    def _clocks(self, model: FittedChannels | None) -> list[int]:
        """The columns to leave out as times or counters.

        In a few rows, a signal can rise by chance and a clock cannot prove itself. Data that is
        meant for a model is therefore also judged by the names or the number of the model's
        channels.
        """
        numeric = [index for index in range(self.values.shape[1]) if index not in self.ignored]
        clocks = find_clocks(self.values, numeric, self.names) if self.may_hold_clocks else []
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


def _fitted_type(kind: str) -> str:
    return kind if kind in get_args(ChannelType) else "signal"


#: What a reader of text gives: the fields that the text carries beside its data, and a function
#: that decodes its table.
OpenedText = tuple[dict[str, Any], Callable[[Selection], Table]]
