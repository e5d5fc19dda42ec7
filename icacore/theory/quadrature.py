"""Nodes and weights for expectations under a scipy.stats distribution.

Each side of the median gets a double-exponential rule (Takahasi and Mori 1974), which copes with
heavy tails and with a kink or a pole at the median or at the end of the support.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icacore.arrays import Vector
from icacore.errors import InputError

_REACH = 4.5
_MOST_ATOMS = 100_000


@dataclass(frozen=True)
class Rule:
    """How finely to integrate. Lengths are in interquartile ranges.

    Attributes:
        nodes_per_side: The number of nodes on each side of the median.
        longest_tail: Nodes further than this from the median get no weight.
        shortest_step: The finest spacing at which the density is differentiated.
    """

    nodes_per_side: int
    longest_tail: float
    shortest_step: float


@dataclass(frozen=True)
class Nodes:
    """A distribution brought to mean 0 and variance 1."""

    values: Vector
    weights: Vector
    #: The variance that it had, over its squared interquartile range.
    spread: float
    #: Fisher's information for location; very large or infinite if the density jumps.
    information: float


def standardised_nodes(distribution: Any, rule: Rule) -> Nodes:
    """Values and weights such that `weights @ f(values)` is E f(y) for the standardised source.

    Raises:
        InputError: If this is not a valid scipy.stats distribution, or it is a constant.
    """
    lower, median, upper = _quartiles(distribution)
    unit = upper - lower or 1.0
    with np.errstate(all="ignore"):
        x, masses, information = (_atoms if _is_discrete(distribution) else _continuum)(
            distribution, median, unit, rule
        )
    if not abs(masses.sum() - 1) < 1e-3:
        raise InputError(
            "invalid_density",
            f"A density could not be integrated: its mass comes to {masses.sum():.4g}, not 1.",
        )
    weights = masses / masses.sum()
    centred = x - weights @ x
    variance = float(weights @ centred**2)
    if not variance > 0:
        raise InputError("invalid_density", "A source must vary, but one density is a constant.")
    return Nodes(centred / variance**0.5, weights, variance, information * variance)


def _quartiles(distribution: Any) -> Vector:
    quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    try:
        quartiles = np.asarray(quantile(np.array([0.25, 0.5, 0.75]))) if quantile else None
    except TypeError:  # A family whose shape has not been given.
        quartiles = None
    if quartiles is None or quartiles.shape != (3,) or not np.isfinite(quartiles).all():
        raise InputError(
            "invalid_density",
            f"{distribution!r:.80} is not one scipy.stats distribution with valid parameters, as "
            "scipy.stats.t(5) is.",
        )
    return quartiles


def _is_discrete(distribution: Any) -> bool:
    """SciPy's older classes have either `pdf` or `pmf`; the newer ones have both."""
    if not hasattr(distribution, "icdf"):
        return hasattr(distribution, "pmf")
    return bool(distribution.pmf(distribution.median()) > 0)


def _atoms(distribution: Any, median: float, unit: float, _: Rule) -> tuple[Vector, Vector, float]:
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):  # Made from a list of values, which need not be whole numbers.
        return np.asarray(family.xk, dtype=np.float64) / unit, family.pk, np.inf
    steps = np.arange(-_MOST_ATOMS, _MOST_ATOMS + 1)
    masses = distribution.pmf(median + steps)
    return steps[masses > 0] / unit, masses[masses > 0], np.inf


def _continuum(
    distribution: Any, median: float, unit: float, rule: Rule
) -> tuple[Vector, Vector, float]:
    def density(x: Vector) -> Vector:
        values: Vector = unit * distribution.pdf(median + unit * x)
        return np.nan_to_num(values, posinf=0)

    low, high = (np.array(distribution.support()) - median) / unit
    (left, left_widths), (right, right_widths) = _side(-low, rule), _side(high, rule)
    x, widths = np.r_[-left, right], np.r_[left_widths, right_widths]
    # I = 4 ∫ (√f)′², on a grid that steps just past both ends so as to see a jump there.
    steps = np.unique(np.rint(x / rule.shortest_step))
    grid = np.r_[steps[0] - 1, steps, steps[-1] + 1] * rule.shortest_step
    information = 4 * np.nansum(np.diff(np.sqrt(density(grid))) ** 2 / np.diff(grid))
    return x, density(x) * widths, float(information)


def _side(length: float, rule: Rule) -> tuple[Vector, Vector]:
    """Nodes in (0, length), and the width that each stands for."""
    t, step = np.linspace(-_REACH, _REACH, rule.nodes_per_side, retstep=True)
    x = np.exp(np.pi / 2 * np.sinh(t))
    widths = x * np.pi / 2 * np.cosh(t) * step * (x < rule.longest_tail)
    squeeze = 1 / (1 + x / length)  # Takes (0, ∞) onto (0, length).
    return x * squeeze, widths * squeeze**2
