"""Offset steps: samples at which the level of one channel, or of several, jumps and stays."""

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.prepare.survey import Survey

# In robust standard deviations of the change in level from one window to the next but one.
_LEAST_JUMP, _HUGE_JUMP = 6.0, 20.0
_MOST_STEPS = 2000
# The new level must hold for most of this many windows, and be reached within this many samples.
_HOLD_WINDOWS, _RISE_SAMPLES = 4, 6
# This many jumps along one direction are the edges of a source, such as a square wave.
_RECURRING = 3


def find_steps(survey: Survey) -> Indices:
    """The positions, in order, at which a new level starts, but for the edges of a source."""
    found: list[tuple[int, Vector]] = []
    if len(survey.means) < 16:
        return np.empty(0, np.int64)
    # The change across each window but the first and the last, where both sides are in one run.
    changes = survey.means[2:] - survey.means[:-2]
    runs = np.searchsorted(survey.samples.edges, survey.edges[:-1], side="right")
    changes[runs[2:] != runs[:-2]] = 0
    noise = 1.48 * np.median(np.abs(changes[:: -(-len(changes) // 1024)]), axis=0)
    noise = np.maximum(noise, np.sqrt(survey.fast_variance / survey.window))
    gains = np.divide(1, noise, out=np.zeros_like(noise), where=noise > 0)
    changes *= gains
    sizes = np.maximum(changes.max(axis=1), -changes.min(axis=1))
    taken = np.zeros(len(sizes), bool)
    for index in np.argsort(-sizes, kind="stable")[: 3 * _MOST_STEPS].tolist():
        if sizes[index] < _LEAST_JUMP:
            break
        if not taken[index]:
            taken[max(index - 2, 0) : index + 3] = True
            if step := _step_near(survey, index + 1, changes[index], gains):
                found.append(step)
    if not found:
        return np.empty(0, np.int64)
    positions, jumps = map(np.array, zip(*found, strict=True))
    return np.unique(positions[~_are_edges_of_a_source(jumps)])


def _step_near(
    survey: Survey, window: int, change: Vector, gains: Vector
) -> tuple[int, Vector] | None:
    """Where the level jumps in or beside a window, and by how much; None if it only slopes."""
    samples, edges = survey.samples, survey.edges
    run = np.searchsorted(samples.edges, edges[window], side="right")
    reach = (_HOLD_WINDOWS + 1) * survey.window
    start = max(edges[window] - reach, samples.edges[run - 1])
    block = samples.read(slice(start, min(edges[window + 1] + reach, samples.edges[run])))
    block = (block - survey.means[window - 1]) * gains
    # Along this direction, in the channels that clearly move, the old level is 0 and the new one 1.
    direction = np.where(np.abs(change) > _LEAST_JUMP / 2, change, 0)
    level = block @ direction / (direction @ direction)
    first, last = edges[window - 1] - start, edges[window + 2] - start
    # The least-squares change point has the most of the low values before it.
    at = first + 1 + int(np.cumsum(np.clip(level[first : last - 1], -1, 2) - 0.5).argmin())
    hold = _HOLD_WINDOWS * survey.window
    before, after = slice(max(at - hold, 0), at), slice(at, at + hold)
    near = survey.window

    def jump(count: int) -> float:
        return float(np.median(level[after][:count]) - np.median(level[before][-count:]))

    # A huge jump is a step even if another follows soon; a lesser one must show that it lasts.
    lasting = jump(near if np.abs(change).max() > _HUGE_JUMP else hold)
    if lasting < 0.6 or jump(_RISE_SAMPLES) < 0.5 * max(lasting, 1):
        return None
    return int(start + at), block[after][:near].mean(axis=0) - block[before][-near:].mean(axis=0)


def _are_edges_of_a_source(jumps: Matrix) -> Mask:
    """Which jumps recur along a direction that involves more than one channel."""
    squares = np.vecdot(jumps, jumps)
    n_channels = jumps.shape[1]
    # Row i holds what is left of each jump beside jump i, to be compared with the noise of both.
    beside = squares - (jumps @ jumps.T) ** 2 / squares[:, None]
    noise = (n_channels + 2 * (2 * n_channels) ** 0.5) * (1 + squares / squares[:, None])
    recurs = (beside < noise).sum(axis=1) >= max(_RECURRING, len(jumps) / (2 * n_channels))
    is_shared = np.sort(np.abs(jumps), axis=1)[:, -min(2, n_channels)] > _LEAST_JUMP / 2
    edges: Mask = recurs & is_shared
    return edges
