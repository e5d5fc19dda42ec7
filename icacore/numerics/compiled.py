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


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """For a function of single numbers, which becomes part of each compiled loop that calls it.

    Numba renews a cached loop only when the loop's own file changes. So after editing such a
    function, delete the `__pycache__` folders of its callers.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "error_model": "numpy"}
    return cast(Callable[P, R], numba.njit(fastmath={"contract"}, **options)(function))
