"""What a rule says of a component, and how it weighs its evidence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icacore.labels.choosing import Label

#: The least confidence at which a component is removed without asking.
CONFIDENT = 0.7


@dataclass(frozen=True)
class Finding:
    """A label that a rule proposes, with a confidence from 0 to 1 and a sentence of evidence."""

    label: Label
    confidence: float
    reason: str
    is_artefact: bool = False


def graded(value: float, no: float, enough: float, sure: float) -> float:
    """As `ramp`, for a rule's main sign: it passes `CONFIDENT` at `enough`, and rises on to 1."""
    return float(np.interp(value, (no, enough, sure), (0, CONFIDENT, 1)))


def ramp(value: Any, no: float, yes: float) -> Any:
    """A sign of something, weighed: 0 up to `no`, 1 from `yes` on, and a straight line between.

    A rule takes the least of the signs that must all be there, and the greatest of those of which
    one is enough.

    Example:
        >>> ramp(np.array([0, 3, 9]), no=2, yes=4).tolist(), float(ramp(1, no=4, yes=2))
        ([0.0, 0.5, 1.0], 1.0)
    """
    return np.clip((value - no) / (yes - no), 0, 1)
