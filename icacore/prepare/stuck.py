"""Values that stand still: rows that merely repeat, and railed or dead stretches of a channel.

Sources can stand still too. A square wave rests between its edges and a train of pulses between its
pulses, and a discrete source repeats by chance. What marks a fault is that the channel is otherwise
always on the move.
"""

from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Mask, Vector
from icacore.numerics.blocks import map_blocks
from icacore.numerics.sampling import spread_indices
from icacore.prepare.samples import Reason, Samples, covered, ranges_of
from icacore.prepare.survey import Survey

_LEAST_SHARE_REPEATED = 0.2
# When a held row is at last replaced, at least this share of the channels changes at once.
_LEAST_SHARE_RENEWED = 0.75
_ROWS_COMPARED = 1024

_SHORTEST_STRETCH = 8
# A stretch counts if chance would give one as long in fewer than this share of recordings.
_CHANCE = 1e-6
# A channel that rests more often than this, and for most of the time, carries pulses or steps.
_FEW_STRETCHES = 4
# A dead electrode still has the amplifier's noise: less than this share of the usual variance.
_DEAD_VARIANCE = 1e-3
# While it is alive, it nearly always has more than this share.
_STEADY = 0.01
# Channels are given up, and not samples, if less than this share of the samples would be left.
_LEAST_SHARE_LEFT = 0.2
_SAMPLES_PER_WEIGHT = 20


@dataclass(frozen=True)
class Stuck:
    """What to leave out of the fit.

    Attributes:
        samples: The samples without the stretches.
        channels: The channels in which the stretches were found.
        given_up: Channels that are stuck for so long that they are left out themselves.
    """

    samples: Samples
    channels: tuple[int, ...] = ()
    given_up: tuple[int, ...] = ()


def without_repeats(survey: Survey) -> Samples:
    """Keep one row of each held reading, if the file was written faster than it was measured."""
    samples, n = survey.samples, len(survey.samples)
    if survey.ties.min() < _LEAST_SHARE_REPEATED * n or not survey.live.any():
        return samples

    def repeats(run: slice) -> Mask:
        block = samples.raw(slice(max(run.start - 1, 0), run.stop))
        same: Mask = (block[1:] == block[:-1]).all(axis=1)
        return same

    repeated = np.concatenate([[False], *map_blocks(repeats, samples.runs)])
    fresh = np.flatnonzero(~repeated)
    held = fresh[np.diff(fresh, append=n) > 1]
    enough = len(fresh) > samples.data.shape[1] and len(held) > _FEW_STRETCHES
    if not enough or len(fresh) > (1 - _LEAST_SHARE_REPEATED) * n:
        return samples
    # Discrete or resting sources come back to the same few rows, where readings are all different.
    examples = samples.raw(held[spread_indices(len(held), _ROWS_COMPARED)])
    if len(np.unique(examples, axis=0)) < 0.75 * len(examples):
        return samples
    # A smooth signal in coarse steps repeats too, but its channels move one at a time.
    later = fresh[1:][spread_indices(len(fresh) - 1, _ROWS_COMPARED)]
    renewed = (samples.raw(later) != samples.raw(later - 1))[:, survey.live]
    if np.median(renewed.mean(axis=0)) < _LEAST_SHARE_RENEWED:
        return samples
    return samples.without(repeated, Reason.REPEATED)


