"""The one preparation for every method: flat channels, numerical rank and whitening."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, RawData, Signals, Vector
from icacore.checks import channel_list
from icacore.errors import InputError, Notice
from icacore.numerics.blocks import Sums, map_blocks, sum_blocks
from icacore.numerics.linalg import inverse_square_root
from icacore.prepare.mending import Mended, mend
from icacore.prepare.rounding import rounding_noise
from icacore.prepare.samples import Samples, select_samples
from icacore.spec import Spec

# Variances here are those of standardised channels.
# Below this a covariance matrix has lost too many digits, and the data itself is factorised.
_LEAST_VARIANCE_FROM_COVARIANCE = 1e-5
# Rounding is never credited with more than this: coarser steps are taken to be the signal.
_MOST_ROUNDING_VARIANCE = 2e-3
# Sums and filters in double precision leave about this much in a direction that should be empty.
_LEAST_ROUNDING_VARIANCE = 1e-23
# Truncating leaves four times the variance of rounding to the nearest value.
_ROUNDING_MARGIN = 5
# As shares of a channel's range: the most that the filter's own arithmetic leaves of it, and the
# most that rounding to single precision does.
_RESIDUE, _SINGLE_RESIDUE = 1e-9, 4e-8
_SAMPLES_FOR_ROUNDING = 4096


@dataclass(frozen=True)
class Prepared:
    """A recording that is ready to be fitted: white = whitening @ (x − centre).

    Here x is a sample as `samples.read` gives it: filtered, and on a safe scale.

    Attributes:
        mended: The samples that the fit sees, and what was done to them.
        centre: The mean of each channel.
        whitening: Components by channels. The column of a channel that is left out is zero.
        loadings: Channels by components: the covariance of each standardised channel with the white
            data. The row of a channel that is left out is zero.
        deviations: The standard deviation of each channel.
        rank: The number of linearly independent channels.
        notices: Warnings about the data, and a word on what was done to it.
    """

    mended: Mended
    centre: Vector
    whitening: Matrix
    loadings: Matrix
    deviations: Vector
    rank: int
    notices: tuple[Notice, ...]

    @property
    def samples(self) -> Samples:
        """The samples that the fit sees."""
        return self.mended.samples

    @property
    def n_components(self) -> int:
        """The number of dimensions of the white data."""
        return len(self.whitening)

    def project(self, unmixing: Matrix, which: slice | Indices) -> Signals:
        """`unmixing @ white` for some of the samples, without making the white data."""
        return unmixing @ self.whitening @ (self.samples.read(which) - self.centre).T

    def whiten(self, dtype: type[np.floating[Any]]) -> Signals:
        """Make the white data, as components by samples, in the given precision."""
        white = np.empty((self.n_components, len(self.samples)), dtype)

        def fill(run: slice) -> None:
            white[:, run] = self.whitening @ (self.samples.read(run) - self.centre).T

        map_blocks(fill, self.samples.runs)
        return white


def prepare(data: RawData, spec: Spec) -> Prepared:
    """Choose the samples, mend them as the spec allows, and find the matrix that whitens them.

    Args:
        data: Samples by channels. It is read in blocks, and neither copied nor changed.
        spec: The fields of the fit, with their defaults filled in.

    Raises:
        InputError: If values are missing, too few samples are left, every channel is flat, or
            `n_components` is above the rank.
    """
    samples, notices = select_samples(data, spec)
    mended = mend(samples, spec)
    samples = mended.samples
    notices += mended.notices(spec)
    centre, covariance = _mean_and_covariance(samples)
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    is_flat = deviations <= 4 * np.finfo(np.float64).eps * np.abs(centre)
    if samples.baseline is not None:
        is_flat |= _emptied_by_the_filter(samples, deviations)
    live = np.flatnonzero(~is_flat)
    if mended.given_up:
        live = np.setdiff1d(live, mended.given_up)
    if is_flat.any():
        notices.append(_flat_notice(np.flatnonzero(is_flat).tolist(), len(live), samples, spec))

    factor = _correlation_factor(samples, centre, covariance, live)
    empty = _empty_directions(factor, samples, live, deviations[live])
    rank = len(live) - len(empty)
    if len(empty):
        notices.append(_rank_notice(empty, live, spec))

    units = _relative_units(deviations[live], samples.exponents[live], spec)
    whitening = np.zeros((_component_count(factor * units, rank, spec), len(centre)))
    loadings = np.zeros_like(whitening.T)
    # Units only decide what is dropped, so they are ignored when nothing of substance is.
    standard, loadings[live] = _whitening(
        factor, units if len(whitening) < rank else 1.0, len(whitening)
    )
    whitening[:, live] = standard / deviations[live]
    return Prepared(mended, centre, whitening, loadings, deviations, rank, tuple(notices))


def _mean_and_covariance(samples: Samples) -> tuple[Vector, Matrix]:
    # Sums are taken about a typical value, so that an offset costs no digits.
    pilot = np.sort(samples.read(samples.spread(255)), axis=0)
    origin = pilot[len(pilot) // 2]

    def sums(run: slice) -> Sums:
        block = samples.read(run) - origin
        return np.ones(len(block)) @ block, block.T @ block

    shift, scatter = (total / len(samples) for total in sum_blocks(sums, samples.runs))
    return origin + shift, scatter - np.outer(shift, shift)


def _emptied_by_the_filter(samples: Samples, deviations: Vector) -> Mask:
    """The channels that were all baseline, such as a clock or one level for each segment.

    Whitening would blow up the rounding that is left. The model is applied to the unfiltered data,
    so those weights would bury every source under that channel.
    """
    starts = samples.edges[:-1][:_SAMPLES_FOR_ROUNDING]  # The spread may miss a short run.
    which = np.union1d(samples.spread(_SAMPLES_FOR_ROUNDING), starts)
    before = samples.scaled(which)
    with np.errstate(over="ignore"):
        is_single = (before == before.astype(np.float32)).all(axis=0)
    residue = np.where(is_single, _SINGLE_RESIDUE, _RESIDUE)
    is_emptied: Mask = deviations <= residue * np.ptp(before, axis=0)
    return is_emptied


def _correlation_factor(
    samples: Samples, centre: Vector, covariance: Matrix, live: Indices
) -> Matrix:
    """A square F such that FᵀF is the correlation matrix of the live channels."""
    deviations = np.sqrt(covariance.diagonal()[live])
    correlation = covariance[np.ix_(live, live)] / deviations / deviations[:, None]
    if np.linalg.eigvalsh(correlation)[0] > _LEAST_VARIANCE_FROM_COVARIANCE:
        return np.linalg.cholesky(correlation).T
    triangle: Matrix = np.empty((0, len(live)))
    for run in samples.runs:
        block = (samples.read(run) - centre)[:, live] / deviations
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    return triangle / math.sqrt(len(samples))


def _empty_directions(
    factor: Matrix, samples: Samples, live: Indices, deviations: Vector
) -> Matrix:
    """Combinations of the standardised channels, as rows, that hold nothing but rounding."""
    # Noise alone spreads its sample variances up to this edge (Marchenko and Pastur 1967).
    limit = _ROUNDING_MARGIN * (1 + (len(live) / len(samples)) ** 0.5) ** 2
    if np.linalg.svdvals(factor)[-1] ** 2 > limit * _MOST_ROUNDING_VARIANCE:
        return np.empty((0, len(live)))
    which = samples.spread(_SAMPLES_FOR_ROUNDING)
    peaks = np.abs(samples.scaled(which)[:, live]).max(axis=0)
    noise = rounding_noise(samples.raw(which)[:, live]) * peaks / deviations
    noise = np.sqrt(np.clip(noise**2, _LEAST_ROUNDING_VARIANCE, _MOST_ROUNDING_VARIANCE))
    # Each channel has its own error and a shared one, as when a rounded average is subtracted.
    per_noise = inverse_square_root(np.eye(len(live)) + 1) / noise
    _, sizes, directions = np.linalg.svd(factor @ per_noise.T)
    empty: Matrix = directions[sizes**2 <= limit] @ per_noise
    return empty


def _relative_units(deviations: Vector, exponents: Indices, spec: Spec) -> Vector:
    """The weight of each standardised channel when components are dropped."""
    if spec.standardize:
        return np.ones_like(deviations)
    units: Vector = np.ldexp(deviations, exponents - exponents.max())
    units /= units.max()
    return units.clip(min=1e-12)


def _component_count(factor: Matrix, rank: int, spec: Spec) -> int:
    if spec.explained_variance is not None and spec.explained_variance < 1:
        held = np.cumsum(np.linalg.svdvals(factor) ** 2)
        return min(int(np.searchsorted(held, spec.explained_variance * held[-1])) + 1, rank)
    if spec.n_components is None:
        return rank
    if spec.n_components > rank:
        raise InputError(
            "too_many_components",
            f"n_components is {spec.n_components}, but the data has rank {rank}. Ask for at most "
            f"{rank}, or leave n_components out.",
        )
    return spec.n_components


def _whitening(factor: Matrix, units: Vector | float, count: int) -> tuple[Matrix, Matrix]:
    """Whitening onto the leading principal axes of the standardised channels, and the loadings."""
    left, sizes, axes = np.linalg.svd(factor * units)
    # LAPACK's signs are arbitrary; these depend only on the axes.
    signs = np.where(axes[:count] @ np.sqrt(np.arange(2, len(axes) + 2)) < 0, -1, 1)
    whitening = (signs / sizes[:count])[:, None] * axes[:count] * units
    return whitening, factor.T @ left[:, :count] * signs


def _flat_notice(flat: list[int], live: int, samples: Samples, spec: Spec) -> Notice:
    when = "" if samples.baseline is None else " once filtered"
    if live == 0:
        raise InputError(
            "all_channels_flat",
            f"Every channel is flat (constant){when}, so there is nothing to separate.",
        )
    return Notice(
        "flat_channels",
        f"Channel(s) {channel_list(flat, spec.channel_names)} are flat{when} and were left out "
        "of the fit. Reconstruction passes them through.",
        channels=tuple(flat),
    )


def _rank_notice(empty: Matrix, live: Indices, spec: Spec) -> Notice:
    involvement = np.linalg.norm(np.linalg.qr(empty.T)[0], axis=1)
    dependent = live[involvement > 0.02 * involvement.max()].tolist()
    rank = len(live) - len(empty)
    return Notice(
        "rank_deficient",
        f"The {len(live)} channels have rank {rank}, so there are at most {rank} components. "
        f"Channels {channel_list(dependent, spec.channel_names)} are linearly dependent, to the "
        "precision of their values. A copied channel, an average reference or fewer sources than "
        "channels will do this.",
        channels=tuple(dependent),
    )
