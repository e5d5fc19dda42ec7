"""A recording: the samples, and all that is known about them."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

import icacore
from icacore import checks
from icacore.arrays import Matrix, RawData
from icacore.errors import InputError, Notice
from unmix.formats.details import Annotation, CarriedChannel, Origin
from unmix.formats.selection import checked_names, checked_rate, checked_segments
from unmix.formats.wording import counted, quoted
from unmix.formats.writers.files import save
from unmix.formats.writers.registry import WRITERS
from unmix.formats.writers.stream import SampleStream

_MOST_NAMES_SHOWN = 6


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Recording:
    """Samples from several channels, with their names, their rate and their breaks.

    `unmix.read` gives one, and you can make one from your own array. NumPy takes it for its
    `data`. To change an attribute, make a new one with `dataclasses.replace`.

    Attributes:
        data: An array of shape (n_samples, n_channels), with NaN for a missing value. It may be
            given as an array, which is not copied, a data frame or a list of rows.
        channel_names: A name for each channel, or None. By default, those of a data frame.
        sample_rate: In hertz, or None if it is unknown.
        segments: The samples at which the recording breaks, in rising order. Each is the first
            sample of an unbroken run, so (500,) means the runs `data[:500]` and `data[500:]`.
            Empty if there is no break.
        notices: Warnings from reading the file, such as which columns were left out. They
            reappear among the warnings of a fit.
        channel_types: For each channel, what it measures, such as "eeg", "eog" or "audio"; or None.
        units: For each channel, its unit as the file spells it, or a blank; or None.
        positions: Of shape (n_channels, 3), in metres from the middle of the head, with x towards
            the right ear, y towards the nose and z up. NaN for a channel that has none; or None.
        annotations: The markers and the marked stretches. Those marked as bad stay out of a fit.
        start_time: When the first sample was taken, if the file says.
        segment_times: For each of `segments`, the seconds from the first sample to its own by the
            recorder's clock. Empty if the file does not say how long its breaks are.
        carried: The file's other channels, such as times and triggers. They are not fitted, and
            `save` writes them back.
        origin: The kind of file that it was read from, or None.

    Raises:
        InputError: If `data` is not a matrix of real numbers, or another argument does not fit it.

    Example:
        >>> import numpy as np
        >>> recording = Recording(np.zeros((1000, 2)), ["Fp1", "Cz"], 250, segments=[500])
        >>> recording
        <Recording: 1,000 samples of 2 channels ('Fp1', 'Cz'), 250 Hz, 4 s, 1 break>
        >>> np.asarray(recording).shape
        (1000, 2)
    """

    data: RawData
    channel_names: tuple[str, ...] | None
    sample_rate: float | None
    segments: tuple[int, ...]
    notices: tuple[Notice, ...]
    channel_types: tuple[str, ...] | None
    units: tuple[str, ...] | None
    positions: Matrix | None
    annotations: tuple[Annotation, ...]
    start_time: datetime | None
    segment_times: tuple[float, ...]
    carried: tuple[CarriedChannel, ...]
    origin: Origin | None

    def __init__(
        self,
        data: ArrayLike,
        channel_names: Iterable[str] | None = None,
        sample_rate: float | None = None,
        segments: Iterable[int] = (),
        notices: Iterable[Notice] = (),
        *,
        channel_types: Iterable[str] | None = None,
        units: Iterable[str] | None = None,
        positions: ArrayLike | None = None,
        annotations: Iterable[Annotation] = (),
        start_time: datetime | None = None,
        segment_times: Iterable[float] = (),
        carried: Iterable[CarriedChannel] = (),
        origin: Origin | None = None,
    ) -> None:
        samples = checks.as_samples(data)
        names = checks.names_of(data) if channel_names is None else checked_names(channel_names)
        checks.check_names(names, samples.shape[1])
        notices = tuple(notices)
        if not all(isinstance(notice, Notice) for notice in notices):
            raise InputError("invalid_parameter", "`notices` must hold `icacore.Notice` objects.")
        breaks, times = checked_segments(segments, len(samples)), tuple(segment_times)
        # The class is frozen, so ordinary assignment is closed even here.
        vars(self).update(
            data=samples,
            channel_names=names,
            sample_rate=None if sample_rate is None else checked_rate(sample_rate),
            segments=breaks,
            notices=notices,
            channel_types=_one_each("channel_types", channel_types, samples.shape[1]),
            units=_one_each("units", units, samples.shape[1]),
            positions=_checked_positions(positions, samples.shape[1]),
            annotations=_checked_annotations(annotations),
            start_time=start_time,
            # Times that belonged to other breaks are void once a caller has replaced `segments`.
            segment_times=times if len(times) == len(breaks) else (),
            carried=tuple(carried),
            origin=origin,
        )

    @property
    def n_samples(self) -> int:
        """The number of rows of `data`."""
        return len(self.data)

    @property
    def n_channels(self) -> int:
        """The number of columns of `data`."""
        return int(self.data.shape[1])

    @property
    def duration(self) -> float | None:
        """The recorded time in seconds, without the breaks; None if the rate is unknown."""
        return None if self.sample_rate is None else self.n_samples / self.sample_rate

    @property
    def bad_stretches(self) -> tuple[tuple[int, int], ...]:
        """The `[start, stop)` ranges of samples that an annotation marks as bad."""
        spans = (
            (max(0, round(each.start)), min(self.n_samples, round(each.start + each.length)))
            for each in self.annotations
            if each.is_bad
        )
        return tuple(sorted((start, stop) for start, stop in spans if start < stop))

    @property
    def nearest_format(self) -> str:
        """The format most like the file's own that can hold the recording; "npy" without a file."""
        if self.origin is None:
            return "npy"
        fastest = max((each.sample_rate or 0 for each in self.carried), default=0)
        has_faster = fastest > (self.sample_rate or math.inf)
        return (
            "bdf"
            if has_faster and WRITERS[self.origin.nearest].has_one_rate
            else self.origin.nearest
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recording in the format that the suffix of `path` names.

        The file appears, or replaces an older one, only once it is complete. No value is clipped,
        the `carried` channels go back in their places, and each format keeps what it has room for:

            Suffix         Values                        Also keeps
            .edf, .bdf     16 or 24 bits                 names, units, rates, annotations, breaks
            .vhdr, .zip    32-bit floats                 the same at one rate, and positions
            .set           32-bit floats, microvolts     as .vhdr, and types and epochs
            .fif, .fif.gz  32-bit floats, SI units       as .set, and the marks of bad channels
            .wav           as they came, or as floats    the rate
            .csv           every digit                   names, times, annotations, breaks
            .json          every digit                   everything but a file's header
            .npy           64-bit floats                 nothing

        BrainVision is three files: side by side for ".vhdr", and in one archive for ".zip". The
        manual's page "Files that unmix writes" has the details.

        Raises:
            InputError: If the suffix is unknown, or the format cannot hold the recording, as most
                cannot without a `sample_rate`.
            OSError: If the file cannot be written.

        Example:
            >>> import pathlib, tempfile
            >>> from unmix.formats import read
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "eeg.json")
            ...     Recording([[1.5, -2], [0.5, 3]], ["Fp1", "Cz"], 250).save(path)
            ...     read(path)
            <Recording: 2 samples of 2 channels ('Fp1', 'Cz'), 250 Hz, 0.008 s>
        """
        save(SampleStream.of_recording(self), Path(path))

    def metadata(self) -> dict[str, Any]:
        """What is known about the samples, as the fields of a request; unknown ones are left out.

        This is the one place that lists them. A fit and a saved JSON file both take them from here.
        """
        known = {
            "channel_names": self.channel_names,
            "sample_rate": self.sample_rate,
            "segments": self.segments,
            "channel_types": self.channel_types,
            "channel_positions": self.positions is not None
            and [None if math.isnan(sum(row)) else row for row in self.positions.tolist()],
        }
        return {name: value for name, value in known.items() if value}

    def spec(self, asked: "icacore.Spec") -> "icacore.Spec":
        """The settings of a fit on this recording: those `asked` for, and its own metadata.

        The recording has the last word. Names or a rate in a request are applied as the file is
        read, and the names may since have been narrowed to the columns that were chosen. Only the
        channels' types and positions are the request's, if it gives any. Bad stretches are added
        to `exclude_samples`.

        Args:
            asked: A spec, or a request that extends one. Fields that only the request has, such
                as `columns`, are dropped.
        """
        stated = asked.model_dump(include={"channel_types", "channel_positions"}, exclude_none=True)
        fields = asked.model_dump() | self.metadata() | stated
        fields["exclude_samples"] = (*asked.exclude_samples, *self.bad_stretches)
        return icacore.Spec.parse(
            {name: value for name, value in fields.items() if name in icacore.Spec.model_fields}
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> RawData:
        return np.array(self.data, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        size = f"{counted(self.n_samples, 'sample')} of {counted(self.n_channels, 'channel')}"
        if self.channel_names:
            names = [quoted(name) for name in self.channel_names]
            if len(names) > _MOST_NAMES_SHOWN:
                names[_MOST_NAMES_SHOWN - 2 : -1] = ["..."]
            size += f" ({', '.join(names)})"
        facts = [size]
        if self.sample_rate is not None:
            facts += [f"{self.sample_rate:g} Hz", f"{self.duration:g} s"]
        if self.segments:
            facts.append(counted(len(self.segments), "break"))
        codes = ", ".join(dict.fromkeys(notice.code for notice in self.notices))
        return f"<Recording: {', '.join(facts)}{f'; notices: {codes}' if codes else ''}>"


def _one_each(name: str, texts: Iterable[str] | None, n_channels: int) -> tuple[str, ...] | None:
    if texts is None:
        return None
    items = (texts,) * n_channels if isinstance(texts, str) else tuple(texts)
    if len(items) != n_channels or not all(isinstance(item, str) for item in items):
        raise InputError(
            "invalid_parameter", f"`{name}` must hold a text for each of the {n_channels} channels."
        )
    return items


def _checked_annotations(annotations: Iterable[Annotation]) -> tuple[Annotation, ...]:
    items = tuple(annotations)
    for each in items:
        if not (isinstance(each, Annotation) and math.isfinite(each.start + each.length)):
            raise InputError(
                "invalid_parameter",
                "`annotations` must hold `unmix.formats.Annotation` objects, each with a finite "
                "start and length in samples.",
            )
    return items


def _checked_positions(positions: ArrayLike | None, n_channels: int) -> Matrix | None:
    if positions is None:
        return None
    points = np.array(positions, dtype=float)
    if points.shape != (n_channels, 3):
        raise InputError(
            "invalid_parameter",
            f"`positions` has the shape {points.shape}. Give x, y and z for each of the "
            f"{n_channels} channels.",
        )
    points[~np.isfinite(points).all(axis=1)] = np.nan
    return None if np.isnan(points).all() else points
