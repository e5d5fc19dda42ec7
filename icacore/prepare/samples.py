"""The samples that a fit uses, read block by block, brought to a safe scale and filtered."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from icacore import checks
from icacore.arrays import Indices, Mask, Matrix, RawData, Vector
from icacore.errors import InputError, Notice
from icacore.numerics.blocks import long_blocks, map_blocks
from icacore.numerics.sampling import spread_indices
from icacore.prepare.baseline import Baseline, Knots
from icacore.spec import Spec

# Values within this many binary orders of 1 can be squared and summed as they are.
_SAFE_EXPONENT = 200
# Drift hardly moves in so few samples, so the filter closes up the hole that a wild sample leaves.
_LONGEST_HOLE = 4
# Filtering runs shorter than this one by one would take much of the signal with the baseline.
_SHORTEST_USEFUL_RUN = 32


class Reason(IntEnum):
    """Why a row of the recording is left out of the fit. 0 stands for a row that is used."""

    REQUESTED = 1
    MISSING = 2
    REPEATED = 3
    RAILED = 4
    DEAD = 5
    WILD = 6


@dataclass(frozen=True)
class Samples:
    """A view of a recording that holds no copy of it.

    A *row* counts all of the recording. A *position* counts only the samples in use.

    Attributes:
        data: The recording, as samples by channels.
        exponents: `read` divides each channel by two to this power, which is exact.
        reasons: A `Reason`, or 0, for each row; None if every row is used.
        segments: The rows, in order and without 0, at which the recording is known to break.
        spacing: The positions between the knots of the baseline. It is infinite if only each run's
            offset is removed, and 0 without a baseline.
        baseline: What `read` subtracts, if anything.
    """

    data: RawData
    exponents: Indices
    reasons: NDArray[np.uint8] | None = None
    segments: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    spacing: float = 0.0
    baseline: Baseline | None = None

    def __len__(self) -> int:
        return len(self.data if self.rows is None else self.rows)

    @cached_property
    def rows(self) -> Indices | None:
        """The row of each sample in use, or None if all are."""
        return None if self.reasons is None else np.flatnonzero(self.reasons == 0)

    @cached_property
    def times(self) -> Indices | None:
        """Like `rows`, but on a clock that stands still while a row merely repeats.

        It also skips a gap in which a segment starts, since the length of that gap is not known.
        """
        if self.reasons is None or self.rows is None:
            return None
        repeated = self.reasons == Reason.REPEATED
        if not (repeated.any() or len(self.segments)):
            return self.rows
        steps = np.diff(np.cumsum(~repeated)[self.rows], prepend=1)
        steps[self._with_segments(self.segments[:0])] = 1
        return np.cumsum(steps)

    @cached_property
    def breaks(self) -> Indices:
        """The positions, in order and without 0, that follow a gap or start a segment."""
        if self.times is None:
            return self.segments
        return self._with_segments(np.flatnonzero(np.diff(self.times) > 1) + 1)

    @cached_property
    def edges(self) -> Indices:
        """The first position of each run that is filtered on its own, and then `len(self)`."""
        breaks = self.segments
        if self.reasons is not None and self.times is not None and self.rows is not None:
            after = np.flatnonzero(np.diff(self.times) > 1) + 1
            gaps = self.times[after] - self.times[after - 1] - 1
            is_hole = (gaps <= _LONGEST_HOLE) & (self.reasons[self.rows[after] - 1] >= Reason.WILD)
            lengths = np.diff(after[~is_hole], prepend=0, append=len(self))
            if lengths[lengths < _SHORTEST_USEFUL_RUN].sum() > len(self) / 2:
                is_hole = gaps < _SHORTEST_USEFUL_RUN  # The recording is riddled with small gaps.
            breaks = self._with_segments(after[~is_hole])
        return np.concatenate([[0], breaks, [len(self)]])

    @cached_property
    def rows_per_position(self) -> float:
        """How many rows pass from one sample of a run to the next: 1, unless rows repeat."""
        if self.rows is None:
            return 1.0
        spans = self.rows[self.edges[1:] - 1] - self.rows[self.edges[:-1]]
        return max(float(spans.sum() / max(len(self) - len(spans), 1)), 1.0)

    @property
    def runs(self) -> list[slice]:
        """Blocks of positions for a pass over all the samples. They ignore breaks."""
        return long_blocks(len(self), self.data.shape[1])

    def raw(self, which: slice | Indices) -> Matrix:
        """Some of the samples as they are in the input. It may be a view of the input."""
        return np.asarray(self.data[which if self.rows is None else self.rows[which]], np.float64)

    def scaled(self, which: slice | Indices) -> Matrix:
        """Some of the samples on the safe scale, but not filtered."""
        block = self.raw(which)
        return np.ldexp(block, -self.exponents) if self.exponents.any() else block

    def read(self, which: slice | Indices) -> Matrix:
        """Some of the samples as the fit sees them, as samples by channels."""
        if self.baseline is None:
            return self.scaled(which)
        at = np.arange(*which.indices(len(self))) if isinstance(which, slice) else which
        return self.baseline.subtracted(self.scaled(which), np.ascontiguousarray(at, np.int64))

    def as_seen(self) -> Iterator[Matrix]:
        """Blocks of all the rows in the input's units: filtered, and NaN where they are not used.

        A row that merely repeats has the values of the one that it repeats, even if those are NaN.
        """
        runs = long_blocks(*self.data.shape)
        if self.rows is None or self.reasons is None:
            yield from (np.ldexp(self.read(run), self.exponents) for run in runs)
            return
        faults = np.flatnonzero(self.reasons > Reason.REPEATED)
        for run in runs:
            rows = np.arange(run.start, run.stop)
            latest = np.searchsorted(self.rows, rows, side="right") - 1
            block = np.ldexp(self.read(latest.clip(min=0)), self.exponents)
            # With a fault between a row and the latest one in use, it is the fault that repeats.
            is_cut_off = np.searchsorted(faults, rows) != np.searchsorted(faults, self.rows[latest])
            is_left_out = ~np.isin(self.reasons[run], (0, Reason.REPEATED))
            block[is_left_out | is_cut_off | (latest < 0)] = np.nan
            yield block

    def spread(self, size: int) -> Indices:
        """About `size` positions that cover the whole recording."""
        return spread_indices(len(self), size)

    def without(self, positions: Indices | Mask, reason: Reason | NDArray[np.uint8]) -> Self:
        """These samples less some, and with no baseline, since positions change."""
        reasons = (
            np.zeros(len(self.data), np.uint8) if self.reasons is None else self.reasons.copy()
        )
        reasons[positions if self.rows is None else self.rows[positions]] = reason
        return replace(self, reasons=reasons, spacing=0.0, baseline=None)

    def broken_at(self, positions: Indices) -> Self:
        """These samples with further segments, and with no baseline."""
        rows = positions if self.rows is None else self.rows[positions]
        return replace(self, segments=np.union1d(self.segments, rows), spacing=0.0, baseline=None)

    def filtered(self, spacing: float) -> Self:
        """These samples less a baseline whose knots are `spacing` positions apart."""
        baseline = Baseline.fit(Knots.spaced(self.edges, spacing), self.scaled, self.runs)
        return replace(self, spacing=spacing, baseline=baseline)

    def _with_segments(self, positions: Indices) -> Indices:
        assert self.rows is not None
        starts = np.searchsorted(self.rows, self.segments)
        return np.union1d(positions, starts[(starts > 0) & (starts < len(self))])


def select_samples(data: RawData, spec: Spec) -> tuple[Samples, list[Notice]]:
    """Leave out the excluded samples, and refuse or skip those with missing values.

    Raises:
        InputError: If a value is missing and may not be, if `exclude_samples` runs past the
            data, or if too few samples are left.
    """
    samples = Samples(
        data,
        np.zeros(data.shape[1], dtype=np.int32),
        _requested_exclusions(len(data), spec),
        np.array(spec.segments or (), dtype=np.int64),
    )
    notices = []
    peaks = _peaks(_enough(samples))
    if not np.isfinite(peaks).all():
        faulty = ~checks.complete_samples(data)
        if samples.reasons is not None:
            faulty &= samples.reasons == 0
        if spec.missing == "reject":
            raise checks.missing_values(data, faulty, spec.channel_names)
        notices.append(_skipped(faulty))
        positions = faulty if samples.rows is None else faulty[samples.rows]
        samples = samples.without(positions, Reason.MISSING)
        peaks = _peaks(_enough(samples))
    exponents = np.frexp(peaks)[1]
    exponents[np.abs(exponents) < _SAFE_EXPONENT] = 0
    return replace(samples, exponents=exponents) if exponents.any() else samples, notices


def covered(ranges: Indices, n: int) -> Mask:
    """Which of n positions lie in any of the [start, stop) rows of `ranges`."""
    changes = np.zeros(n + 1, np.int32)
    np.add.at(changes, ranges[:, 0], 1)
    np.add.at(changes, ranges[:, 1], -1)
    return np.cumsum(changes[:-1], dtype=np.int32) > 0


def ranges_of(mask: Mask) -> Indices:
    """Rows of [start, stop) for the stretches in which a mask is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def true_ranges(mask: Mask) -> tuple[tuple[int, int], ...]:
    """As `ranges_of`, in plain numbers."""
    return tuple((start, stop) for start, stop in ranges_of(mask).tolist())


