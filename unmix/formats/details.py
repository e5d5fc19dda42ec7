"""What a file holds beside the samples that are fitted."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

_BREAK = re.compile(r"(Comment/)?((EDGE |BAD )?boundary$|New Segment(/|$))", re.IGNORECASE)


@dataclass(frozen=True)
class Annotation:
    """A marker, or a marked stretch, of a recording.

    It is placed in samples and not in seconds, since a file need not state its rate, and since the
    time that passes in a break has no rows.

    Attributes:
        start: The row of the data at which it begins. It may lie between two rows.
        length: How many samples it lasts; 0 for a moment.
        text: What the file calls it.
        kind: Its class, in a format that has one beside the text, such as BrainVision's "Stimulus".
        channels: The names of the channels that it concerns; empty if it concerns them all.
    """

    start: float
    length: float
    text: str
    kind: str = ""
    channels: tuple[str, ...] = ()

    @property
    def is_bad(self) -> bool:
        """Whether it marks samples that should not be analysed, as "BAD_blink" does."""
        return _is_bad(self.text) or _is_bad(self.kind)

    @property
    def is_break(self) -> bool:
        """Whether it marks a break, as EEGLAB, MNE and BrainVision each word that."""
        return _BREAK.match(self.label) is not None

    @property
    def next_row(self) -> int:
        """The row that follows a break marked here. EEGLAB puts its mark half a row earlier."""
        return math.floor(self.start + 0.75)

    @property
    def label(self) -> str:
        """Its kind and its text as one, for a format that has no kinds: "Stimulus/S  1"."""
        # Programs know a bad stretch by the start of its label, so a kind must not hide that.
        hides = _is_bad(self.text) and not _is_bad(self.kind)
        return f"{self.kind}/{self.text}" if self.kind and not hides else self.text


def marked_breaks(annotations: Iterable[Annotation], n_samples: int) -> set[int]:
    """The rows, after the first, that annotations mark as following a break."""
    rows = (each.next_row for each in annotations if each.is_break)
    return {row for row in rows if 0 < row < n_samples}


def renamed(annotations: Iterable[Annotation], names: Mapping[str, str]) -> list[Annotation]:
    """The annotations once channels have new `names`, by their old ones. Others are forgotten."""
    return [
        replace(each, channels=tuple(names[old] for old in each.channels if old in names))
        if each.channels
        else each
        for each in annotations
    ]


def _is_bad(words: str) -> bool:
    return words.strip().lower().startswith("bad")


@dataclass(frozen=True, eq=False)
class CarriedChannel:
    """A channel that stays out of the fit, and is written back as it was read.

    Attributes:
        name: The file's name for it, which may be blank.
        values: One dimension, in `unit`. Numbers, or text for a column of labels or dates.
        reason: Why it is not fitted, worded to follow its name: "holds events".
        index: Its place among all the channels of the file, from 0.
        sample_rate: In hertz, if it has a rate of its own. None if it has a value for each row.
        type: One of `icacore.spec.ChannelType`, or "stim" for triggers and markers, "time" for
            clocks and counters, or "misc".
        unit: As the file spells it, or blank.
        position: As for a row of `Recording.positions`.
        is_marked_bad: Whether the file marks it as a bad channel.
    """

    name: str
    values: NDArray[Any] = field(repr=False)
    reason: str
    index: int
    sample_rate: float | None = None
    type: str = "misc"
    unit: str = ""
    position: tuple[float, float, float] | None = None
    is_marked_bad: bool = False


def retimed(
    carried: Iterable[CarriedChannel], stated: float | None, corrected: float | None
) -> tuple[CarriedChannel, ...]:
    """The channels once a request has corrected the rate, which was then wrong for them all."""
    factor = corrected / stated if stated and corrected else 1
    return tuple(
        replace(each, sample_rate=each.sample_rate * factor) if each.sample_rate else each
        for each in carried
    )


@dataclass(frozen=True, eq=False)
class Origin:
    """The file that a recording came from, as far as it is needed to write one like it.

    Attributes:
        format: The reader's name for it, such as "EDF" or "BrainVision".
        nearest: The key in `WRITERS` of the format that is most like it.
        indices: For each fitted channel, its place among all the channels of the file.
        header: Whatever the writer of the same format can put back, under keys that the two agree
            on. It may identify a patient, so it is never shown, logged or put in a job's record.
    """

    format: str
    nearest: str
    indices: tuple[int, ...] = ()
    header: Mapping[str, Any] = field(default_factory=dict, repr=False)
