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
_WEIGHT_OF_HALVES = 0.5
# With fewer effective samples for each weight, a fit can make noise look like sharp sources.
_LEAST_SAMPLES_PER_WEIGHT = 2
#: With fewer effective samples than this, a pair's error cannot be judged from the recording.
LEAST_SAMPLES_PER_PAIR = 50
# As powers. The interference in a component that was not separated is about −5 dB or worse.
_UNSEPARATED = 0.3
# How a source is divided among its components is not for the recording to say.
_WITHIN_GROUP = 0.03


@dataclass(frozen=True)
class Assessment:
    """The findings on one fit, for the components in their final order. Each is made on demand."""

    evidence: Evidence
    measured: Measurements

    @cached_property
    def gaussian(self) -> Indices:
        """Two or more components that may be Gaussian, if the method cannot separate such."""
        if self.evidence.traits.separates_gaussians:
            return np.empty(0, dtype=np.intp)
        # Skewness and kurtosis are less autocorrelated than squares are: Σρ³ and Σρ⁴ against Σρ².
        inflation = self.measured.spectra.overlap.diagonal() * 2 / 3
        return gaussian_sources(self.measured.census.histograms, inflation)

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
    def pair_samples(self) -> Matrix:
        """How many independent samples the recording is worth to each pair's equations."""
        memory = np.maximum(self.measured.memory, self.measured.memory.T)
        return self.evidence.shape[1] / np.maximum(memory, 1)

    @cached_property
    def effective_samples(self) -> float:
        """The same for a typical pair."""
        k, n = self.evidence.shape
        return float(np.median(self.pair_samples[np.triu_indices(k, 1)])) if k > 1 else n

    @property
    def is_starved(self) -> bool:
        """Whether there are so few effective samples that any sharp figure may be chance."""
        k, _ = self.evidence.shape
        return k > 1 and self.effective_samples < _LEAST_SAMPLES_PER_WEIGHT * k * k

    @cached_property
    def slow_pairs(self) -> Mask:
        """The pairs to which memory leaves too few effective samples."""
        k, n = self.evidence.shape
        is_slow = self.pair_samples < min(LEAST_SAMPLES_PER_PAIR, n / 2)
        return is_slow & ~np.eye(k, dtype=bool) & ~self.grouped

    @cached_property
    def changing(self) -> Matrix:
        """The power of each leak that changes over the recording; 0 where none does."""
        measured, n = self.measured, self.evidence.shape[1]
        power = assumptions.changing_leaks(measured.stretches, measured.spectra.overlap, n)
        return np.where(self.grouped | self._among(self.delayed), 0, power)

    @cached_property
    def dependent(self) -> Mask:
        """The pairs whose dependence is large, and beyond chance."""
        samples = self.evidence.shape[1] / np.maximum(self.measured.spectra.overlap, 1)
        return self.measured.dependence.beyond_chance(samples)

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
        return np.any([self._among(members) for members in [self.gaussian[:0], *self.groups]], axis=0)

    @cached_property
    def gain_variances(self) -> Matrix | None:
        """Var (Ŵ A)[j, l], infinite where it has no bound; None for a method without equations."""
        return None if self.evidence.solution.equations is None else self._variances

    @cached_property
    def reproducibility(self) -> Vector:
        """From 0 to 1: the correlation of each component between fits to the two halves."""
        halves = self.measured.halves
        found = _expected_agreement(self._variances) if halves is None else halves.agreement
        # A refit starts from the fit, and where nothing guides it, it may simply stay there.
        return np.minimum(found, _expected_agreement(self._arbitrary))

    @cached_property
    def _variances(self) -> Matrix:
        measured = self.measured
        floor = np.maximum(self.changing, self._spread(self._among(self.delayed), _UNSEPARATED))
        if self.is_starved:
            floor = np.maximum(floor, self._arbitrary)
        if measured.by_stretches is None:
            assert measured.by_theory is not None
            return np.maximum(measured.by_theory, floor)
        floors = [floor, self._arbitrary, self._spread(self.grouped, _WITHIN_GROUP)]
        floors.append(self.slow_pairs / self.pair_samples)
        if measured.halves is not None:
            floors.append(_WEIGHT_OF_HALVES * measured.halves.variances)
        # A leak is a share of a component's amplitude, so it cannot pass 1.
        variances: Matrix = np.minimum(np.max([measured.by_stretches, *floors], axis=0), 1)
        return variances

    @cached_property
    def _arbitrary(self) -> Matrix:
        """The least leaks between components whose division was left to chance."""
        everything = np.arange(self.evidence.shape[0])
        members = everything if self.is_starved else self.gaussian
        return self._spread(self._among(members) | self.unresolved, _UNSEPARATED)

    @cached_property
    def _ties(self) -> tuple[list[Indices], Indices]:
        strength = np.where(self.dependent, self.measured.dependence.strength, 0)
        return assumptions.groups_and_delays(self.measured.coherence, strength)

    def _among(self, members: Indices) -> Mask:
        """Every pair of two different members."""
        is_member = np.isin(np.arange(self.evidence.shape[0]), members)
        return np.outer(is_member, is_member) & ~np.eye(len(is_member), dtype=bool)

    @staticmethod
    def _spread(pairs: Mask, interference: float) -> Matrix:
        """Leaks over the given pairs that add up to so much in each component that has any."""
        leaks: Matrix = interference * pairs / np.maximum(pairs.sum(axis=1, keepdims=True), 1)
        return leaks


def interference(gain_variances: Matrix) -> Vector:
    """The power that all the other sources leak into each component."""
    total: Vector = np.where(np.eye(len(gain_variances)), 0, gain_variances).sum(axis=1)
    return total


def _expected_agreement(gain_variances: Matrix) -> Vector:
    """Each half has twice the variance of the whole, and their errors are independent."""
    return 1 / (1 + 2 * interference(gain_variances))
