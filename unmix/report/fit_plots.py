"""The plots of the fit as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unmix.report.drawing import Axis, Frame, Plot

_MOST_POINTS = 2000
_SHADES, _DARKEST_DEPENDENCE = 10, 0.5
_MOST_LABELS = 16
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def convergence(history: Sequence[float | None], tol: float | None) -> Plot | None:
    """The size of each step on a log scale, against the tolerance; None if there were no steps."""
    if not history:
        return None
    shown = np.unique(np.linspace(0, len(history) - 1, _MOST_POINTS).astype(np.int64))
    iterations = shown + 1.0
    exponents = np.log10(np.maximum(np.array(history, dtype=np.float64)[shown], 1e-17))
    limit = np.full(2, np.nan if tol is None else np.log10(tol))
    frame = Frame(
        replace(Axis.around(iterations, margin=0.03), least_step=1),
        replace(Axis.around(exponents, limit, 0), label=_power_of_ten, least_step=1),
    )
    marks = [
        frame.line("reference", np.array([frame.x.low, frame.x.high]), limit),
        frame.line("curve", iterations, exponents),
    ]
    if len(history) <= 60:
        # A NaN between the points leaves each one a dot.
        apart = np.column_stack([exponents, np.full(len(shown), np.nan)]).ravel()
        marks.append(frame.line("dots", np.repeat(iterations, 2), apart))
    note = "by iteration; tolerance dashed"
    return Plot("Size of each step", note, marks, frame.x.ticks(7), frame.y.ticks(6))


def _power_of_ten(exponent: float) -> str:
    return "10" + str(round(exponent)).translate(_SUPERSCRIPTS) if exponent else "1"


@dataclass(frozen=True)
class HeatMap:
    """A square matrix drawn as shaded cells, on a grid with one unit for each component."""

    values: Sequence[Sequence[float]]
    #: An opacity, and the path of all the cells that have it.
    layers: Sequence[tuple[float, str]]
    labelled: range


def dependence(values: Sequence[Sequence[float]]) -> HeatMap:
    """The dependence between each pair of components. Cells of one shade share one path."""
    shades = np.rint(np.minimum(np.array(values) / _DARKEST_DEPENDENCE, 1) * _SHADES)
    layers = [
        (shade / _SHADES, "".join(f"M{x} {y}h1v1h-1z" for y, x in np.argwhere(shades == shade)))
        for shade in np.unique(shades[shades > 0]).tolist()
    ]
    return HeatMap(values, layers, range(0, len(values), -(-len(values) // _MOST_LABELS)))
