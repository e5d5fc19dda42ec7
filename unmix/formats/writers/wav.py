"""WAV. The header is written by hand, because libraries seek back to fill in the length."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from icacore.arrays import Matrix
from icacore.errors import InputError
from unmix.formats.writers.layout import Layout
from unmix.formats.writers.stream import SampleStream

_DEFAULT_RATE = 8000
_PEAK = 0.9 * 32767
_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
#: What follows the code of the encoding in an extensible header.
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_MOST_RIFF_BYTES = 0xFFFFFFFF


class _Encoding(NamedTuple):
    """The header's code for how a sample is stored, and the bytes that one takes."""

    code: int
    size: int

    @property
    def full_scale(self) -> int:
        return 1 << (8 * self.size - 1)

    def holds(self, block: Matrix) -> bool:
        """Whether integers of this size hold a block, with nothing missing or clipped."""
        low, high = (float(each) * self.full_scale for each in (block.min(), block.max()))
        return -self.full_scale - 0.5 <= low and high < self.full_scale - 0.5

    def encoded(self, block: Matrix) -> bytes:
        if self.code == _FLOATS:
            return block.astype(f"<f{self.size}").tobytes()
        integers = np.rint(block * self.full_scale).astype("<i4", order="C")
        if self.size == 1:  # Single bytes are unsigned.
            integers += self.full_scale
        return integers.view(np.uint8).reshape(-1, 4)[:, : self.size].tobytes()


_SHORT, _SINGLE, _DOUBLE = _Encoding(_INTEGERS, 2), _Encoding(_FLOATS, 4), _Encoding(_FLOATS, 8)
#: By libsndfile's names. Every other subtype, such as A-law, is decoded to 16 bits.
_ENCODINGS = {
    **dict.fromkeys(("PCM_U8", "PCM_S8"), _Encoding(_INTEGERS, 1)),
    "PCM_24": _Encoding(_INTEGERS, 3),
    "PCM_32": _Encoding(_INTEGERS, 4),
    "FLOAT": _SINGLE,
    "DOUBLE": _DOUBLE,
}


def write(stream: SampleStream) -> Iterator[bytes]:
    """Sound to listen to, scaled to fill 16 bits; or, for a recording, its values as they are.

    Raises:
        InputError: If the format cannot hold that many samples or channels, or a recording's rate.
    """
    return _for_listening(stream) if stream.recording is None else _unscaled(stream)


def _for_listening(stream: SampleStream) -> Iterator[bytes]:
    """One pass finds the peaks, and a second scales the samples to them. A gap is silence."""
    first_pass = stream.doubles()
    rate, width = max(1, round(stream.sample_rate or _DEFAULT_RATE)), len(stream.names)
    header = _header(stream.n_samples, width, rate, _SHORT, {})
    if not header.startswith(b"RIFF"):  # Few players know RF64.
        raise _too_large(stream.n_samples, width, rate)
    peaks = np.full(width, np.finfo(np.float64).tiny)
    for block in first_pass:
        peaks = np.maximum(peaks, np.abs(_silence_gaps(block)).max(axis=0))
    if stream.key != "sources":
        peaks[:] = peaks.max()  # sources have no scale, but channels have a balance to keep
    scaled = (np.rint(_silence_gaps(block) / peaks * _PEAK) for block in stream.doubles())
    return chain([header], (block.astype("<i2").tobytes() for block in scaled))


def _unscaled(stream: SampleStream) -> Iterator[bytes]:
    """In the encoding of the sound that it came from, if that holds it, and else as floats."""
    rate = stream.sample_rate
    if rate is None or rate != round(rate):
        raise InputError(
            "invalid_parameter",
            "A WAV file needs a whole number of hertz, but the recording's `sample_rate` is "
            f"{rate}. Give it such a rate, or save it as .json.",
        )
    layout = Layout.of(stream, "WAV")
    # A clock is no sound, and the rate says the same.
    layout = layout.with_channels(each for each in layout.channels if each.type != "time")
    width, old = len(layout.channels), layout.header("WAV", "FLAC")
    encoding = _ENCODINGS.get(old.get("subtype", "FLOAT"), _SHORT)
    if encoding.code == _INTEGERS and not all(map(encoding.holds, layout.rows())):
        encoding = _DOUBLE if encoding.size == 4 else _SINGLE
    samples = layout.singles() if encoding == _SINGLE else map(encoding.encoded, layout.rows())
    kept = old if old.get("width") == width else {}
    header = _header(stream.n_samples, width, round(rate), encoding, kept)
    return chain([header], samples, [bytes(stream.n_samples * width * encoding.size % 2)])


def _silence_gaps(block: Matrix) -> Matrix:
    return np.where(np.isfinite(block), block, 0.0)


def _header(
    n_samples: int, width: int, rate: int, encoding: _Encoding, kept: Mapping[str, Any]
) -> bytes:
    """All before the first sample, with what is `kept` of an older file. Past 4 GiB it is RF64."""
    frame, bits = encoding.size * width, 8 * encoding.size
    code = _EXTENSIBLE if "mask" in kept else encoding.code
    try:
        layout = struct.pack("<HHIIHH", code, width, rate, rate * frame, frame, bits)
    except struct.error:  # a number does not fit its field of 16 or 32 bits
        raise _too_large(n_samples, width, rate) from None
    if "mask" in kept:
        layout += struct.pack("<HHIH", 22, bits, kept["mask"], encoding.code) + _GUID_TAIL
    chunks = _chunks([(b"fmt ", layout), *kept.get("chunks", ())])
    size = n_samples * frame
    whole = len(b"WAVE") + len(chunks) + 8 + size + size % 2
    if whole <= _MOST_RIFF_BYTES:
        return _heading(b"RIFF", whole) + b"WAVE" + chunks + _heading(b"data", size)
    sizes = _chunks([(b"ds64", struct.pack("<QQQI", whole + 36, size, n_samples, 0))])
    opening = _heading(b"RF64", _MOST_RIFF_BYTES) + b"WAVE"
    return opening + sizes + chunks + _heading(b"data", _MOST_RIFF_BYTES)


def _heading(name: bytes, size: int) -> bytes:
    return struct.pack("<4sI", name, size)


def _chunks(chunks: Iterable[tuple[bytes, bytes]]) -> bytes:
    return b"".join(
        _heading(name, len(body)) + body + bytes(len(body) % 2) for name, body in chunks
    )


def _too_large(n_samples: int, width: int, rate: int) -> InputError:
    return InputError(
        "too_large",
        f"A WAV file cannot hold {n_samples:,} samples of {width} channels at {rate:,} Hz. Ask for "
        "one component, or for the format npy.",
    )
