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
    """The Amari error: how much of the other sources is left in each estimated one.

    In each row and each column of |unmixing @ mixing|, the largest entry should be the only one.
    The error is the sum of the others relative to it, averaged over all rows and columns (Amari,
    Cichocki and Yang 1996). Rows are first scaled to length 1. The scale of the true sources does
    matter, so give `mixing` for sources of unit variance.

    Args:
        unmixing: The estimate, of shape (k, channels).
        mixing: The truth, of shape (channels, k).

    Returns:
        From 0, for a perfect separation, to k − 1.

    Raises:
        InputError: If the shapes do not match, a value is not a finite number, or the product has
            a row or a column of zeros.

    Example:
        >>> amari_error([[0, -2], [3, 0]], np.eye(2))  # Order, sign and scale do not count.
        0.0
        >>> round(amari_error([[1, 0.1], [0.1, 1]], np.eye(2)), 6)
        0.1
    """
    gain = _gain(unmixing, mixing)
    if not gain.any(axis=0).all():
        raise InputError("singular_matrix", "A column of unmixing @ mixing is zero.")
    rows = np.sum(gain.sum(axis=1) / gain.max(axis=1) - 1)
    columns = np.sum(gain.sum(axis=0) / gain.max(axis=0) - 1)
    return float((rows + columns) / (2 * len(gain)))


def minimum_distance(unmixing: Any, mixing: Any) -> float:
    """The minimum distance index: how far `unmixing @ mixing` is from the identity.

    The rows are first reordered and rescaled to come as near to it as they can (Ilmonen,
    Nordhausen, Oja and Ollila 2010). For a good estimate from n samples, n (k − 1) times the square
    of the index is on average the sum of `asymptotic_variances` off the diagonal.

    Args:
        unmixing: The estimate, of shape (k, channels).
        mixing: The truth, of shape (channels, k), for sources of unit variance.

    Returns:
        From 0, for a perfect separation, to 1.

    Raises:
        InputError: If the shapes do not match, a value is not a finite number, or the product has
            a row of zeros.

    Example:
        >>> minimum_distance([[0, -2], [3, 0]], np.eye(2))
        0.0
        >>> round(minimum_distance([[1, 1], [1, -1]], np.eye(2)), 6)  # Evenly mixed.
        1.0
    """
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
