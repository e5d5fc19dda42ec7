"""Passes over the data in cache-sized blocks, shared among threads.

BLAS runs on one thread and the blocks are dealt out instead. That spreads the element-wise work
too, and since partial sums are always added in the same order, the answer is the same to the last
bit on any number of threads.

A block is a run of consecutive samples, given as a slice. A share is a run of consecutive blocks
that one thread works through. How blocks fall into shares depends only on the shape of the data.

Example:
    >>> signals = np.ones((2, 100_000))
    >>> with using_threads(2):
    ...     (second_moments,) = mean_blocks(lambda block: (block @ block.T,), signals)
    >>> second_moments.tolist()
    [[1.0, 1.0], [1.0, 1.0]]
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

S = TypeVar("S")
T = TypeVar("T")
Sums = tuple[NDArray[Any], ...]

# A block and two or three temporaries of its size fit a level-2 cache.
_BLOCK_BYTES = 256 * 1024
_LEAST_BLOCK_LENGTH = 256
# OpenBLAS multiplies without repacking, about twice as fast, up to this many multiplications.
_SMALL_PRODUCT = 1_000_000
_LEAST_SMALL_PRODUCT_LENGTH = 512
_BLOCKS_PER_SHARE = 4
_MOST_SHARES = 8


class _Team(ThreadPoolExecutor):
    """Threads that work beside the calling one.

    The caller takes items too, so short work is finished without waiting for a thread to wake.
    """

    def __init__(self, size: int) -> None:
        super().__init__(size - 1)
        self._size = size

    def share_out(self, task: Callable[[S], T], items: Sequence[S]) -> list[T]:
        waiting, done = deque(enumerate(items)), {}

        def work() -> None:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                done[index] = task(item)

        others = [self.submit(work) for _ in range(min(self._size, len(items)) - 1)]
        work()
        for other in others:
            if not other.cancel():
                other.result()
        return [done[index] for index in range(len(items))]


_team: ContextVar[_Team | None] = ContextVar("team", default=None)


class _SerialBlas:
    """Holds BLAS at one thread while any fit runs; the setting is global to the process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._allowed = 1
        self._restore = ExitStack()

    @contextmanager
    def hold(self) -> Iterator[int]:
        """Yield the number of threads that BLAS was allowed before."""
        with self._lock:
            if self._holders == 0:
                self._allowed = max((lib["num_threads"] for lib in _blas().info()), default=1)
                self._restore.enter_context(_blas().limit(limits=1))
            self._holders += 1
        try:
            yield self._allowed
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._restore.close()


@cache
def _blas() -> Any:
    import scipy.linalg.cython_blas  # noqa: F401  Compiled code calls SciPy's copy of BLAS.

    return ThreadpoolController().select(user_api="blas")


_serial_blas = _SerialBlas()


@contextmanager
def using_threads(count: int | None = None) -> Iterator[None]:
    """Share passes among `count` threads; by default as many as BLAS may use."""
    with ExitStack() as stack:
        allowed = stack.enter_context(_serial_blas.hold())
        count = count or allowed
        team = stack.enter_context(_Team(count)) if count > 1 else None
        stack.callback(_team.reset, _team.set(team))
        yield


def blocks(n_samples: int, width: int, itemsize: int = 8) -> list[slice]:
    """Cut `n_samples` samples, each of `width` values of `itemsize` bytes, to fit the cache."""
    length = max(_BLOCK_BYTES // (width * itemsize), _LEAST_BLOCK_LENGTH)
    if _SMALL_PRODUCT // width**2 >= _LEAST_SMALL_PRODUCT_LENGTH:
        length = min(length, _SMALL_PRODUCT // width**2)
    # An odd multiple of 16 fills whole vectors, and keeps rows from sharing cache sets.
    length -= (length - 16) % 32
    return [slice(start, min(start + length, n_samples)) for start in range(0, n_samples, length)]


def long_blocks(n_samples: int, width: int) -> list[slice]:
    """For work bound by memory, where fewer calls mean less waiting for the interpreter's lock."""
    short = blocks(n_samples, width)
    return [_joined(short[i : i + 4]) for i in range(0, len(short), 4)]


def blocks_of(signals: NDArray[Any]) -> list[slice]:
    """The blocks of an array of shape (signals, samples)."""
    return blocks(signals.shape[1], len(signals), signals.itemsize)


def share_out(task: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """`task` of each item, in order, on the fit's threads. Each item should be much work."""
    team = _team.get()
    return list(map(task, items)) if team is None else team.share_out(task, items)


def map_blocks(task: Callable[[slice], T], runs: Sequence[slice]) -> list[T]:
    """What `task` gives for each block, in order. It may be called from several threads at once."""
    shares = _each_share(lambda share: [task(run) for run in share], runs)
    return [result for share in shares for result in share]


def sum_blocks(task: Callable[[slice], Sums], runs: Sequence[slice]) -> Sums:
    """Add up, in double precision, the arrays that `task` gives for each block."""
    return _total(_each_share(lambda share: _total(map(task, share)), runs))


def mean_blocks(task: Callable[[NDArray[Any]], Sums], signals: NDArray[Any]) -> Sums:
    """Sample means, from a task that gives sums over a block of `signals`."""
    totals = sum_blocks(lambda run: task(signals[:, run]), blocks_of(signals))
    return tuple(total / signals.shape[1] for total in totals)


def mean_stretches(task: Callable[[slice], Sums], signals: NDArray[Any]) -> Sums:
    """Sample means, from a compiled task that goes through a long stretch block by block."""
    sums = _each_share(lambda share: task(_joined(share)), blocks_of(signals))
    return tuple(total / signals.shape[1] for total in _total(sums))


def _joined(runs: Sequence[slice]) -> slice:
    return slice(runs[0].start, runs[-1].stop)


def _each_share(task: Callable[[Sequence[slice]], T], runs: Sequence[slice]) -> Iterable[T]:
    count = min(len(runs) // (2 * _BLOCKS_PER_SHARE) * 2, _MOST_SHARES) or 1
    shares = [runs[len(runs) * i // count : len(runs) * (i + 1) // count] for i in range(count)]
    team = _team.get()
    return map(task, shares) if team is None else team.share_out(task, shares)


def _total(terms: Iterable[Sums]) -> Sums:
    rest = iter(terms)
    totals = tuple(np.array(first, dtype=np.float64) for first in next(rest))
    for term in rest:
        for total, part in zip(totals, term, strict=True):
            total += part
    return totals
