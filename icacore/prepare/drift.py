"""Drift: slow power that the mixing of the fast part does not explain.

A slow source and a drifting electrode look alike in any one channel. They differ in how they lie
among the channels. If the data is a mixture of independent sources, one change of axes makes every
statistic of it diagonal at once: the covariance of any slow band, and the lagged covariances and
higher moments of the fast part. So the principal axes of a slow band are sources, and along them
the fast part is already separated. Drift is added to the channels after the mixing, and has axes of
its own, along which the fast part is still mixed.

That can be measured without separating anything. Matrices that are diagonal together commute, so the
measure is the size of the commutator of the slow covariance with the statistics of the fast part.
A fast part that is only noise has no structure to show mixing. It is then never preferred to the
slow part, which is right, since nothing could be separated from it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Matrix, Vector
from icacore.numerics.compiled import compiled
from icacore.numerics.sampling import spread_indices
from icacore.prepare.baseline import Baseline, Knots
from icacore.prepare.survey import Survey

# Drift shows at periods beyond this many samples or seconds, or a quarter of a short recording.
_SLOW_SAMPLES, _SLOW_SECONDS, _LEAST_SLOW_SAMPLES = 2048, 2.0, 256
# Slow power under this share of the fast power biases a fit too little to matter.
_HARMFUL, _HARMFUL_IN_A_BAND = 0.03, 0.01
_FEWEST_WINDOWS = 16
_EXCERPTS = 768
# As a multiple of the usual variance.
_LOUDEST_EXCERPT = 4.0
_LAGS = (1, 2, 4, 8)
_MOST_PROBES = 8
# The share of an axis's structure that lies off the diagonal, and how sure that must be.
_MIXED, _STANDARD_ERRORS = 0.04, 4.0
# Where no cut-off makes the model hold, the customary one for EEG (Winkler et al. 2015).
_CUSTOMARY_HERTZ, _CUSTOMARY_SPACING = 1.0, 128


def has_slow_power(survey: Survey, rate: float | None) -> bool:
    """Whether any channel's level moves more than chance allows. If not, there is nothing to test."""
    if len(survey.means) < _FEWEST_WINDOWS:
        return False
    group = max(int(_slow_spacing(len(survey.samples), rate) / survey.window), 1)
    count = len(survey.means) // group
    # For white noise the ratio is chi-squared with `count` degrees of freedom, over the length.
    chance = (count + 6 * (2 * count) ** 0.5) / len(survey.samples)
    slow = _variance_of_groups(survey.means, survey.edges, group)
    return bool((slow > (_HARMFUL / 2 + chance) * survey.fast_variance)[survey.live].any())


def choose_spacing(survey: Survey, rate: float | None, *, may_filter: bool) -> float:
    """The spacing of the knots of the smoothest baseline that leaves no drift.

    Args:
        survey: Of samples that have no baseline yet.
        rate: Samples in use for each second, if that is known.
        may_filter: Whether the baseline may be more than a constant for each run.

    Returns:
        A number of samples; infinity for a constant in each run; or 0 if no baseline is called for.
    """
    levels = _Levels.of(survey)
    if levels is None:
        return 0.0
    fast = _FastPart.of(survey, levels)
    n, slow_spacing = len(survey.samples), _slow_spacing(len(survey.samples), rate)
    raw, offsets = levels.baseline(None), levels.baseline(math.inf)
    slow, dof = levels.baseline(slow_spacing), n / slow_spacing + 3
    runs = len(levels.edges) - 1
    if not fast.is_foreign(slow - raw, dof + runs, _HARMFUL):
        return 0.0
    if not may_filter or not fast.is_foreign(slow - offsets, dof + runs, _HARMFUL):
        return math.inf if runs > 1 else 0.0
    spacings = list(_octaves(survey.window, n))
    if not fast.is_a_mixture:
        customary = _CUSTOMARY_SPACING if rate is None else rate / (2 * _CUSTOMARY_HERTZ)
        return min(max(customary, survey.window), slow_spacing / 2)
    # From the fastest octave down, to the first that holds drift.
    above = levels.values
    for spacing in spacings:
        below = levels.baseline(2 * spacing)
        if fast.is_foreign(above - below, n / (2 * spacing), _HARMFUL_IN_A_BAND):
            return min(max(spacing / 1.5, survey.window / 2), slow_spacing)
        above = below
    return slow_spacing


