"""What may be wrong with a fit: a stable code, the places concerned, and what to do."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Mask, Vector
from icacore.diagnostics.assessment import Assessment
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.measurements import Measurements
from icacore.diagnostics.outliers import outlying_ranges
from icacore.errors import Notice
from icacore.methods.base import IterativeOptions

_SAMPLES_PER_WEIGHT = 20
_MOST_RANGES, _MOST_RANGES_IN_TEXT, _MOST_NUMBERS_IN_TEXT = 10_000, 8, 12
_MOST_PAIRS_IN_TEXT = 6
_AUTOCORRELATED = 2.0
_LEAST_REPRODUCIBILITY = 0.7
_LEAST_RATE_OF_SOUND = 8000


def find_warnings(found: Assessment, groups: Sequence[Sequence[int]]) -> tuple[Notice, ...]:
    """Causes come before the symptoms that they may explain, and what is no fault comes last."""
    review = _Review(found.evidence, found.measured, found)
    notices = (
        review.nothing_separated(),
        review.unrepaired_faults(),
        review.outliers(),
        review.few_samples(),
        review.autocorrelation(),
        review.delayed_mixing(),
        review.changing_mixing(),
        review.not_converged(),
        review.gaussian_components(),
        review.not_identifiable(),
        review.not_reproducible(),
        review.dependence_remains(),
        *review.source_groups(groups),
    )
    return tuple(notice for notice in notices if notice is not None)


@dataclass(frozen=True)
class _Review:
    """One method for each warning, which gives None if there is nothing to warn of."""

    evidence: Evidence
    measured: Measurements
    found: Assessment

    def nothing_separated(self) -> Notice | None:
        if self.evidence.shape[0] > 1:
            return None
        if self.evidence.prepared.rank > 1:
            cause = "Only one component was kept, and it is the channels' first principal component"
            remedy = "Raise n_components or explained_variance."
        else:
            cause = "The data has only one independent channel, and the component is that channel"
            remedy = "Separation needs at least as many channels as sources, recorded together."
        return Notice(
            "nothing_separated", f"Nothing was separated. {cause}. {remedy}", components=(0,)
        )

    def unrepaired_faults(self) -> Notice | None:
        if (unrepaired := self.measured.unrepaired) is None:
            return None
        harm = "A refit without them gave nearly the same components."
        if len(spoilt := self.found.spoilt):
            harm = f"They have spoilt component(s) {listed(spoilt)}."
        return Notice(
            "unrepaired_faults",
            f"The fit saw faults in the recording: {listed(unrepaired.faults)}. {harm} To keep "
            f"them from the fit, set {listed(unrepaired.remedies)}.",
            components=tuple(spoilt.tolist()),
        )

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
        k, n = self.evidence.shape
        needed, effective = _SAMPLES_PER_WEIGHT * k * k, self.found.effective_samples
        if n >= needed and not self.found.is_starved:
            return None
        count, have = f"{n} samples", float(n)
        if self.found.is_starved and effective < n / 2:
            count = (
                f"Successive samples are so alike that {n} are worth about {effective:.0f}. Those"
            )
            have = effective
        supported = int((have / _SAMPLES_PER_WEIGHT) ** 0.5)
        fewer = f", or lower n_components to {supported}" if supported > 1 else ""
        return Notice(
            "few_samples",
            f"{count} are few for {k} component(s), which call for at least {needed} (20 k²). "
            f"The fit may follow the noise. Record for longer{fewer}.",
        )

    def autocorrelation(self) -> Notice | None:
        pairs = self.found.slow_pairs
        if self.found.is_starved or not (components := _members(pairs)):
            return None
        return Notice(
            "autocorrelation",
            f"Components {listed(components)} change so slowly, or at such like rhythms, that the "
            f"recording is worth as few as {self.found.pair_samples[pairs].min():.0f} independent "
            "samples for telling them apart. Their errors were widened for that. Record for "
            "longer; or, if what is slow is of no interest, keep it from the fit with `highpass`.",
            components=components,
        )

    def delayed_mixing(self) -> Notice | None:
        if not len(delayed := self.found.delayed):
            return None
        return Notice(
            "delayed_mixing",
            f"Components {listed(delayed)} hold delayed copies of each other, which independent "
            "sources that are mixed without delay cannot give. This is what happens when sources "
            "reach the sensors at different times or with echoes, as sound does in a room. No "
            "unmixing matrix undoes that, so take these components as not separated. For sound, "
            "use the method `iva`, which does. If the channels were only started at different "
            "times, align them and fit again.",
            components=tuple(delayed.tolist()),
        )

    def changing_mixing(self) -> Notice | None:
        if not (components := _members(self.found.changing > 0)):
            return None
        return Notice(
            "changing_mixing",
            f"What leaks into component(s) {listed(components)} differs from one part of the "
            "recording to another by more than chance, so no one unmixing matrix suits all of it. "
            "A sensor or a source may have moved, or sources may come and go. Fit the parts one at "
            "a time, leaving out the rest with `exclude_samples`.",
            components=components,
        )

    def not_converged(self) -> Notice | None:
        convergence = self.evidence.solution.convergence
        if convergence.converged:
            return None
        options = self.evidence.spec.method_options
        tolerance = f" of {options.tol}" if isinstance(options, IterativeOptions) else ""
        remedy = (
            "Gaussian components may never settle: lower n_components, or raise max_iter."
            if len(self.found.gaussian)
            else "Raise max_iter, loosen tol, or try another method."
        )
        return Notice(
            "not_converged",
            f"The fit stopped after {convergence.iterations} iteration(s) without reaching the "
            f"tolerance{tolerance}, so the sources may still be mixed. {remedy}",
        )

    def gaussian_components(self) -> Notice | None:
        if not len(self.found.gaussian):
            return None
        remedy = "Treat them together as noise, or record for longer."
        if self.measured.uses_order:
            remedy = f"Their spectra and loudness did not tell them apart either. {remedy}"
        elif self.measured.spectra.overlap.diagonal()[self.found.gaussian].max() > _AUTOCORRELATED:
            remedy = "They are autocorrelated, so the method auto or sobi may separate them."
        return Notice(
            "gaussian_components",
            f"Components {listed(self.found.gaussian)} cannot be told from Gaussian noise. Any "
            "rotation of them fits as well, so none of them means anything alone, whatever its "
            f"figures say. {remedy}",
            components=tuple(self.found.gaussian.tolist()),
        )

    def not_identifiable(self) -> Notice | None:
        if not (components := _members(self.found.unresolved)):
            return None
        return Notice(
            "not_identifiable",
            f"{self.evidence.spec.method} cannot separate components {listed(components)} in "
            f"{self.evidence.shape[1]} samples: {self._why_unresolved()}",
            components=components,
        )

    def not_reproducible(self) -> Notice | None:
        """For the components that no other warning accounts for."""
        found = self.found
        explained = np.asarray((found.unresolved | found.grouped).any(axis=1)) | found.is_starved
        explained[found.gaussian] = explained[found.delayed] = explained[found.spoilt] = True
        return not_reproducible(found.reproducibility, explained)

    def dependence_remains(self) -> Notice | None:
        strength, delayed = self.measured.dependence.strength, self.found.delayed
        pairs = self.found.dependent & ~self.found.grouped
        pairs[np.ix_(delayed, delayed)] = False
        if not (components := _members(pairs)):
            return None
        ranked = sorted(np.argwhere(np.triu(pairs)), key=lambda pair: -strength[*pair])
        shown = [f"{j} and {m} ({strength[j, m]:.2f})" for j, m in ranked]
        if len(shown) > _MOST_PAIRS_IN_TEXT:
            shown[_MOST_PAIRS_IN_TEXT:] = [f"{len(shown) - _MOST_PAIRS_IN_TEXT} weaker pairs"]
        retry = "" if self.evidence.traits.general_purpose else "Try the method auto. "
        return Notice(
            "dependence_remains",
            f"Dependence remains between components {', '.join(shown)}, on a scale from none at "
            f"zero to a copy at one. {retry}Such a pair may be two sources with a common cause, or "
            "may still be partly mixed. Look at both of a pair before removing either.",
            components=components,
        )

    def source_groups(self, groups: Sequence[Sequence[int]]) -> list[Notice]:
        is_sound = (self.evidence.spec.sample_rate or 0) >= _LEAST_RATE_OF_SOUND
        echoes = " In sound from a room, echoes do the same: then use the method `iva`." * is_sound
        return [
            Notice(
                "source_group",
                f"Components {listed(np.array(members))} move together, as the parts of one "
                "source with several dimensions do, such as a heartbeat. This is no fault of the "
                f"fit. Keep or remove them together, and do not interpret one alone.{echoes}",
                components=tuple(members),
            )
            for members in groups
        ]

    def _why_unresolved(self) -> str:
        traits = self.evidence.traits
        if traits.needs_distinct == "autocorrelations":
            return (
                "their autocorrelations are alike at the lags used. Try other lags, or the method "
                "auto, which needs no structure in time."
            )
        if traits.needs_distinct == "kurtoses":
            return "their kurtoses are too alike. Use the method auto or jade, which allow that."
        if traits.general_purpose:
            return "they are too near Gaussian. Record for longer, or try the method sobi."
        return "its contrast hardly responds to them. Use the method auto, which adapts."


def not_reproducible(reproducibility: Vector, explained: Mask) -> Notice | None:
    """The warning for components on which the halves disagree, unless they are `explained`."""
    components = np.flatnonzero((reproducibility < _LEAST_REPRODUCIBILITY) & ~explained)
    if not len(components):
        return None
    return Notice(
        "not_reproducible",
        f"The two halves of the recording disagree on component(s) {listed(components)}"
        f": their reproducibility is under {_LEAST_REPRODUCIBILITY}. Do not interpret them "
        "one by one. A longer recording or a lower n_components may help; if the sensors or "
        "sources moved, fit the parts one at a time with `exclude_samples`.",
        components=tuple(components.tolist()),
    )


def _members(pairs: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(pairs.any(axis=1)).tolist())


def listed(items: Iterable[int | str]) -> str:
    """Such as "0, 1 and 4", cut short if there are many."""
    names = [str(item) for item in items]
    if len(names) > _MOST_NUMBERS_IN_TEXT:
        names[_MOST_NUMBERS_IN_TEXT:] = [f"{len(names) - _MOST_NUMBERS_IN_TEXT} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