def find_stuck(survey: Survey) -> Stuck:
    """Find the stretches in which a channel is railed or dead, and decide what to leave out."""
    samples, n = survey.samples, len(survey.samples)
    usual = survey.busy_variance
    is_quiet = survey.variances.min(axis=0) < _DEAD_VARIANCE * usual
    suspects = np.flatnonzero(survey.live & (is_quiet | (survey.ties >= _SHORTEST_STRETCH - 1)))
    if not len(suspects):
        return Stuck(samples)
    ties = _packed_ties(samples, suspects)
    stretches = {}
    for column, channel in enumerate(suspects.tolist()):
        is_tie = ties[:, column // 8] & (128 >> column % 8) > 0
        found = _constant_stretches(is_tie)
        if is_quiet[channel]:
            found = np.concatenate([found, _quiet_stretches(survey, channel, usual, is_tie)])
        if len(found):
            stretches[channel] = found
    n_live = int(survey.live.sum())
    given_up = _channels_to_give_up(stretches, n, n_live)
    kept = [channel for channel in stretches if channel not in given_up]
    if not kept:
        return Stuck(samples, (), given_up if len(given_up) < n_live else ())
    reasons = np.zeros(n, np.uint8)
    for channel in kept:
        found = stretches[channel]
        values = samples.scaled(found.sum(axis=1) // 2)[:, channel]
        at_rail = (values == survey.lowest[channel]) | (values == survey.highest[channel])
        reasons[covered(found[~at_rail], n)] = Reason.DEAD
        reasons[covered(found[at_rail], n)] = Reason.RAILED
    return Stuck(samples.without(reasons > 0, reasons[reasons > 0]), tuple(kept), given_up)


def _packed_ties(samples: Samples, channels: Indices) -> Indices:
    """A bit for each sample and channel, set if it equals the next sample."""

    def of_block(run: slice) -> Indices:
        block = samples.raw(slice(run.start, run.stop + 1))
        return np.packbits((block[1:] == block[:-1])[:, channels], axis=1)

    return np.concatenate(map_blocks(of_block, samples.runs))


def _constant_stretches(is_tie: Mask) -> Indices:
    """The stretches of one value that are too long for chance, as rows of [start, stop)."""
    n, stretches = len(is_tie) + 1, ranges_of(is_tie)
    stretches[:, 1] += 1
    lengths = stretches[:, 1] - stretches[:, 0]
    is_long = lengths >= _SHORTEST_STRETCH
    if not is_long.any():
        return stretches[:0]
    moves, resting = n - 1 - np.count_nonzero(is_tie), lengths[is_long].sum()
    if moves < 2 * _SHORTEST_STRETCH or (resting > n / 2 and is_long.sum() > _FEW_STRETCHES):
        return stretches[:0]
    # How likely one tie is to be followed by another, judged from the short stretches. The turning
    # points of a smooth signal in coarse steps have a longer tail than that, hence the factor 2.
    ties = lengths[~is_long].sum() - np.count_nonzero(~is_long)
    persistence = max(
        ties / (ties + moves), 1 - (np.count_nonzero(~is_long) + 1) / (ties + 1), 1 / n
    )
    beyond_chance: Mask = lengths > 2 * np.log(_CHANCE / n) / np.log(persistence)
    return stretches[is_long & beyond_chance]


def _quiet_stretches(survey: Survey, channel: int, usual: Vector, is_tie: Mask) -> Indices:
    """The stretches in which one channel falls silent while the others carry on."""
    others = survey.live & (usual > 0)
    others[channel] = False
    is_quiet = survey.variances[:, channel] < _DEAD_VARIANCE * usual[channel]
    nothing = np.empty((0, 2), np.int64)
    if not others.any() or not is_quiet.any():
        return nothing
    # When the sources pause, every channel is quieter.
    rest = np.median(survey.variances[np.ix_(is_quiet, others)] / usual[others], axis=1)
    is_quiet[is_quiet] = (
        survey.variances[is_quiet, channel] < _DEAD_VARIANCE * usual[channel] * rest
    )
    windows = ranges_of(is_quiet)
    windows = windows[windows[:, 1] - windows[:, 0] >= 2]
    # A channel that is often nearly as quiet hears little but one source, which has pauses.
    alive = survey.variances[~covered(windows, len(is_quiet)), channel]
    if len(windows) > _FEW_STRETCHES or np.quantile(alive, 0.1) < _STEADY * usual[channel]:
        return nothing
    # A stretch of one exact value is found to the sample by `_constant_stretches`.
    noisy = [is_tie[start:stop].mean() < 0.9 for start, stop in survey.edges[windows]]
    # It began and ended somewhere in the windows on either side.
    widened: Indices = np.clip(windows[np.array(noisy, bool)] + [-1, 1], 0, len(is_quiet))
    return survey.edges[widened]


def _channels_to_give_up(stretches: dict[int, Indices], n: int, n_live: int) -> tuple[int, ...]:
    """The channels that are stuck longest, as few as will leave enough samples."""
    needed = max(_LEAST_SHARE_LEFT * n, min(_SAMPLES_PER_WEIGHT * n_live**2, n / 2), n_live + 1)
    lost, given_up = np.zeros(n, bool), []
    for channel in sorted(stretches, key=lambda channel: np.diff(stretches[channel]).sum()):
        more = lost | covered(stretches[channel], n)
        if n - np.count_nonzero(more) >= needed:
            lost = more
        else:
            given_up.append(channel)
    if len(given_up) == n_live:  # They stop together: it is the recording that paused.
        together = covered(np.concatenate(list(stretches.values())), n)
        if n - np.count_nonzero(together) > 2 * n_live:
            return ()
    return tuple(sorted(given_up))
