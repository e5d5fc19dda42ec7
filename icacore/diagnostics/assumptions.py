"""Tests of what every method assumes: one mixing matrix, no delays, and sources of one dimension.

Each test asks two things: is the effect beyond chance, and is it large enough to matter?
"""

import numpy as np

from icacore.arrays import Indices, Mask, Matrix
from icacore.diagnostics.coherence import Coherence
from icacore.diagnostics.stretches import Stretches

# Unrelated stretches give a correlation between neighbours of 0 ± 1/8.
_PERSISTENT = 0.6
# As powers: a leak of a tenth of a source's amplitude.
_NOTABLE_CHANGE = 0.01
# Slow or narrow-band sources stay alike for a while by themselves, with no change of mixing.
_STRETCH_IN_MEMORIES, _LONGEST_MEMORY = 4, 40
_FEWEST_SAMPLES_IN_A_STRETCH = 4

_LINKING_COHERENCE, _LINKING_DEPENDENCE = 0.2, 0.25
# The parts of a heartbeat are filtered copies of each other, and also rise and fall together.
_CORE_COHERENCE, _CORE_DEPENDENCE = 0.5, 0.3
_NOTABLE_LAGGED, _FAINT_LAGGED = 0.04, 0.01


def changing_leaks(stretches: Stretches, overlap: Matrix, n_samples: int) -> Matrix:
    """The power of each leak that changes slowly over the recording; 0 where none was found.

    Under one mixing matrix, what a stretch sees of a leak is noise, and says nothing of what the
    next stretch will see. So the covariance of neighbouring stretches is the power of a real change.

    Args:
        stretches: Of the fit.
        overlap: Shape (k, k): `Spectra.overlap`, which says how long a pair's own memory is.
        n_samples: The number of samples in the fit.
    """
    length = n_samples / len(stretches.leaks)
    if length < _FEWEST_SAMPLES_IN_A_STRETCH:
        return np.zeros_like(overlap)
    deviations = np.sqrt(np.einsum("bjj->bj", stretches.covariances)) + 1e-6
    correlations = stretches.covariances / deviations[:, :, None] / deviations[:, None]
    # A correlation is the sum of a pair's two leaks, and shows even where the equations are weak.
    power = np.maximum(_persistent_power(stretches.leaks), _persistent_power(correlations) / 2)
    forgets = overlap < min(length / _STRETCH_IN_MEMORIES, _LONGEST_MEMORY)
    found = forgets & (power > _NOTABLE_CHANGE) & ~np.eye(len(power), dtype=bool)
    return np.where(found, np.minimum(power, 1), 0)


def _persistent_power(series: Matrix) -> Matrix:
    centred = series - series.mean(axis=0)
    neighbours = np.einsum("bjl,bjl->jl", centred[1:], centred[:-1], dtype=np.float64)
    total = np.einsum("bjl,bjl->jl", centred, centred, dtype=np.float64)
    return np.where(neighbours > _PERSISTENT * total, neighbours / len(series), 0)


def groups_and_delays(coherence: Coherence, dependence: Matrix) -> tuple[list[Indices], Indices]:
    """Explain the ties between components: by sources of several dimensions, or by delays.

    A source of several dimensions ties its own few components together, and leaves the rest alone.
    Delays in the mixing tie nearly every component to some other, since none can be separated.

    Args:
        coherence: Of the components.
        dependence: Shape (k, k): `Dependence.strength` where it is beyond chance, and else 0.

    Returns:
        The members of each group, and the components that delays affect.
    """
    k = len(dependence)
    groups = _connected((coherence.shared > _LINKING_COHERENCE) | (dependence > _LINKING_DEPENDENCE))
    core = (coherence.shared > _CORE_COHERENCE) & (dependence > _CORE_DEPENDENCE)
    certain = [members for members in groups if core[members].any()]
    lagged = coherence.lagged.max(axis=1)
    for members in certain:
        lagged[members] = 0
    if np.count_nonzero(lagged > _NOTABLE_LAGGED) > k / 2:
        return certain, np.flatnonzero(lagged > _FAINT_LAGGED)
    return groups, np.empty(0, dtype=np.intp)


def _connected(links: Mask) -> list[Indices]:
    """The sets of two or more that a symmetric mask joins, in the order of their first members."""
    links = links | np.eye(len(links), dtype=bool)
    first = np.arange(len(links))
    # Each takes the lowest number among its neighbours, until that has spread through its set.
    while not np.array_equal(first, lowest := np.where(links, first, len(links)).min(axis=1)):
        first = lowest
    sets = (np.flatnonzero(first == leader) for leader in np.unique(first))
    return [members for members in sets if len(members) > 1]
