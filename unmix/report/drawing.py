"""Plots as SVG paths in a fixed box.

The page stretches the box to any width and sets the tick labels as ordinary text, so they keep
their size on a phone.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from icacore.arrays import Indices, Vector
from icacore.prepare.samples import true_ranges

WIDTH, HEIGHT = 4000, 400


@dataclass(frozen=True)
class Tick:
    """A labelled place on an axis."""

    #: From the low end of the axis.
    percent: float
    label: str


def plain_number(value: float) -> str:
    """A tick's label: 1,500 or 2.5M, with a true minus sign."""
    text = f"{value / 1e6:g}M" if 1e6 <= abs(value) < 1e9 else f"{value + 0:,g}"
    return text.replace("-", "−")


@dataclass(frozen=True)
class Axis:
    """A linear range of values.

    Attributes:
        low: The value at the left or the bottom.
        high: The value at the other end.
        label: Turns a tick's value into its text.
        least_step: The least distance between ticks; 1 for an axis that counts.
    """

    low: float
    high: float
    label: Callable[[float], str] = plain_number
    least_step: float = 0

    @classmethod
    def around(cls, *values: ArrayLike, margin: float = 0.05) -> "Axis":
        """An axis that holds all the finite values."""
        flat = np.concatenate([np.ravel(each) for each in values])
        finite = flat[np.isfinite(flat)]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        room = margin * (high - low) if high > low else 1
        return cls(low - room, high + room)

    def fraction(self, values: ArrayLike) -> Vector:
        """Where values lie along the axis, from 0 at `low` to 1 at `high`."""
        return (np.asarray(values, dtype=np.float64) - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[Tick]:
        """About `most` ticks or fewer, at multiples of 1, 2 or 5 times a power of ten."""
        rough = max((self.high - self.low) / most, self.least_step)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [
            Tick(round(100 * float(self.fraction(i * step)), 2), self.label(i * step))
            for i in multiples
        ]


@dataclass(frozen=True)
class Mark:
    """One thing drawn in a plot, such as a line or a set of bars, as the data of an SVG path."""

    #: A class in the style sheet.
    style: str
    path: str


@dataclass(frozen=True)
class Plot:
    """All that the template needs to draw a plot. Later marks lie on top of earlier ones."""

    title: str
    note: str
    marks: Sequence[Mark]
    x_ticks: Sequence[Tick] = ()
    y_ticks: Sequence[Tick] = ()
    #: Names for evenly spaced bars, in place of `x_ticks`.
    categories: Sequence[str] = ()
    #: A picture that fills the box, as a data URI.
    image: str | None = None


@dataclass(frozen=True)
class Frame:
    """A pair of axes, which turns data into marks. A NaN breaks a line or a band."""

    x: Axis
    y: Axis

    def line(self, style: str, x: Vector, y: Vector) -> Mark:
        """A line through the points (x, y)."""
        runs = true_ranges(np.isfinite(y))
        return Mark(style, "".join(self._through(x[a:b], y[a:b]) for a, b in runs))

    def band(self, style: str, x: Vector, low: Vector, high: Vector) -> Mark:
        """The area between two curves."""
        outlines = (
            self._through(np.r_[x[a:b], x[a:b][::-1]], np.r_[high[a:b], low[a:b][::-1]]) + "z"
            for a, b in true_ranges(np.isfinite(low))
        )
        return Mark(style, "".join(outlines))

    def bars(self, style: str, left: Vector, right: Vector, heights: Vector) -> Mark:
        """Rectangles that rise or hang from zero."""
        base = self._down(0)
        corners = zip(self._across(left), self._across(right), self._down(heights), strict=True)
        return Mark(
            style, "".join(f"M{a} {base}V{y}H{b}V{base}z" for a, b, y in corners if y != base)
        )

    def stripes(self, style: str, left: Vector, right: Vector) -> Mark:
        """Rectangles of full height."""
        sides = sorted(set(zip(self._across(left), self._across(right), strict=True)))
        return Mark(style, "".join(f"M{a} 0H{b}V{HEIGHT}H{a}z" for a, b in sides))

    def _through(self, x: Vector, y: Vector) -> str:
        """A path in whole-numbered steps from point to point, which keeps the page small."""
        points = np.column_stack([self._across(x), self._down(y)])
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())) or "0 0"
        return f"M{points[0, 0]} {points[0, 1]}l{steps.replace(' -', '-')}"

    def _across(self, x: ArrayLike) -> Indices:
        return np.rint(WIDTH * np.clip(self.x.fraction(x), 0, 1)).astype(np.int64)

    def _down(self, y: ArrayLike) -> Indices:
        return np.rint(HEIGHT * (1 - np.clip(self.y.fraction(y), 0, 1))).astype(np.int64)
