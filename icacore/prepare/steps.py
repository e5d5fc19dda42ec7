"""Offset steps: samples at which the level of one channel, or of several, jumps and stays.

They are sought in two ways. In a rough signal a step shows in the means of the windows on either
side of it. In a smooth one, whose means wander, it shows as one change far larger than the others.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Vector
from icacore.numerics.blocks import map_blocks
from icacore.prepare.survey import Survey

# Sizes are in robust standard deviations of the kind of change that is being looked at.
_LEAST_JUMP, _HUGE_JUMP, _LEAST_SUDDEN_JUMP = 6.0, 20.0, 10.0
# A channel takes part in a jump if it moves by this much, and by this share of the one that
# moves most.
_MOVED, _ASKEW = 3.0, 0.05
_MOST_CANDIDATES, _FEWEST_WINDOWS, _PILOT_SAMPLES = 2000, 16, 2048
# The new level must hold for most of this many windows, and be reached within this many samples.
_HOLD_WINDOWS, _RISE_SAMPLES = 4, 6
# A sudden jump stands alone: no change within `_RISE_SAMPLES` of it reaches this share of its size.
_NEIGHBOURS = 0.3
# This many jumps along one direction are the edges of a source, such as a square wave.
_RECURRING = 3
# A chance so small that it is ruled out.
_UNLIKELY = 0.003

#: A position, and the jump there in each channel.
_Step = tuple[int, Vector]


def find_steps(survey: Survey) -> tuple[Indices, bool]:
    """Find where a new level starts, but for the edges of a source that keeps jumping.

    Returns:
        The positions in order; and whether they are surely faults. One or two may still be those of
        a source that jumps only once or twice.
    """
    if len(survey.means) < _FEWEST_WINDOWS:
        return np.empty(0, np.int64), False
    pilot = survey.samples.spread(_PILOT_SAMPLES).clip(min=1)
    changes = (survey.samples.read(pilot) - survey.samples.read(pilot - 1)) * survey.live
    noise = 1.48 * np.median(np.abs(changes), axis=0)
    sudden, in_means = _Jumps.of(_sudden_steps(survey, noise)), _Jumps.of(_steps_in_means(survey))
    # Where both ways find a step, the first has the exact sample and the sharper direction.
    distances = np.abs(in_means.faults[:, None] - sudden.positions).min(axis=1, initial=2**62)
    positions = np.union1d(sudden.faults, in_means.faults[distances > survey.window])
    if len(sudden.faults) < len(sudden.positions):
        return positions, False
    # A channel that otherwise moves with others cannot jump alone by the work of a source.
    signs = np.sign(changes)
    lone = np.union1d(sudden.lone_channels, in_means.surely_lone_channels)
    agreement = np.abs(signs[:, lone].T @ signs)
    is_mixed = (agreement > 4 * len(pilot) ** 0.5).sum(axis=1) > 1
    return positions, sudden.one_offs >= _RECURRING or bool(is_mixed.any())


@dataclass(frozen=True)
class _Jumps:
    """Jumps, sorted out by their directions."""

    positions: Indices
    #: The positions of those that are not the edges of a source.
    faults: Indices
    #: How many have a direction of their own.
    one_offs: int
    #: The channels that make a huge jump while every other stays.
    lone_channels: Indices
    #: The channels whose faults, huge or not, keep to them more closely than chance allows.
    surely_lone_channels: Indices

    @classmethod
    def of(cls, found: Iterable[_Step]) -> "_Jumps":
        steps = list(found)
        positions = np.array([position for position, _ in steps], np.int64)
        if not steps:
            return cls(positions, positions, 0, positions, positions)
        jumps = np.array([jump for _, jump in steps])
        products, n_channels = jumps @ jumps.T, jumps.shape[1]
        squares = products.diagonal()
        # Row i holds what is left of each jump beside jump i, and the noise of the two together.
        beside = squares - products**2 / squares[:, None]
        noise = (n_channels + 2 * (2 * n_channels) ** 0.5) * (1 + squares / squares[:, None])
        is_parallel = beside < noise
        counts = is_parallel.sum(axis=1)
        # One electrode may slip again and again, but a source shows in more than one channel.
        totals = np.abs((is_parallel * np.sign(products)) @ jumps)
        least = np.maximum((_MOVED + 1) * counts**0.5, _ASKEW * totals.max(axis=1))
        is_shared = (totals > least[:, None]).sum(axis=1) > 1
        recurs = is_shared & (counts >= max(_RECURRING, len(jumps) / (2 * n_channels)))
        # Nor does an electrode keep slipping by the very same amount.
        is_alike = is_parallel & (np.abs(squares / squares[:, None] - 1) < 0.1)
        recurs |= is_alike.sum(axis=1) >= np.maximum(2 * _RECURRING, counts / 2)
        are_edges = is_parallel[recurs].any(axis=0)
        one_offs = np.count_nonzero((beside < noise + squares / 20).sum(axis=1) == 1)
        sizes = np.abs(jumps[~is_shared])
        lone = np.unique(sizes[sizes.max(axis=1) > _HUGE_JUMP].argmax(axis=1))
        # Roughly the chance that a source's direction lies this close to that of some channel.
        ranked = np.sort(totals, axis=1)
        closeness = np.minimum(
            (ranked[:, :-1].max(axis=1, initial=0) + counts**0.5) / ranked[:, -1], 1
        )
        is_lone = ~is_shared & ~are_edges & (n_channels * closeness ** (n_channels - 1) < _UNLIKELY)
        surely_lone = np.unique(totals[is_lone].argmax(axis=1))
        return cls(positions, positions[~are_edges], int(one_offs), lone, surely_lone)


def _sudden_steps(survey: Survey, noise: Vector) -> Iterator[_Step]:
    """`noise` is the usual size of each channel's change from one sample to the next."""
    samples, n = survey.samples, len(survey.samples)
    gains = np.divide(1, noise, out=np.zeros_like(noise), where=noise > 0)

    def largest_changes(run: slice) -> Vector:
        changes = np.diff(samples.read(slice(max(run.start - 1, 0), run.stop)), axis=0)
        changes *= gains
        largest: Vector = np.abs(changes, out=changes).max(axis=1)
        return largest

    sizes = np.concatenate([[0], *map_blocks(largest_changes, samples.runs)])
    sizes[samples.edges[:-1]] = 0
    for at in _peaks(sizes, _LEAST_SUDDEN_JUMP, apart=_RISE_SAMPLES):
        start = max(at - survey.window, 0)
        changes = np.diff(samples.read(slice(start, min(at + survey.window, n))), axis=0) * gains
        here = at - start - 1
        along = changes @ changes[here] / (changes[here] @ changes[here])
        is_large = np.abs(along) > _NEIGHBOURS
        is_alone = is_large[max(here - _RISE_SAMPLES, 0) : here + _RISE_SAMPLES].sum() == 1
        # The small changes that follow must not undo it, as they do after an electrode's pop.
        if is_alone and along[here:][~is_large[here:]].sum() > -0.4:
            yield at, changes[here]


