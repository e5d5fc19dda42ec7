"""A source's model as a time series, and the pass over the data that evaluates it.

A model has a few views of its source y. A view is a filter h, which may be the identity, and a
function g of the filtered source e = h * y, where * is convolution. The score is the sum over the
views of hᵀ * g(h * y), where hᵀ is h run backwards, and g is a weighted sum of these cues:

    linear      e itself. Through a flattening filter, this is the score of a Gaussian process
    density     φ(e), the learnt score of the distribution of e
    loudness    e over its local variance, once for each length of window

Each cue is the derivative of a loss, so the sum is too, and `solvers.likelihood` can descend it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Matrix, Signals, Vector
from icacore.densities.score_fit import ScoreFit
from icacore.densities.score_table import TabulatedScores
from icacore.numerics.blocks import share_out
from icacore.numerics.compiled import vectorised
from icacore.series.filters import LONGEST_ORDER, apply_filter, apply_transposed
from icacore.series.loudness import HOPS, add_cue
from icacore.series.runs import Runs

#: The places of the cues in `View.weights`. Those of loudness follow, one for each of `HOPS`.
LINEAR, DENSITY, LOUDNESS = range(3)
N_CUES = LOUDNESS + len(HOPS)


@dataclass(frozen=True)
class View:
    """One way to look at a source: through a filter, with a weight for each cue."""

    #: Scaled so that the filtered source has unit variance.
    taps: Vector
    #: Of the filtered source; None if that cue is not used.
    density: ScoreFit | None
    #: What is added to each local variance.
    floor: float
    #: Of shape (`N_CUES`,), and never negative.
    weights: Vector


@dataclass(frozen=True)
class SourceModel:
    """A source's score ψ, scaled so that mean(ψ y) = 1."""

    #: The first is of the source itself, unfiltered, and always has a density.
    views: tuple[View, ...]
    #: The mean derivative of ψ towards a leak at each frequency of `Runs.frames`.
    gain: Vector
    #: The factors by which the density, then the spectrum, then the loudness raise the information
    #: about a leak, above that of Gaussian white noise.
    benefits: Vector

    @property
    def density(self) -> ScoreFit:
        """The score of the source's own distribution."""
        assert self.views[0].density is not None
        return self.views[0].density


class SeriesScores:
    """The models of all the sources, packed for compiled loops."""

    def __init__(self, models: Sequence[SourceModel], dtype: np.dtype[np.floating]) -> None:
        used = [(j, view) for j, m in enumerate(models) for view in m.views if view.weights.any()]
        # Views with a density come first, so that their rows can be looked up in one call.
        used.sort(key=lambda item: item[1].weights[DENSITY] == 0)
        views = [view for _, view in used]
        tables = [v.density.table for v in views if v.density and v.weights[DENSITY]]
        self._densities = TabulatedScores(tables) if tables else None
        self._n_densities = len(tables)
        self._sources = np.array([j for j, _ in used], dtype=np.intp)
        self._orders = np.array([len(view.taps) - 1 for view in views], dtype=np.intp)
        self._taps = np.zeros((len(views), LONGEST_ORDER + 1), dtype)
        for row, view in zip(self._taps, views, strict=True):
            row[: len(view.taps)] = view.taps
        self._floors = np.array([view.floor for view in views])
        self._weights = np.array([view.weights for view in views], dtype)

    def __call__(self, sources: Signals, runs: Runs) -> Signals:
        """ψ for `sources`, of shape (k, n), in the same shape."""
        views = (self._sources, self._orders, self._taps, runs.edges)
        filtered = np.zeros((len(self._sources), sources.shape[1]), sources.dtype)
        _filter_views(*views, sources, filtered)
        densities = filtered[: self._n_densities]
        if self._densities:
            densities, _ = self._densities(densities)
        scores = np.zeros_like(sources)
        _add_views(*views, self._floors, self._weights, filtered, densities, scores)
        return scores

    def moments(self, unmixing: Matrix, white: Signals, runs: Runs) -> Matrix:
        """mean(ψⱼ yₗ) for y = unmixing @ white, of shape (k, k), from one pass over the data."""
        rows = unmixing.astype(white.dtype)

        def sums(stretch: tuple[slice, Runs]) -> Matrix:
            sources = rows @ white[:, stretch[0]]
            return self(sources, stretch[1]) @ sources.T

        total: Matrix = np.sum(share_out(sums, list(runs.stretches())), axis=0, dtype=np.float64)
        return total / runs.n_samples


@vectorised
def _filter_views(
    rows: Indices, orders: Indices, taps: Matrix, edges: Indices, sources: Signals, out: Signals
) -> None:
    for view in range(len(rows)):
        apply_filter(taps[view][: orders[view] + 1], sources[rows[view]], edges, out[view])


@vectorised
def _add_views(
    rows: Indices,
    orders: Indices,
    taps: Matrix,
    edges: Indices,
    floors: Vector,
    weights: Matrix,
    filtered: Signals,
    densities: Signals,
    scores: Signals,
) -> None:
    cues = np.empty(filtered.shape[1], filtered.dtype)
    for view in range(len(rows)):
        values, weight, order = filtered[view], weights[view], orders[view]
        density = densities[view] if view < len(densities) else values
        of_values, of_density = weight[LINEAR], weight[DENSITY]
        for t in range(len(cues)):
            cues[t] = of_values * values[t] + of_density * density[t]
        for i in range(len(HOPS)):
            if weight[LOUDNESS + i] > 0:
                share = float(weight[LOUDNESS + i])
                add_cue(values, edges, order, HOPS[i], floors[view], share, cues)
        apply_transposed(taps[view][: order + 1], cues, edges, scores[rows[view]])
