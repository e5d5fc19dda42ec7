"""The samples that a fit uses, read block by block and brought to a safe scale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from icacore import checks
from icacore.arrays import Indices, Mask, Matrix, RawData, Vector
from icacore.errors import InputError, Notice
from icacore.numerics.blocks import long_blocks, map_blocks
from icacore.numerics.sampling import spread_indices
from icacore.spec import Spec

# Values within this many binary orders of 1 can be squared and summed as they are.
_SAFE_EXPONENT = 200


@dataclass(frozen=True)
class Samples:
    data: RawData
    #: The rows in use, or None for all.
    rows: Indices | None
    #: `read` divides each channel by two to this power, which is exact.
    exponents: Indices

    def __len__(self) -> int:
        return len(self.data if self.rows is None else self.rows)

    @property
    def runs(self) -> list[slice]:
        return long_blocks(len(self), self.data.shape[1])

    def raw(self, which: slice | Indices) -> Matrix:
        """Some of the samples in the input's units. It may be a view of the input."""
        return np.asarray(self.data[which if self.rows is None else self.rows[which]], np.float64)

    def read(self, which: slice | Indices) -> Matrix:
        block = self.raw(which)
        return np.ldexp(block, -self.exponents) if self.exponents.any() else block

    def spread(self, size: int) -> Indices:
        return spread_indices(len(self), size)


def select_samples(data: RawData, spec: Spec) -> tuple[Samples, list[Notice]]:
    """Leave out the excluded samples, and refuse or skip those with missing values."""
    wanted = _not_excluded(len(data), spec)
    samples, notices = _keep(data, wanted), []
    peaks = _peaks(samples)
    if not np.isfinite(peaks).all():
        complete = checks.complete_samples(data)
        faulty = ~complete if wanted is None else wanted & ~complete
        if spec.missing == "reject":
            raise checks.missing_values(data, faulty, spec.channel_names)
        notices.append(_skipped(faulty))
        samples = _keep(data, complete if wanted is None else wanted & complete)
        peaks = _peaks(samples)
    exponents = np.frexp(peaks)[1]
    exponents[np.abs(exponents) < _SAFE_EXPONENT] = 0
    return replace(samples, exponents=exponents), notices


def true_ranges(mask: Mask) -> tuple[tuple[int, int], ...]:
    """The [start, stop) ranges in which a mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def _not_excluded(n_samples: int, spec: Spec) -> Mask | None:
    if not spec.exclude_samples:
        return None
    wanted = np.ones(n_samples, dtype=bool)
    for start, stop in spec.exclude_samples:
        if stop > n_samples:
            raise InputError(
                "invalid_parameter",
                f"The range [{start}, {stop}) in exclude_samples runs past the data's {n_samples} "
                "samples. Ranges count samples from 0, and leave out their end.",
            )
        wanted[start:stop] = False
    return wanted


def _keep(data: RawData, mask: Mask | None) -> Samples:
    rows = None if mask is None else np.flatnonzero(mask)
    samples = Samples(data, rows, np.zeros(data.shape[1], dtype=np.int32))
    if len(samples) <= data.shape[1]:
        raise InputError(
            "too_few_samples",
            f"Only {len(samples)} of the {len(data)} samples are complete and not excluded, but "
            f"{data.shape[1]} channels need more. Exclude fewer, or drop the channels with gaps.",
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
