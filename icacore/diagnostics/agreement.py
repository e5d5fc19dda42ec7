"""How far a fit agrees with the model to which it was aligned, and what has changed since.

A pattern has moved if it now holds part of another of the reference's patterns, or something that
lies outside them all. Both fits have errors that look the same. A model does not carry its own, so
they are taken to be like this fit's, and a change must also be large enough to matter.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icacore.alignment import Alignment
from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.diagnostics.assessment import Assessment
from icacore.diagnostics.warnings import listed
from icacore.errors import Notice

# As powers: the least change that is reported, towards one other pattern and in all.
_LEAST_LEAK, _LEAST_TOTAL = 0.15**2, 0.3**2
# In variances of the difference between two fits, before allowing for the number of pairs.
_SURPRISE = 12
# The cosines from which two patterns are one source's: among the sources, and among the channels.
_SAME_SOURCE = np.array([0.7, 0.7, 0.9, 0.9])
# A pair whose leak is this uncertain may have traded places by chance.
_LOOSE = 0.02
# A source at less than this share of its old amplitude has gone, if what remains is Gaussian.
_FAINT = 0.2
# Jarque and Bera's statistic passes this for one Gaussian sample in about a thousand.
_NOT_GAUSSIAN = 20


@dataclass(frozen=True)
class Agreement:
    """What the comparison shows. The arrays have an entry for each component.

    Attributes:
        matches: The reference's component that is the same source; or −1.
        similarity: The cosine between the two patterns, with the reference's sources as axes; or 0.
        moved: Whether the pattern differs from its match's by more than chance.
        gone: The reference's components that nothing matches.
    """

    matches: Indices
    similarity: Vector
    moved: Mask
    gone: Indices

    def fields_of(self, component: int) -> dict[str, Any]:
        """The fields of one `Component`."""
        match = int(self.matches[component])
        similarity = float(self.similarity[component])
        return {"matches": None if match < 0 else match, "similarity": similarity}

    def notices(self) -> tuple[Notice, ...]:
        """The warnings."""
        found = (self._mixing_changed(), self._new_source(), self._source_gone())
        return tuple(notice for notice in found if notice is not None)

    def _mixing_changed(self) -> Notice | None:
        replaced = (self.matches < 0) & (len(self.gone) > 0)
        # If many sources seem to have gone and others come, it is the mixing that is another.
        is_another = min(replaced.sum(), len(self.gone)) >= max(len(self.matches) / 2, 2)
        if not len(moved := np.flatnonzero(self.moved | (replaced & is_another))):
            return None
        return Notice(
            "mixing_changed",
            f"Component(s) {listed(moved)} reach the channels in other proportions than in the "
            "model of `align_to`, by more than chance. A sensor or a source may have moved, or a "
            "channel's gain or unit may have changed. That model no longer separates this data "
            "cleanly, so use this fit's, and check `similarity` before you rely on the order.",
            components=tuple(moved.tolist()),
        )

    def _new_source(self) -> Notice | None:
        if not len(new := np.flatnonzero(self.matches < 0)):
            return None
        return Notice(
            "new_source",
            f"Component(s) {listed(new)} match nothing in the model of `align_to`. They are new "
            "sources, noise, or sources that have moved too far to be recognised. They take the "
            "places of any that are gone, and otherwise come last.",
            components=tuple(new.tolist()),
        )

    def _source_gone(self) -> Notice | None:
        if not len(self.gone):
            return None
        shifted = np.flatnonzero((self.matches >= 0) & (self.matches != range(len(self.matches))))
        places = (
            f"This fit has fewer components, so {listed(shifted)} have lower numbers than in the "
            "model: go by `matches`."
            if len(shifted)
            else "Those that were found have kept their numbers."
        )
        return Notice(
            "source_gone",
            f"Nothing here matches component(s) {listed(self.gone)} of the model of `align_to`. "
            f"They have fallen silent or moved far, or too few components were asked for. {places}",
            components=tuple(shifted.tolist()),
        )


def compare(alignment: Alignment, found: Assessment) -> Agreement:
    """Judge each pair that the alignment has made, given the errors of this fit."""
    (blends, rest), k = alignment.blends(), len(alignment.partners)
    variances, is_noise = found.chance_leaks, _look_gaussian(found)
    is_loose = variances + variances.T > 2 * _LOOSE
    kept = _same_sources(alignment, blends, is_loose, is_noise)
    partners, among = alignment.partners[kept], np.ix_(kept, kept)

    # leaks[j, l] is the power of j's old pattern in l's new one. An old error grows with the
    # loudness of l, and a new one with that of j, so the louder of the two sets the scale.
    powers = blends[partners][:, kept] ** 2
    loudness = powers.diagonal()
    leaks = powers / np.maximum.outer(loudness, loudness).clip(min=np.finfo(float).tiny)
    np.fill_diagonal(leaks, 0)
    sizes, outside = np.sum(alignment.patterns**2, axis=0), np.sum(rest**2, axis=0)
    strayed = (outside / sizes.clip(min=np.finfo(float).tiny))[kept]

    surprise = 2 * (_SURPRISE + 4 * np.log(k))
    is_sure = leaks > surprise * variances[among]
    excess = np.where(is_loose[among], 0, leaks - 6 * variances[among].clip(max=1)).sum(axis=0)
    # What lies outside the reference may have leaked in from another component.
    borrowed = outside @ variances.clip(max=1) + 1 / found.effective_samples * len(rest)
    has_strayed = (strayed > _LEAST_LEAK) & (outside > surprise / 2 * borrowed)[kept]

    matches, similarity, moved = np.full(k, -1), np.zeros(k), np.zeros(k, dtype=bool)
    matches[kept] = partners
    similarity[kept] = np.sqrt((1 - strayed).clip(min=0) / (1 + leaks.sum(axis=0)))
    moved[kept] = (is_sure & (leaks > _LEAST_LEAK)).any(axis=0) | (excess > _LEAST_TOTAL)
    moved[kept] |= has_strayed & ~is_noise[kept]
    return Agreement(matches, similarity, moved, np.setdiff1d(range(len(blends)), partners))


def _same_sources(alignment: Alignment, blends: Matrix, is_loose: Mask, is_noise: Mask) -> Indices:
    """The components that are their partners' sources, and were not merely left over for them."""
    paired = np.flatnonzero(alignment.partners >= 0)
    partners, cosines = alignment.partners[paired], alignment.cosines()
    is_alike = (np.abs(cosines[:, paired, partners]) >= _SAME_SOURCE[:, None]).any(axis=0)
    # Sources that the fit cannot tell apart are there as long as their span is.
    with_loose = (is_loose | np.eye(len(is_loose), dtype=bool))[np.ix_(paired, paired)]
    shares = np.sum(cosines[0][paired][:, partners] ** 2 * with_loose, axis=1)
    is_alike |= shares >= _SAME_SOURCE[0] ** 2
    amplitudes = np.abs(blends[partners, paired])
    is_silent = is_noise[paired] & (amplitudes < _FAINT * amplitudes.max())
    kept: Indices = paired[is_alike & ~is_silent]
    return kept


def _look_gaussian(found: Assessment) -> Mask:
    """The components that look like white Gaussian noise."""
    census, n = found.measured.census, found.evidence.shape[1]
    statistic = n * (census.skewness**2 / 6 + census.kurtosis**2 / 24)
    return (statistic < _NOT_GAUSSIAN) & ~found.measured.have_memory
