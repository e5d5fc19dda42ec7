"""Whether the sources' densities accept the answer that their structure in time has led to.

If the recording is a mixture of as many independent sources as it has channels, every cue points to
the same answer, and the sharpest may as well decide. Most EEG and ECG has more sources than that. A
flattening filter then lifts weak frequencies where other sources live, and separates those at the
cost of the ones that make up the recording.

The test is Hausman's (1978): at the sharper answer, the plain equations mean(φⱼ(yⱼ) yₗ) = 0 must
still hold, to within chance. Their misfit is stated as the mutual information between the sources,
sample by sample, that a Newton step on those equations would remove.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix, Signals
from icacore.densities.score_fit import ScoreFit
from icacore.densities.score_table import TabulatedScores
from icacore.series.runs import Runs
from icacore.series.spectra import overlaps, power_spectra

_BLOCKS = 16
_STANDARD_DEVIATIONS = 3
# In bits a sample. A few hundred effective samples of real sources often disagree by this much.
_IMMATERIAL = 0.05


@dataclass(frozen=True)
class Dissent:
    """All in bits a sample, and summed over the pairs of sources."""

    #: How far the densities are from satisfied.
    misfit: float
    #: The misfit that chance would leave at the true answer, if the sources were independent.
    chance: float
    #: The same, judged by how parts of the recording differ, which assumes no independence.
    scatter: float
    #: The degrees of freedom of that misfit: about the number of pairs that chance affects most.
    freedom: float

    @classmethod
    def of(
        cls, sources: Signals, runs: Runs, spectra: Matrix, densities: Sequence[ScoreFit]
    ) -> "Dissent":
        """For `sources` of shape (k, n), with their spectra and their freshly learnt scores."""
        k, n = sources.shape
        scores, slopes = TabulatedScores([density.table for density in densities])(sources)
        scores -= scores.mean(axis=1, keepdims=True)
        blocks = (np.array_split(each, _BLOCKS, axis=1) for each in (scores, sources))
        means = np.array([a @ b.T for a, b in zip(*blocks, strict=True)]) * _BLOCKS / n
        information = np.maximum(slopes.mean(axis=1), 1)
        to_bits = (1 - np.eye(k)) / information[:, None] / np.log(2)
        chances = to_bits * overlaps(power_spectra(scores, runs), spectra) / n
        return cls(
            misfit=float(np.vdot(to_bits, means.mean(axis=0) ** 2)),
            chance=float(chances.sum()),
            scatter=float(np.vdot(to_bits, means.var(axis=0, ddof=1))) / _BLOCKS,
            freedom=float(2 * chances.sum() ** 2 / np.square(chances + chances.T).sum()),
        )

    @property
    def strength(self) -> float:
        """Above 1, the misfit is beyond chance, and large enough to matter."""
        # The upper end of χ² over its degrees of freedom (Wilson and Hilferty 1931).
        variance = 2 / (9 * self.freedom)
        most: float = (1 - variance + _STANDARD_DEVIATIONS * variance**0.5) ** 3
        return self.misfit / (most * self.chance + _IMMATERIAL)

    @property
    def outweighs_overfitting(self) -> bool:
        """Whether the densities alone would do better on another recording of the same kind.

        Left alone they would remove the misfit, but about half of `scatter` in it is particular to
        this recording (Takeuchi 1976).
        """
        return self.misfit > self.scatter / 2 + _IMMATERIAL / 5
