"""Filtering several channels into several, block by block."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from icacore.arrays import Matrix

#: Finite impulse responses, of shape (outputs, inputs, taps). Tap `taps // 2` is the present, so a
#: filter reaches as far into the future as into the past, and delays nothing.
Filters = NDArray[np.float32]

_SHORTEST_TRANSFORM = 2**12


def filter_blocks(blocks: Iterable[Matrix], filters: Filters) -> Iterator[Matrix]:
    """Filter a signal that comes in blocks of rows, with silence before and after it.

    The rows come out in order, as many as went in, but later and in other blocks. They do not
    depend on how the input was cut.

    Example:
        >>> next_sample = np.array([[[1, 0, 0]]], np.float32)
        >>> blocks = [np.array([[1.0], [2.0]]), np.array([[3.0]])]
        >>> np.vstack(list(filter_blocks(blocks, next_sample))).round().astype(int).tolist()
        [[2], [3], [0]]
    """
    n_outputs, _, taps = filters.shape
    size = fft.next_fast_len(max(4 * taps, _SHORTEST_TRANSFORM), real=True)
    response = fft.rfft(filters.astype(np.float64), size)
    tail = np.zeros((n_outputs, taps - 1))
    early = taps // 2  # So many rows of the full convolution lie before the first sample.
    for block in _recut(blocks, size - taps + 1):
        spectrum = np.einsum("oif,if->of", response, fft.rfft(block.T, size))
        full = fft.irfft(spectrum, size)[:, : len(block) + taps - 1]
        full[:, : taps - 1] += tail
        ready, tail = full[:, : len(block)], full[:, len(block) :]
        if early < len(block):
            yield ready[:, early:].T
        early = max(early - len(block), 0)
    if early < taps // 2:
        yield tail[:, early : taps // 2].T


def apply_filters(signal: Matrix, filters: Filters) -> Matrix:
    """As `filter_blocks`, for samples by channels that are all at hand."""
    return np.vstack(list(filter_blocks([signal], filters)))


def lengthened(filters: Filters, taps: int) -> Filters:
    """The same filters, padded with zeros on both sides."""
    before = taps // 2 - filters.shape[2] // 2
    return np.pad(filters, ((0, 0), (0, 0), (before, taps - filters.shape[2] - before)))


def _recut(blocks: Iterable[Matrix], length: int) -> Iterator[Matrix]:
    """The same rows in blocks of `length`, of which only the last may be shorter."""
    waiting: list[Matrix] = []
    count = 0
    for block in blocks:
        while len(block):
            part, block = block[: length - count], block[length - count :]
            waiting.append(part)
            count += len(part)
            if count == length:
                yield np.vstack(waiting)
                waiting, count = [], 0
    if waiting:
        yield np.vstack(waiting)
