"""The method's equations on each stretch of the recording, and the errors that follow from them.

A fit's error is the mean of what each sample contributes to its equations. The textbook variance of
that mean holds only for independent samples. Two estimates here do without that assumption, and
each sees something that the other cannot.

`take_stretches` sums the contributions over short stretches, and reads the variance from how those
sums move over the recording. So memory counts in full, and so does loudness that sources share.

`shifted_variances` asks what the error would have been had one source come earlier or later. That
reveals two rhythms that keep in step throughout, whose chance likeness is the same in every stretch.
"""

from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Matrix, Signals
from icacore.diagnostics.finished_fit import Evidence
from icacore.numerics.blocks import Sums, sum_blocks
from icacore.theory.equations import Equations, Response

_STRETCHES, _COSINES = 64, 16
_CHUNK_VALUES, _LEAST_CHUNK = 2**18, 4096


@dataclass(frozen=True)
class Stretches:
    """What each of B equal stretches would make of the fit, for the components in final form.

    Attributes:
        leaks: Shape (B, k, k): the leaks that the stretch sees, to first order. The diagonal holds
            the error of each component's scale.
        covariances: Shape (B, k, k): of the components within the stretch.
        response: That of the equations on the whole recording, for the method's own sources.
    """

    leaks: Matrix
    covariances: Matrix
    response: Response

    @property
    def variances(self) -> Matrix:
        """Var (Ŵ A)[j, l], of shape (k, k), by the equal-weighted cosine estimate (Müller 2007).

        A slow cosine weighs the stretches about as evenly as their mean does, but cancels what they
        have in common. So each cosine's weighted sum is one draw of the mean's error.
        """
        count = len(self.leaks)
        cycles = np.arange(1, min(_COSINES + 1, count))
        cosines = np.cos(np.outer(cycles, np.arange(count) + 0.5) * np.pi / count) * 2**0.5 / count
        draws = np.tensordot(cosines.astype(self.leaks.dtype), self.leaks, 1)
        variances: Matrix = np.square(draws, dtype=np.float64).mean(axis=0)
        return variances


def take_stretches(evidence: Evidence, equations: Equations) -> Stretches:
    """Evaluate the equations in one pass over all the samples."""
    k, n = evidence.shape
    count = min(_STRETCHES, n)
    edges = np.arange(count + 1) * n // count
    cross, covariances = np.zeros((2, count, k, k), evidence.precision)
    levels = np.zeros((count, k))
    length = max(_CHUNK_VALUES // k, _LEAST_CHUNK, 8 * equations.reach)

    def add_chunk(start: int, stop: int) -> Sums:
        first, last = max(start - equations.reach, 0), min(stop + equations.reach, n)
        sources, breaks = evidence.own_sources(slice(first, last))
        scores, curvature, coupling = equations.terms(sources, breaks)
        cuts = np.clip(edges, start, stop) - first
        for b in np.flatnonzero(np.diff(cuts)):
            y = sources[:, cuts[b] : cuts[b + 1]]
            cross[b] += scores[:, cuts[b] : cuts[b + 1]] @ y.T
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
        return tuple(np.sum(each, axis=0, dtype=np.float64) for each in zip(*chunks, strict=True))

    step = max(length * count // n, 1)
    runs = [slice(b, min(b + step, count)) for b in range(0, count, step)]
    curvature, coupling, mean_score = (total / n for total in sum_blocks(add_stretches, runs))
    response = equations.response(curvature, coupling)
    factors = evidence.canonical.arrangement.factors
    for b in range(count):  # In place and one at a time, since k may be in the hundreds.
        # The fit centres the data, which comes to the same as centring the scores.
        means = (cross[b] - np.outer(mean_score, levels[b])) * (count / n)
        covariance = covariances[b] * (count / n)
        leaks = response.own * means + response.other * means.T + response.shared * covariance
        cross[b] = evidence.arranged(leaks) * (factors[:, None] / factors)
        covariances[b] = evidence.arranged(covariance) * (factors[:, None] * factors)
        np.fill_diagonal(cross[b], (covariances[b].diagonal() - 1) / 2)
    return Stretches(cross, covariances, response)


def shifted_variances(
    evidence: Evidence, equations: Equations, response: Response, excerpts: Indices
) -> tuple[Matrix, Matrix]:
    """The mean square of each leak over all the circular shifts of one source against the other.

    By Parseval's theorem that is a sum over frequencies of products of periodograms, so no shift
    is ever made.

    Args:
        evidence: The fit.
        equations: Its equations.
        response: Their response on the whole recording.
        excerpts: Rows of consecutive positions, within each of which the sources are shifted.

    Returns:
        Var (Ŵ A)[j, l], and the *memory* of each pair: how many of its samples are worth one
        independent sample to the equations. Both have shape (k, k), in the final order.
    """
    (k, n), (a, b, c) = evidence.shape, response
    total, memory = np.zeros((2, k, k))
    for times in excerpts:
        sources, breaks = evidence.own_sources(times)
        y, psi = _transform(sources), _transform(equations.terms(sources, breaks).scores)
        power, score_power, cross_power = np.abs(y) ** 2, np.abs(psi) ** 2, psi * y.conj()
        own, mixed = score_power @ power.T, cross_power.real @ power.T
        total += a * a * own + b * b * own.T + c * c * (power @ power.T)
        total += 2 * (a * b * (cross_power @ cross_power.T).real + c * (a * mixed + b * mixed.T))
        if_white = np.outer(score_power.sum(axis=1), power.sum(axis=1)) / power.shape[1]
        memory += own / np.maximum(if_white, 1e-30) / len(excerpts)
    factors = evidence.canonical.arrangement.factors
    # Each frequency stands for its negative too.
    variances = evidence.arranged(2 * total / excerpts.size / n) * (factors[:, None] / factors) ** 2
    return np.maximum(variances, 0), evidence.arranged(memory)


def _transform(signals: Signals) -> Signals:
    """The Fourier transform without its mean, scaled so that white noise has a power of 1."""
    transform: Signals = np.fft.rfft(signals, norm="ortho")[:, 1:]
    return transform
