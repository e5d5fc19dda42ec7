"""Independent vector analysis, for sound in a room: the stages of a fit, and the choices between.

The steps themselves are in `icacore.convolutive.fit`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from icacore.convolutive import budget, fit
from icacore.convolutive.fit import Refinement, Scene
from icacore.methods.base import Cost, FilterMethod, FilterProblem, FilterSolution, Options, Traits
from icacore.methods.restarts import Restarts
from icacore.stages import Output, Plan, Stage

#: So many more starts are made unless at least two, or the only one, brought the sources apart.
_FURTHER_STARTS = 3
#: Sources with less kinship than this are clearly apart. One too many gives more than 0.4.
_APART = 0.35
#: Counting stops once so many numbers in a row have been too many.
_MISSES = 2
#: The first key of each stream of random numbers.
_START, _REFINEMENT = range(2)


class IvaOptions(Options):
    """The options of `iva`. Frames and models of the sources are chosen from the data."""

    restarts: Restarts = 2


def solve(problem: FilterProblem, options: IvaOptions) -> Plan[FilterSolution]:
    """Count the sources if need be, make the starts, and refine the best."""
    counts = yield from _counting(problem)
    scene = replace(problem.scene, n_sources=_count(counts) if counts else problem.scene.n_sources)
    starts = [counts[scene.n_sources]] if counts else []
    starts += yield from _starts(problem, scene, "start", range(len(starts), options.restarts))
    if sum(map(_is_apart, starts)) < min(len(starts), 2):
        further = range(len(starts), len(starts) + _FURTHER_STARTS)
        starts += yield from _starts(problem, scene, "further start", further)
    best = min(range(len(starts)), key=lambda i: (not _is_apart(starts[i]), starts[i]["overlap"]))

    def refine(index: int, way: Refinement) -> Output:
        rng = problem.rng(_REFINEMENT, index)
        return {"filters": fit.refine(scene, starts[best]["filters"], way, rng)}

    pieces = [partial(refine, *each) for each in enumerate(fit.REFINEMENTS)]
    refined = yield Stage("refinement", pieces, share=0.7)
    filters, chosen = fit.combine(scene, [each["filters"] for each in refined])
    ways = [fit.REFINEMENTS[index] for index in chosen]
    details = {
        "frames": [scene.frame(way.multiple) for way in ways],
        "source_models": [way.model for way in ways],
        "best_start": best,
        "start_overlaps": [each["overlap"].item() for each in starts],
    }
    if counts:
        kinships = [each["kinship"].item() for each in counts.values()]
        details |= {"counts_tried": list(counts), "count_kinships": kinships}
    sweeps = fit.START_SWEEPS + max(fit.REFINING_SWEEPS[way.model] for way in ways)
    return FilterSolution(fit.rejoined(scene, filters), sweeps, details)


def _counting(problem: FilterProblem) -> Plan[dict[int, Output]]:
    """One start for each number of sources in turn. With too many, some source is cut in two."""
    tried: dict[int, Output] = {}
    if problem.is_count_known or problem.scene.n_sources == 2:
        return tried
    for k in range(2, problem.scene.n_sources + 1):
        piece = partial(_start, problem, replace(problem.scene, n_sources=k), 0)
        [tried[k]] = yield Stage(f"trial of {k} sources", [piece], share=0.12)
        if k - _count(tried) == _MISSES:
            break
    return tried


def _count(tried: dict[int, Output]) -> int:
    """The most sources that came apart, or else the number that came nearest to it."""
    nearest = min(tried, key=lambda k: tried[k]["kinship"].item())
    return max((k for k, start in tried.items() if _is_apart(start)), default=nearest)


def _starts(problem: FilterProblem, scene: Scene, name: str, indices: range) -> Plan[list[Output]]:
    pieces = [partial(_start, problem, scene, index) for index in indices]
    return (yield Stage(name, pieces, share=len(pieces) / (len(pieces) + 3))) if pieces else []


def _start(problem: FilterProblem, scene: Scene, index: int) -> Output:
    filters = fit.start(scene, index, problem.rng(_START, index))
    sources = scene.sources(filters)
    return {
        "filters": filters,
        "overlap": np.array(scene.overlap(sources)),
        "kinship": np.array(scene.kinship(sources).max()),
    }


def _is_apart(start: Output) -> bool:
    return bool(start["kinship"] <= _APART)


def _cost(options: IvaOptions, n: int, p: int, k: int | None, sample_rate: float | None) -> Cost:
    rate, most = budget.working_rate(sample_rate), min(k or budget.MOST_COUNTED, p)
    seen = min(n, budget.excerpt_length(p, most, rate))
    # Few recordings hold more than three sources. Counting those takes trials of up to five.
    trials = range(3, min(most, 5) + 1) if k is None else ()
    counting = sum(budget.start_seconds(seen, p, each, rate) for each in trials)
    # The refinements take as long as two starts, and so do the diagnostics' refits on halves.
    fitting = (options.restarts + 4) * budget.start_seconds(seen, p, k or min(most, 3), rate)
    return Cost(1.5e-8 * n * p + counting + fitting, budget.peak_bytes(seen, p, most, rate))


IVA = FilterMethod(
    name="iva",
    summary="For sound recorded in a room, where each source reaches the microphones with delays "
    "and echoes. It finds filters in place of a matrix, and gives each source as the first "
    "microphone hears it.",
    paper="Ono (2011, 2012); Kitamura et al. (2016); Scheibler and Ono (2019)",
    options=IvaOptions,
    solve=solve,
    cost=_cost,
    traits=lambda options: Traits(restarts=options.restarts),
)
