"""Signals out, as a stream of bytes."""

import io
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import numpy as np
import orjson

from icacore import InputError
from icacore.arrays import Matrix, RawData
from icacore.numerics.large_arrays import row_blocks
from unmix.formats.writers.signals import Signals

OutputFormat = Literal["json", "npy", "csv", "wav"]
Blocks = Iterable[Matrix]

MEDIA_TYPES: dict[OutputFormat, str] = {
    "json": "application/json",
    "npy": "application/x-npy",
    "csv": "text/csv; charset=utf-8",
    "wav": "audio/wav",
}

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_DEFAULT_WAV_RATE = 8000
_WAV_PEAK = 0.9 * 32767
_WAV_HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")


def write(signals: Signals, format: OutputFormat) -> Iterator[bytes]:
    """The file's bytes. Whatever can be refused is refused here, before the first of them."""
    return _WRITERS[format](signals, _doubles(signals.blocks()))


def _doubles(blocks: Iterable[RawData]) -> Blocks:
    for block in blocks:
        for part in row_blocks(block):
            yield np.ascontiguousarray(part, dtype="<f8")


def _json_rows(block: Matrix) -> bytes:
    """The shortest digits that give each number back, and null for what is not finite."""
    return orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)


def _json(signals: Signals, blocks: Blocks) -> Iterator[bytes]:
    yield b"{" + orjson.dumps(signals.key) + b":["
    separator = b""
    for block in blocks:
        yield b"".join([separator, memoryview(_json_rows(block))[1:-1]])
        separator = b","
    yield b"]}"


def _npy(signals: Signals, blocks: Blocks) -> Iterator[bytes]:
    header = io.BytesIO()
    shape = (int(signals.n_samples), len(signals.names))
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    yield header.getvalue()
    for block in blocks:
        yield block.tobytes()


def _csv(signals: Signals, blocks: Blocks) -> Iterator[bytes]:
    names = ["'" + name if _FORMULA.match(name) else name for name in signals.names]
    # Quoted, a name stays in one cell even where a spreadsheet splits at semicolons or tabs.
    plain = all(re.fullmatch(r"[\w ]+", name) for name in names)
    cells = names if plain else ['"' + name.replace('"', '""') + '"' for name in names]
    yield (",".join(cells) + "\n").encode(errors="replace")
    for block in blocks:
        yield _json_rows(block)[2:-2].replace(b"],[", b"\n").replace(b"null", b"NaN") + b"\n"


def _wav(signals: Signals, blocks: Blocks) -> Iterator[bytes]:
    header = _wav_header(signals)
    peaks = np.full(len(signals.names), np.finfo(np.float64).tiny)
    for block in blocks:
        peaks = np.maximum(peaks, np.abs(_silence_gaps(block)).max(axis=0))
    if signals.key != "sources":
        peaks[:] = peaks.max()  # sources have no scale, but channels have a balance to keep
    return _wav_frames(header, _doubles(signals.blocks()), peaks)


def _wav_frames(header: bytes, blocks: Blocks, peaks: Matrix) -> Iterator[bytes]:
    yield header
    for block in blocks:
        yield np.rint(_silence_gaps(block) / peaks * _WAV_PEAK).astype("<i2").tobytes()


def _silence_gaps(block: Matrix) -> Matrix:
    return np.where(np.isfinite(block), block, 0.0)


def _wav_header(signals: Signals) -> bytes:
    """16-bit PCM, written by hand because libraries seek back to fill in the length."""
    rate = max(1, round(signals.sample_rate or _DEFAULT_WAV_RATE))
    channels = len(signals.names)
    frame = 2 * channels
    size = signals.n_samples * frame
    riff = (b"RIFF", _WAV_HEADER.size - 8 + size, b"WAVE")
    layout = (b"fmt ", 16, 1, channels, rate, rate * frame, frame, 16)
    try:
        return _WAV_HEADER.pack(*riff, *layout, b"data", size)
    except struct.error:
        raise InputError(
            "too_large",
            f"A WAV file cannot hold {signals.n_samples:,} samples of {channels} channels at "
            f"{rate:,} Hz. Ask for one component, or for the format npy.",
        ) from None


_WRITERS: dict[OutputFormat, Callable[[Signals, Blocks], Iterator[bytes]]] = {
    "json": _json,
    "npy": _npy,
    "csv": _csv,
    "wav": _wav,
}
