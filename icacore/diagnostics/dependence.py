"""The dependence that remains between each pair of sources.

It is the Hilbert-Schmidt independence criterion (Gretton et al. 2005) on the features cos y, sin y,
cos 2y and sin 2y, normalised so that 0 is independence and 1 a copy. The features are bounded, so
heavy tails do not disturb it, and none is inverted, so discrete sources do not either.
"""

from dataclasses import dataclass

import numpy as np

from icacore.arrays import Mask, Matrix, Signals

# About what a tenth of one source's amplitude leaking into the other gives.
_NOTABLE = 0.1
# Chance adds a weighted sum of χ² terms to the square. One term exceeds this once in 500,000.
_CHANCE_MARGIN = 22


@dataclass(frozen=True)
class Dependence:
    """How dependent each pair of sources is. Its matrices have shape (k, k)."""

    #: From 0 to 1, with 0 on the diagonal.
    strength: Matrix
    #: The number of samples that it was measured on.
    n_samples: int

    def beyond_chance(self, effective_samples: Matrix) -> Mask:
        """The pairs whose dependence is both large and more than so many samples give by chance."""
        samples = np.minimum(effective_samples, self.n_samples)
        return (self.strength > _NOTABLE) & (samples * self.strength**2 > _CHANCE_MARGIN)


def measure_dependence(sources: Signals) -> Dependence:
    """For sources of shape (k, n) and unit variance."""
    k, n = sources.shape
    covariances = _feature_covariances(sources.astype(np.float32))
    squares = np.square(covariances).sum(axis=(0, 2))
    traces = np.einsum("fjfj->j", covariances)
    # Independent sources would give the product of their traces over n.
    excess = np.maximum(squares - np.outer(traces, traces) / n, 0)
    norms = np.sqrt(squares.diagonal()) + 1e-9
    strength = np.sqrt(np.minimum(excess / np.outer(norms, norms), 1))
    return Dependence(np.where(np.eye(k), 0, (strength + strength.T) / 2), n)


def _feature_covariances(sources: Signals) -> Matrix:
    """Indexed by feature, source, feature and source."""
    k, n = sources.shape
    cos, sin = np.cos(sources), np.sin(sources)
    features = np.concatenate([cos, sin, 2 * cos * cos, 2 * cos * sin])
    features -= features.mean(axis=1, keepdims=True)
    covariances: Matrix = (features @ features.T).astype(np.float64).reshape(4, k, 4, k) / n
    return covariances
