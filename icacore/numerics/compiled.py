"""The one way in which loops are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first call, cache on disk, and run without the GIL."""
    return cast(Callable[P, R], _cached_if_possible(function))


def vectorised(function: Callable[P, R]) -> Callable[P, R]:
    """Like `compiled`, but sums may be reordered so that they run on SIMD lanes."""
    return cast(Callable[P, R], _cached_if_possible(function, fastmath={"reassoc", "contract"}))


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """For a function of single numbers, which becomes part of each compiled loop that calls it.

    Numba renews a cached loop only when the loop's own file changes. So after editing such a
    function, delete the `__pycache__` folders of its callers.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "error_model": "numpy"}
    return cast(Callable[P, R], numba.njit(fastmath={"contract"}, **options)(function))


def _cached_if_possible(function: Callable[..., Any], **options: Any) -> Any:
    """Cache where Numba would; failing that, in the temporary folder; failing that, not at all.

    Numba tries `NUMBA_CACHE_DIR`, the source's folder and the user's cache, and raises
    `RuntimeError` if it can write to none of them.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    with suppress(RuntimeError):
        return numba.njit(cache=True, **options)(function)
    usual = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_folder())
        return numba.njit(cache=True, **options)(function)
    except (OSError, RuntimeError):
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = usual


def _private_folder() -> Path:
    """A temporary folder that only this user can write to, since what is cached there is run."""
    if not hasattr(os, "getuid"):
        raise PermissionError("The owner of a folder cannot be checked on this system.")
    folder = Path(tempfile.gettempdir(), f"unmix-{os.getuid()}-compiled")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o022:
        raise PermissionError(f"{folder} is not private.")
    return folder
