"""WAV and FLAC, through libsndfile. Full scale is 1.

`origin.header` holds:

    subtype  how a sample is stored, in libsndfile's words, such as "PCM_16"
    width    the number of channels
    mask     of an extensible WAV file, the loudspeaker of each channel, as bits
    chunks   of a WAV file, the name and the bytes of each chunk of tags, markers or the like
"""

import io
import os
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
import soundfile

import icacore
from icacore.errors import InputError
from unmix.formats.content import CHUNK_BYTES, Content, as_file, expand, release
from unmix.formats.details import Origin
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.readers.riff import Container, is_placeholder
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, refusing_damage

_KIND = "sound file"
_NEEDS_DOUBLES = ("PCM_32", "DOUBLE")
_FLAC_BYTES = {"PCM_S8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
_UNKNOWN_FRAMES = 2**62
#: Chunks that describe the samples or their place, and so would be wrong in another file.
_NOT_KEPT = (
    b"fmt ",
    b"fact",
    b"data",
    b"ds64",
    b"JUNK",
    b"PAD ",
    b"FLLR",
    b"PEAK",
    b"levl",
    b"MD5 ",
)
_EXTENSIBLE, _MASK = b"\xfe\xff", slice(20, 24)


class MonoSound(Recording):
    """The sound of one microphone. It can be read and joined to others, but not fitted alone."""

    def spec(self, asked: "icacore.Spec") -> "icacore.Spec":
        """Refuse the fit, unless channels have been added since the file was read.

        Raises:
            InputError: With the code `mono_sound`.
        """
        if self.n_channels > 1:
            return super().spec(asked)
        raise InputError(
            "mono_sound",
            "The sound file has one channel, and separation needs a microphone for each source, so "
            "at least two. If each microphone has a file of its own, send them together: in a zip, "
            "as several parts of one form, or as several paths. Or join them as the channels of "
            "one file, as with `sox -M mic1.wav mic2.wav both.wav`. Independent component analysis "
            "cannot separate the sources in a single microphone.",
        )


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Decode sound to floats, with a column for each channel and the file's sample rate.

    Single precision holds up to 24 bits exactly, so doubles are used only for deeper samples.

    Raises:
        InputError: If the file is damaged, lacks much of its stated length, or is too large.
    """
    with refusing_damage(_KIND):
        wav = Container.of(content)
        is_piped = wav is not None and wav.is_piped
        header = wav.true_header() if wav and is_piped else b""
        claimed, held = (wav.claimed, wav.held) if wav and not is_piped else (0, 0)
        notices = check_complete(_KIND, claimed, held, "bytes of samples")
        with _open(content, header) as sound:
            dtype = np.dtype(np.float64 if sound.subtype in _NEEDS_DOUBLES else np.float32)
            frames, frame_bytes = _stated_frames(sound), sound.channels * dtype.itemsize
            limits.check_expansion(frames * frame_bytes, len(content), "The decoded sound")
            decoded = expand(_decoded(sound, dtype, content, limits), limits, "The decoded sound")
            shape = (len(decoded) // frame_bytes, sound.channels)
            table = Table(
                np.ndarray(shape, dtype, decoded),
                sample_rate=float(sound.samplerate),
                notices=notices + check_complete(_KIND, frames, shape[0], "samples"),
                may_hold_clocks=False,
                types=["audio"] * sound.channels,
                origin=_origin(sound, wav),
            )
    recording = table.select(selection, limits)
    return MonoSound(**vars(recording)) if shape[1] == 1 else recording


class _Reheaded(io.RawIOBase):
    """A file that reads as if its first bytes were `header`."""

    def __init__(self, content: Content, header: bytes) -> None:
        self._file, self._header = as_file(content), header

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start = self._file.tell()
        found = self._file.read(len(buffer))
        replaced = self._header[start : start + len(found)]
        buffer[: len(found)] = replaced + found[len(replaced) :]
        return len(found)


class _ForwardSound(soundfile.SoundFile):  # type: ignore[misc]  # The library ships no types.
    """The library seeks after every read, which fails at the end of a FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


def _open(content: Content, header: bytes) -> soundfile.SoundFile:
    try:
        return _ForwardSound(_Reheaded(content, header) if header else as_file(content))
    except soundfile.LibsndfileError as error:
        raise corrupt(_KIND, error.error_string) from error


def _stated_frames(sound: soundfile.SoundFile) -> int:
    """Or 0 if unknown. An encoder that is fed a piped WAV may pass its placeholder on."""
    frames: int = sound.frames
    size = frames * sound.channels * _FLAC_BYTES.get(sound.subtype, 0)
    is_unknown = frames >= _UNKNOWN_FRAMES or (sound.format == "FLAC" and is_placeholder(size))
    return 0 if is_unknown else frames


def _decoded(
    sound: soundfile.SoundFile, dtype: np.dtype, content: Content, limits: Limits
) -> Iterator[bytes]:
    frames, size = max(1, CHUNK_BYTES // (sound.channels * dtype.itemsize)), 0
    while len(block := sound.read(frames, dtype.name)):
        limits.check_expansion(size := size + block.nbytes, len(content), "The decoded sound")
        yield block.tobytes()
        release(content)


def _origin(sound: soundfile.SoundFile, wav: Container | None) -> Origin:
    header: dict[str, Any] = {"subtype": sound.subtype, "width": sound.channels}
    # The chunks of the other containers are laid out in another way.
    if wav is not None and wav.content[:4] in (b"RIFF", b"RF64"):
        layout = next((wav.bytes_of(each) for each in wav.others if each.name == b"fmt "), None)
        if layout and layout.startswith(_EXTENSIBLE) and len(layout) >= _MASK.stop:
            (header["mask"],) = struct.unpack("<I", layout[_MASK])
        kept = (each for each in wav.others if each.name not in _NOT_KEPT)
        found = ((each.name, wav.bytes_of(each)) for each in kept)
        header["chunks"] = [(name, body) for name, body in found if body]
    return Origin("FLAC" if sound.format == "FLAC" else "WAV", "wav", header=header)
