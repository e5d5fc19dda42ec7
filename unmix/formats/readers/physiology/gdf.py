"""GDF 1 and 2 (Schlögl 2006), in the physical units of each channel.

As in EDF, a header that is stored field by field is followed by data records. Here the fields are
binary, each channel has a type of its own, and a table of events ends the file. An event's text is
its code as a decimal number, such as "769".
"""

import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from icacore.arrays import RawData
from icacore.errors import Notice
from icacore.numerics.large_arrays import row_blocks
from unmix.formats.content import Content, stacked
from unmix.formats.details import Annotation, Origin
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.readers.physiology import rates, scalp
from unmix.formats.recording import Recording
from unmix.formats.registry import unknown_format
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, empty, refusing_damage

_KIND = "GDF file"
_BLOCK = 256
_FIELDS_1 = [
    ("label", "S16"), ("transducer", "S80"), ("unit", "S8"), ("physical_min", "<f8"),
    ("physical_max", "<f8"), ("digital_min", "<i8"), ("digital_max", "<i8"), ("filters", "S80"),
    ("length", "<u4"), ("type", "<u4"),
]  # fmt: skip
_FIELDS_2 = [
    ("label", "S16"), ("transducer", "S80"), ("unit", "S6"), ("unit_code", "<u2"),
    ("physical_min", "<f8"), ("physical_max", "<f8"), ("digital_min", "<f8"),
    ("digital_max", "<f8"), ("filters", "S80"), ("length", "<u4"), ("type", "<u4"),
    ("position", "(3,)<f4"),
]  # fmt: skip
_INT24, _UINT24 = 255 + 24, 511 + 24
_STORED_TYPES = {
    1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<i8", 8: "<u8", 16: "<f4",
    17: "<f8", _INT24: "V3", _UINT24: "V3",
}  # fmt: skip
_UNITS = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV", 544: "%", 2496: "Hz", 6048: "°C"}
_NEW_SEGMENT = 0x7FFE
_MEMORY_PER_EVENT_BYTE = 64
_MOST_RATES = 64

Channels = dict[str, RawData]


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read the channels of one rate, and carry those of any other.

    Raises:
        InputError: If the file is damaged or too large, or stores its samples in a rare type.
    """
    with refusing_damage(_KIND), np.errstate(all="ignore"):
        groups = _groups(content, float(content[4:8]), limits)
    return rates.select(groups, selection, limits)


def _groups(content: Content, version: float, limits: Limits) -> list[rates.Group]:
    is_first = version < 1.9
    (header_size,) = struct.unpack_from("<q" if is_first else "<H", content, 184)
    header_size *= 1 if is_first else _BLOCK
    claimed, above, below, width = struct.unpack_from(
        "<qIII" if is_first else "<qIIH", content, 236
    )
    seconds = struct.unpack_from("<d", content, 244)[0] if version >= 2.21 else above / (below or 1)
    if not _BLOCK * (1 + width) <= header_size <= len(content) or not 1e-99 < seconds < 1e99:
        raise corrupt(_KIND, "its header is not whole, or gives its records no duration")
    channels = _channels(content, width, _FIELDS_1 if is_first else _FIELDS_2)
    lengths, types = channels["length"].tolist(), channels["type"].tolist()
    if rare := {code for code, n in zip(types, lengths, strict=True) if n} - set(_STORED_TYPES):
        raise unknown_format(f"The GDF file stores samples in the rare type {min(rare)}")
    sizes = [
        n and n * np.dtype(_STORED_TYPES[t]).itemsize for n, t in zip(lengths, types, strict=True)
    ]
    held = (len(content) - header_size) // (sum(sizes) or math.inf)
    notices = check_complete(_KIND, claimed, int(held), "data records")
    count = int(held if claimed < 0 else min(held, claimed))
    if count == 0:
        raise empty(f"The {_KIND} holds not one whole data record")
    limits.check_size(8 * count * sum(lengths), "The decoded recording")
    records = np.ndarray((count, sum(sizes)), np.uint8, content, header_size)
    events = memoryview(content)[header_size + records.size :] if count == claimed else b""
    limits.check_size(_MEMORY_PER_EVENT_BYTE * len(events), "The table of events")

    # A channel of length 0 has its values among the events, and is no column.
    sampled = [index for index in range(width) if lengths[index]]
    by_length = defaultdict(list)
    for place, index in enumerate(sampled):
        by_length[lengths[index]].append(place)
    if len(by_length) > _MOST_RATES:
        raise corrupt(_KIND, f"its channels have {len(by_length):,} different rates")
    groups = []
    for length, places in by_length.items():
        indices = [sampled[place] for place in places]
        blocks = _physical(records, channels, np.cumsum([0, *sizes]), indices)
        is_single = all(_STORED_TYPES[types[index]] == "<f4" for index in indices)
        table = Table(
            stacked(blocks, len(indices), np.float32 if is_single else np.float64, limits),
            [_text(channels["label"][index]) for index in indices],
            sample_rate=float(f"{length / seconds:.12g}"),
            notices=notices,
            units=[_unit(channels, index) for index in indices],
            positions=None if is_first else scalp.in_metres(channels["position"][indices]),
            start_time=_start_time(content, is_first),
            origin=Origin("GDF", "edf"),
        )
        table = _with_events(table, bytes(events), version, max(lengths) / seconds)
        groups.append(rates.Group(table, places))
    return groups


def _channels(content: Content, width: int, fields: list[tuple[str, str]]) -> Channels:
    channels, position = {}, _BLOCK
    for name, dtype in fields:
        channels[name] = np.frombuffer(content, dtype, width, position)
        position += channels[name].nbytes
    return channels


def _text(field: bytes) -> str:
    return field.split(b"\0")[0].decode("latin-1").strip()


def _unit(channels: Channels, index: int) -> str:
    code = int(channels["unit_code"][index]) if "unit_code" in channels else 0
    return _UNITS.get(code) or _text(channels["unit"][index])


def _physical(
    records: RawData, channels: Channels, starts: RawData, indices: list[int]
) -> Iterator[RawData]:
    """Blocks of samples by channels. `starts` says where each channel's bytes begin in a record."""
    low, high, least, most = (
        channels[name][indices].astype(float)
        for name in ("physical_min", "physical_max", "digital_min", "digital_max")
    )
    gain = (high - low) / (most - least)
    offset = low - least * gain
    is_calibrated = np.isfinite(offset) & (gain != 0)
    gain, offset = np.where(is_calibrated, gain, 1), np.where(is_calibrated, offset, 0)
    for block in row_blocks(records):
        stored = (
            _numbers(block[:, starts[i] : starts[i + 1]], channels["type"][i]) for i in indices
        )
        yield np.column_stack(list(stored)) * gain + offset


