"""What may be wrong with a fit: a stable code, the places concerned, and what to do."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Mask
from icacore.diagnostics import identifiability
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.gaussianity import gaussian_sources
from icacore.diagnostics.measurements import Measurements
from icacore.diagnostics.outliers import outlying_ranges
from icacore.errors import Notice
from icacore.methods.base import IterativeOptions

_SAMPLES_PER_WEIGHT = 20
_MOST_RANGES, _MOST_RANGES_IN_TEXT, _MOST_NUMBERS_IN_TEXT = 10_000, 8, 12
_MOST_PAIRS_IN_TEXT = 6
_AUTOCORRELATED = 2.0


def find_warnings(evidence: Evidence, measured: Measurements) -> tuple[Notice, ...]:
    """Causes come before the symptoms that they may explain."""
    review = _Review(evidence, measured)
    found = (
        review.outliers(),
        review.few_samples(),
        review.not_converged(),
        review.gaussian_components(),
        review.not_identifiable(),
        review.dependence_remains(),
        review.autocorrelation(),
    )
    return tuple(notice for notice in found if notice is not None)


@dataclass(frozen=True)
class _Review:
    """One method for each warning, which gives None if there is nothing to warn of."""

    evidence: Evidence
    measured: Measurements

    @property
    def n_samples(self) -> int:
        return len(self.evidence.prepared.samples)

    @cached_property
    def gaussian(self) -> Indices:
        if self.evidence.traits.separates_gaussians:
            return np.empty(0, dtype=np.intp)
        # Skewness and kurtosis are less autocorrelated than squares are: Σρ³ and Σρ⁴ against Σρ².
        inflation = self.measured.spectra.overlap.diagonal() * 2 / 3
        return gaussian_sources(self.measured.census.histograms, inflation)

    def outliers(self) -> Notice | None:
        ranges = outlying_ranges(self.measured.census, self.evidence.prepared.samples.rows)
        if not len(ranges):
            return None
        shown = str(ranges[:_MOST_RANGES_IN_TEXT].tolist())
        if len(ranges) > _MOST_RANGES_IN_TEXT:
            shown += f" and {len(ranges) - _MOST_RANGES_IN_TEXT} more ranges"
        return Notice(
            "outliers",
            f"{np.diff(ranges).sum()} sample(s) lie far outside the rest, at {shown}. So few "
            "samples can decide the whole fit. If they are artefacts, fit again with this "
            "warning's `samples` added to `exclude_samples`.",
            samples=tuple((start, stop) for start, stop in ranges[:_MOST_RANGES].tolist()),
        )

    def few_samples(self) -> Notice | None:
        k, n = self.evidence.prepared.n_components, self.n_samples
        if n >= (needed := _SAMPLES_PER_WEIGHT * k * k):
            return None
        supported = int((n / _SAMPLES_PER_WEIGHT) ** 0.5)
        fewer = f", or lower n_components to {supported}" if supported > 1 else ""
        return Notice(
            "few_samples",
            f"{n} samples are few for {k} component(s), which call for at least {needed} (20 k²). "
            f"The fit may follow the noise. Record for longer{fewer}.",
        )

    def not_converged(self) -> Notice | None:
        convergence = self.evidence.solution.convergence
        if convergence.converged:
            return None
        options = self.evidence.spec.method_options
        tolerance = f" of {options.tol}" if isinstance(options, IterativeOptions) else ""
        remedy = (
            "Gaussian components may never settle: lower n_components, or raise max_iter."
            if len(self.gaussian)
            else "Raise max_iter, loosen tol, or try another method."
        )
        return Notice(
            "not_converged",
            f"The fit stopped after {convergence.iterations} iteration(s) without reaching the "
            f"tolerance{tolerance}, so the sources may still be mixed. {remedy}",
        )

    def gaussian_components(self) -> Notice | None:
        if not len(self.gaussian):
            return None
        remedy = "Treat them together as noise, or record for longer."
        if self.measured.spectra.overlap.diagonal()[self.gaussian].max() > _AUTOCORRELATED:
            remedy = "They are autocorrelated, so the method sobi may separate them."
        return Notice(
            "gaussian_components",
            f"Components {_listed(self.gaussian)} cannot be told from Gaussian noise. Any rotation "
            "of them fits as well, so none of them means anything alone, whatever its standard "
            f"errors say. {remedy}",
            components=tuple(self.gaussian.tolist()),
        )

    def not_identifiable(self) -> Notice | None:
        pairs, reason = self._unresolved_pairs()
        if not (components := _members(pairs)):
            return None
        return Notice(
            "not_identifiable",
            f"{self.evidence.spec.method} cannot separate components {_listed(components)} in "
            f"{self.n_samples} samples: {reason}",
            components=components,
        )

    def dependence_remains(self) -> Notice | None:
        dependence = self.measured.dependence
        pairs = dependence.beyond_chance(
            self.n_samples / np.maximum(self.measured.spectra.overlap, 1)
        )
        if not (components := _members(pairs)):
            return None
        ranked = sorted(np.argwhere(np.triu(pairs)), key=lambda pair: -dependence.strength[*pair])
        shown = [f"{j} and {m} ({dependence.strength[j, m]:.2f})" for j, m in ranked]
        if len(shown) > _MOST_PAIRS_IN_TEXT:
            shown[_MOST_PAIRS_IN_TEXT:] = [f"{len(shown) - _MOST_PAIRS_IN_TEXT} weaker pairs"]
        retry = "" if self.evidence.traits.general_purpose else "Try the method auto. "
        return Notice(
            "dependence_remains",
            f"Dependence remains between components {', '.join(shown)}; 1 would be a copy. {retry}"
            "A strongly dependent pair may be parts of one source with several dimensions, as a "
            "heartbeat is, or the mixing may not be instantaneous. A weakly dependent pair may "
            "well be two sources. Look at both of a pair before removing either.",
            components=components,
        )

    def autocorrelation(self) -> Notice | None:
        if self.measured.gain_variances is None:
            return None
        inflation = self.measured.inflation
        if not (components := _members(inflation > 1)):
            return None
        remedy = (
            "Use `bootstrap_standard_errors` instead."
            if self.evidence.spec.bootstrap
            else "Set `bootstrap` to 50 or more for errors that allow for this."
        )
        return Notice(
            "autocorrelation",
            f"There is autocorrelation in component(s) {_listed(components)}, but "
            "`standard_errors` and `isr_db` assume independent samples: the true errors may be "
            f"up to {inflation.max() ** 0.5:.1f} times as large. The separation itself holds. "
            f"{remedy}",
            components=components,
        )

    def _unresolved_pairs(self) -> tuple[Mask, str]:
        """The pairs that this method cannot tell apart, and the reason with a way out."""
        evidence, measured, n = self.evidence, self.measured, self.n_samples
        traits, signatures = evidence.traits, evidence.solution.signatures
        if signatures is not None:
            signatures = signatures[evidence.canonical.arrangement.order]
        if signatures is not None and traits.needs_distinct == "autocorrelations":
            return (
                identifiability.equal_spectra(signatures, traits.lags, measured.spectra, n),
                "their autocorrelations are alike at the lags used. Try other lags, or the method "
                "auto, which needs no structure in time.",
            )
        if signatures is not None and traits.needs_distinct == "kurtoses":
            return (
                identifiability.equal_kurtoses(signatures, measured.subsample, n),
                "their kurtoses are too alike. Use the method auto or jade, which allow that.",
            )
        if measured.gain_variances is None:
            return np.zeros((0, 0), dtype=bool), ""
        pairs = identifiability.unresolved_by_theory(measured.gain_variances, n)
        pairs[np.ix_(self.gaussian, self.gaussian)] = False
        if traits.general_purpose:
            return pairs, "they are too near Gaussian. Record for longer, or try the method sobi."
        return pairs, "its contrast hardly responds to them. Use the method auto, which adapts."


def _members(pairs: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(pairs.any(axis=1)).tolist())


def _listed(numbers: Iterable[int]) -> str:
    names = [str(number) for number in numbers]
    if len(names) > _MOST_NUMBERS_IN_TEXT:
        names[_MOST_NUMBERS_IN_TEXT:] = [f"{len(names) - _MOST_NUMBERS_IN_TEXT} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
