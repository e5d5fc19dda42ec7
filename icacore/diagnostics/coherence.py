"""How much of each component can be predicted from another's past and future.

Independent sources share nothing at any lag, so their coherence is 0 at every frequency. Mixing
them without delay, however badly it is undone, gives only a real cross-spectrum. An imaginary part
needs one signal to run ahead of another (Nolte et al. 2004).
"""

from dataclasses import dataclass

import numpy as np

from icacore.arrays import Matrix, Signals
from icacore.diagnostics.spectra import SampleReader
from icacore.numerics.sampling import excerpt_indices
from icacore.numerics.welch import hann_window

_EXCERPTS, _SHORTEST_EXCERPT, _USUAL_EXCERPT = 32, 16, 512
# Echoes outlast a short excerpt. Few channels leave time to look at long ones as well.
_LONG_EXCERPT, _MOST_SOURCES_FOR_LONG = 4096, 8
_CHANCE_DEVIATIONS = 5
_VALUES_AT_ONCE = 2**16


@dataclass(frozen=True)
class Coherence:
    """Symmetric matrices of shape (k, k), from 0 to 1. What chance could give is shown as 0.

    Attributes:
        shared: The share of its power that each of a pair has in common with the other, after the
            best filter; the lesser of the two shares.
        shared_lagged: The part of that which is out of phase.
        lagged: The same, but averaged evenly over the frequencies, however little power they have.
    """

    shared: Matrix
    shared_lagged: Matrix
    lagged: Matrix


def measure_coherence(read: SampleReader, k: int, n_samples: int) -> Coherence:
    """For the k signals that `read` gives. Too short a recording shows no coherence."""
    longest = n_samples // _EXCERPTS
    lengths = {min(longest, _USUAL_EXCERPT)}
    if k <= _MOST_SOURCES_FOR_LONG and longest >= 2 * _USUAL_EXCERPT:
        lengths.add(min(longest, _LONG_EXCERPT))
    found = np.zeros((3, k, k))
    for length in lengths if longest >= _SHORTEST_EXCERPT and k > 1 else ():
        times = excerpt_indices(0, n_samples, _EXCERPTS * length, _EXCERPTS).ravel()
        excerpts = read(times).astype(np.float32).reshape(k, _EXCERPTS, length)
        found = np.maximum(found, _from_excerpts(excerpts))
    return Coherence(*np.where(np.eye(k), 0, np.minimum(found, found.mT)))


def _from_excerpts(excerpts: Signals) -> Matrix:
    """The matrices of `Coherence`, stacked, from an array of signals by excerpts by samples."""
    k, _, length = excerpts.shape
    # The taper spreads an excerpt's level over the two lowest frequencies, which are dropped.
    transforms = np.fft.rfft(excerpts * hann_window(length).astype(np.float32))[..., 2:]
    transforms = np.ascontiguousarray(transforms.transpose(2, 0, 1))
    power = np.vecdot(transforms, transforms).real + np.float32(1e-20)
    transforms /= np.sqrt(power)[..., None]
    by_power, evenly = power / power.sum(axis=0), np.full_like(power, 1 / len(power))
    means, noise = np.zeros((2, 3, k, k))
    step = max(_VALUES_AT_ONCE // k**2, 1)
    for band in (slice(start, start + step) for start in range(0, len(power), step)):
        z = transforms[band]
        coherency, sizes = z @ z.conj().mT, z.real**2 + z.imag**2
        # What each excerpt gives with itself is there whatever the phases, and is taken off. So one
        # loud event, or loudness that two signals share, does not count as coherence.
        chance, imaginary = sizes @ sizes.mT, coherency.imag**2
        whole, lagged = coherency.real**2 + imaginary - chance, imaginary - chance / 2
        for i, (part, weights) in enumerate(
            [(whole, by_power), (lagged, by_power), (lagged, evenly)]
        ):
            means[i] += np.einsum("fjl,fj->jl", part, weights[band])
            noise[i] += np.einsum("fjl,fj->jl", np.square(chance), weights[band] ** 2)
    # The taper makes neighbouring frequencies alike, which doubles the variance.
    return np.where(means > _CHANCE_DEVIATIONS * np.sqrt(2 * noise), means, 0)
