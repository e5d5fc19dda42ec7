"""How precise a method would be on sources of known distribution, before any data is collected."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from icacore.arrays import Matrix, Vector
from icacore.errors import InputError
from icacore.methods import METHODS
from icacore.spec import Spec
from icacore.theory.quadrature import Nodes, Rule, standardised_nodes
from icacore.theory.variances import Marginals

# A figure on which the two rules disagree comes from a moment that does not exist, or from a
# division by what should be zero.
_ROUGH, _FINE = Rule(3001, 1e15, 1e-6), Rule(8001, 1e30, 1e-8)
_AGREEMENT = 0.01
_LARGEST_FINITE = 1e10


def asymptotic_variances(densities: Iterable[Any], method: str = "jade", **options: Any) -> Matrix:
    """How precisely a method would separate sources of known distribution, on many samples.

    Args:
        densities: A scipy.stats distribution for each of the k sources, with any location and
            scale.
        method: A key of `METHODS`. Those that estimate the scores give the information bound.
        **options: The method's own options.

    Returns:
        V, of shape (k, k). For sources of unit variance and a large number n of samples, entry
        [j, l] of `unmixing @ mixing` has the variance V[j, l] / n. So row j, less its diagonal
        entry, sums to n times the interference-to-signal ratio of source j. An entry is infinite
        where the method cannot tell two sources apart, or needs a moment that they lack.

    Raises:
        InputError: If the method or an option is unknown, the method has no such theory, or a
            density is not a distribution with a finite variance.

    Example:
        JADE separates two uniform sources, and FOBI cannot, since their kurtoses are equal.

        >>> from scipy import stats
        >>> sources = [stats.uniform(), stats.uniform()]
        >>> asymptotic_variances(sources, "jade").round(2).tolist()
        [[0.2, 0.46], [0.46, 0.2]]
        >>> float(asymptotic_variances(sources, "fobi")[0, 1])
        inf
    """
    spec = Spec.parse({"method": method, "options": options})
    if (theory := METHODS[method].theory) is None:
        having = ", ".join(name for name, each in METHODS.items() if each.theory)
        raise InputError(
            "no_theory",
            f"There is no formula for the variances of {method}. Simulate it, or ask for {having}.",
        )
    with np.errstate(all="ignore"):
        rough, fine = (theory(spec.method_options, each) for each in _marginals(densities))
    return _where_settled(rough, fine)


def _marginals(densities: Iterable[Any]) -> list[Marginals]:
    """The sources under the rough rule and under the fine one."""
    listed = list(densities) if isinstance(densities, Iterable) else []
    if not listed:
        raise InputError("invalid_density", "Give a list with a distribution for each source.")
    both = [[standardised_nodes(each, rule) for each in listed] for rule in (_ROUGH, _FINE)]
    spreads = _where_settled(*(np.array([each.spread for each in nodes]) for nodes in both))
    if np.isinf(spreads).any():
        raise InputError(
            "invalid_density",
            f"Source {spreads.argmax()} has no finite variance, which the theory needs.",
        )
    information = _where_settled(
        *(np.array([each.information for each in nodes]) for nodes in both)
    )
    return [_stacked(nodes, information) for nodes in both]


def _stacked(sources: Sequence[Nodes], information: Vector) -> Marginals:
    values, weights = np.zeros((2, len(sources), max(len(each.values) for each in sources)))
    for j, each in enumerate(sources):
        values[j, : len(each.values)], weights[j, : len(each.values)] = each.values, each.weights
    return Marginals(np.where(weights > 0, values, 0), weights, information)


def _where_settled(rough: Matrix, fine: Matrix) -> Matrix:
    """The fine rule's figures where the rough rule agrees with them, and infinity elsewhere."""
    settled = np.isclose(rough, fine, rtol=_AGREEMENT, atol=1e-6) & (fine < _LARGEST_FINITE)
    return np.where(settled, fine, np.inf)