def _slow_spacing(n: int, rate: float | None) -> float:
    period = _SLOW_SAMPLES if rate is None else max(_SLOW_SECONDS * rate, _LEAST_SLOW_SAMPLES)
    return min(period, n / 4) / 2


def _octaves(shortest: int, n: int) -> Iterator[float]:
    spacing = float(shortest)
    while spacing <= n / 4:
        yield spacing
        spacing *= 2


@dataclass(frozen=True)
class _Levels:
    """The means of the windows, which hold everything slow in a fraction of the samples."""

    #: Windows by the channels that have a fast part, in units of that part.
    values: Matrix
    #: The survey's numbers of these windows and channels.
    windows: Indices
    channels: Indices
    #: The first of these windows in each run, and then their number.
    edges: Indices
    length: float

    @classmethod
    def of(cls, survey: Survey) -> "_Levels | None":
        lengths = np.diff(survey.edges)
        windows = np.flatnonzero(lengths >= min(survey.window, max(np.median(lengths), 8)))
        channels = np.flatnonzero(survey.fast_variance > 0)
        if len(windows) < _FEWEST_WINDOWS or len(channels) < 2:
            return None
        values = survey.means[np.ix_(windows, channels)]
        values -= values.mean(axis=0)
        values /= np.sqrt(survey.fast_variance[channels])
        edges = np.unique(np.searchsorted(survey.edges[windows], survey.samples.edges))
        return cls(values, windows, channels, edges, float(lengths[windows].mean()))

    def baseline(self, spacing: float | None) -> Matrix:
        """What a baseline with knots `spacing` samples apart takes from each window."""
        if spacing is None:
            return np.zeros((1, len(self.channels)))
        knots, count = Knots.spaced(self.edges, spacing / self.length), len(self.values)
        fitted = Baseline.fit(knots, self.values.__getitem__, [slice(0, count)])
        return self.values - fitted.subtracted(self.values, np.arange(count))


@dataclass(frozen=True)
class _FastPart:
    """Excerpts of the recording, each less its own trend, made white."""

    #: Excerpts by samples by dimensions.
    white: Matrix
    #: From the channels of `_Levels` to the dimensions of `white`.
    whitening: Matrix
    n_samples: int

    @classmethod
    def of(cls, survey: Survey, levels: _Levels) -> "_FastPart":
        windows = levels.windows[spread_indices(len(levels.windows), _EXCERPTS)]
        length, k = int(np.diff(survey.edges)[windows].min()), len(levels.channels)
        positions = (survey.edges[windows, None] + np.arange(length)).ravel()
        excerpts = survey.samples.read(positions)[:, levels.channels].reshape(-1, length, k)
        excerpts -= excerpts[:, :1].copy()
        excerpts /= np.sqrt(survey.fast_variance[levels.channels])
        trends = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2 + (length > 16)))[0]
        excerpts -= trends @ (trends.T @ excerpts)
        # A few loud excerpts would otherwise decide everything, so they are turned down.
        loudness = np.square(excerpts).mean(axis=(1, 2), keepdims=True)
        excerpts /= np.sqrt(np.maximum(loudness / _LOUDEST_EXCERPT, 1))
        flat = excerpts.reshape(-1, k)
        variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
        if variances[0] < 1e-8:  # Fill empty directions with faint noise, which shows no mixing.
            flat += 1e-4 * np.random.default_rng(0).standard_normal(flat.shape)
            variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
        whitening = axes / np.sqrt(np.maximum(variances, 1e-9))
        return cls((flat @ whitening).reshape(-1, length, k), whitening, len(survey.samples))

    def is_foreign(self, band: Matrix, dof: float, least_power: float) -> bool:
        """Whether a slow band has a strong axis along which the fast part is still mixed.

        Args:
            band: Its value in each window.
            dof: How many independent values it has in each channel.
            least_power: What counts as strong, as a share of the fast power along that axis.
        """
        white = band @ self.whitening
        powers, axes = np.linalg.eigh(white.T @ white / len(white))
        # The most that white sources put into the band (Marchenko and Pastur 1967), twice over.
        chance = 2 * (len(powers) ** 0.5 + dof**0.5) ** 2 / self.n_samples
        strong = powers > least_power + chance
        if not strong.any():
            return False
        # Axes of nearly equal power are ill defined, so mixing between them counts for little.
        powers = np.maximum(powers, chance)
        contrast = ((powers[:, None] - powers) / (powers[:, None] + powers)) ** 2
        return bool(self._is_mixed(axes, contrast)[strong].any())

    @cached_property
    def is_a_mixture(self) -> bool:
        """Whether the fast part itself is one of independent sources, as real EEG never quite is."""
        first, second = self._statistics
        clearest = (first * second).sum(axis=(1, 2)).argmax()
        values, axes = np.linalg.eigh(first[clearest] + second[clearest])
        gaps = (values[:, None] - values) ** 2
        return not self._is_mixed(axes, gaps / (gaps + values.var() + 1e-12)).any()

    def _is_mixed(self, axes: Matrix, weights: Matrix) -> Vector:
        first, second = axes.T @ self._statistics @ axes
        # The noise of the halves is independent, so their product estimates the true square.
        squares = (first * second).sum(axis=0)
        variances = np.maximum((first - second) ** 4 / 12, 1).sum(axis=0)
        mixed = (weights * squares).sum(axis=1)
        errors = np.sqrt((weights**2 * variances).sum(axis=1))
        structure = np.maximum(squares.sum(axis=1), 0)
        DEBUG.append((mixed / (structure + structure.mean() + 1e-9), mixed / (errors + 1e-9)))
        return (mixed > _MIXED * (structure + structure.mean())) & (mixed > _STANDARD_ERRORS * errors)

    @cached_property
    def _statistics(self) -> Matrix:
        """Halves by statistics by k by k: matrices that are diagonal along independent sources.

        Each is found twice, from alternate excerpts, and is in units of its own noise.
        """
        k = self.white.shape[2]
        probes = np.linalg.qr(np.random.default_rng(0).standard_normal((k, min(k, _MOST_PROBES))))[0]
        halves = np.array([_moments(self.white[i::2].astype(np.float32), probes) for i in (0, 1)])
        # What all sources share says nothing about their directions.
        halves -= np.trace(halves, axis1=2, axis2=3)[..., None, None] * np.eye(k) / k
        noise = np.sqrt(np.mean((halves[0] - halves[1]) ** 2, axis=(1, 2)) / 2)
        scaled: Matrix = halves / np.maximum(noise, (self.white.size / k / 2) ** -0.5)[:, None, None]
        return scaled


