"""A fit's scores in the form from which the diagnostics find its errors (`theory.equations`)."""

from collections.abc import Callable
from functools import cache, partial

from icacore.arrays import Indices, Signals
from icacore.series.filters import LONGEST_ORDER
from icacore.series.loudness import HOPS
from icacore.series.refine import remodel
from icacore.series.runs import Runs
from icacore.series.scores import SeriesScores
from icacore.series.snapshot import SeriesFit
from icacore.theory.equations import Equations, Terms

# A score looks through a filter, at the loudness of nearby windows, and back through the filter.
_REACH = 2 * LONGEST_ORDER + 5 * max(HOPS)


def series_equations(fit: SeriesFit, samples_for_models: Callable[[int], int]) -> Equations:
    """The equations mean(ψⱼ yₗ) = 0 of a fit.

    Args:
        fit: Its models give the scores.
        samples_for_models: How many of n samples the models are fitted to, if they are learnt anew.
    """
    curvature, scores_in = fit.curvature, cache(partial(SeriesScores, fit.models))

    def terms(sources: Signals, breaks: Indices) -> Terms:
        runs = Runs.between(breaks, sources.shape[1])
        return Terms(scores_in(sources.dtype)(sources, runs), curvature)

    def relearn(sources: Signals, breaks: Indices) -> Equations:
        runs = Runs.between(breaks, sources.shape[1])
        excerpts = runs.excerpts(sources, samples_for_models(runs.n_samples))
        return series_equations(remodel(fit, *excerpts), samples_for_models)

    return Equations(terms, relearn=relearn, reach=_REACH)
