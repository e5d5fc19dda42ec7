"""Drift: slow power that the mixing of the fast part does not explain.

A slow source and a drifting electrode look alike in any one channel. They differ in how they lie
among the channels. A slow source is one of the sources: along its axis the fast part holds its own
ripples or mere noise, and a high-pass would destroy it. Drift comes on top of the sources: along
its axis the fast part is still a mixture of them (see `fast_part`), and a high-pass loses nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.numerics.compiled import compiled
from icacore.numerics.sampling import spread_indices
from icacore.prepare.baseline import Baseline, Knots
from icacore.prepare.fast_part import FastPart, Structure
from icacore.prepare.survey import Survey
from icacore.prepare.walks import octaves_to_take, spare_a_slow_source

# Slow means periods beyond this many samples or seconds, or a quarter of a short recording.
_SLOW_SAMPLES, _SLOW_SECONDS, _LEAST_SLOW_SAMPLES = 2048, 2.0, 256
# Slow power under this share of the fast power biases a fit too little to matter. Once a filter is
# needed anyway, it may as well take an octave with less.
_HARMFUL, _HARMFUL_IN_AN_OCTAVE = 0.04, 0.01
# Drift is strongest at the slow end. Less than this share of what is a little faster is the tail
# of a source's spectrum, or what an earlier high-pass left.
_LEAST_SHARE_OF_MIDDLE = 0.4
_FEWEST_WINDOWS, _EXCERPTS = 16, 768
# The evidence that a filter needs, as the share of an axis's structure that is mixed and a number
# of standard errors. It needs less where it is safe, with `FastPart.room` along every strong axis.
_MIXED, _MIXED_IF_SAFE = (0.05, 4.0), (0.01, 3.0)
# It needs more along a lone axis that holds little but the sensors' noise, as a slow source's does:
# that noise tilts the axis, so that a little of the other sources shows along it.
_MIXED_IF_EMPTY = (0.15, 4.0)
# With less than this share mixed, an axis is surely a source's.
_SEPARATE = 0.003
_SAFE_ROOM, _SOME_ROOM, _LEAST_ROOM = 0.25, 0.1, 0.003
# A channel is affected by a band if it has this share of what the most affected one has.
_TRACE = 0.005
# A cubic in time that explains this share of an axis's slow power makes it a trend.
_TREND = 0.96
# From one sample to the next, a sensor's noise is less correlated than this.
_MEMORY = 0.25
# Slow power along an axis, as a multiple of all that is faster.
_DOMINANT, _OVERWHELMING = 2.0, 6.0
_FEW_AXES = 2
# The cut-off lies this factor above the drift, since a filter is not sharp.
_MARGIN = 1.5
# Drift with this share of the fast power in the fastest octave that is seen goes on into the next.
_GOES_ON = 0.05
# A mean squared correlation between channels.
_UNRELATED = 0.12
# Where no cut-off makes the model hold, the customary one for EEG (Winkler et al. 2015).
_CUSTOMARY_HERTZ, _CUSTOMARY_SPACING = 1.0, 128


def has_slow_power(survey: Survey, rate: float | None) -> bool:
    """Whether any channel's level moves more than chance allows, as drift would make it."""
    if len(survey.means) < _FEWEST_WINDOWS:
        return False
    group = max(int(_slow_spacing(len(survey.samples), rate) / survey.window), 1)
    count = len(survey.means) // group
    # For white noise the ratio is chi-squared with `count` degrees of freedom, over the length.
    chance = (count + 6 * (2 * count) ** 0.5) / len(survey.samples)
    slow = _variance_of_groups(survey.means, survey.edges, group)
    return bool((slow > (_HARMFUL / 2 + chance) * survey.fast_variance)[survey.live].any())


