"""One quick pass that summarises each channel in short windows.

Every detector starts from this summary and reads the samples again only if it gives cause, so a
clean recording costs one pass and no more.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.numerics.blocks import map_blocks
from icacore.numerics.compiled import compiled
from icacore.prepare.samples import Samples

_LONGEST_WINDOW, _SHORTEST_WINDOW, _ENOUGH_WINDOWS = 32, 8, 24
_VALUES_PER_TASK = 2**16
# A median needs no more windows than this.
_WINDOWS_FOR_MEDIANS = 512


@dataclass(frozen=True)
class Survey:
    """What the windows hold. No window reaches from one run into the next.

    Attributes:
        samples: What was surveyed.
        edges: The first position of each window, and then the number of samples.
        means: Windows by channels.
        variances: Windows by channels, each about its window's own mean.
        lowest: Each channel's least value.
        highest: Each channel's greatest value.
        rises: For each channel, how many samples are above the one before.
        falls: The same for those below. The others repeat the one before exactly.
    """

    samples: Samples
    edges: Indices
    means: Matrix
    variances: Matrix
    lowest: Vector
    highest: Vector
    rises: Vector
    falls: Vector

    @property
    def window(self) -> int:
        """The usual length of a window."""
        return window_length(len(self.samples))

    @cached_property
    def ties(self) -> Vector:
        """For each channel, how many samples equal the one before."""
        return len(self.samples) - 1 - self.rises - self.falls

    @cached_property
    def live(self) -> Mask:
        """Which channels are not constant."""
        return self.highest > self.lowest

    @cached_property
    def is_sorted(self) -> bool:
        """Whether some channel runs one way only: the rows are a sorted table, not a recording."""
        return bool((self.live & (np.minimum(self.rises, self.falls) == 0)).any())

    @property
    def centre(self) -> Vector:
        """Each channel's typical value."""
        centre: Vector = self._typical[0]
        return centre

    @property
    def scale(self) -> Vector:
        """Each channel's typical distance from `centre`: like a standard deviation, but robust."""
        scale: Vector = self._typical[1]
        return scale

    @property
    def fast_variance(self) -> Vector:
        """Each channel's typical variance within a window, which drift hardly changes."""
        variance: Vector = self._typical[2]
        return variance

    @property
    def busy_variance(self) -> Vector:
        """The same in each channel's busier windows, which holds even if it is mostly dead."""
        variance: Vector = self._typical[3]
        return variance

    @cached_property
    def _typical(self) -> Matrix:
        stride = -(-len(self.means) // _WINDOWS_FOR_MEDIANS)
        return _medians(self.means, self.variances, stride)


def window_length(n_samples: int) -> int:
    """How many samples make a window in a recording of this length."""
    return min(max(n_samples // _ENOUGH_WINDOWS, _SHORTEST_WINDOW), _LONGEST_WINDOW)


def take_survey(samples: Samples) -> Survey:
    """Summarise the samples as `samples.read` gives them."""
    n_channels, window = samples.data.shape[1], window_length(len(samples))
    edges = _window_edges(samples.edges, window)
    means, variances = np.empty((2, len(edges) - 1, n_channels))

    def summarise(windows: slice) -> Matrix:
        own = edges[windows.start : windows.stop + 1]
        first = max(own[0] - 1, 0)  # The sample before, to compare the first one with.
        block = np.require(samples.read(slice(first, own[-1])), requirements=["C", "W"])
        return _summarise(block, own - first, means[windows], variances[windows])

    step = max(_VALUES_PER_TASK // (window * n_channels), 1)
    parts = map_blocks(summarise, [slice(i, i + step) for i in range(0, len(means), step)])
    totals = parts[0]
    if len(parts) > 1:
        lowest, highest, rises, falls = np.swapaxes(parts, 0, 1)
        totals = np.array([lowest.min(0), highest.max(0), rises.sum(0), falls.sum(0)])
    return Survey(samples, edges, means, variances, *totals)


@compiled
def _window_edges(runs: Indices, window: int) -> Indices:
    """Cut each run into equal windows of at least `window` samples, or one if it is shorter."""
    counts = np.maximum((runs[1:] - runs[:-1]) // window, 1)
    edges, done = np.full(counts.sum() + 1, runs[-1]), 0
    for run, count in enumerate(counts):
        for i in range(count):
            edges[done + i] = runs[run] + (runs[run + 1] - runs[run]) * i // count
        done += count
    return edges


@compiled
def _summarise(block: Matrix, edges: Indices, means: Matrix, variances: Matrix) -> Matrix:
    """Fill in the windows' figures, and return the extremes, rises and falls as four rows."""
    n_channels = block.shape[1]
    lowest, highest = block[0].copy(), block[0].copy()
    rises, falls = np.zeros(n_channels), np.zeros(n_channels)
    for w in range(len(edges) - 1):
        origin, sums, squares = block[edges[w]], np.zeros(n_channels), np.zeros(n_channels)
        for t in range(edges[w], edges[w + 1]):
            now, before = block[t], block[max(t - 1, 0)]
            for c in range(n_channels):
                sums[c] += now[c] - origin[c]
                squares[c] += (now[c] - origin[c]) ** 2
            for c in range(n_channels):
                lowest[c], highest[c] = min(lowest[c], now[c]), max(highest[c], now[c])
            for c in range(n_channels):
                rises[c] += now[c] > before[c]
                falls[c] += now[c] < before[c]
        length = edges[w + 1] - edges[w]
        for c in range(n_channels):
            means[w, c] = origin[c] + sums[c] / length
            variances[w, c] = max(squares[c] / length - (sums[c] / length) ** 2, 0.0)
    return np.stack((lowest, highest, rises, falls))


@compiled
def _medians(means: Matrix, variances: Matrix, stride: int) -> Matrix:
    typical = np.empty((4, means.shape[1]))
    for c in range(means.shape[1]):
        level, variance = means[::stride, c], variances[::stride, c]
        typical[0, c] = np.median(level)
        typical[1, c] = np.sqrt(np.median(variance + (level - typical[0, c]) ** 2))
        ranked = np.sort(variance)
        typical[2, c], typical[3, c] = ranked[len(ranked) // 2], ranked[len(ranked) * 9 // 10]
    return typical
