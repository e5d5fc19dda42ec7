"""From roughly separated sources to the best that their order in time allows.

Fitting the sources' models alternates with Newton steps, in one of two manners:

- Boldly, with each source's spectrum flattened. This is the efficient estimator if the recording is
  a mixture of independent sources, and is kept for as long as the densities do not dissent.
- Cautiously, if they do. The filter then only lowers the frequencies at which a source stands out
  from the others, so a rhythm is still found, but no weak frequency is lifted. Loudness may not
  hide a leak from rare events. The density is given a growing share of each score, until it is
  satisfied.

Both end near the optimum of their last models, and `SeriesFit.climb` goes the rest of the way.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icacore.arrays import Matrix, Signals, Vector
from icacore.series.escape import escape
from icacore.series.runs import Runs
from icacore.series.snapshot import SeriesFit, Snapshot

Report = Callable[[float, str], None]

# A spectrum is flattened down to 30 dB below its mean. Deeper lies the noise of the sensors.
_NOISE_FLOOR = 1e-3
# A frequency is weak below this share of the mean power, and coherent above this much over chance.
_WEAK, _COHERENT = 0.05, 1.5
# A source stands out at a frequency where it has this many times the mean power of all sources.
_STANDS_OUT = 2
_GROSS_DISSENT, _GROSS_COHERENCE = 3, 2.5
_LEAST_REFITS, _MOST_REFITS = 3, 7
_STEPS_PER_REFIT = 12
_DENSITY_SHARES: tuple[float, ...] = (0.0, 0.4, 0.7, 0.9)


def refine_boldly(start: Snapshot, report: Report) -> SeriesFit | None:
    """The fit with flattened spectra, or None as soon as the densities refute it.

    Args:
        start: The white data, or excerpts of it, under a rough unmixing matrix that owes nothing
            to the order.
        report: Is called at each step, with the fraction done and the activity.
    """
    fit, snapshot, white, runs = None, start, start.white, start.runs
    discount, earlier_dissent = _discount(snapshot), None
    for refit in range(_MOST_REFITS):
        if fit is not None:
            snapshot = start.moved_to(fit.unmixing, refit)
            if _is_refuted(snapshot, earlier_dissent):
                return None
            earlier_dissent = snapshot.dissent.strength
        if (
            refit == 1
            and (turned := escape(snapshot.unmixing, white, runs, _NOISE_FLOOR)) is not None
        ):
            fit, snapshot = None, start.moved_to(turned, refit)
        targets = _bold_targets(snapshot, discount)
        fit = snapshot.fit(targets, fit, filtered_densities=refit > 0, discount=discount)
        fit, has_moved = _climb(fit, white, runs, refit, report)
        if refit + 1 >= _LEAST_REFITS and snapshot.is_sharp and not has_moved:
            break
    return fit


def refine_cautiously(start: Snapshot, report: Report) -> SeriesFit:
    """The fit in which no frequency counts for more than it does in the recording.

    The arguments are those of `refine_boldly`.
    """
    fit, shares = None, _DENSITY_SHARES
    for refit in range(_MOST_REFITS):
        snapshot = start.moved_to(fit.unmixing, refit) if fit else start
        yields = refit > 0 and len(shares) > 1 and snapshot.dissent.outweighs_overfitting
        shares = shares[1:] if yields else shares
        fit = _cautious_fit(snapshot, fit, shares[0])
        if refit + 1 >= _LEAST_REFITS and not yields:
            break
        fit, _ = _climb(fit, start.white, start.runs, refit, report)
    assert fit is not None
    return fit


def remodel(fit: SeriesFit, sources: Signals, runs: Runs) -> SeriesFit:
    """Model other samples of a fit's sources, of unit variance, in the same manner as that fit."""
    if runs.usual_length < 2:  # So many lone samples leave no spectrum to learn from.
        return fit
    snapshot = Snapshot(np.eye(len(sources)), sources, runs, refit=_LEAST_REFITS - 1)
    if fit.filtered_densities:
        discount = _discount(snapshot)
        targets = _bold_targets(snapshot, discount)
        return snapshot.fit(targets, fit, filtered_densities=True, discount=discount)
    return _cautious_fit(snapshot, fit, fit.density_share)


def _bold_targets(snapshot: Snapshot, discount: Vector) -> Matrix:
    return (snapshot.spectra + _NOISE_FLOOR) * discount


def _cautious_fit(snapshot: Snapshot, before: SeriesFit | None, density_share: float) -> SeriesFit:
    targets = _STANDS_OUT + snapshot.spectra / snapshot.spectra.mean(axis=0)
    return snapshot.fit(
        targets, before, filtered_densities=False, density_share=density_share, temper_loudness=True
    )


def _discount(snapshot: Snapshot) -> Vector:
    """By how much less to count each frequency, where the sensors' noise may be all there is.

    Unmixing makes that noise correlated between the sources, and a fit that listened to it would
    turn to uncorrelate it. So it is looked for at the start, before any such turn, as correlation
    at frequencies where every source is weak.
    """
    weakness = (_WEAK / snapshot.spectra.mean(axis=0)) ** 2
    discount: Vector = np.minimum((snapshot.coherence / _COHERENT) ** 3, weakness).clip(min=1)
    return discount


def _is_refuted(snapshot: Snapshot, earlier_dissent: float | None) -> bool:
    """Whether the densities dissent beyond doubt, given how strongly they did at the last refit.

    Two other things upset them. A fit may still be on its way from a poor start, so a first dissent
    must be gross, and a later one must have stopped falling. And two rhythms may have nearly the
    same period, which, unlike surplus sources, leaves most frequencies uncorrelated.
    """
    strength = snapshot.dissent.strength
    if strength <= 1 or (earlier_dissent is not None and strength < earlier_dissent / 2):
        return False
    coherence = float(np.median(snapshot.coherence))
    if earlier_dissent is None:
        return strength > _GROSS_DISSENT and coherence > _GROSS_COHERENCE
    return strength > _GROSS_DISSENT or coherence > _COHERENT


def _climb(
    fit: SeriesFit, white: Signals, runs: Runs, refit: int, report: Report
) -> tuple[SeriesFit, bool]:
    """Step until chance hides the rest. Also say whether that moved the fit by more than chance."""
    is_pair = ~np.eye(len(white), dtype=bool)
    errors = (runs.n_samples * np.maximum(fit.curvature[is_pair], 1)) ** -0.5
    steps = fit.climb(white, runs, tol=float(np.median(errors)) / 2)
    reached = fit
    # The more sources there are, the rougher the start.
    for unmixing, _ in itertools.islice(steps, max(_STEPS_PER_REFIT, len(white) // 3)):
        reached = replace(fit, unmixing=unmixing)
        report(refit / _MOST_REFITS, "weighing spectra and loudness")
    leaks = (reached.unmixing @ np.linalg.inv(fit.unmixing))[is_pair]
    return reached, bool(np.mean((leaks / errors) ** 2) > 1)
