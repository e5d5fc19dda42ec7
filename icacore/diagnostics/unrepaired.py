"""Faults that `highpass` and `repair` would have mended, had the fit been allowed to use them."""

from dataclasses import dataclass

import numpy as np

from icacore.arrays import Vector
from icacore.diagnostics.finished_fit import Evidence
from icacore.diagnostics.halves import refit_size, solve_again
from icacore.errors import InputError
from icacore.numerics.linalg import unit_rows
from icacore.numerics.sampling import excerpt_indices
from icacore.prepare.mending import Mended, mend
from icacore.prepare.samples import Reason, select_samples
from icacore.theory.equations import Equations

_EXCERPTS = 16
_ROWS = {
    Reason.REPEATED: "rows that only repeat the one before",
    Reason.RAILED: "railed stretches",
    Reason.DEAD: "dead stretches",
    Reason.WILD: "wild samples",
}


@dataclass(frozen=True)
class Unrepaired:
    """What was left in the recording, and what it did to the fit.

    Attributes:
        faults: In words, such as "drift".
        remedies: The settings that would mend them, in words.
        interference: Shape (k,): that in each component, if a refit on the mended recording is
            taken for the truth.
    """

    faults: tuple[str, ...]
    remedies: tuple[str, ...]
    interference: Vector


def find_unrepaired(evidence: Evidence, equations: Equations) -> Unrepaired | None:
    """Run the detectors that the fit did without; None if they find nothing."""
    spec, fitted = evidence.spec, evidence.prepared.samples
    if (spec.repair and spec.highpass) or evidence.shape[0] < 2:
        return None
    allowed = spec.model_copy(update={"repair": True, "highpass": spec.highpass or "auto"})
    try:
        mended = mend(select_samples(fitted.data, spec)[0], allowed)
    except InputError:  # Without its repeated rows, the recording is too slow for that `highpass`.
        return None
    for_repair = [] if spec.repair else _repairs(mended)
    faults, remedies = list(for_repair), ["`repair` to true"] * bool(for_repair)
    if mended.samples.baseline is not None and not spec.highpass:
        is_drift = np.isfinite(mended.samples.spacing)
        if is_drift or not (mended.steps or fitted.baseline is not None):
            faults.insert(0, "drift" if is_drift else "segments at different levels")
            remedies.insert(0, '`highpass` to "auto"')
    if not faults:
        return None
    return Unrepaired(tuple(faults), tuple(remedies), _interference(evidence, equations, mended))


def _repairs(mended: Mended) -> list[str]:
    reasons = mended.samples.reasons
    found = [words for reason, words in _ROWS.items() if reasons is not None and reason in reasons]
    found += ["offset steps"] * bool(mended.steps)
    return found + ["a channel that is mostly railed or dead"] * bool(mended.given_up)


def _interference(evidence: Evidence, equations: Equations, mended: Mended) -> Vector:
    samples, k = mended.samples, evidence.shape[0]
    if mended.given_up or len(samples) <= k:  # The mended recording has too few dimensions.
        return np.ones(k)
    times = excerpt_indices(0, len(samples), refit_size(k), _EXCERPTS).ravel()
    rows = (
        solve_again(equations, *evidence.own_sources(times, samples)) @ evidence.solution.unmixing
    )
    # Each component, as a blend of the sources that the mended recording gives.
    blends = unit_rows(np.linalg.solve(rows.T, evidence.canonical.unmixing.T).T)
    interference: Vector = 1 / np.square(blends).max(axis=1) - 1
    return interference
