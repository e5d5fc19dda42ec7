"""Wild samples: far outside the rest, and not the work of a source.

Size alone says nothing, since a blink, a heartbeat or a heavy-tailed source goes just as far out.
But a source always moves the channels in the same proportions, so its large values recur along one
direction, with lesser ones leading up to them. A glitch goes off in a direction of its own, or hits
one channel while the channels that usually move with it stay where they were.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.numerics.blocks import blocks, map_blocks
from icacore.numerics.compiled import vectorised
from icacore.prepare.samples import covered
from icacore.prepare.survey import Survey

# A sample's peak is its greatest distance from a channel's centre, over that channel's scale.
_FAR, _NOTABLE = 8.0, 3.0
# More than this is the nature of the signal.
_LARGEST_SHARE = 0.2
# Far samples this close together are one event.
_LULL = 8
# A longer event that is smooth is an offset or a drift, which filtering mends at less cost.
_LONGEST_SMOOTH_EVENT = 64
_LONGEST_GLITCH = 3
# Far samples lead, and notable ones follow. So many of each are enough to find the directions.
_MOST_LEADERS, _FEWEST_FOLLOWERS, _MOST_FOLLOWERS = 1024, 48, 2048
_ORDINARY_SAMPLES = 2048
# A sample lies along a direction if what is left is ordinary, or this small a part of it.
_TOLERANCE = 0.1
# A value recurs if this many other events reach this part of its size along its direction.
_LEAST_PEERS, _PEER_SIZE = 2, 0.25
# A tail accounts for its largest value if it gives one so large in this share of recordings.
_PLAUSIBLE, _LIKELY, _TAIL = 0.001, 0.05, 8
# A source explains values up to this many times the largest that was seen along its direction.
_BEYOND_REACH = 1.5
# A direction is as good as empty if whitening stretches it by this factor.
_EMPTY = 3.0


def find_wild(survey: Survey) -> Indices:
    """The positions of the wild samples, in order."""
    nothing = np.empty(0, np.int64)
    reach = np.maximum(survey.highest - survey.centre, survey.centre - survey.lowest)
    if not ((reach > _FAR * survey.scale) & (survey.scale > 0)).any():
        return nothing
    if np.count_nonzero(survey.live) < 2:  # With one channel, every sample has the same direction.
        return nothing
    cloud = _Cloud.of(survey)
    far = cloud.far_samples()
    if not 0 < len(far) <= _LARGEST_SHARE * len(cloud.peaks):
        return nothing
    sources = cloud.source_directions(far)
    parts = [far[part] for part in blocks(len(far), len(cloud.gains))]
    wild = np.concatenate([part[cloud.unexplained(part, sources)] for part in parts])
    if not len(wild):
        return wild
    # A burst of noise passes through ordinary values, which are no sounder than the far ones.
    events = _events(wild)
    lengths = np.diff(events).ravel()
    counts = np.diff(np.searchsorted(wild, events)).ravel()
    bursts = events[(counts > _LONGEST_GLITCH) & (counts > lengths / 4)]
    return np.union1d(wild, np.flatnonzero(covered(bursts, len(cloud.peaks))))


@dataclass(frozen=True)
class _Cloud:
    """The samples as points, in units in which the ordinary ones form a ball."""

    survey: Survey
    #: One over each channel's scale, or 0 for a channel that has none.
    gains: Vector
    peaks: Vector
    #: From channels in units of their scale to the ball, and back.
    whitening: Matrix
    colouring: Matrix
    #: Some samples that are not far, by channels in units of their scale.
    ordinary: Matrix

    @classmethod
    def of(cls, survey: Survey) -> "_Cloud":
        samples, scale = survey.samples, survey.scale
        gains = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        peaks = np.empty(len(samples))

        def measure(run: slice) -> None:
            block = np.require(samples.read(run), requirements=["C", "W"])
            _find_peaks(block, survey.centre, gains, peaks[run])

        map_blocks(measure, samples.runs)
        pilot = samples.spread(max(_ORDINARY_SAMPLES, 32 * len(gains)))
        ordinary = (samples.read(pilot[peaks[pilot] < _FAR]) - survey.centre) * gains
        n, p = ordinary.shape
        # The floor keeps an empty direction from being blown up.
        covariance = ordinary.T @ ordinary / max(n, 1) + 1e-4 * np.eye(p)
        colouring = np.linalg.cholesky(covariance).T
        return cls(survey, gains, peaks, np.linalg.inv(colouring), colouring, ordinary)

    @cached_property
    def is_mixed(self) -> bool:
        """Whether the channels usually move together, so that a source shows in more than one."""
        return _are_related(self.ordinary) or _are_related(np.abs(self.ordinary))

    def scaled(self, positions: Indices | slice) -> Matrix:
        """Samples by channels, each channel in units of its scale."""
        scaled: Matrix = (self.survey.samples.read(positions) - self.survey.centre) * self.gains
        return scaled

    def far_samples(self) -> Indices:
        """The positions of the far samples, but for those in long, smooth events."""
        far = np.flatnonzero(self.peaks > _FAR)
        events = _events(far)
        long = events[events[:, 1] - events[:, 0] > _LONGEST_SMOOTH_EVENT]
        smooth = [self._is_smooth(start, stop) for start, stop in long.tolist()]
        return far[~covered(long[smooth], len(self.peaks))[far]] if any(smooth) else far

    def source_directions(self, far: Indices) -> Matrix:
        """A row for each direction in the ball along which a source goes far, and as far."""
        leaders = _thinned(far, _MOST_LEADERS, self.peaks)
        # A short recording has few notable samples, and the next largest must stand in for them.
        least, rank = _NOTABLE, max(len(self.peaks) - len(far) - _FEWEST_FOLLOWERS, 0)
        if np.count_nonzero(self.peaks <= least) > rank:
            least = np.partition(self.peaks, rank)[rank]
        notable = np.flatnonzero((self.peaks > least) & (self.peaks <= _FAR))
        followers = notable[:: max(-(-len(notable) // _MOST_FOLLOWERS), 1)]
        positions = np.concatenate([leaders, followers])
        # How many samples each one that was kept stands for.
        weights = np.repeat(
            [len(far) / len(leaders), len(notable) / max(len(followers), 1)],
            [len(leaders), len(followers)],
        )
        events = _event_numbers(positions, far)
        points, peaks = self.scaled(positions) @ self.whitening, self.peaks[positions]
        squares = np.vecdot(points, points)
        p = int(np.count_nonzero(self.gains))
        slack = _ordinary(p) + _TOLERANCE**2 * squares
        directions, undecided = [], np.arange(len(points)) < len(leaders)
        for leader in range(len(leaders)):
            if not undecided[leader]:
                continue
            along = points @ points[leader] / squares[leader] ** 0.5
            members = (squares - along**2 < slack) & (np.abs(along) > least)
            members[leader] = True
            signed = np.sign(along[members, None]) * points[members]
            ray = _Ray(points[leader], signed, events[members], peaks[members], weights[members])
            if self._is_source(ray, events[leader], events[undecided]):
                weighted = ray.sizes @ signed
                directions.append(
                    weighted / np.linalg.norm(weighted) * np.abs(along[members]).max()
                )
                undecided &= ~members
        return np.reshape(directions, (-1, points.shape[1]))

    def unexplained(self, positions: Indices, sources: Matrix) -> Mask:
        """Which samples are still far once the one or two sources that fit best are taken out."""
        points = self.scaled(positions) @ self.whitening
        if len(sources):
            reach = np.linalg.norm(sources, axis=1)
            directions = sources / reach[:, None]
            reach *= _BEYOND_REACH
            along = points @ directions.T
            fitted = np.clip(along, -reach, reach)
            best = (fitted * (2 * along - fitted)).argmax(axis=1)
            each, first = np.arange(len(points)), directions[best]
            points -= fitted[each, best, None] * first
            # Two sources may peak at once; but in a plane, two directions would explain anything.
            if np.count_nonzero(self.gains) > 2:
                overlap = first @ directions.T
                squares = np.maximum(1 - overlap**2, _TOLERANCE**2)
                along = (
                    points @ directions.T - np.vecdot(points, first)[:, None] * overlap
                ) / squares
                fitted = np.clip(along, -reach, reach)
                best = (fitted * (2 * along - fitted) * squares).argmax(axis=1)
                second = directions[best] - overlap[each, best, None] * first
                points -= fitted[each, best, None] * second
        allowed = np.maximum(_FAR, 2 * _TOLERANCE * self.peaks[positions])
        return np.asarray(np.abs(points @ self.colouring).max(axis=1) > allowed)

    def _is_source(self, ray: "_Ray", event: int, rivals: Indices) -> bool:
        if not ray.stands_apart:
            return ray.is_supported(rivals, ignoring=None)
        is_rare = _count(ray.events[ray.is_far]) <= _LEAST_PEERS
        if (ray.is_brief or is_rare) and self._is_one_channel(ray.points[ray.is_far]):
            return False
        # A wave along a direction in which the channels otherwise hardly move adds no dimension.
        in_channels = np.linalg.norm(ray.leader @ self.colouring)
        if not ray.is_brief and np.linalg.norm(ray.leader) > _EMPTY * in_channels:
            return True
        # The samples of one plateau must not vouch for each other.
        return ray.is_supported(rivals, ignoring=event)

    def _is_one_channel(self, points: Matrix) -> bool:
        """Whether, on average over these points, every channel but one stays where it was."""
        if len(points) <= _LEAST_PEERS:  # One or two may be the tail of a source near an axis.
            return False
        runner_up = np.sort(np.abs(points.mean(axis=0) @ self.colouring))[-2]
        return bool(runner_up < 4 / len(points) ** 0.5 + 0.2) and self.is_mixed

    def _is_smooth(self, start: int, stop: int) -> bool:
        block = self.scaled(slice(start, min(start + 1024, stop)))
        worst = block[:, np.abs(block).max(axis=0).argmax()]
        return bool(np.median(np.abs(np.diff(worst))) < 0.25 * np.median(np.abs(worst)))


@dataclass(frozen=True)
class _Ray:
    """The notable samples that lie along the direction of a far one, itself among them."""

    leader: Vector
    #: Samples by the ball's dimensions, turned to the leader's side.
    points: Matrix
    #: The number of the event that each is part of.
    events: Indices
    peaks: Vector
    weights: Vector

    @cached_property
    def sizes(self) -> Vector:
        """How far each goes along the ray, as a share of the leader."""
        sizes: Vector = self.points @ self.leader / (self.leader @ self.leader)
        return sizes

    @property
    def is_far(self) -> Mask:
        return self.peaks > _FAR

    @property
    def is_brief(self) -> bool:
        """Whether the far samples come alone or in twos and threes, and not as a wave."""
        events = self.events[self.is_far]
        return len(events) <= _LONGEST_GLITCH * _count(events)

    @property
    def stands_apart(self) -> bool:
        """Whether there is a gap below the far samples, where a tail would grow ever denser."""
        ratios = np.median(self.peaks[self.is_far]) / self.peaks
        above, below = ratios <= 1.6, (ratios > 1.6) & (ratios <= 3)
        return bool(self.weights[below].sum() < self.weights[above].sum() / 2)

    def is_supported(self, rivals: Indices, ignoring: int | None) -> bool:
        """Whether the leader recurs along the ray, or is the end of its tail.

        There are no more sources than channels, so a source must also have its share of `rivals`,
        the events of the far samples that are yet to be explained. The tail leaves out the event
        `ignoring`.
        """
        share = 1 / (4 * len(self.leader))
        is_peer = (self.sizes >= _PEER_SIZE) & (self.peaks > _NOTABLE)
        peers = _count(self.events[is_peer]) - 1
        elsewhere = len(set(rivals.tolist()) - set(self.events[self.is_far].tolist()))
        if peers >= max(_LEAST_PEERS, share * elsewhere):
            return True
        # Among many far samples in other directions, one more glitch is the likelier story.
        plausible = min(_PLAUSIBLE * (1 + elsewhere) ** 2, _LIKELY)
        has_share = int(self.is_far.sum()) >= share * len(rivals)
        return has_share and self._tail_chance(self.events != ignoring) > plausible

    def _tail_chance(self, eligible: Mask) -> float:
        """How likely the next largest make the leader; 0 unless they point its way."""
        ranked = np.argsort(-self.sizes, kind="stable")
        tail = ranked[(eligible & (self.sizes < 1 - 1e-9))[ranked]][:_TAIL]
        if len(tail) < 3:
            return 0.0
        sizes, count = self.sizes[tail], len(tail) - 1
        beside = sizes @ (self.points[tail] - np.outer(sizes, self.leader))
        # The leader's own direction is off by an ordinary sample too, hence the second term.
        if beside @ beside > _ordinary(len(self.leader)) * (sizes @ sizes + (sizes @ sizes) ** 2):
            return 0.0
        # How many would pass the leader under a power law (Hill 1975), averaged over the doubt
        # about its exponent.
        growth = max(np.log(sizes / sizes[-1]).sum(), 1e-9)
        return float(count * (1 - np.log(sizes[-1]) / growth) ** -count)


def _ordinary(dimensions: int) -> float:
    """A squared length that an ordinary point in the ball rarely passes."""
    return dimensions + 3 * math.sqrt(2 * dimensions)


def _are_related(columns: Matrix) -> bool:
    """Whether any two columns are correlated by more than chance."""
    centred = columns - columns.sum(axis=0) / max(len(columns), 1)
    products = centred.T @ centred
    chance = np.outer(products.diagonal(), products.diagonal()) * 20 / max(len(columns), 1)
    return bool(np.triu(products**2 > chance, 1).any())


def _events(positions: Indices) -> Indices:
    """Rows of [start, stop) around the sorted positions that lie close together."""
    if not len(positions):
        return np.empty((0, 2), np.int64)
    gaps = np.flatnonzero(positions[1:] - positions[:-1] > _LULL)
    starts, lasts = np.append(0, gaps + 1), np.append(gaps, len(positions) - 1)
    return np.column_stack([positions[starts], positions[lasts] + 1])


def _event_numbers(positions: Indices, far: Indices) -> Indices:
    """A number that samples share if they are in or beside one event, or else close together."""
    events = _events(far)
    latest = np.searchsorted(events[:, 0] - _LULL, positions, side="right") - 1
    is_inside = (latest >= 0) & (positions < events[latest, 1] + _LULL)
    return np.where(is_inside, latest, len(events) + positions // _LULL)


def _count(events: Indices) -> int:
    return len(set(events.tolist()))


def _thinned(positions: Indices, count: int, peaks: Vector) -> Indices:
    """At most `count` positions, evenly spread over the ranks of their peaks from the top down."""
    ranked = positions[np.argsort(-peaks[positions], kind="stable")]
    return ranked[:: -(-len(ranked) // count)]


@vectorised
def _find_peaks(block: Matrix, centre: Vector, gains: Vector, peaks: Vector) -> None:
    for t in range(block.shape[0]):
        peak = 0.0
        for c in range(block.shape[1]):
            peak = max(peak, abs(block[t, c] - centre[c]) * gains[c])
        peaks[t] = peak
