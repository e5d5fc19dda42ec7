"""How far an unmixing matrix is from undoing a known mixing matrix.

Both measures are 0 when `unmixing @ mixing` is a scaled permutation, and ignore the order, sign and
scale of the estimated sources.
"""

from typing import Any

import numpy as np

from icacore.arrays import Matrix
from icacore.checks import as_samples
from icacore.errors import InputError
from icacore.numerics.linalg import unit_rows


def amari_error(unmixing: Any, mixing: Any) -> float:
    """In [0, k − 1] (Amari, Cichocki and Yang 1996), for true sources of unit variance."""
    gain = _gain(unmixing, mixing)
    if not gain.any(axis=0).all():
        raise InputError("singular_matrix", "A column of unmixing @ mixing is zero.")
    rows = np.sum(gain.sum(axis=1) / gain.max(axis=1) - 1)
    columns = np.sum(gain.sum(axis=0) / gain.max(axis=0) - 1)
    return float((rows + columns) / (2 * len(gain)))


def minimum_distance(unmixing: Any, mixing: Any) -> float:
    """In [0, 1] (Ilmonen, Nordhausen, Oja and Ollila 2010)."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and no fit needs it.

    power = _gain(unmixing, mixing) ** 2
    # Summing what is left over, not subtracting what is matched, keeps small distances exact.
    power[linear_sum_assignment(power, maximize=True)] = 0
    return float(np.sqrt(power.sum() / max(len(power) - 1, 1)))


def _gain(unmixing: Any, mixing: Any) -> Matrix:
    """|W A| with rows of length 1."""
    left, right = (as_samples(each).astype(np.float64) for each in (unmixing, mixing))
    if left.shape != right.shape[::-1]:
        raise InputError(
            "shape_mismatch",
            f"unmixing is {left.shape[0]} by {left.shape[1]}, so mixing must be {left.shape[1]} by "
            f"{left.shape[0]}, not {right.shape[0]} by {right.shape[1]}.",
        )
    with np.errstate(over="ignore", invalid="ignore"):
        gain = np.abs(left @ right)
    if not np.isfinite(gain).all():
        raise InputError("missing_values", "unmixing @ mixing holds NaN or infinity.")
    if not gain.any(axis=1).all():
        raise InputError("singular_matrix", "A row of unmixing @ mixing is zero.")
    return unit_rows(gain / gain.max(axis=1, keepdims=True))
