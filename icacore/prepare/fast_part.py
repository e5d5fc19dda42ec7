"""What the fast part of a recording looks like along given axes.

If the data is a mixture of independent sources, one change of axes makes all of its statistics
diagonal at once: the covariance of any slow band, and the lagged covariances and higher cumulants
of the fast part. So the principal axes of a slow band are sources, and along them the fast part is
already separated. How far it is from that can be measured without separating anything, by what the
fast part's statistics hold off the diagonal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Mask, Matrix, Vector

_LAGS = (1, 2, 4, 8)
_MOST_PROBES = 8
# A polynomial with this many terms follows up to three cycles.
_SLOW_TERMS = 7
# A few loud excerpts or samples would otherwise decide every statistic, so they are turned down:
# an excerpt beyond this multiple of the usual variance, and a sample this far outside the ball.
_LOUDEST_EXCERPT, _FARTHEST_SAMPLE = 4.0, 4.0
# The fast part is no mixture if this share of its structure cannot be made diagonal, and surely so.
_DISAGREEMENT, _STANDARD_ERRORS = 0.008, 4.0
# Eigenvalues this far apart, in units of their noise, have well-defined axes.
_CLEAR_GAP = 10.0


@dataclass(frozen=True)
class Structure:
    """The fast part's departure from white Gaussian noise, with an entry for each axis.

    Attributes:
        amount: The sum of squares of the axis's rows of the statistics, less what chance gives.
        amount_error: Its standard error.
        mixed: The part of that which lies off the diagonal, and so involves other axes.
        mixed_error: Its standard error.
    """

    amount: Vector
    amount_error: Vector
    mixed: Vector
    mixed_error: Vector

    def is_mixed(self, share: float, standard_errors: float) -> Mask:
        """Along which axes more than `share` of the structure is mixed, and surely so."""
        # An axis that is a little askew picks up structure from the others, hence their mean.
        is_large = self.mixed > share * (self.amount + self.amount.mean())
        return np.asarray(is_large & (self.mixed > standard_errors * self.mixed_error))


@dataclass(frozen=True)
class FastPart:
    """Short excerpts of a recording, each less its own trend, made white.

    Attributes:
        white: Excerpts by samples by dimensions.
        whitening: Channels by dimensions.
    """

    white: Matrix
    whitening: Matrix

    @classmethod
    def of(cls, excerpts: Matrix) -> "FastPart":
        """From excerpts by samples by channels, in units of each channel's usual fast variance."""
        length, k = excerpts.shape[1:]
        trends = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3 if length > 16 else 2))[0]
        excerpts = excerpts - excerpts[:, :1]
        excerpts -= trends @ (trends.T @ excerpts)
        loudness = np.square(excerpts).mean(axis=(1, 2), keepdims=True)
        excerpts /= np.maximum(loudness / _LOUDEST_EXCERPT, 1)
        flat = excerpts.reshape(-1, k)
        variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
        if variances[0] < 1e-8:  # Fill empty directions with faint noise, which has no structure.
            flat += 1e-4 * np.random.default_rng(0).standard_normal(flat.shape)
            variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
        whitening = axes / np.sqrt(np.maximum(variances, 1e-9))
        white = flat @ whitening
        radii = np.linalg.norm(white, axis=1, keepdims=True)
        white /= np.maximum(radii / (k**0.5 + _FARTHEST_SAMPLE), 1)
        return cls(white.reshape(-1, length, k).astype(np.float32), whitening)

    @cached_property
    def covariance(self) -> Matrix:
        """Channels by channels."""
        colouring: Matrix = np.linalg.inv(self.whitening)
        return colouring.T @ colouring

    def room(self, axes: Matrix) -> Vector:
        """The fast variance in the channels that goes with each column of `axes`.

        It is near 1 where the fast part fills that direction as it fills a channel, and near 0
        where a high-pass would leave nothing there but the sensors' noise.
        """
        room: Vector = np.square(np.linalg.solve(self.whitening.T, axes)).sum(axis=0)
        return room

    def shared_channels(self) -> Mask:
        """Which channels the others predict better than chance, as they do in a mixture."""
        precisions = np.square(self.whitening).sum(axis=1)
        variances = self.covariance.diagonal()
        chance = 4 * (len(variances) + 4) / (self.white.size / len(variances))
        shared: Mask = 1 - 1 / (precisions * variances) > chance
        return shared

    def autocorrelation(self, axes: Matrix) -> Vector:
        """From one sample to the next, along each column of `axes`."""
        along = self.white @ axes.astype(np.float32)
        products = (along[:, 1:] * along[:, :-1]).mean(axis=(0, 1))
        return np.asarray(products / np.square(along).mean(axis=(0, 1)))

    def least_share_above_two_octaves(self) -> float:
        """The least share of its power that any direction has above three cycles in an excerpt.

        That is what a filter would leave whose cut-off is about two octaves above the windows'.
        """
        length, k = self.white.shape[1:]
        slow = np.linalg.qr(np.vander(np.linspace(-1, 1, length), min(_SLOW_TERMS, length)))[0]
        taken = (slow.T @ self.white).reshape(-1, k)
        return 1 - float(np.linalg.eigvalsh(taken.T @ taken * k / self.white.size)[-1])

    def structure(self, axes: Matrix, weights: Matrix) -> Structure:
        """The structure along the columns of `axes`, which are orthonormal.

        Args:
            axes: Dimensions by axes.
            weights: From 0 to 1: how much mixing between each two axes counts. The diagonal is 0.
        """
        first, second = axes.T @ self._statistics @ axes
        # The noise of the halves is independent, so their product estimates the true square, and
        # their difference gives its variance.
        squares = (first * second).sum(axis=0)
        variances = np.maximum((first - second) ** 4 / 12, 1).sum(axis=0)
        return Structure(
            np.maximum(squares.sum(axis=1), 0),
            np.sqrt(variances.sum(axis=1)),
            (weights * squares).sum(axis=1),
            np.sqrt((weights**2 * variances).sum(axis=1)),
        )

    @cached_property
    def is_a_mixture(self) -> bool:
        """Whether the statistics agree on one set of axes, as those of real EEG never quite do."""
        both = self._statistics
        clearest = both.prod(axis=0).sum(axis=(1, 2)).argmax()
        values, axes = np.linalg.eigh(both[:, clearest].sum(axis=0))
        across = axes.T @ both @ axes
        diagonals = np.diagonal(across, axis1=2, axis2=3)
        within = (diagonals[..., None] - diagonals[..., None, :]) / 2
        # Turning a pair of axes trades `within` for `across` (Cardoso and Souloumiac 1996). What no
        # turn can take off the diagonal is the lesser eigenvalue of their matrix of products.
        a, b = within.prod(axis=0).sum(axis=0), across.prod(axis=0).sum(axis=0)
        c = (within * across[::-1]).sum(axis=(0, 1)) / 2
        gaps = (values[:, None] - values) ** 2
        weights = gaps / (gaps + values.var() + _CLEAR_GAP**2)
        left = (weights * ((a + b) / 2 - np.hypot((a - b) / 2, c))).sum()
        found = self.structure(axes, weights)
        chance = _STANDARD_ERRORS * np.linalg.norm(found.mixed_error)
        return bool(left < max(_DISAGREEMENT * found.amount.sum(), chance))

    @cached_property
    def _statistics(self) -> Matrix:
        """Halves by statistics by k by k: matrices that are diagonal along independent sources.

        Each is found twice, from alternate excerpts, and is in units of its own noise.
        """
        k = self.white.shape[2]
        drawn = np.random.default_rng(0).standard_normal((k, min(k, _MOST_PROBES)))
        probes = np.linalg.qr(drawn)[0].T.astype(np.float32)
        halves = np.array([_moments(self.white[i::2], probes) for i in (0, 1)], np.float64)
        # What all sources have in common says nothing about their directions.
        halves -= np.trace(halves, axis1=2, axis2=3)[..., None, None] * np.eye(k) / k
        noise = np.sqrt(np.mean((halves[0] - halves[1]) ** 2, axis=(1, 2)) / 2)
        least_noise = (self.white.size / k / 2) ** -0.5
        scaled: Matrix = halves / np.maximum(noise, least_noise)[:, None, None]
        return scaled


def _moments(excerpts: Matrix, probes: Matrix) -> list[Matrix]:
    """Lagged covariances, slices of the third and fourth cumulants, and the fourth's trace."""
    k = excerpts.shape[2]
    flat = excerpts.reshape(-1, k)
    covariance = flat.T @ flat / len(flat)
    matrices = []
    for lag in (lag for lag in _LAGS if lag < excerpts.shape[1]):
        products = excerpts[:, :-lag].reshape(-1, k).T @ excerpts[:, lag:].reshape(-1, k)
        matrices.append((products + products.T) / (2 * (len(flat) - lag * len(excerpts))))
    for probe in probes:
        weighted, shared = flat * (flat @ probe)[:, None], covariance @ probe
        gaussian = (probe @ shared) * covariance + 2 * np.outer(shared, shared)
        matrices += [weighted.T @ flat / len(flat), weighted.T @ weighted / len(flat) - gaussian]
    weighted = flat * np.linalg.norm(flat, axis=1, keepdims=True)
    gaussian = np.trace(covariance) * covariance + 2 * covariance @ covariance
    return [*matrices, weighted.T @ weighted / len(flat) - gaussian]
