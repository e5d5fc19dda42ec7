"""The method's equations on each stretch of the recording, and the errors that follow from them.

A fit's error is the mean of what each sample contributes to its equations. The textbook variance of
that mean holds only for independent samples. Two estimates here do without that assumption, and
each sees something that the other cannot.

`take_stretches` sums the contributions over short stretches, and reads the variance from how those
sums move over the recording. So memory counts in full, and so does loudness that sources share.

`take_shifts` asks what the error would have been had one source come earlier or later. That
reveals two rhythms that keep in step throughout, whose chance likeness no stretch can show.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icacore.arrays import Indices, Matrix, Signals
from icacore.diagnostics.finished_fit import Evidence
from icacore.numerics.blocks import Sums, sum_blocks
from icacore.theory.equations import Equations, Response

_STRETCHES, _COSINES = 64, 16
# The bands in which discord is sought, and how many standard deviations it must be.
_BANDS, _DISCORD_DEVIATIONS = 8, 4.5
# The scores were learnt from the biased sources, and so show at most about half of the bias.
_DISCORD_GAIN = 2
_CHUNK_VALUES, _LEAST_CHUNK = 2**18, 4096


@dataclass(frozen=True)
class Stretches:
    """What each of B equal stretches would make of the fit's components, in their final order.

    Attributes:
        leaks: Shape (B, k, k): the leaks that the stretch sees, to first order. The diagonal holds
            the error of each component's scale.
        correlations: Shape (B, k, k): of the components within the stretch.
        shifted_correlations: The same, with the second of each pair taken from another time.
        response: That of the equations on the whole recording, for the method's own sources.
        length: The number of samples that were read of each stretch.
    """

    leaks: Matrix
    correlations: Matrix
    shifted_correlations: Matrix
    response: Response
    length: float

    @property
    def variances(self) -> Matrix:
        """Var (Ŵ A)[j, l], of shape (k, k), by the equal-weighted cosine estimate (Müller 2007).

        A slow cosine weighs the stretches about as evenly as their mean does, but cancels what they
        have in common. So each cosine's weighted sum is one draw of the mean's error.
        """
        draws = cosine_sums(self.leaks, min(_COSINES, len(self.leaks) - 1))
        variances: Matrix = np.square(draws, dtype=np.float64).mean(axis=0) / len(self.leaks)
        return variances


def cosine_sums(series: Matrix, count: int) -> Matrix:
    """The coefficients, along the first axis, of the slowest orthonormal cosines with mean 0."""
    length = len(series)
    angles = np.outer(np.arange(1, count + 1), np.arange(length) + 0.5) * np.pi / length
    return np.tensordot((np.cos(angles) * (2 / length) ** 0.5).astype(series.dtype), series, 1)


def take_stretches(evidence: Evidence, equations: Equations, times: Indices | None) -> Stretches:
    """Evaluate the equations in one pass over the samples at `times`; None means all."""
    k, n = evidence.shape[0], evidence.shape[1] if times is None else len(times)
    count = min(_STRETCHES, n)
    edges = np.arange(count + 1) * n // count
    cross, covariances, shifted = np.zeros((3, count, k, k), evidence.precision)
    levels = np.zeros((count, k), evidence.precision)
    length = max(_CHUNK_VALUES // k, _LEAST_CHUNK, 8 * equations.reach)

    def add_chunk(start: int, stop: int) -> Sums:
        first, last = max(start - equations.reach, 0), min(stop + equations.reach, n)
        which = np.arange(first, last) if times is None else times[first:last]
        sources, breaks = evidence.own_sources(which)
        scores, curvature, coupling = equations.terms(sources, breaks)
        cuts = np.clip(edges, start, stop) - first
        later = np.roll(sources, (last - first) // 3, axis=1)
        for b in np.flatnonzero(np.diff(cuts)):
            part = slice(cuts[b], cuts[b + 1])
            y = sources[:, part]
            cross[b] += scores[:, part] @ y.T
            shifted[b] += y @ later[:, part].T
            covariances[b] += y @ y.T
            levels[b] += y.sum(axis=1)
        own, size = slice(start - first, stop - first), stop - start
        if coupling is None:
            coupling = np.vecdot(scores[:, own], sources[:, own])[:, None] / size
        return curvature * size, coupling * size, scores[:, own].sum(axis=1)

    def add_stretches(run: slice) -> Sums:
        """Threads share out whole stretches, so that no two of them add to the same."""
        start, stop = edges[run.start], edges[run.stop]
        chunks = [add_chunk(at, min(at + length, stop)) for at in range(start, stop, length)]
        return tuple(np.array(each, np.float64).sum(axis=0) for each in zip(*chunks, strict=True))

    step = max(length * count // n, 1)
    runs = [slice(b, min(b + step, count)) for b in range(0, count, step)]
    curvature, coupling, mean_score = (total / n for total in sum_blocks(add_stretches, runs))
    response = equations.response(curvature, coupling)
    scales = np.linalg.norm(evidence.solution.unmixing, axis=1)
    # The fit centres the data, which comes to the same as centring the scores.
    cross -= mean_score.astype(cross.dtype)[:, None] * levels[:, None]
    own, other, shared = (_of_unit_sources(evidence, each).astype(cross.dtype) for each in response)
    leaks = (own * cross + other * cross.mT + shared * covariances) * (count / n)
    powers = np.einsum("bjj->bj", covariances)
    np.einsum("bjj->bj", leaks)[:] = (powers * (count / n) / scales**2 - 1) / 2
    gains = 1 / np.sqrt(powers + 1e-12)
    for products in (covariances, shifted):
        products *= gains[:, :, None] * gains[:, None]
    leaks, correlations, shifted = map(evidence.arranged, (leaks, covariances, shifted))
    return Stretches(leaks, correlations, shifted, response, n / count)


def _of_unit_sources(evidence: Evidence, leaks: Matrix) -> Matrix:
    """Leaks between the method's own sources, restated for those sources at unit variance."""
    scales = np.linalg.norm(evidence.solution.unmixing, axis=1)
    restated: Matrix = leaks * scales / scales[:, None]
    return restated