def _steps_in_means(survey: Survey) -> Iterator[_Step]:
    # The change across each window but the first and the last, where both sides are in one run.
    changes = survey.means[2:] - survey.means[:-2]
    runs = np.searchsorted(survey.samples.edges, survey.edges[:-1], side="right")
    changes[runs[2:] != runs[:-2]] = 0
    noise = 1.48 * np.median(np.abs(changes[:: -(-len(changes) // _PILOT_SAMPLES)]), axis=0)
    noise = np.maximum(noise, np.sqrt(survey.fast_variance / survey.window))
    gains = np.divide(1, noise, out=np.zeros_like(noise), where=noise > 0)
    changes *= gains
    sizes = np.maximum(changes.max(axis=1), -changes.min(axis=1))
    for index in _peaks(sizes, _LEAST_JUMP, apart=2):
        if step := _step_near(survey, index + 1, changes[index], gains):
            yield step


def _peaks(sizes: Vector, least: float, apart: int) -> Iterator[int]:
    """Where the sizes pass `least`, the largest first, leaving out those beside a larger one."""
    taken, large = np.zeros(len(sizes), bool), np.flatnonzero(sizes > least)
    for index in large[np.argsort(-sizes[large], kind="stable")[:_MOST_CANDIDATES]].tolist():
        if not taken[index]:
            taken[max(index - apart, 0) : index + apart + 1] = True
            yield index


def _step_near(survey: Survey, window: int, change: Vector, gains: Vector) -> _Step | None:
    """Where the level jumps in or beside a window, and by how much; None if it only slopes."""
    samples, edges, near = survey.samples, survey.edges, survey.window
    run = np.searchsorted(samples.edges, edges[window], side="right")
    hold = _HOLD_WINDOWS * near
    start = max(edges[window - 1] - hold, samples.edges[run - 1])
    block = samples.read(slice(start, min(edges[window + 2] + hold, samples.edges[run])))
    block = (block - survey.means[window - 1]) * gains
    # Along this direction, in the channels that move, the old level is 0 and the new one 1.
    direction = np.where(np.abs(change) > _MOVED, change, 0)
    level = block @ direction / (direction @ direction)
    first, last = edges[window - 1] - start, edges[window + 2] - start
    # The least-squares change point has the most of the low values before it.
    at = first + 1 + int(np.cumsum(np.clip(level[first : last - 1], -1, 2) - 0.5).argmin())

    def jump(count: int) -> float:
        return float(np.median(level[at : at + count]) - np.median(level[max(at - count, 0) : at]))

    # A huge jump is a step even if another follows soon; a lesser one must show that it lasts.
    lasting = jump(near if np.abs(change).max() > _HUGE_JUMP else hold)
    if lasting < 0.6 or jump(_RISE_SAMPLES) < 0.5 * max(lasting, 1):
        return None
    before, after = block[max(at - near, 0) : at], block[at : at + near]
    return int(start + at), after.mean(axis=0) - before.mean(axis=0)
