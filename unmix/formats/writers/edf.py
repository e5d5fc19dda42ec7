"""EDF and BDF. A first pass finds each channel's range, and a second writes the records."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from icacore.errors import InputError
from unmix.formats.details import Annotation
from unmix.formats.edf.fields import dated
from unmix.formats.edf.header import BDF_VERSION, FileHeader, SignalHeader, header_bytes
from unmix.formats.edf.records import RecordPlan, packed, plan_records
from unmix.formats.edf.scales import covering
from unmix.formats.edf.source import Source
from unmix.formats.edf.timeline import Note, TextSignal, Timeline
from unmix.formats.writers.edf_signals import Signal, signals_of, survey, with_status
from unmix.formats.writers.layout import EDGE, Layout
from unmix.formats.writers.spelling import in_si
from unmix.formats.writers.stream import SampleStream

_SAMPLE_BYTES = {"EDF": 2, "BDF": 3}
_MOST_SIGNALS = 9999


def write_edf(stream: SampleStream) -> Iterator[bytes]:
    """Integers of 16 bits, with a range for each channel that clips none of its values.

    Raises:
        InputError: If the format cannot hold the rate, a value or that many channels.
    """
    return _write(Layout.of(stream, "EDF"))


def write_bdf(stream: SampleStream) -> Iterator[bytes]:
    """As `write_edf`, with integers of 24 bits."""
    return _write(Layout.of(stream, "BDF"))


def _write(layout: Layout) -> Iterator[bytes]:
    if len(layout.channels) >= _MOST_SIGNALS:
        raise InputError(
            "too_many_channels",
            f"A file in the format {layout.format} holds {_MOST_SIGNALS - 1:,} channels, and there "
            f"are {len(layout.channels):,}. Choose BrainVision or FIF.",
        )
    source: Source | None = layout.header(*_SAMPLE_BYTES).get("source")
    sample_bytes = _SAMPLE_BYTES[layout.format]
    if source is None:  # MNE would take nanovolts for volts.
        layout = layout.with_channels(
            each.in_unit("u", "V") if in_si(each.unit)[0] < 1e-6 else each
            for each in layout.channels
        )
    layout = with_status(layout, source, sample_bytes)
    plan, timeline = _timing(layout, source)
    extents, missing = survey(layout)
    signals = signals_of(layout, extents, source, sample_bytes)
    remarks = _remarks(layout, plan, signals, missing)
    notes = _notes(layout, timeline, source) + [timeline.note(each) for each in remarks]
    text = TextSignal(plan, timeline, notes)
    is_plain = (
        source is not None
        and len(source.signals) == len(source.header.signals)
        and source.start_time == layout.recording.start_time
        and not (notes or timeline.rows[1:])
    )
    header = _header(layout, source, signals, plan, None if is_plain else text)
    return chain([bytes(header)], _records(layout, signals, plan, None if is_plain else text))


def _timing(layout: Layout, source: Source | None) -> tuple[RecordPlan, Timeline]:
    """The records and their times, with gaps between them if they can have any."""
    recording, ratios = layout.recording, [each.ratio for each in layout.channels]
    preferred = round(float(source.header.record_seconds) * layout.rate) if source else None
    if source and source.start_time == recording.start_time:
        first = source.timeline.times[0]
    else:
        first = recording.start_time.microsecond / 1e6 if recording.start_time else 0.0
    # MNE closes the gaps of EDF+D but leaves its annotations where they were. So a recording that
    # came in another format is not given any, and has its breaks as annotations.
    if recording.segment_times and (source or recording.origin is None):
        rows, times = zip(*_runs(layout), strict=True)
        if plan := plan_records(layout.stream.n_samples, layout.rate, ratios, rows, preferred):
            return plan, Timeline(plan.rate, rows, tuple(first + each for each in times))
    plan = plan_records(layout.stream.n_samples, layout.rate, ratios, (), preferred)
    if plan is None:
        rates = ", ".join(f"{layout.rate * each:.10g}" for each in sorted(set(ratios)))
        raise InputError(
            "invalid_parameter",
            f"No data record of {layout.format} holds a whole number of samples at {rates} Hz. "
            "Choose BrainVision or FIF.",
        )
    return plan, Timeline(plan.rate, times=(first,))


def _runs(layout: Layout) -> list[tuple[int, float]]:
    """The first row and the time of each run that follows a gap, and of the first run."""
    runs = [(0, 0.0)]
    for row, time in zip(layout.recording.segments, layout.recording.segment_times, strict=True):
        if (time - runs[-1][1]) * layout.rate > row - runs[-1][0] + 0.5:
            runs.append((row, time))
    return runs


def _notes(layout: Layout, timeline: Timeline, source: Source | None) -> list[Note]:
    """The recording's annotations, and a mark for each break that the timeline does not show."""
    annotations = layout.with_breaks(EDGE, lambda each: each.is_break, shown=timeline.rows)
    if source is None or not _is_same(timeline, source.timeline):
        return [timeline.note(each) for each in annotations]
    originals: dict[Annotation, list[Note]] = {}
    for annotation, note in zip(source.annotations, source.notes, strict=True):
        originals.setdefault(annotation, []).append(note)
    return [
        originals[each].pop(0) if originals.get(each) else timeline.note(each)
        for each in annotations
    ]


