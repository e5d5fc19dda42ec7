"""The diagnostics of a fit that found filters. They are measured on the excerpt that it saw."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.checks import channel_list
from icacore.convolutive.fit import FEWEST_SAMPLES, Scene, start
from icacore.diagnostics.summary import Component, Diagnostics, plain
from icacore.diagnostics.warnings import listed, not_reproducible
from icacore.errors import Notice
from icacore.labels.layout import Layout
from icacore.methods.base import FilterSolution
from icacore.numerics.blocks import using_threads
from icacore.prepare.mending import Preparation
from icacore.prepare.sound import Excerpt
from icacore.spec import Spec

#: Sources that have been separated have less kinship, and less resemblance, than this.
_MOST_DEPENDENCE = 0.4
#: Below this liveliness a source is taken for a steady noise or tone.
_STEADY = 0.04
#: A source with less than this share of the reference's power is hardly heard there.
_FAINT = 0.003
_SECONDS_PER_SOURCE = 1.5
#: A warning that a fit failed must not stand beside a figure that says it is sound.
_ARBITRARY_AGREEMENT = 0.65


@dataclass(frozen=True)
class FilterEvidence:
    """What a finished convolutive fit leaves for the diagnostics to examine.

    Attributes:
        scene: The microphones that were used, and the number of sources that were found.
        sources: Those sources over the excerpt, in the order of the components.
        n_components: Their number, with that of the silent components that follow them.
    """

    spec: Spec
    excerpt: Excerpt
    solution: FilterSolution
    scene: Scene
    sources: Matrix
    n_components: int


class ConvolutiveDiagnostics(Diagnostics):
    """As `Diagnostics`, for a fit with filters. No matrix means no standard errors or `isr_db`.

    The number of iterations is fixed, so `converged` says whether they brought the sources apart.
    `rank` counts the microphones that are neither dead nor repeated.
    """

    def __init__(
        self, fit: FilterEvidence, notices: tuple[Notice, ...], threads: int | None, seconds: float
    ) -> None:
        self._fit, self._notices, self._threads = fit, notices, threads
        self._found = fit.scene.n_sources
        self.converged = self._found > 1 and not self._is_unseparated.any()
        self.iterations = fit.solution.iterations
        self.convergence_history = ()
        self.seconds = seconds
        self.rank = len(fit.excerpt.live)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The figures of each component. Its variance is its share of the sources' power."""
        standard = self._fit.sources / (self._fit.sources.std(axis=0) + 1e-300)
        squares = standard * standard
        kurtosis, skewness = (squares * squares).mean(axis=0) - 3, (squares * standard).mean(axis=0)
        rows = plain(np.column_stack([self._shares, kurtosis, skewness, self._reproducibility]))
        rows += [[0.0, 0.0, 0.0, None]] * (self._fit.n_components - self._found)
        return tuple(
            Component(share, kurtosis, skewness, None, None, reproducibility)
            for share, kurtosis, skewness, reproducibility in rows
        )

    @cached_property
    def standard_errors(self) -> None:
        """None, since there is no unmixing matrix."""

    @cached_property
    def dependence(self) -> Matrix:
        """For each pair, how far their loudness rises and falls together: from 0 to 1."""
        scene, sources = self._fit.scene, self._fit.sources
        if self._found < 2:
            return np.zeros((self._fit.n_components,) * 2)
        found = np.maximum(scene.kinship(sources), scene.resemblance(sources)).clip(0, 1)
        return np.pad(found, (0, self._fit.n_components - self._found))

    @cached_property
    def preparation(self) -> Preparation:
        """What was done to the recording. `samples_used` counts the excerpt that was fitted."""
        return replace(self._fit.excerpt.preparation, samples_used=len(self._fit.sources))

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What may be wrong with the input or the fit. Causes come before their symptoms."""
        return (*self._notices, *self._fit.excerpt.notices, *self._lacking(), *self._doubts())

    @cached_property
    def details(self) -> dict[str, Any]:
        """The reference microphone, and the frames, models and starts that were chosen."""
        live = self._fit.excerpt.live
        common = {"reference": live[0] if len(live) else None, "sources_found": self._found}
        details: dict[str, Any] = plain(common | self._fit.solution.details)
        return details

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self._fit.spec, len(self._fit.excerpt.mean))

    @cached_property
    def _bootstrap(self) -> None:
        return None

    @cached_property
    def _shares(self) -> Vector:
        powers: Vector = self._fit.sources.var(axis=0)
        powers /= powers.sum() + 1e-300
        return powers

    @cached_property
    def _is_akin(self) -> Mask:
        return np.asarray((self.dependence[: self._found] > _MOST_DEPENDENCE).any(axis=1))

    @cached_property
    def _is_steady(self) -> Mask:
        """One steady source is what the others leave. Two or more cannot be told apart."""
        if self._found < 2:
            return np.zeros(self._found, bool)
        is_steady: Mask = self._fit.scene.liveliness(self._fit.sources) < _STEADY
        return is_steady if is_steady.sum() > 1 else np.zeros_like(is_steady)

    @property
    def _is_unseparated(self) -> Mask:
        return self._is_akin | self._is_steady

    @cached_property
    def _reproducibility(self) -> Vector:
        scene = self._fit.scene
        if self._found < 2:
            return np.full(self._found, np.nan)
        with using_threads(self._threads):
            agreement = _agreement_of_halves(scene, self._fit.sources, self._fit.spec.seed)
        return np.where(self._is_unseparated, agreement.clip(max=_ARBITRARY_AGREEMENT), agreement)

    def _lacking(self) -> Iterator[Notice]:
        """Why there are fewer sources than components, or than two."""
        fit, found = self._fit, self._found
        if self.rank == 0:
            cause = "The recording is silent."
        elif self.rank == found:
            cause = (
                f"There are only {found} working microphone(s) that differ, and each source needs "
                "one."
            )
        elif fit.spec.n_components == 1:
            cause = "Only one source was asked for. Raise n_components."
        elif len(fit.sources) < FEWEST_SAMPLES:
            cause = f"{len(fit.sources)} samples are too few. Record for several seconds."
        else:
            cause = (
                f"The outputs were parts of only {found} sound(s), and were joined again. Either "
                "there are no more, or they are too near together or too alike to be told apart."
            )
        if found < 2:
            what = " Component 0 is the first working microphone as it is." * found
            message = f"Nothing was separated. {cause}{what}"
            yield Notice("nothing_separated", message, components=(0,))
        if silent := tuple(range(found, fit.n_components)):
            message = f"Component(s) {listed(silent)} hold no source, and are 0 throughout."
            yield Notice(
                "silent_components",
                f"{message} {cause}" if found > 1 else message,
                components=silent,
            )

    def _doubts(self) -> Iterator[Notice]:
        fit = self._fit
        if self._found < 2:
            return
        seconds = len(fit.sources) / fit.scene.sample_rate
        if seconds < (needed := _SECONDS_PER_SOURCE * self._found):
            yield Notice(
                "few_samples",
                f"{seconds:.2g} s of sound is little for {self._found} sources, which call for at "
                f"least {needed:g} s. The fit may follow chance. Record for longer.",
            )
        if steady := _numbers(self._is_steady):
            yield Notice(
                "not_identifiable",
                f"Components {listed(steady)} are as steady as noise or a hum, and this method "
                "tells sources apart by their changing loudness. Take them as not separated. If "
                "the mixing has no delays, use the method auto.",
                components=steady,
            )
        if akin := _numbers(self._is_akin):
            yield Notice(
                "not_separated",
                f"Components {listed(akin)} grow loud and soft together (by "
                f"{self.dependence.max():.2f}, where separate sounds stay under "
                f"{_MOST_DEPENDENCE}), so they are probably still mixed, or are parts of one "
                "sound. Check n_components. More restarts or microphones may help, or microphones "
                "nearer to the sources.",
                components=akin,
            )
        if faint := _numbers(self._shares < _FAINT):
            reference = channel_list(fit.excerpt.live[:1].tolist(), fit.spec.channel_names)
            yield Notice(
                "faint_components",
                f"Component(s) {listed(faint)} are all but silent in channel {reference}, as which "
                "the sources are given. Either they are no sources, or that microphone does not "
                "hear them: then put another one first.",
                components=faint,
            )
        is_explained = self._is_unseparated | (self._shares < _FAINT)
        if notice := not_reproducible(self._reproducibility, is_explained):
            yield notice


def _numbers(is_member: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(is_member).tolist())


def _agreement_of_halves(scene: Scene, sources: Matrix, seed: int) -> Vector:
    """Each source's correlation between two fits from nothing, to the halves of the sound.

    A refit that began at the answer would stay near it, even if it were wrong.
    """
    # The halves hold equal amounts of sound, so that a long pause leaves neither empty.
    amounts = np.cumsum(np.abs(scene.signal[:, 0]), dtype=np.float64)
    n = len(amounts)
    middle = int(np.clip(np.searchsorted(amounts, amounts[-1] / 2), n // 8, n - n // 8))
    refits = []
    for half in np.split(scene.signal, [middle]):
        found = scene.sources(start(replace(scene, signal=half), 0, np.random.default_rng(seed)))
        order: Indices = linear_sum_assignment(_likeness(sources, found), maximize=True)[1]
        refits.append(found[:, order])
    return _likeness(*refits).diagonal().clip(0, 1)


def _likeness(first: Matrix, second: Matrix) -> Matrix:
    sizes = np.outer(np.linalg.norm(first, axis=0), np.linalg.norm(second, axis=0))
    cosines: Matrix = first.T @ second / (sizes + 1e-300)
    return cosines
