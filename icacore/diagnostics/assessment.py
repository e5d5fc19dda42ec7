"""What the measurements show, and the figures that follow once that is allowed for.

The errors of a fit are worked out as if its model held. So where a test shows that it does not, the
leaks concerned are raised to a floor, and no figure looks good beside a warning that it is not.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.diagnostics import assumptions, identifiability
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.gaussianity import gaussian_sources
from icacore.diagnostics.measurements import Measurements

# Errors that first-order theory misses shrink faster than it does, so a half overstates them.
_WEIGHT_OF_HALVES = 0.4
# With fewer effective samples for each weight, a fit can make noise look like sharp sources.
_LEAST_SAMPLES_PER_WEIGHT = 2
# With fewer effective samples than this, a pair's error cannot be judged from the recording.
_LEAST_SAMPLES_PER_PAIR = 50
# As powers. The interference in a component that was not separated is −9 dB at the least.
_UNSEPARATED = 0.125
# About what two random bases of a few dimensions give, once they are matched.
_ARBITRARY_AGREEMENT = 0.65
# A component that a refit on the mended recording finds this impure was decided by the faults.
_SPOILT = 0.05
# As a power: the least that leaks between two Gaussian sources that nothing tells apart.
_LOOSE_LEAK = 0.01
# How a source is divided among its components is not for the recording to say.
_WITHIN_GROUP = 0.03


@dataclass(frozen=True)
class Assessment:
    """The findings on one fit, for the components in their final order. Each is made on demand."""

    evidence: Evidence
    measured: Measurements

    @cached_property
    def gaussian(self) -> Indices:
        """Two or more components that may be Gaussian, and that the method did not tell apart."""
        if self.evidence.traits.separates_gaussians:
            return np.empty(0, dtype=np.intp)
        # Skewness and kurtosis are less autocorrelated than squares are: Σρ³ and Σρ⁴ against Σρ².
        inflation = self.measured.spectra.overlap.diagonal() * 2 / 3
        members = gaussian_sources(self.measured.census.histograms, inflation)
        if (leaks := self.measured.by_series) is None:
            return members
        # In a time series that test is lenient, and a method may have had spectra or loudness to go
        # by. So a pair counts only if it has no memory, or if its leaks really are large.
        if self.measured.halves is not None:
            leaks = np.maximum(leaks, self.measured.halves.variances)
        is_white = ~self.measured.have_memory
        is_loose = np.outer(is_white, is_white) | (leaks + leaks.T > 2 * _LOOSE_LEAK)
        return np.flatnonzero((self._among(members) & is_loose).any(axis=1))

    @cached_property
    def unresolved(self) -> Mask:
        """The other pairs that this method cannot tell apart."""
        evidence, measured, (k, n) = self.evidence, self.measured, self.evidence.shape
        traits, signatures = evidence.traits, evidence.solution.signatures
        if signatures is not None:
            signatures = signatures[evidence.canonical.arrangement.order]
            if traits.needs_distinct == "autocorrelations":
                return identifiability.equal_spectra(signatures, traits.lags, measured.spectra, n)
            return identifiability.equal_kurtoses(signatures, measured.subsample, n)
        if measured.by_theory is None:
            return np.zeros((k, k), dtype=bool)
        pairs = identifiability.unresolved_by_theory(measured.by_theory, n)
        return pairs & ~self._among(self.gaussian)

    @cached_property
    def spoilt(self) -> Indices:
        """The components that unrepaired faults have moved."""
        unrepaired = self.measured.unrepaired
        return np.flatnonzero([] if unrepaired is None else unrepaired.interference > _SPOILT)

    @cached_property
    def pair_samples(self) -> Matrix:
        """How many independent samples the recording is worth for telling each pair apart."""
        # Two waves of nearly the same period have other optima, each as sharp as the true one and
        # as well reproduced. The equations do not show that, but the waves' own spectra do.
        memory = np.maximum(self._memory, self.measured.fine_overlap / 2)
        return self.evidence.shape[1] / memory

    @cached_property
    def effective_samples(self) -> float:
        """How many independent samples the recording is worth to a typical pair's equations."""
        k, n = self.evidence.shape
        return n / float(np.median(self._memory[np.triu_indices(k, 1)])) if k > 1 else n

    @property
    def is_starved(self) -> bool:
        """Whether there are so few effective samples that any sharp figure may be chance."""
        k, _ = self.evidence.shape
        return k > 1 and self.effective_samples < _LEAST_SAMPLES_PER_WEIGHT * k * k

    @cached_property
    def slow_pairs(self) -> Mask:
        """The pairs to which memory leaves too few effective samples."""
        k, n = self.evidence.shape
        is_slow = self.pair_samples < min(_LEAST_SAMPLES_PER_PAIR, n / 2)
        return is_slow & ~np.eye(k, dtype=bool) & ~self.grouped

    @cached_property
    def changing(self) -> Matrix:
        """The power of each leak that changes over the recording; 0 where none does."""
        return np.where(self.grouped | self._among(self.delayed), 0, self._slow_leaks)

    @cached_property
    def dependent(self) -> Mask:
        """The pairs whose dependence is large, and beyond chance."""
        spectra = self.measured.spectra
        # Two sources whose loudness wanders slowly are often loud together by chance.
        swings = np.minimum.outer(spectra.loudness_inflation, spectra.loudness_inflation)
        memory = np.maximum(np.maximum(spectra.overlap, swings), 1)
        return self.measured.dependence.beyond_chance(self.evidence.shape[1] / memory)

    @property
    def groups(self) -> list[Indices]:
        """The members of each source of several dimensions."""
        return self._ties[0]

    @property
    def delayed(self) -> Indices:
        """The components that show delays in the mixing."""
        return self._ties[1]

    @cached_property
    def grouped(self) -> Mask:
        """The pairs that belong to the same group."""
        pairs = np.zeros((self.evidence.shape[0],) * 2, dtype=bool)
        for members in self.groups:
            pairs |= self._among(members)
        return pairs

    @cached_property
    def gain_variances(self) -> Matrix | None:
        """Var (Ŵ A)[j, l], infinite where it has no bound; None for a method without equations."""
        return None if self.evidence.solution.equations is None else self._variances

    @cached_property
    def chance_leaks(self) -> Matrix:
        """As `gain_variances`, for any method. It is infinite where chance alone divides a pair."""
        leaks: Matrix = np.where(self._arbitrary | self.grouped, np.inf, self._variances)
        np.fill_diagonal(leaks, 0)
        return leaks

    @cached_property
    def reproducibility(self) -> Vector:
        """From 0 to 1: the correlation of each component between fits to the two halves."""
        halves = self.measured.halves
        found = _expected_agreement(self._variances) if halves is None else halves.agreement
        # A refit starts from the fit, and where nothing guides it, it may simply stay there.
        return np.where(self._arbitrary.any(axis=1), np.minimum(found, _ARBITRARY_AGREEMENT), found)

    @cached_property
    def _variances(self) -> Matrix:
        measured, unseparated = self.measured, self._among(self.delayed)
        if measured.by_series is None:
            assert measured.by_theory is not None
            variances = np.maximum(measured.by_theory, self.changing)
        else:
            by_count = np.minimum(self.slow_pairs / self.pair_samples, _UNSEPARATED)
            estimates = [measured.by_series, self.changing, by_count]
            if measured.halves is not None:
                estimates.append(_WEIGHT_OF_HALVES * measured.halves.variances)
            # A leak is a share of a component's amplitude, so it cannot pass 1.
            variances = np.minimum(np.max(estimates, axis=0), 1)
        if measured.by_series is not None or self.is_starved:
            unseparated |= self._arbitrary
        variances = _topped_up(variances, unseparated, _UNSEPARATED)
        if measured.unrepaired is not None:
            everything = self._among(np.arange(len(variances)))
            variances = _topped_up(variances, everything, measured.unrepaired.interference)
        return _topped_up(variances, self.grouped, _WITHIN_GROUP)

    @cached_property
    def _arbitrary(self) -> Mask:
        """The pairs of components between which the division was left to chance."""
        members = np.arange(self.evidence.shape[0]) if self.is_starved else self.gaussian
        return self._among(members) | self.unresolved

    @cached_property
    def _memory(self) -> Matrix:
        return np.maximum(self.measured.memory, self.measured.memory.T).clip(min=1)

    @cached_property
    def _slow_leaks(self) -> Matrix:
        measured = self.measured
        if measured.is_sorted or len(self.spoilt):  # Either would look like a change of mixing.
            return np.zeros_like(measured.memory)
        return assumptions.changing_leaks(measured.stretches, measured.spectra.overlap)

    @cached_property
    def _ties(self) -> tuple[list[Indices], Indices]:
        if self.is_starved or len(self.spoilt):  # Either ties any components together.
            return [], np.empty(0, dtype=np.intp)
        # A leak that changes makes a pair dependent too.
        is_steady = self._among(
            np.flatnonzero(~(self._slow_leaks + self._slow_leaks.T).any(axis=1))
        )
        strength = np.where(self.dependent & is_steady, self.measured.dependence.strength, 0)
        return assumptions.groups_and_delays(self.measured.coherence, strength)

    def _among(self, members: Indices) -> Mask:
        """Every pair of two different members."""
        is_member = np.isin(np.arange(self.evidence.shape[0]), members)
        return np.outer(is_member, is_member) & ~np.eye(len(is_member), dtype=bool)


def _topped_up(gain_variances: Matrix, pairs: Mask, least: Vector | float) -> Matrix:
    """Add to the leaks of some pairs, until the components concerned have so much interference."""
    missing = np.maximum(least - interference(gain_variances), 0) / np.maximum(pairs.sum(axis=1), 1)
    raised: Matrix = gain_variances + pairs * missing[:, None]
    return raised


def interference(gain_variances: Matrix) -> Vector:
    """The power that all the other sources leak into each component."""
    total: Vector = np.where(np.eye(len(gain_variances)), 0, gain_variances).sum(axis=1)
    return total


def _expected_agreement(gain_variances: Matrix) -> Vector:
    """Each half has twice the variance of the whole, and their errors are independent."""
    return 1 / (1 + 2 * interference(gain_variances))
