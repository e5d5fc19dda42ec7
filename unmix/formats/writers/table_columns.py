"""What a table must hold for a recording to read back from it: the inverse of `Table.select`."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unmix.formats.details import CarriedChannel
from unmix.formats.recording import Recording
from unmix.formats.tables.table import outline_of
from unmix.formats.tables.text.labels import ANNOTATIONS, annotation_cell
from unmix.formats.tables.text.source import SourceText
from unmix.formats.tables.timing import Timing, find_timing
from unmix.formats.writers.layout import Channel

_Values = Callable[[slice], NDArray[Any]]


@dataclass(frozen=True)
class OtherColumn:
    """A column that is written beside the fitted channels.

    Attributes:
        name: Its heading.
        values: Gives its numbers or texts in a range of rows.
    """

    name: str
    values: _Values


def own_text(recording: Recording, n_samples: int) -> SourceText | None:
    """The text that a recording was read from, if only its values have changed since."""
    header = recording.origin.header if recording.origin else {}
    source = header.get("text")
    if not isinstance(source, SourceText) or n_samples != recording.n_samples:
        return None
    return source if header["outline"] == outline_of(recording) and source.is_intact else None


def other_columns(recording: Recording) -> list[tuple[int, OtherColumn]]:
    """The time, the carried channels and the annotations, each with its place in a plain table.

    Raises:
        InputError: If a carried channel is faster than the fitted ones, and so would lose values.
    """
    in_order = sorted(recording.carried, key=lambda each: each.index)
    carried = {each: values for each in in_order if (values := _by_row(each, recording))}
    shown = find_timing([each for each in carried if _has_each_row(each, recording)], Timing())
    leading = []
    if recording.sample_rate not in (None, shown.sample_rate):
        leading.append(OtherColumn("time (s)", lambda rows: _seconds(recording, rows)))
    shows_gaps = leading and _has_only_gaps(recording)
    if not shows_gaps and not {*recording.segments} <= {*shown.segments}:
        starts = recording.segments
        leading.append(
            OtherColumn("segment", lambda rows: np.searchsorted(starts, _numbers(rows), "right"))
        )
    placed = list(enumerate(leading))
    absent = sorted(each.index for each in recording.carried if each not in carried)
    for count, (each, values) in enumerate(carried.items()):
        index = each.index - int(np.searchsorted(absent, each.index))
        place = min(index, recording.n_channels + count) + len(leading)
        place = max(place, placed[-1][0] + 1) if placed else place
        placed.append((place, OtherColumn(each.name, values)))
    if recording.annotations:
        placed.append((recording.n_channels + len(placed), _annotations(recording)))
    return placed


def _has_only_gaps(recording: Recording) -> bool:
    """Whether a sample or more is lost at every break, so that a column of times shows them all."""
    if not (recording.sample_rate and recording.segment_times):
        return False
    late = np.multiply(recording.segment_times, recording.sample_rate) - recording.segments
    return bool(np.all(np.diff(late, prepend=0).round(6) >= 1))


def _has_each_row(carried: CarriedChannel, recording: Recording) -> bool:
    is_in_step = carried.sample_rate in (None, recording.sample_rate)
    return is_in_step and len(carried.values) == recording.n_samples


def _by_row(carried: CarriedChannel, recording: Recording) -> _Values | None:
    """A carried channel's cells. None if nothing says where they go, as when rows were removed."""
    if _has_each_row(carried, recording):
        return carried.values.__getitem__
    rate = recording.sample_rate
    if rate is None or carried.sample_rate is None or carried.values.dtype.kind not in "biuf":
        return None
    channel = Channel.of_carried(carried, recording.n_samples, rate)
    channel.check_not_faster("CSV", rate)
    return channel.held


def _numbers(rows: slice) -> NDArray[np.intp]:
    return np.arange(rows.start, rows.stop)


def _seconds(recording: Recording, rows: slice) -> NDArray[np.float64]:
    """From the first sample. A break of unknown length takes no time."""
    assert recording.sample_rate is not None
    times = np.array([0, *recording.segment_times])
    starts = np.array([0, *recording.segments[: len(recording.segment_times)]])
    run = np.searchsorted(starts, _numbers(rows), "right") - 1
    seconds: NDArray[np.float64] = (
        times[run] + (_numbers(rows) - starts[run]) / recording.sample_rate
    )
    return seconds


def _annotations(recording: Recording) -> OtherColumn:
    by_row = defaultdict(list)
    for each in recording.annotations:
        by_row[min(max(0, round(each.start)), recording.n_samples - 1)].append(each)
    cells = {row: annotation_cell(annotations) for row, annotations in by_row.items()}
    return OtherColumn(
        ANNOTATIONS,
        lambda rows: np.array([cells.get(row, "") for row in range(rows.start, rows.stop)], object),
    )
