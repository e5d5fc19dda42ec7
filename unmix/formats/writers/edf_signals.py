"""The signals of an EDF or BDF file: the range that each is given, and its integers."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from icacore.arrays import Matrix
from icacore.errors import InputError
from unmix.formats.edf.header import ANNOTATION_LABELS, SignalHeader, full_name_field
from unmix.formats.edf.scales import LARGEST, Scale, covering, digital_range
from unmix.formats.edf.source import Source
from unmix.formats.wording import quoted
from unmix.formats.writers.layout import Channel, Layout
from unmix.formats.writers.spelling import as_ascii, usual_spelling

_LABEL_WIDTH = 16
#: BioSemi's trigger inputs. The higher bits of Status are the state of the amplifier.
_TRIGGER_BITS = 0xFFFF


@dataclass
class Extent:
    """What a first pass finds of one channel's finite values, and whether it has others."""

    low: float = math.inf
    high: float = -math.inf
    is_whole: bool = True
    has_missing: bool = False

    def add(self, values: Matrix) -> None:
        """Take more values into account."""
        if not (finite := np.isfinite(values)).all():
            self.has_missing, values = True, values[finite]
        if len(values):
            self.low = min(self.low, float(values.min()))
            self.high = max(self.high, float(values.max()))
            self.is_whole = self.is_whole and np.array_equal(values, np.rint(values))


@dataclass(frozen=True, eq=False)
class Signal:
    """A channel, with the header that it is to have."""

    channel: Channel
    header: SignalHeader
    scale: Scale
    has_missing: bool

    def digital(self, block: Matrix, start: int, length: int) -> Matrix:
        """Its integers during a block, padded to `length` by repeating the last one."""
        values = self.channel.own_values(block, start)
        if not len(values):  # A short last block may hold no value of a slow channel.
            values = self.channel.values_by_row(block[:1], start)
        if self.has_missing or self.channel.ratio != 1:
            values = np.where(np.isfinite(values), values, self._filler())
        digital = self.scale.digital(values)
        return (
            digital if len(values) == length else np.pad(digital, (0, length - len(values)), "edge")
        )

    def _filler(self) -> float:
        """Zero, or the nearest value in the range."""
        with suppress(ValueError):
            bounds = sorted(map(float, (self.header.physical_min, self.header.physical_max)))
            return min(max(0.0, bounds[0]), bounds[1])
        return 0.0


def with_status(layout: Layout, source: Source | None, sample_bytes: int) -> Layout:
    """The layout with as many bits of BioSemi's Status channel as the format can hold."""
    channels = []
    for each in layout.channels:
        if source and each.index is not None and each.index in source.status:
            stored = source.status[each.index]
            if len(stored) == len(each.values):
                values = stored if sample_bytes == 3 else stored & _TRIGGER_BITS
                each = replace(each, values=values)
        channels.append(each)
    return layout.with_channels(channels)


def survey(layout: Layout) -> tuple[list[Extent], list[tuple[int, int]]]:
    """One pass: the extent of each channel, and the ranges of rows that lack a fitted value."""
    extents = [Extent() for _ in layout.channels]
    edges: list[int] = []
    for block, start in layout.blocks():
        by_columns = np.asfortranarray(block)
        for channel, extent in zip(layout.channels, extents, strict=True):
            extent.add(channel.own_values(by_columns, start))
        is_missing = ~np.isfinite(by_columns).all(axis=1)
        changes = np.diff(is_missing, prepend=len(edges) % 2 == 1)
        edges += (start + np.flatnonzero(changes)).tolist()
    return extents, list(zip(edges[::2], [*edges[1::2], layout.stream.n_samples], strict=False))


