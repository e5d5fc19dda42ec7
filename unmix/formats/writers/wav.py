"""WAV. The header is written by hand, because libraries seek back to fill in the length."""

import struct
from collections.abc import Iterator
from itertools import chain

import numpy as np

from icacore.arrays import Matrix
from icacore.errors import InputError
from unmix.formats.writers.stream import SampleStream

_DEFAULT_RATE = 8000
_PEAK = 0.9 * 32767
_HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")
#: The header's code for how a sample is stored, and the bytes that one takes.
_INTEGERS, _FLOATS = (1, 2), (3, 4)


def write(stream: SampleStream) -> Iterator[bytes]:
    """Sound to listen to, scaled to fill 16 bits; or, for a recording, its values as 32-bit floats.

    Raises:
        InputError: If the format cannot hold that many samples or channels, or a recording's rate.
    """
    return _for_listening(stream) if stream.recording is None else _unscaled(stream)


def _for_listening(stream: SampleStream) -> Iterator[bytes]:
    """One pass finds the peaks, and a second scales the samples to them. A gap is silence."""
    first_pass = stream.doubles()
    header = _header(stream, max(1, round(stream.sample_rate or _DEFAULT_RATE)), *_INTEGERS)
    peaks = np.full(len(stream.names), np.finfo(np.float64).tiny)
    for block in first_pass:
        peaks = np.maximum(peaks, np.abs(_silence_gaps(block)).max(axis=0))
    if stream.key != "sources":
        peaks[:] = peaks.max()  # sources have no scale, but channels have a balance to keep
    scaled = (np.rint(_silence_gaps(block) / peaks * _PEAK) for block in stream.doubles())
    return chain([header], (block.astype("<i2").tobytes() for block in scaled))


def _unscaled(stream: SampleStream) -> Iterator[bytes]:
    rate = stream.sample_rate
    if rate is None or rate != round(rate):
        raise InputError(
            "invalid_parameter",
            "A WAV file needs a whole number of hertz, but the recording's `sample_rate` is "
            f"{rate}. Give it such a rate, or save it as .json.",
        )
    return chain([_header(stream, round(rate), *_FLOATS)], map(_singles, stream.doubles()))


def _singles(block: Matrix) -> bytes:
    try:
        with np.errstate(over="raise"):
            return block.astype("<f4").tobytes()
    except FloatingPointError:
        raise InputError(
            "out_of_range", "A value is too large for a WAV file. Save it as .npy or .json."
        ) from None


def _silence_gaps(block: Matrix) -> Matrix:
    return np.where(np.isfinite(block), block, 0.0)


def _header(stream: SampleStream, rate: int, encoding: int, sample_bytes: int) -> bytes:
    channels = len(stream.names)
    frame = sample_bytes * channels
    size = stream.n_samples * frame
    riff = (b"RIFF", _HEADER.size - 8 + size, b"WAVE")
    layout = (b"fmt ", 16, encoding, channels, rate, rate * frame, frame, 8 * sample_bytes)
    try:
        return _HEADER.pack(*riff, *layout, b"data", size)
    except struct.error:  # a number does not fit its field of 16 or 32 bits
        raise InputError(
            "too_large",
            f"A WAV file cannot hold {stream.n_samples:,} samples of {channels} channels at "
            f"{rate:,} Hz. Ask for one component, or for the format npy.",
        ) from None