def choose_spacing(survey: Survey, rate: float | None, *, sure_of_steps: bool = False) -> float:
    """The spacing of the knots of the smoothest baseline that leaves no drift.

    Args:
        survey: Of samples that have no baseline yet.
        rate: Samples in use for each second, if that is known.
        sure_of_steps: Whether the breaks between the runs are known to be no source's doing.

    Returns:
        A number of samples; infinity for a constant in each run; or 0 if no baseline is called for.
    """
    levels = _Levels.of(survey)
    if levels is None:
        return 0.0
    n, n_runs = len(survey.samples), len(levels.edges) - 1
    slow_spacing = _slow_spacing(n, rate)
    slow, dof = levels.baseline(slow_spacing), n / slow_spacing + 3 * n_runs
    middle, offsets = levels.values - slow, levels.baseline(math.inf)
    band = _Band(levels, slow - offsets, middle, dof)
    jumps = _Band(levels, offsets, middle, n_runs)
    has_steps = jumps.matters if sure_of_steps else jumps.is_drift()
    # Where the fast part is itself no mixture, everything seems mixed, and only size can tell.
    drifts = band.is_drift() and (band.is_pervasive or levels.fast.is_a_mixture)
    # Beside the steps that were found there may be lesser ones, which a filter takes care of.
    if not (drifts or (has_steps and band.is_safe)):
        return math.inf if has_steps else 0.0
    customary = _CUSTOMARY_SPACING if rate is None else rate / (2 * _CUSTOMARY_HERTZ)
    customary = min(max(customary, survey.window), slow_spacing / 2)
    spacing = _above_the_drift(levels, survey.window, customary, slow_spacing)
    if not levels.fast.is_a_mixture:
        return spacing
    fast = levels.fast.covariance
    return spare_a_slow_source(spacing, survey.window, levels.n_samples, fast, levels.left_by)


def _above_the_drift(levels: "_Levels", window: int, customary: float, slow: float) -> float:
    """Go down through the octaves to the first that holds drift. The arguments are spacings."""
    passed_a_source = False
    for spacing, octave in _octaves(levels, window, levels.n_samples / 8):
        if spacing >= customary and not levels.fast.is_a_mixture:
            return customary
        if spacing >= slow:
            # Down here only a slow source is worth sparing, and any other power counts as drift.
            if octave.holds_drift() or octave.has_a_safe_axis:
                break
            passed_a_source |= octave.holds_a_source
        # Only the wandering of each electrode on its own is worth a higher cut-off than is usual.
        elif (spacing >= customary or octave.is_per_channel) and octave.holds_drift():
            if spacing == window and octave.power > _GOES_ON:
                spacing /= 2 ** octaves_to_take(levels.fast)
            return spacing / _MARGIN
    if not levels.fast.is_a_mixture:
        return customary
    return (spacing if passed_a_source else slow) / _MARGIN


def offsets_dominate(survey: Survey) -> bool:
    """Whether the runs differ in level by far more than all else, along no source of their own."""
    if (levels := _Levels.of(survey)) is None:
        return False
    offsets = levels.baseline(math.inf)
    return _Band(
        levels, offsets, levels.values - offsets, len(levels.edges)
    ).dwarfs_what_it_leaves()


def _octaves(levels: "_Levels", window: int, widest: float) -> Iterator[tuple[float, "_Band"]]:
    """From the fastest down: a spacing, and the octave that it removes but twice it would not."""
    spacing, above, faster = float(window), levels.values, None
    while spacing < widest:
        below = levels.baseline(2 * spacing)
        octave = above - below
        yield spacing, _Band(levels, octave, faster, levels.n_samples / (2 * spacing))
        spacing, above, faster = 2 * spacing, below, octave


def _slow_spacing(n: int, rate: float | None) -> float:
    period = _SLOW_SAMPLES if rate is None else max(_SLOW_SECONDS * rate, _LEAST_SLOW_SAMPLES)
    return min(period, n / 4) / 2


@dataclass(frozen=True)
class _Levels:
    """The means of the windows, which hold everything slow in a fraction of the samples."""

    #: Windows by the channels that have a fast part, in units of that part.
    values: Matrix
    #: The first of these windows in each run, and then their number.
    edges: Indices
    n_samples: int
    fast: FastPart

    @classmethod
    def of(cls, survey: Survey) -> "_Levels | None":
        """None if there is too little to go by."""
        lengths = np.diff(survey.edges)
        windows = np.flatnonzero(lengths >= min(survey.window, max(np.median(lengths), 8)))
        channels = np.flatnonzero(survey.fast_variance > 0)
        if len(windows) < _FEWEST_WINDOWS or len(channels) < 2:
            return None
        units = np.sqrt(survey.fast_variance[channels])
        values = survey.means[np.ix_(windows, channels)]
        values -= values.mean(axis=0)
        values /= units
        edges = np.unique(np.searchsorted(survey.edges[windows], survey.samples.edges))
        chosen = windows[spread_indices(len(windows), _EXCERPTS)]
        positions = survey.edges[chosen, None] + np.arange(lengths[chosen].min())
        excerpts = survey.samples.read(positions.ravel())[:, channels] / units
        fast = FastPart.of(excerpts.reshape(*positions.shape, -1))
        return cls(values, edges, int(lengths[windows].sum()), fast)

    def baseline(self, spacing: float) -> Matrix:
        """What a baseline with knots `spacing` samples apart takes from each window."""
        count = len(self.values)
        knots = Knots.spaced(self.edges, spacing * count / self.n_samples)
        fitted = Baseline.fit(knots, self.values.__getitem__, [slice(0, count)])
        return self.values - fitted.subtracted(self.values, np.arange(count))

    def left_by(self, spacing: float) -> Matrix:
        """The covariance of the windows once that baseline is subtracted."""
        return _covariance(self.values - self.baseline(spacing))