def _is_same(new: Timeline, old: Timeline) -> bool:
    is_alike = math.isclose(new.rate, old.rate) and new.rows == old.rows
    return is_alike and np.allclose(new.times, old.times, rtol=0, atol=1e-8)


def _remarks(
    layout: Layout, plan: RecordPlan, signals: Sequence[Signal], missing: list[tuple[int, int]]
) -> list[Annotation]:
    """Annotations that own up to the values which were made up."""
    remarks = [Annotation(start, stop - start, "BAD_missing") for start, stop in missing]
    remarks += [
        Annotation(0, 0, f"Missing values of {each.header.label} are written as 0")
        for each in signals
        if each.has_missing and each.channel.column is None
    ]
    n_samples = layout.stream.n_samples
    if padding := plan.rows * plan.count - n_samples:
        remarks.append(Annotation(n_samples, padding, "BAD_padding"))
    return remarks


def _header(
    layout: Layout,
    source: Source | None,
    signals: Sequence[Signal],
    plan: RecordPlan,
    text: TextSignal | None,
) -> FileHeader:
    header = source.header if source else FileHeader()
    format, start = layout.format, layout.recording.start_time
    described = [
        replace(each.header, length=str(round(plan.rows * each.channel.ratio))) for each in signals
    ]
    if text is None:
        is_same_format = header.sample_bytes == _SAMPLE_BYTES[format] and not header.is_plus
        variant = header.variant if is_same_format else "24BIT" if format == "BDF" else ""
    else:
        variant = f"{format}+{'D' if text.timeline.rows[1:] else 'C'}"
        length = str(text.width // _SAMPLE_BYTES[format])
        own = SignalHeader(f"{format} Annotations", length=length)
        described.append(covering(own, -1, 1, _SAMPLE_BYTES[format]))
        if not (source and header.is_plus and source.start_time == start):
            header = dated(header, header.start if source and source.start_time == start else start)
    return replace(
        header,
        version=BDF_VERSION if format == "BDF" else "0",
        size=str(header_bytes(len(described))),
        variant=variant,
        n_records=str(plan.count),
        record_seconds=plan.seconds,
        n_signals=str(len(described)),
        signals=described,
    )


def _records(
    layout: Layout, signals: Sequence[Signal], plan: RecordPlan, text: TextSignal | None
) -> Iterator[bytes]:
    for block, start in layout.blocks(plan.rows):
        count, by_columns = -(-len(block) // plan.rows), np.asfortranarray(block)
        parts = [
            packed(
                each.digital(by_columns, start, count * round(plan.rows * each.channel.ratio)),
                _SAMPLE_BYTES[layout.format],
                count,
            )
            for each in signals
        ]
        if text is not None:
            parts.append(text.of_records(start // plan.rows, count))
        yield np.hstack(parts).tobytes()