def _numbers(stored: RawData, code: int) -> RawData:
    flat = np.ascontiguousarray(stored).ravel()
    if code not in (_INT24, _UINT24):
        return flat.view(_STORED_TYPES[code])
    padded = np.pad(flat.reshape(-1, 3), ((0, 0), (1, 0)))
    numbers: RawData = padded.view("<i4" if code == _INT24 else "<u4").ravel() >> 8
    return numbers


def _start_time(content: Content, is_first: bool) -> datetime | None:
    with suppress(ValueError, OverflowError):  # It is often blank, or zero.
        if is_first:
            return datetime.strptime(content[168:182].decode(), "%Y%m%d%H%M%S")
        # In days since the year 0, with 32 bits for the fraction.
        days = int.from_bytes(content[168:176], "little") / 2**32
        return datetime(1, 1, 1) + timedelta(milliseconds=round((days - 367) * 86_400_000))
    return None


def _with_events(table: Table, events: bytes, version: float, highest_rate: float) -> Table:
    """The table of events has a mode, a rate and a count, and then a list for each property."""
    if len(events) < 8 or not events[0] & 1:
        return table
    has_lengths, short = bool(events[0] & 2), int.from_bytes(events[1:4], "little")
    if version < 1.94:
        rate, count = float(short), int.from_bytes(events[4:8], "little")
    else:
        rate, count = struct.unpack_from("<f", events, 4)[0], short
    if len(events) < 8 + count * (12 if has_lengths else 6):
        message = f"The {_KIND} is cut short in its table of events, which was not read."
        return replace(table, notices=(*table.notices, Notice("truncated_file", message)))
    scale = (table.sample_rate or 1.0) / (rate if 0 < rate < math.inf else highest_rate)
    starts = (np.frombuffer(events, "<u4", count, 8) - 1.0).clip(0) * scale
    codes = np.frombuffer(events, "<u2", count, 8 + 4 * count)
    lengths = np.frombuffer(events, "<u4", count, 8 + 8 * count) if has_lengths else np.zeros(count)
    breaks = np.round(starts[codes == _NEW_SEGMENT])
    marks = zip(starts.tolist(), (lengths * scale).tolist(), codes.tolist(), strict=True)
    return replace(
        table,
        segments=[int(start) for start in breaks if start < len(table.values)],
        annotations=[Annotation(start, length, str(code)) for start, length, code in marks],
    )