class _Band:
    """A slow band, along its principal axes in the units in which the fast part is white.

    An axis is *strong* if the band has enough power along it to bias a fit, beyond what chance or
    the tail of the faster frequencies would put there.

    Args:
        levels: The recording.
        values: The band's value in each window and channel.
        faster: The same for the frequencies just above it, if any.
        dof: How many independent values the band has in each channel.
    """

    def __init__(self, levels: _Levels, values: Matrix, faster: Matrix | None, dof: float) -> None:
        self._fast, self._values = levels.fast, values
        self._faster = np.zeros((1, values.shape[1])) if faster is None else faster
        whitening = levels.fast.whitening
        self._powers, self._axes = np.linalg.eigh(_covariance(values @ whitening))
        self._filters = whitening @ self._axes
        self._faster_powers = np.vecdot(
            self._filters.T @ _covariance(self._faster), self._filters.T
        )
        # Twice the most that white sources put into the band (Marchenko and Pastur 1967).
        self._chance = 2 * (len(whitening) ** 0.5 + dof**0.5) ** 2 / levels.n_samples
        self._chance_in_a_channel = 2 * (1 + dof**0.5) ** 2 / levels.n_samples
        # A spike is flat in frequency, and so shares itself out by degrees of freedom.
        of_spikes = min(3 * dof / max(len(values) - dof, 1), 3)
        tail = max(_LEAST_SHARE_OF_MIDDLE + self._chance, of_spikes) * self._faster_powers
        self._strong = self._powers > _HARMFUL + self._chance + tail

    @property
    def matters(self) -> bool:
        """Whether the band is strong enough along any axis to bias a fit."""
        return bool(self._strong.any())

    @property
    def power(self) -> float:
        """As a share of the fast power, in the average channel."""
        return float(np.square(self._values).mean())

    @property
    def is_safe(self) -> bool:
        """Whether it matters, and removing it leaves a signal along every strong axis."""
        return self._has_room(self._strong, _SAFE_ROOM)

    @property
    def has_a_safe_axis(self) -> bool:
        """Whether it has power along any axis that the fast part fills."""
        is_safe = self._fast.room(self._axes) > _SAFE_ROOM
        return bool(np.any(is_safe & (self._powers > _HARMFUL_IN_AN_OCTAVE + self._chance)))

    @property
    def holds_a_source(self) -> bool:
        """Whether it has much power along an axis where the fast part has next to nothing."""
        return bool(np.any((self._fast.room(self._axes) < _SOME_ROOM) & (self._powers > _DOMINANT)))

    @property
    def is_per_channel(self) -> bool:
        """Whether the channels hardly move together in this band."""
        covariance = _covariance(self._values)
        squares = covariance**2 / np.outer(covariance.diagonal(), covariance.diagonal())
        k = len(squares)
        return bool(squares.sum() - k < _UNRELATED * k * (k - 1))

    def is_drift(self) -> bool:
        """Whether the slowest band calls for a filter."""
        strong, is_everywhere = self._strong, np.median(self._channel_shares) > _DOMINANT
        if not (strong.any() or is_everywhere):
            return False
        if self._is_mixed(strong):
            return True
        # Mixing may fail to show: the axes of drift can fall on those of sources by chance, and a
        # short recording has little structure. Other signs will do, provided that the fast part is
        # a signal there, and not just the noise on a slow source.
        found = self._structure
        has_structure = found.amount > np.maximum(5 * found.amount_error, found.amount.mean() / 10)
        has_memory = self._fast.autocorrelation(self._axes) > _MEMORY
        affected = self._affected_channels()
        if not self._fast.shared_channels()[affected].any():
            return False  # These channels were never mixed, so what is slow in them is a source.
        has_a_signal = has_structure & (self._fast.room(self._axes) > _LEAST_ROOM)
        is_a_trend = np.any(strong & (has_a_signal | self.is_safe) & self._are_trends())
        is_signal = (
            self._has_room(strong, _SOME_ROOM) and (has_structure | has_memory)[strong].all()
        )
        # A source shows in every channel; it may miss one by chance, but hardly two.
        misses_two = sum(~affected) > 1 and self._has_room(strong, _LEAST_ROOM)
        keeps_to_its_channels = affected.sum() <= strong.sum() and (is_signal or misses_two)
        if is_a_trend or keeps_to_its_channels:
            return True
        # A square wave's edges are a fast part with memory, but one that is cleanly separate.
        is_separate = found.mixed + 4 * found.mixed_error < _SEPARATE * found.amount
        if is_separate[strong].all() and strong.any():
            return False
        if self.is_safe and has_memory[strong].all() and self._exceeds_the_rest(_DOMINANT):
            return True
        return (
            bool(is_everywhere and np.any(has_memory | has_structure))
            and self.dwarfs_what_it_leaves()
        )

    @property
    def is_pervasive(self) -> bool:
        """Whether the band is more than one or two components of the usual size could hold."""
        return int(self._strong.sum()) > _FEW_AXES or self._exceeds_the_rest(_OVERWHELMING)

    def holds_drift(self) -> bool:
        """Whether an octave should go, once it is known that the recording drifts."""
        strong = self._powers > _HARMFUL_IN_AN_OCTAVE + self._chance
        if not strong.any():
            return False
        # Power that still falls from this octave to the next is the skirt of the drift.
        falls = (self._powers > 2 * self._faster_powers) & (self._faster_powers > 0)
        return self._is_mixed(strong) or (
            bool(falls[strong].any()) and self._has_room(strong, _SAFE_ROOM)
        )

    def dwarfs_what_it_leaves(self) -> bool:
        """Whether the band overwhelms all that is faster, and that still fills its directions.

        Smooth sources have hardly any fast part, so here the middle frequencies count as well.
        """
        if not self._fast.shared_channels()[self._affected_channels()].any():
            return False
        rest = self._fast.covariance + _covariance(self._faster)
        colouring = np.linalg.cholesky(rest + 1e-9 * np.diag(rest.diagonal()))
        whitening = np.linalg.inv(colouring)
        powers, axes = np.linalg.eigh(whitening @ _covariance(self._values) @ whitening.T)
        room = (np.square(colouring @ axes) / rest.diagonal()[:, None]).sum(axis=0)
        return bool(powers[-1] > _OVERWHELMING and room[powers > 1].min() > _SAFE_ROOM)

    def _exceeds_the_rest(self, factor: float) -> bool:
        return bool(np.any(self._powers > factor * (1 + self._faster_powers)))

    def _is_mixed(self, strong: Mask) -> bool:
        room, found = self._fast.room(self._axes), self._structure
        is_safe, is_mixed = room > _SAFE_ROOM, found.is_mixed(*_MIXED)
        if strong.sum() <= _FEW_AXES:  # So few axes could well be those of slow sources.
            is_mixed &= (room > _SOME_ROOM) | found.is_mixed(*_MIXED_IF_EMPTY)
            if not is_safe[strong].all():  # Then only a safe axis with much power gets off lightly.
                is_safe &= self._powers > _DOMINANT * (1 + self._faster_powers)
        is_mixed |= is_safe & found.is_mixed(*_MIXED_IF_SAFE)
        return bool(is_mixed[strong].any())

    def _has_room(self, strong: Mask, least: float) -> bool:
        return bool(strong.any() and self._fast.room(self._axes[:, strong]).min() > least)

    @cached_property
    def _structure(self) -> Structure:
        # Axes of nearly equal power are ill defined, so mixing between them counts for little.
        powers = np.maximum(self._powers, self._chance)
        contrast = (powers[:, None] - powers) / (powers[:, None] + powers)
        return self._fast.structure(self._axes, contrast**2)

    def _are_trends(self) -> Mask:
        cubics = np.linalg.qr(np.vander(np.linspace(-1, 1, len(self._values)), 4))[0]
        explained = np.square(cubics.T @ self._values @ self._filters).sum(axis=0)
        are_trends: Mask = explained > _TREND * len(self._values) * self._powers
        return are_trends

    @cached_property
    def _channel_shares(self) -> Vector:
        """The band's power in each channel, over that of all that is faster."""
        return np.asarray(self._values.var(axis=0) / (1 + self._faster.var(axis=0)))

    def _affected_channels(self) -> Mask:
        """In which channels the band shows at all."""
        shares = self._channel_shares
        # The sources' own slow part must not pass for a trace of a large band. But if the band
        # could itself be a source, the faintest trace counts.
        most = 20 if self._has_room(self._strong, _SOME_ROOM) else 1
        least = self._chance_in_a_channel + _TRACE * min(shares.max(), most)
        affected: Mask = shares > least
        return affected


def _covariance(values: Matrix) -> Matrix:
    return values.T @ values / len(values)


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
