"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first call, cache on disk, and run without the GIL."""
    return cast(Callable[P, R], numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vectorised(function: Callable[P, R]) -> Callable[P, R]:
    """Like `compiled`, but sums may be reordered so that they run on SIMD lanes."""
    options = {"cache": True, "nogil": True, "error_model": "numpy"}
    return cast(Callable[P, R], numba.njit(fastmath={"reassoc", "contract"}, **options)(function))
