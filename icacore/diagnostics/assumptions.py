"""Tests of what every method assumes: one mixing matrix, no delays, and sources of one dimension.

Each test asks two things: is the effect beyond chance, and is it large enough to matter?
"""

import numpy as np

from icacore.arrays import Indices, Mask, Matrix
from icacore.diagnostics.coherence import Coherence
from icacore.diagnostics.stretches import Stretches, cosine_sums

# How many of the slowest cosines are tested together, and the F ratio that chance passes about once
# in a million pairs. Two see a glide or a single jump best, and eight see several changes.
_SLOW_TESTS = ((2, 18.0), (8, 7.5))
# As powers: a leak of a tenth of a source's amplitude.
_NOTABLE_CHANGE = 0.01
# No one stretch may count for more than so many typical ones.
_CLIP = 3
# A change must be this many times what is left once the sources are shifted against each other.
_SHIFTED_MARGIN = 4
# Below this overlap a pair is too near white to hold a rhythm.
_NO_RHYTHM = 1.3
# Slow or narrow-band sources stay alike for a while by themselves, with no change of mixing.
_STRETCH_IN_MEMORIES, _LONGEST_MEMORY = 4, 40
_FEWEST_SAMPLES_IN_A_STRETCH = 8

_LINKING_COHERENCE, _JOINING_COHERENCE, _LINKING_DEPENDENCE = 0.2, 0.15, 0.25
# The parts of a heartbeat are filtered copies of each other, and also rise and fall together.
_CORE_COHERENCE, _CORE_DEPENDENCE = 0.5, 0.3
_NOTABLE_LAGGED, _FAINT_LAGGED = 0.06, 0.01


def changing_leaks(stretches: Stretches, overlap: Matrix) -> Matrix:
    """The power of each leak that changes slowly over the recording; 0 where none was found.

    Under one mixing matrix, what a stretch sees of a leak is noise, with as much power at quick
    rates of change as at slow ones. A real change adds power at the slow ones alone.

    Args:
        stretches: Of the fit.
        overlap: Shape (k, k): `Spectra.overlap`, which says how long a pair's own memory is.
    """
    if stretches.length < _FEWEST_SAMPLES_IN_A_STRETCH:
        return np.zeros_like(overlap)
    # A correlation is the sum of a pair's two leaks, and shows even where the equations are weak.
    of_leaks, of_correlations = _slow_power(stretches.leaks), _slow_power(stretches.correlations)
    # Two rhythms of nearly the same rate drift in and out of step, and do so however far one of
    # them is shifted. A leak is gone after a shift.
    of_rhythms = _slow_power(stretches.shifted_correlations, leniency=4)
    power = np.maximum(of_leaks, of_correlations / 2)
    is_real = of_correlations >= _SHIFTED_MARGIN * np.maximum(of_rhythms, of_rhythms.T)
    is_real |= overlap < _NO_RHYTHM
    forgets = overlap < min(stretches.length / _STRETCH_IN_MEMORIES, _LONGEST_MEMORY)
    found = is_real & forgets & (power > _NOTABLE_CHANGE) & ~np.eye(len(power), dtype=bool)
    power = np.where(found, np.minimum(power, 1), 0)
    # A change seldom spares the opposite leak, though it may have fallen short of the test.
    return np.maximum(power, power.T / 4)


def _slow_power(series: Matrix, leniency: float = 1) -> Matrix:
    """The power of the slow part along the first axis, where it is beyond chance; elsewhere 0."""
    count = len(series)
    limits = _CLIP * np.sort(np.abs(series[::3]), axis=0)[count // 6]
    clipped = np.clip(series, -limits, limits)
    total = clipped.var(axis=0) * count
    energies = np.cumsum(np.square(cosine_sums(clipped, _SLOW_TESTS[-1][0])), axis=0)
    power = np.zeros(series.shape[1:])
    for size, ratio in _SLOW_TESTS:
        slow = energies[size - 1]
        noise = size * np.maximum(total - slow, 0) / (count - 1 - size)
        power = np.maximum(
            power, np.where(slow > ratio / leniency * noise, slow - noise, 0) / count
        )
    return power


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
    core = (coherence.shared > _CORE_COHERENCE) & (dependence > _CORE_DEPENDENCE)
    in_core = np.asarray(core.any(axis=1))
    # Coherence without any lag is also what two sources that are still mixed give. It counts only
    # beside a core, whose weaker parts are too faint to show more.
    links = (coherence.shared > _LINKING_COHERENCE) & (coherence.shared_lagged > _FAINT_LAGGED)
    links |= (coherence.shared > _JOINING_COHERENCE) & (in_core[:, None] | in_core)
    # Dependence is the weaker evidence: a loud source shows faintly in others, such as a mother's
    # heartbeat in her foetus's. So it never adds to a group that coherence has found.
    is_alone = ~np.asarray(links.any(axis=1))
    groups = _connected(links | (dependence > _LINKING_DEPENDENCE) & np.outer(is_alone, is_alone))
    certain = [members for members in groups if in_core[members].any()]
    is_free = np.ones(k, dtype=bool)
    for members in certain:
        is_free[members] = False
    lagged = np.where(np.outer(is_free, is_free), coherence.lagged, 0).max(axis=1)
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