@dataclass(frozen=True)
class Shifts:
    """What shifting the sources against each other shows. Each matrix has shape (k, k).

    Attributes:
        variances: Var (Ŵ A)[j, l].
        memory: How many of a pair's samples are worth one independent sample to its equations.
        overlap: The same for the plain product yⱼ yₗ. It is `Spectra.overlap` at the finest
            resolution, and is large only for a pair that is very slow or shares a spectral line.
        discord: The power by which the leak would change if one band of frequencies were left out,
            where that is beyond chance, and else 0. Mains hum in two sources gives this, and biases
            the fit alike in every stretch.
    """

    variances: Matrix
    memory: Matrix
    overlap: Matrix
    discord: Matrix


def take_shifts(
    evidence: Evidence, equations: Equations, response: Response, excerpts: Indices
) -> Shifts:
    """The mean square of each leak over all the circular shifts of one source against the other.

    By Parseval's theorem that is a sum over frequencies of products of periodograms, so no shift
    is ever made.

    Args:
        evidence: The fit.
        equations: Its equations.
        response: Their response on the whole recording.
        excerpts: Rows of consecutive positions, within each of which the sources are shifted.
    """
    k, n = evidence.shape
    a, b, c = (_of_unit_sources(evidence, each) for each in response)
    leaks, noise = np.zeros((2, _BANDS, k, k))
    memory, overlap = np.zeros((2, k, k))
    for times in excerpts:
        sources, breaks = evidence.own_sources(times)
        whole = _transform(sources), _transform(equations.terms(sources, breaks).scores)
        level, score_level = (np.mean(np.abs(each) ** 2, axis=1) + 1e-15 for each in whole)
        bands = zip(*(np.array_split(each, _BANDS, axis=1) for each in whole), strict=True)
        for band, (y, psi) in enumerate(bands):
            cross = (psi @ y.conj().T).real
            leaks[band] += a * cross + b * cross.T + c * (y @ y.conj().T).real
            power, cross_power = np.abs(y) ** 2, psi * y.conj()
            own, mixed, plain = (x @ power.T for x in (np.abs(psi) ** 2, cross_power.real, power))
            noise[band] += a * a * own + b * b * own.T + c * c * plain
            noise[band] += 2 * a * b * (cross_power @ cross_power.T).real
            noise[band] += 2 * c * (a * mixed + b * mixed.T)
            memory += own / np.outer(score_level, level)
            overlap += plain / np.outer(level, level)
    # Each frequency stands for its negative too.
    m = excerpts.size
    leaks, noise = 2 * leaks / m, 2 * np.maximum(noise, 0) / m**2
    figures = noise.sum(axis=0) * m / n, 2 * memory / m, 2 * overlap / m, _discord(leaks, noise)
    return Shifts(*map(evidence.arranged, figures))


def _discord(leaks: Matrix, noise: Matrix) -> Matrix:
    """From what each band adds to the leaks, and its variance; both of shape (bands, k, k)."""
    share = noise / (noise.sum(axis=0) + 1e-300)
    pull = leaks - share * leaks.sum(axis=0)
    # A band with most of the say has had its way, and only the rest are left to resist it.
    rest = np.maximum(1 - share, 0.1)
    is_found = pull**2 > _DISCORD_DEVIATIONS**2 * noise * rest
    discord: Matrix = np.where(is_found, np.square(_DISCORD_GAIN * pull / rest), 0).max(axis=0)
    return discord


def _transform(signals: Signals) -> NDArray[np.complexfloating[Any, Any]]:
    """The Fourier transform without its mean, scaled so that white noise has a power of 1."""
    return np.fft.rfft(signals, norm="ortho")[:, 1:]
