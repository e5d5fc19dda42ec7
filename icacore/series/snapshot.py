"""The sources at one unmixing matrix, and the models that are fitted to them there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from icacore.arrays import Mask, Matrix, Signals, Vector
from icacore.densities.score_fit import ScoreFit, fit_score
from icacore.numerics.blocks import share_out
from icacore.numerics.linalg import unit_rows
from icacore.series.dissent import Dissent
from icacore.series.filters import flattening_filter
from icacore.series.memory import ENOUGH_SAMPLES, have_memory
from icacore.series.runs import Runs
from icacore.series.scores import SeriesScores, SourceModel
from icacore.series.spectra import coherence_over_chance, overlaps, power_spectra
from icacore.series.weighing import density_alone, evaluate_cues, weigh
from icacore.solvers.likelihood import likelihood_steps

T = TypeVar("T")

# The noise through which densities are seen, at the first fit and by how much less at each next.
# The start may be far off, and a sharp score would hold it there.
_FIRST_BLUR, _BLUR_RATIO = 0.3, 4
# In widths of the sharpest feature, which is about 1 / information.
_HARMLESS_BLUR = 0.3
# With fewer, a source takes so many short calls that threads only wait for the interpreter's lock.
_SAMPLES_FOR_THREADS = 30_000


@dataclass(frozen=True)
class SeriesFit:
    """An unmixing matrix for white data, with a model of each of its sources as a time series."""

    unmixing: Matrix
    models: Sequence[SourceModel]
    #: Of the sources, of shape (k, frequencies).
    spectra: Matrix
    #: The arguments of `Snapshot.fit` with which the models were made.
    filtered_densities: bool
    density_share: float

    @property
    def curvature(self) -> Matrix:
        """hⱼₗ, the derivative of mean(ψⱼ yₗ) as source l leaks into source j."""
        return overlaps(np.array([model.gain for model in self.models]), self.spectra)

    def climb(self, white: Signals, runs: Runs, tol: float) -> Iterator[tuple[Matrix, float]]:
        """Newton steps with the models held fixed, as `likelihood_steps` yields them."""
        scores, curvature = SeriesScores(self.models, white.dtype), self.curvature
        return likelihood_steps(
            self.unmixing,
            lambda unmixing: (scores.moments(unmixing, white, runs), curvature),
            tol,
            hold_scale=True,
        )


class Snapshot:
    """What can be learnt of the sources `unmixing @ white`. Each part is computed when first read.

    Args:
        unmixing: Of shape (k, k). Its rows are given length 1, and so the sources variance 1.
        white: Of shape (k, n).
        runs: Of those samples.
        refit: How many fits came before. The later the fit, the sharper its densities may be.
    """

    def __init__(self, unmixing: Matrix, white: Signals, runs: Runs, refit: int = 0) -> None:
        self.unmixing, self.white, self.runs = unit_rows(unmixing), white, runs
        self._sources = self.unmixing.astype(white.dtype) @ white
        self._blur = max(_FIRST_BLUR / _BLUR_RATIO**refit, 1 / runs.n_samples)

    def moved_to(self, unmixing: Matrix, refit: int) -> "Snapshot":
        """The same samples under another unmixing matrix."""
        return Snapshot(unmixing, self.white, self.runs, refit)

    @cached_property
    def spectra(self) -> Matrix:
        """The power spectrum of each source, of shape (k, frequencies)."""
        return power_spectra(self._sources, self.runs)

    @cached_property
    def coherence(self) -> Vector:
        """How correlated the sources are at each frequency; about 1 if they are independent."""
        excerpts, runs = self.runs.excerpts(self._sources, ENOUGH_SAMPLES)
        ratios = coherence_over_chance(excerpts, runs)
        places = np.linspace(0, len(ratios) - 1, self.spectra.shape[1])
        return np.interp(places, np.arange(len(ratios)), ratios)

    @cached_property
    def dissent(self) -> Dissent:
        """What the sources' densities say against this unmixing matrix."""
        return Dissent.of(self._sources, self.runs, self.spectra, self._densities)

    @property
    def is_sharp(self) -> bool:
        """Whether the blur hides nothing more in any source's density."""
        sharpest = max(density.information for density in self._densities)
        return (self._blur - 1 / self.runs.n_samples) * (sharpest - 1) < _HARMLESS_BLUR

    def fit(
        self,
        targets: Matrix,
        before: SeriesFit | None,
        *,
        filtered_densities: bool,
        discount: Vector | float = 1.0,
        density_share: float = 0.0,
        temper_loudness: bool = False,
    ) -> SeriesFit:
        """Model each source, as it is and as seen through one filter.

        Args:
            targets: For each source, the spectrum that its filter is to flatten.
            before: The previous fit, which tells which leaks are hardest to see.
            filtered_densities: Whether to learn the density of each filtered source too.
            discount: By how much less to count what is seen of a leak at each frequency.
            density_share: The least part of each score that goes to the source's own density.
            temper_loudness: Whether to guard against leaks from rare events.
        """
        k, densities, memory = len(targets), self._densities, self._memory
        concern = (1 - np.eye(k)) / (np.maximum(before.curvature, 1) if before else 1)
        leaks = concern @ self.spectra / concern.sum(axis=1, keepdims=True)

        def density_of(values: Vector) -> ScoreFit | None:
            return fit_score(values, self._blur, n_leaks=k - 1) if filtered_densities else None

        def model(j: int) -> SourceModel:
            cues = partial(evaluate_cues, self._sources[j], self.runs)
            plain = cues(np.ones(1), lambda values: densities[j])
            if not memory[j]:
                return density_alone(plain, densities[j].information)
            taps = flattening_filter(targets[j], self.runs)
            views = [plain, cues(taps, density_of)] if len(taps) > 1 else [plain]
            return weigh(views, leaks[j], discount, density_share, temper_loudness=temper_loudness)

        models = self._for_each_source(model)
        return SeriesFit(self.unmixing, models, self.spectra, filtered_densities, density_share)

    @cached_property
    def _memory(self) -> Mask:
        return have_memory(*self.runs.excerpts(self._sources, ENOUGH_SAMPLES))

    @cached_property
    def _densities(self) -> list[ScoreFit]:
        k, n = self._sources.shape
        # A source without memory has only its density, and so starts within about 3/√n.
        finer = max(self._blur * min(3 / n**0.5 / _FIRST_BLUR, 1), 1 / n)
        blurs = np.where(self._memory, self._blur, finer).tolist()
        return self._for_each_source(lambda j: fit_score(self._sources[j], blurs[j], n_leaks=k - 1))

    def _for_each_source(self, task: Callable[[int], T]) -> list[T]:
        k, n = self._sources.shape
        return list(map(task, range(k))) if n < _SAMPLES_FOR_THREADS else share_out(task, range(k))
