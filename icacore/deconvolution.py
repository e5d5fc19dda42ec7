"""From an excerpt to a model with filters: what `separation` does for a convolutive method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from icacore.arrays import Matrix
from icacore.convolutive import budget
from icacore.convolutive.fit import FEWEST_SAMPLES, Scene, mixing_filters
from icacore.diagnostics.convolutive import FilterEvidence
from icacore.methods.base import FilterMethod, FilterProblem, FilterSolution
from icacore.model.convolutive import ConvolutiveModel
from icacore.numerics.fir import Filters
from icacore.prepare.sound import Excerpt
from icacore.spec import Spec
from icacore.stages import Plan


def plan_filters(
    method: FilterMethod[Any], excerpt: Excerpt, spec: Spec, report: Callable[[float, str], None]
) -> Plan[tuple[ConvolutiveModel, FilterEvidence]]:
    """Run the method, put the loudest source first, and add a silent one for each that is lacking.

    Args:
        method: The method that the spec names.
        excerpt: What it is to see.
        spec: The fields of the fit.
        report: Is told the fraction of a piece that is done, and the activity.
    """
    k = min(spec.n_components or budget.MOST_COUNTED, len(excerpt.live))
    used = excerpt.live[: budget.microphones_used(len(excerpt.live), k)]
    scene = Scene(
        excerpt.signal[:, used],
        k,
        budget.working_rate(spec.sample_rate),
        lambda fraction: report(fraction, "separating"),
    )
    if k > 1 and len(scene.signal) >= FEWEST_SAMPLES:
        problem = FilterProblem(scene, spec.n_components is not None, spec.seed)
        solution = yield from method.solve(problem, spec.method_options)
    else:  # All that can be given is the reference itself, if there is one.
        solution = FilterSolution(np.eye(min(k, 1), len(used), dtype=np.float32)[:, :, None])

    sources = scene.sources(solution.filters)
    order = np.argsort(-sources.var(axis=0), kind="stable")
    sources, p = sources[:, order], len(excerpt.mean)
    n_components = spec.n_components or max(len(order), min(p, 2))
    unmixing = np.zeros((n_components, p, solution.filters.shape[2]), np.float32)
    unmixing[: len(order), used] = solution.filters[order]
    scene = Scene(scene.signal, len(order), scene.sample_rate)
    model = ConvolutiveModel(
        mean=excerpt.mean,
        channel_names=spec.channel_names,
        sample_rate=spec.sample_rate,
        unmixing_filters=unmixing,
        mixing_filters=_mixing(scene, sources, excerpt, n_components),
        scales=excerpt.scales,
        source_scale=float(excerpt.scales[used[0]]) if len(used) else 1.0,
    )
    return model, FilterEvidence(spec, excerpt, solution, scene, sources, n_components)


def _mixing(scene: Scene, sources: Matrix, excerpt: Excerpt, n_components: int) -> Filters:
    if not scene.n_sources:
        return np.zeros((len(excerpt.mean), n_components, 1), np.float32)
    filters = mixing_filters(scene, sources, excerpt.signal)
    # The reference hears each source just as it is given, so there nothing need be estimated.
    filters[excerpt.live[0]] = np.arange(filters.shape[2]) == filters.shape[2] // 2
    return np.pad(filters, ((0, 0), (0, n_components - scene.n_sources), (0, 0)))
