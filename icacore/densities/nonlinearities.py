"""FastICA's nonlinearities g, each with its derivative g′ and its contrast G, where G′ = g.

A name is a family, followed by its parameter a if it has one (Miettinen et al. 2014, section II):

    pow3  y³                  responds to kurtosis
    skew  y²                  responds to skewness
    tanh  tanh(a y)           suits most sources; a is 1 unless given
    gaus  y exp(−a y² / 2)    suits very heavy tails; a is 1 unless given
    lt    min(y + a, 0)²      sees only the left tail; the paper's "left"
    rt    max(y − a, 0)²      sees only the right tail; "right"
    bt    rt − lt             sees both tails; "both"
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from icacore.arrays import Signals, Vector
from icacore.numerics.elementary import tanh

NAME_PATTERN = r"^(pow3|skew|(tanh|gaus)([0-9]+(\.[0-9]+)?)?|(lt|rt|bt)[0-9]+(\.[0-9]+)?)$"
_LARGEST_PARAMETER = 100


@dataclass(frozen=True)
class Nonlinearity(ABC):
    """Element-wise functions of projections y. `slope` and `contrast` may reuse g = g(y)."""

    name: str
    a: float = 1.0

    @abstractmethod
    def __call__(self, y: Signals) -> Signals: ...

    @abstractmethod
    def slope(self, y: Signals, g: Signals) -> Signals: ...

    @abstractmethod
    def contrast(self, y: Signals, g: Signals) -> Signals:
        """G up to a constant; subtract `gaussian_contrast` to measure non-Gaussianity."""

    def slope_sum(self, y: Signals, g: Signals) -> Vector:
        """The sum of g′ along the last axis, which some families can give with less work."""
        total: Vector = self.slope(y, g).sum(axis=-1)
        return total

    @cached_property
    def gaussian_contrast(self) -> float:
        """E G(y) for a standard normal y."""
        y, step = np.linspace(-10, 10, 20_001, retstep=True)
        return float(self.contrast(y, self(y)) @ np.exp(-y * y / 2) * step / math.sqrt(math.tau))

    def mirrored(self) -> "Nonlinearity":
        """The nonlinearity that does to −y what this one does to y."""
        return self


class _Cube(Nonlinearity):
    def __call__(self, y: Signals) -> Signals:
        return y * y * y

    def slope(self, y: Signals, g: Signals) -> Signals:
        return 3 * y * y

    def contrast(self, y: Signals, g: Signals) -> Signals:
        return g * y / 4


class _Square(Nonlinearity):
    def __call__(self, y: Signals) -> Signals:
        return y * y

    def slope(self, y: Signals, g: Signals) -> Signals:
        return 2 * y

    def contrast(self, y: Signals, g: Signals) -> Signals:
        return g * y / 3


class _Tanh(Nonlinearity):
    def __call__(self, y: Signals) -> Signals:
        return tanh(y if self.a == 1 else self.a * y)

    def slope(self, y: Signals, g: Signals) -> Signals:
        return self.a * (1 - g * g)

    def slope_sum(self, y: Signals, g: Signals) -> Vector:
        total: Vector = self.a * (y.shape[-1] - np.vecdot(g, g))
        return total

    def contrast(self, y: Signals, g: Signals) -> Signals:
        # log cosh x = |x| − log(1 + |tanh x|), which cannot overflow.
        log_cosh: Signals = np.abs(y) - np.log(1 + np.abs(g)) / self.a
        return log_cosh


class _Gauss(Nonlinearity):
    def __call__(self, y: Signals) -> Signals:
        return y * self._bell(y)

    def slope(self, y: Signals, g: Signals) -> Signals:
        return self._bell(y) - self.a * y * g

    def contrast(self, y: Signals, g: Signals) -> Signals:
        return self._bell(y) / -self.a

    def _bell(self, y: Signals) -> Signals:
        return np.exp(-self.a / 2 * y * y)


class _Tail(Nonlinearity):
    """The square of how far y lies beyond a threshold (Miettinen et al. 2014, section II-C)."""

    @abstractmethod
    def _excess(self, y: Signals) -> Signals: ...

    def __call__(self, y: Signals) -> Signals:
        return np.square(self._excess(y))

    def slope(self, y: Signals, g: Signals) -> Signals:
        return 2 * self._excess(y)

    def contrast(self, y: Signals, g: Signals) -> Signals:
        return g * self._excess(y) / 3


class _LeftTail(_Tail):
    def _excess(self, y: Signals) -> Signals:
        return (y + self.a).clip(max=0)

    def mirrored(self) -> Nonlinearity:
        return nonlinearity(self.name.replace("lt", "rt"))


class _RightTail(_Tail):
    def _excess(self, y: Signals) -> Signals:
        return (y - self.a).clip(min=0)

    def mirrored(self) -> Nonlinearity:
        return nonlinearity(self.name.replace("rt", "lt"))


class _BothTails(_Tail):
    def _excess(self, y: Signals) -> Signals:
        return y - np.clip(y, -self.a, self.a)

    def __call__(self, y: Signals) -> Signals:
        excess = self._excess(y)
        return excess * np.abs(excess)

    def slope(self, y: Signals, g: Signals) -> Signals:
        return 2 * np.abs(self._excess(y))


_FAMILIES: dict[str, type[Nonlinearity]] = {
    "pow3": _Cube,
    "skew": _Square,
    "tanh": _Tanh,
    "gaus": _Gauss,
    "lt": _LeftTail,
    "rt": _RightTail,
    "bt": _BothTails,
}


@lru_cache(maxsize=256)
def nonlinearity(name: str) -> Nonlinearity:
    """Look up a name such as `tanh`, `gaus0.5` or `bt1.2`.

    Raises:
        ValueError: If there is no such family, or the parameter is out of its range.
    """
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(
            f"{name!r} is not a nonlinearity; use pow3, skew, tanh, gaus, or one of tanh, gaus, "
            "lt, rt and bt followed by a number, as in bt0.6"
        )
    family = next(family for family in _FAMILIES if name.startswith(family))
    a = float(name.removeprefix(family) or 1)
    least = 1 / _LARGEST_PARAMETER if family in ("tanh", "gaus") else 0
    if not least <= a <= _LARGEST_PARAMETER:
        raise ValueError(f"the number in {name!r} must be from {least} to {_LARGEST_PARAMETER}")
    return _FAMILIES[family](name, a)