def signals_of(
    layout: Layout, extents: Sequence[Extent], source: Source | None, sample_bytes: int
) -> list[Signal]:
    """Each channel with a header that clips none of its values, and is the old one if it can be.

    Raises:
        InputError: If a value is too large, or a trigger's codes cannot be kept apart.
    """
    labels = layout.names(_as_label, _LABEL_WIDTH)
    signals = []
    for channel, extent, label in zip(layout.channels, extents, labels, strict=True):
        header, scale = _old_header(channel, source), None
        if source is None or header is None:
            header = SignalHeader(unit=as_ascii(usual_spelling(channel.unit, micro="u")))
        elif source.header.sample_bytes == sample_bytes and channel.column is not None:
            header = _widened(header, _bounds(channel, extent), sample_bytes)
            scale = Scale.of(header)
        elif source.header.sample_bytes <= sample_bytes and channel.column is None:
            scale = Scale() if channel.index in source.status else Scale.of(header) or Scale()
            # A recorder may have gone past its own range, and that too comes back as it was.
            if not _holds(scale, digital_range(sample_bytes), _bounds(channel, extent)):
                scale = None
        if scale is None:
            header = _newly_ranged(header, channel, extent, sample_bytes)
        header = _labelled(header, channel, label, source)
        signals.append(
            Signal(channel, header, scale or Scale.of(header) or Scale(), extent.has_missing)
        )
    return signals


def _old_header(channel: Channel, source: Source | None) -> SignalHeader | None:
    """The channel's header in the file that it came from, unless its unit has changed since."""
    if source is None or channel.index is None or channel.index >= len(source.signals):
        return None
    header = source.signals[channel.index]
    return header if header.unit.strip() == channel.unit else None


def _as_label(name: str) -> str:
    """A channel's name as a label, which no reader will take for that of the annotations."""
    label = as_ascii(name).strip()
    return label.replace(" ", "_") if label.startswith(ANNOTATION_LABELS) else label


def _labelled(
    header: SignalHeader, channel: Channel, label: str, source: Source | None
) -> SignalHeader:
    """With `label`, unless the header is the old one and the channel has kept its name."""
    is_old = header.length != ""
    if is_old and source and channel.index is not None:
        own_names = (header.name, source.names.get(channel.index))
        if channel.name in own_names:
            return header
    transducer = header.transducer if header.name == header.label.strip() else ""
    if channel.name not in (label, "") and not transducer:
        transducer = full_name_field(channel.name)
    return replace(header, label=label, transducer=transducer)


def _bounds(channel: Channel, extent: Extent) -> tuple[float, float]:
    """The least and the greatest value that will be written."""
    low, high = (extent.low, extent.high) if extent.low <= extent.high else (0.0, 0.0)
    if max(-low, high) > LARGEST:
        raise InputError(
            "out_of_range",
            f"A value of {quoted(channel.name)} is too large for EDF or BDF. Choose .npy or CSV.",
        )
    if channel.column is None and extent.has_missing:  # A blank among markers must be no code.
        return min(low, 0.0), max(high, 0.0)
    return low, high


def _widened(header: SignalHeader, bounds: tuple[float, float], sample_bytes: int) -> SignalHeader:
    """A fitted channel's old header, with another range only if the old one will not do."""
    scale = Scale.of(header)
    if scale is None or 0 < bounds[1] - bounds[0] < abs(scale.gain) / 2:  # It would come out flat.
        return covering(header, *bounds, sample_bytes)
    least, greatest = digital_range(sample_bytes)
    bottom, top = sorted((int(header.digital_min), int(header.digital_max)))
    if _holds(scale, (max(bottom, least), min(top, greatest)), bounds):
        return header
    ends = (*bounds, float(header.physical_min), float(header.physical_max))
    return covering(header, min(ends), max(ends), sample_bytes)


def _newly_ranged(
    header: SignalHeader, channel: Channel, extent: Extent, sample_bytes: int
) -> SignalHeader:
    low, high = _bounds(channel, extent)
    header = covering(header, low, high, sample_bytes, extent.is_whole)
    if channel.type == "stim" and extent.is_whole and (Scale.of(header) or Scale()).gain > 1:
        raise InputError(
            "out_of_range",
            f"The codes in {quoted(channel.name)} run from {low:.0f} to {high:.0f}, which "
            f"{8 * sample_bytes} bits cannot keep apart. Choose "
            f"{'BDF or CSV' if sample_bytes == 2 else 'CSV'}.",
        )
    return header


def _holds(scale: Scale, digital: tuple[int, int], bounds: tuple[float, float]) -> bool:
    with np.errstate(over="ignore"):
        ends = scale.digital(np.array(bounds))
    return bool(digital[0] <= ends.min() and ends.max() <= digital[1])