def _requested_exclusions(n_samples: int, spec: Spec) -> NDArray[np.uint8] | None:
    if not spec.exclude_samples:
        return None
    reasons = np.zeros(n_samples, dtype=np.uint8)
    for start, stop in spec.exclude_samples:
        if stop > n_samples:
            raise InputError(
                "invalid_parameter",
                f"The range [{start}, {stop}) in exclude_samples runs past the data's {n_samples} "
                "samples. Ranges count samples from 0, and leave out their end.",
            )
        reasons[start:stop] = Reason.REQUESTED
    return reasons


def _enough(samples: Samples) -> Samples:
    n_samples, n_channels = samples.data.shape
    if len(samples) <= n_channels:
        raise InputError(
            "too_few_samples",
            f"Only {len(samples)} of the {n_samples} samples are complete and not excluded, but "
            f"{n_channels} channels need more. Exclude fewer, or drop the channels with gaps.",
        )
    return samples


def _peaks(samples: Samples) -> Vector:
    """Each channel's largest magnitude, which is NaN or infinite if any value is."""

    def of_block(run: slice) -> Matrix:
        sizes = np.abs(samples.raw(run), order="C")
        # NumPy reduces a few long rows much faster than many short ones.
        folded: Vector = sizes.reshape(-1, sizes.shape[1] * math.gcd(len(sizes), 16)).max(axis=0)
        return folded.reshape(-1, sizes.shape[1])

    peaks: Vector = np.concatenate(map_blocks(of_block, samples.runs)).max(axis=0)
    return peaks


def _skipped(faulty: Mask) -> Notice:
    return Notice(
        "skipped_samples",
        f"{np.count_nonzero(faulty)} sample(s) with missing values were left out of the fit, "
        f"starting with sample {faulty.argmax()}. The sources are null there.",
        samples=true_ranges(faulty)[:100],
    )
