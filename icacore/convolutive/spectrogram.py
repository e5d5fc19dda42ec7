"""A recording in the short-time Fourier domain, white at each frequency.

*Weights* have the shape (F, k, q). Row j at a frequency turns the q white channels into source j;
it is the wᴴ of Ono (2011).
"""

import numpy as np

from icacore.arrays import Matrix
from icacore.convolutive.frames import (
    Powers,
    Spectra,
    adjoint,
    filters_of,
    loaded,
    power,
    regression,
    transform,
)
from icacore.numerics.fir import Filters

#: Directions that are weaker than this share of the strongest are not amplified by whitening.
_WEAKEST = 1e-6
_LOADING = 1e-5
#: Over how many frequencies a source's power is averaged to tell its share of the microphone.
_MASK_BINS = 5
_BAND = 64


class Spectrogram:
    """The frames of a recording at one frame length, and all that is computed from them.

    Args:
        signal: Samples by microphones. Sources are scaled to how the first one hears them.
        frame: The samples in a frame.
        overlap: How many frames each sample lies in.
        n_directions: q, the number of principal directions to keep at each frequency.

    Attributes:
        white: Shape (F, q, T).
        colouring: Shape (F, p, q). It turns the white channels back into the microphones.
    """

    def __init__(self, signal: Matrix, frame: int, overlap: int, n_directions: int) -> None:
        self.frame, self._overlap = frame, overlap
        heard = transform(signal, frame, overlap)
        self._first = heard[:, :1].copy()
        self._n_frames = heard.shape[2]
        # A band at a time, so that what is in double precision stays small.
        bands = [slice(first, first + _BAND) for first in range(0, len(heard), _BAND)]
        exact = (heard[band].astype(np.complex128) for band in bands)
        covariances = np.concatenate([each @ adjoint(each) for each in exact]) / self._n_frames
        variances, axes = np.linalg.eigh(covariances)
        variances, axes = variances[:, ::-1][:, :n_directions], axes[:, :, ::-1][..., :n_directions]
        floor = _WEAKEST * (variances[:, :1] + _WEAKEST * variances.max()) + 1e-30
        deviations = np.sqrt(np.abs(variances) + floor)
        self.colouring: Spectra = axes * deviations[:, None]
        self._whitening = adjoint(axes) / deviations[:, :, None]
        self.white: Spectra = np.empty((len(heard), n_directions, self._n_frames), np.complex64)
        # Every update needs weighted sums of the products of the channels. Kept as q² real numbers
        # for each frame, the products turn those sums into one multiplication of real matrices.
        self._pairs = np.triu_indices(n_directions, 1)
        self._products = np.empty((len(heard), n_directions**2, self._n_frames), np.float32)
        for band in bands:
            self.white[band] = self._whitening[band] @ heard[band]
            white = self.white[band]
            crossed = white[:, self._pairs[0]] * white[:, self._pairs[1]].conj()
            self._products[band] = np.hstack([power(white), crossed.real, crossed.imag])

    @property
    def n_directions(self) -> int:
        """q, the number of white channels."""
        return int(self.white.shape[1])

    def plain_start(self, n_sources: int) -> Spectra:
        """Weights that give the microphones themselves, or the strongest directions among more.

        Either way the sources start in the same order at all frequencies, more or less.
        """
        if n_sources == self.colouring.shape[1]:
            return unit_rows(self.colouring)
        return np.tile(np.eye(n_sources, self.n_directions, dtype=complex), (len(self.white), 1, 1))

    def weights_for(self, sources: Matrix) -> Spectra:
        """The weights that come nearest to giving `sources`, which are samples by sources."""
        return self._projected(transform(sources, self.frame, self._overlap))

    def powers(self, weights: Spectra) -> Powers:
        """The power of each source in each frame, scaled to a mean of 1 at each frequency."""
        return power(self._sources(unit_rows(weights)))

    def total_power(self) -> Powers:
        """The mean power of the white channels, of shape (F, 1, T)."""
        total: Powers = self._products[:, : self.n_directions].mean(axis=1, keepdims=True)
        return total

    def steering(self, weights: Spectra) -> Spectra:
        """How each source appears at each microphone, up to a factor: shape (F, p, k)."""
        gram = loaded(weights @ adjoint(weights), _LOADING)
        return self.colouring @ adjoint(np.linalg.solve(gram, weights))

    def updated(self, weights: Spectra, variances: Powers, rest: Powers | None = None) -> Spectra:
        """One sweep of iterative projection (Ono 2011), which raises the likelihood.

        Source j is taken to be Gaussian with `variances[:, j]`. With V the covariance of the frames
        divided by those, and a the way in which the source now appears in the channels, its new
        weights are V⁻¹a: they pass the source, and are as quiet as can be while it is quiet.

        With more channels than sources, the rest is a background that is uncorrelated with the
        sources (Scheibler and Ono 2019). That decides a, and is how the extra microphones are used.

        Args:
            weights: Shape (F, k, q).
            variances: Shape (F, k, T), or (1, k, T) if all frequencies share them.
            rest: The variance of the background, of shape (F, 1, T). By default it is constant.
        """
        inverses = np.linalg.inv(self._covariances(variances))
        background = None if rest is None else self._covariances(rest)[:, 0]
        weights = unit_rows(weights)
        for j in range(weights.shape[1]):
            shaped = weights if background is None else weights @ background
            gram = loaded(shaped @ adjoint(weights), 1e-10)
            appearance = adjoint(np.linalg.solve(gram, shaped)[:, j : j + 1])
            weights[:, j : j + 1] = unit_rows(adjoint(inverses[:, j] @ appearance))
        return weights

    def remasked(self, weights: Spectra) -> Spectra:
        """The weights that best give each source's share of the first microphone, frame by frame.

        This is a Wiener filter over all the channels. It separates less sharply than `updated`, but
        reaches echoes in directions that the present weights do not see at all.
        """
        return self._projected(_shares(self._images(weights)) * self._first)

    def filters(self, weights: Spectra) -> Filters:
        """Filters from the microphones to each source as the first microphone hears it.

        What the sources leave of that microphone is mostly their echoes, so it is shared out among
        them by their power. The outputs then add up to what it recorded.
        """
        images = self._images(weights)
        images += _shares(images) * (self._first - images.sum(axis=1, keepdims=True))
        return filters_of(self._projected(images) @ self._whitening)

    def _sources(self, weights: Spectra) -> Spectra:
        return weights.astype(np.complex64) @ self.white

    def _images(self, weights: Spectra) -> Spectra:
        """The sources, each with the scale and phase that it has in the first microphone."""
        sources = self._sources(unit_rows(weights))
        return sources * regression(self._first, sources).swapaxes(1, 2).astype(np.complex64)

    def _projected(self, targets: Spectra) -> Spectra:
        """The least-squares weights for `targets`. On white channels they are correlations."""
        weights: Spectra = (targets @ adjoint(self.white)).astype(np.complex128) / self._n_frames
        return weights

    def _covariances(self, variances: Powers) -> Spectra:
        """For each row of `variances`, the covariance of the frames divided by it: (F, k, q, q)."""
        sums = np.reciprocal(variances) @ self._products.swapaxes(1, 2)
        q, (rows, columns) = self.n_directions, self._pairs
        covariances = np.empty((*sums.shape[:2], q, q), np.complex128)
        covariances[..., np.arange(q), np.arange(q)] = sums[..., :q]
        real, imaginary = np.split(sums[..., q:], 2, axis=-1)
        covariances[..., rows, columns] = real + 1j * imaginary
        covariances[..., columns, rows] = real - 1j * imaginary
        return loaded(covariances, _LOADING)


def unit_rows(weights: Spectra) -> Spectra:
    """The weights scaled so that each source has variance 1. A row of zeros stays as it is."""
    scaled: Spectra = weights / (np.linalg.norm(weights, axis=2, keepdims=True) + 1e-300)
    return scaled


def smoothed(powers: Powers, bins: int) -> Powers:
    """The mean over an odd number of neighbouring frequencies, mirrored at the ends."""
    sums = np.pad(powers, ((bins // 2, bins // 2), (0, 0), (0, 0)), mode="symmetric")
    # Sums over 1, 2, 4, ... frequencies are made by doubling, and those that make `bins` are added.
    means, first = np.zeros_like(powers), 0
    for width in (2**bit for bit in range(bins.bit_length())):
        if width > 1:
            sums = sums[: -width // 2] + sums[width // 2 :]
        if bins & width:
            means += sums[first : first + len(powers)]
            first += width
    means /= bins
    return means


def _shares(images: Spectra) -> Powers:
    powers = smoothed(power(images), _MASK_BINS) + np.float32(1e-20)
    shares: Powers = powers / powers.sum(axis=1, keepdims=True)
    return shares