DEBUG: list = []


def _moments(excerpts: Matrix, probes: Matrix) -> list[Matrix]:
    """Lagged covariances, and slices of the third and fourth cumulants along each probe."""
    k = excerpts.shape[2]
    flat = excerpts.reshape(-1, k)
    covariance = flat.T @ flat / len(flat)
    matrices = []
    for lag in (lag for lag in _LAGS if lag < excerpts.shape[1]):
        early, late = excerpts[:, :-lag].reshape(-1, k), excerpts[:, lag:].reshape(-1, k)
        matrices.append((early.T @ late + late.T @ early) / (2 * len(early)))
    for probe in probes.T.astype(np.float32):
        along, shared = flat @ probe, covariance @ probe
        weighted = flat * along[:, None]
        matrices.append(weighted.T @ flat / len(flat))
        gaussian = (probe @ shared) * covariance + 2 * np.outer(shared, shared)
        matrices.append(weighted.T @ weighted / len(flat) - gaussian)
    weighted = flat * np.linalg.norm(flat, axis=1, keepdims=True)
    gaussian = np.trace(covariance) * covariance + 2 * covariance @ covariance
    matrices.append(weighted.T @ weighted / len(flat) - gaussian)
    return [matrix.astype(np.float64) for matrix in matrices]


@compiled
def _variance_of_groups(means: Matrix, edges: Indices, group: int) -> Vector:
    """The variance, in each channel, of the means of `group` windows at a time."""
    count = len(means) // group
    sums, squares = np.zeros(means.shape[1]), np.zeros(means.shape[1])
    for g in range(count):
        first, last = g * len(means) // count, (g + 1) * len(means) // count
        for c in range(means.shape[1]):
            total = 0.0
            for w in range(first, last):
                total += (means[w, c] - means[0, c]) * (edges[w + 1] - edges[w])
            sums[c] += total
            squares[c] += total * total / (edges[last] - edges[first])
    variances: Vector = squares / edges[-1] - (sums / edges[-1]) ** 2
    return variances
