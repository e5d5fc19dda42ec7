"""The fit of one source's model: its filter and densities, and what each cue is worth.

If a little of another source u leaks into y, then mean(ψ(y) u) moves away from 0 at some slope, and
chance moves it too. The best weights w of the cues make that slope largest against that noise:
they minimise wᵀCw − 2 wᵀs, for the cues' slopes s and the covariance C of their noise. This is
score matching (Hyvärinen 2005) for a time series, and the weighting of the generalised method of
moments (Hansen 1982). Both terms are means over frequency, weighted by the spectrum of u:

    s[a]       `slopes`, the mean of leak(f) gains[a, f]
    C[a, b]    `noise`, the mean of leak(f) times the cross-spectrum of cues a and b
    wᵀs        the information that the cues give about the leak

A cue that adds nothing gets no weight, so nothing has to be chosen. No weight may be negative,
since the sum would then reward what each cue's own loss penalises.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from icacore.arrays import Mask, Matrix, Vector
from icacore.densities.score_fit import ScoreFit
from icacore.densities.score_table import TabulatedScores
from icacore.series import loudness
from icacore.series.filters import apply_filter
from icacore.series.runs import Runs
from icacore.series.scores import DENSITY, LINEAR, LOUDNESS, N_CUES, SourceModel, View
from icacore.series.spectra import Transforms, bandwidths, transform

# The cues are much alike, and their differences are not known better than this share of each.
_RIDGE = 0.003
# At a discrete source's levels its score is 0, and so is mean(ψ y), however much the score tells.
_LEAST_PRODUCT = 0.25
# How firmly the linear cue holds a source against rare events, as a share of how firmly the others
# hold it against ordinary leaks. Without a limit, the sharpest sources would lose their loudness.
_TEMPERING, _MOST_TEMPERED_INFORMATION = 0.15, 10


@dataclass(frozen=True)
class Cues:
    """The cues of one view of a source, evaluated. Each array has a row for each cue."""

    view: View
    #: Of the cues, carried back through the filter.
    transforms: Transforms
    #: The mean derivative of each cue towards a leak at each frequency; 0 for one not in use.
    gains: Matrix
    #: The mean of each cue times the source.
    products: Vector


def evaluate_cues(
    source: Vector, runs: Runs, taps: Vector, density_of: Callable[[Vector], ScoreFit | None]
) -> Cues:
    """The cues of `source` as seen through the filter `taps`.

    `density_of` is given the filtered values, with unit variance. It may return None, to do
    without that cue.
    """
    n, order = len(source), len(taps) - 1
    cues, slopes = np.zeros((N_CUES, n), source.dtype), np.zeros(N_CUES)
    values, valid = cues[LINEAR], runs.beyond(order)
    apply_filter(taps.astype(source.dtype), source, runs.edges, values)
    slopes[LINEAR] = np.count_nonzero(valid)
    scale = float(np.sqrt(slopes[LINEAR] / (float(values @ values) + 1e-30))) if order else 1.0
    values *= scale
    if density := density_of(values[valid]):
        score, slope = TabulatedScores([density.table])(values[None])
        cues[DENSITY], slopes[DENSITY] = score[0] * valid, slope[0] @ valid
    floor = loudness.variance_floor(values[valid])
    for i, hop in enumerate(loudness.HOPS, LOUDNESS):
        if loudness.suits(hop, runs):
            slopes[i] = loudness.add_cue(values, runs.edges, order, hop, floor, 1.0, cues[i])

    transforms, spectra = transform(cues, runs)
    gains = np.repeat(slopes[:, None] / n, spectra.shape[1], axis=1)
    gains[LOUDNESS:] -= loudness.lost_gains(spectra[LOUDNESS:])
    response = np.fft.rfft(scale * taps, runs.frame_length)
    if order:
        transforms *= response.conj().astype(transforms.dtype)
    view = View(scale * taps, density, floor, np.zeros(N_CUES))
    products = (cues @ values).astype(np.float64) / n
    return Cues(view, transforms, gains * np.abs(response) ** 2, products)


def weigh(
    views: list[Cues],
    leak: Vector,
    discount: Vector | float = 1.0,
    density_share: float = 0.0,
    *,
    temper_loudness: bool = False,
) -> SourceModel:
    """The best model of a source from its cues.

    Args:
        views: The first must be of the unfiltered source, with its density.
        leak: The spectrum of what may leak into the source, with a mean of 1.
        discount: By how much to divide the slope at each frequency, where part of that spectrum is
            the noise of the sensors, and no source.
        density_share: The part of the score that is given to that density in any case.
        temper_loudness: Whether to guard against leaks from rare events, as `_tempered` does.
    """
    gains = np.concatenate([each.gains for each in views])
    products = np.concatenate([each.products for each in views])
    transforms = np.concatenate([each.transforms for each in views])
    precision = transforms.real.dtype
    weighting = leak * bandwidths(len(leak))
    weighted = (transforms * np.sqrt(weighting).astype(precision)).reshape(len(gains), -1)
    parts = weighted.view(precision)
    noise, slopes = (parts @ parts.T).astype(np.float64), gains @ (weighting / discount)

    # To tell what each kind of cue is worth, they are let in by turns: first the unfiltered
    # density, then the filtered views, then loudness.
    place, in_use = np.arange(len(gains)), np.count_nonzero(gains, axis=1) > 0
    turns = (place < LOUDNESS, place % N_CUES < LOUDNESS, in_use)
    solutions = np.array([_best_weights(noise, slopes, allowed & in_use) for allowed in turns])
    information = np.maximum.accumulate(np.append(1, solutions @ slopes))
    product = max(float(solutions[-1] @ products), _LEAST_PRODUCT)
    weights = solutions[-1] * (1 - density_share) / product
    weights[DENSITY] += density_share
    if temper_loudness:
        weights = _tempered(weights, float(information[-1]))
    return _model(views, weights, information[1:] / information[:-1])


def density_alone(view: Cues, information: float) -> SourceModel:
    """The model of a source without memory, for which the learnt score is the best there is."""
    return _model([view], np.eye(N_CUES)[DENSITY], np.array([max(information, 1), 1, 1]))


def _tempered(weights: Vector, information: float) -> Vector:
    """Move part of the weight of loudness to the linear cue of the unfiltered source.

    Loudness discounts whatever is loud, so a leak from a source that is nearly always quiet, such
    as blinks, costs it next to nothing. If the sources are not independent, such a leak may cancel
    something between the events, and is then taken on for that. The linear cue minds every leak in
    proportion to its power.
    """
    odds = _TEMPERING * min(information, _MOST_TEMPERED_INFORMATION)
    moved = weights * (np.arange(len(weights)) % N_CUES >= LOUDNESS) * odds / (1 + odds)
    tempered: Vector = weights - moved
    tempered[LINEAR] += moved.sum()
    return tempered


def _model(views: list[Cues], weights: Vector, benefits: Vector) -> SourceModel:
    rows = list(zip(views, weights.reshape(-1, N_CUES), strict=True))
    return SourceModel(
        views=tuple(replace(each.view, weights=row) for each, row in rows),
        gain=np.sum([row @ each.gains for each, row in rows], axis=0),
        benefits=benefits,
    )


def _best_weights(noise: Matrix, slopes: Vector, allowed: Mask) -> Vector:
    """Minimise wᵀCw − 2 wᵀs, with w ≥ 0, and w = 0 where it is not allowed."""
    from scipy.optimize import nnls  # Slow to import, and only time series need it.

    noise = noise[np.ix_(allowed, allowed)]
    scale = np.sqrt(noise.diagonal()) + 1e-30
    factor = np.linalg.cholesky(noise / scale / scale[:, None] + _RIDGE * np.eye(len(noise)))
    target = np.linalg.solve(factor, slopes[allowed] / scale)
    weights = np.zeros(len(slopes))
    weights[allowed] = nnls(factor.T, target, maxiter=1000)[0] / scale
    return weights
