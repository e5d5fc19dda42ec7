"""WAV and FLAC, through libsndfile. Full scale is 1."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import soundfile

import icacore
from icacore.errors import InputError, Notice
from unmix.formats.content import CHUNK_BYTES, Content, as_file, expand
from unmix.formats.limits import Limits
from unmix.formats.readers.completeness import check_complete
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables.table import Table
from unmix.formats.wording import corrupt, refusing_damage

_KIND = "sound file"
_NEEDS_DOUBLES = ("PCM_32", "DOUBLE")
#: What ffmpeg and SoX write to a pipe, where they cannot go back to fill in the length.
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFF000)
_UNKNOWN_FRAMES = 2**62
_MOST_CHUNKS = 1000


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
            "at least two. If each microphone has a file of its own, join them as the channels of "
            "one file, as with `sox -M mic1.wav mic2.wav both.wav`; or in Python, read each with "
            "`unmix.read` and pass `numpy.hstack` of their `data`. Independent component analysis "
            "cannot separate the sources in a single microphone.",
        )


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Decode sound to floats, with a column for each channel and the file's sample rate.

    Single precision holds up to 24 bits exactly, so doubles are used only for deeper samples.

    Raises:
        InputError: If the file is damaged, lacks much of its stated length, or is too large.
    """
    notices = _check_wav_length(content)
    with refusing_damage(_KIND), _open(content) as sound:
        dtype = np.dtype(np.float64 if sound.subtype in _NEEDS_DOUBLES else np.float32)
        claimed = sound.frames if sound.frames < _UNKNOWN_FRAMES else 0
        size = claimed * sound.channels * dtype.itemsize
        limits.check_expansion(size, len(content), "The decoded sound")
        decoded = expand(_decoded(sound, dtype), limits, "The decoded sound")
        shape = (len(decoded) // (sound.channels * dtype.itemsize), sound.channels)
        table = Table(np.ndarray(shape, dtype, decoded), sample_rate=float(sound.samplerate))
    notices += check_complete(_KIND, claimed, shape[0], "samples")
    recording = replace(table, notices=notices, may_hold_clocks=False).select(selection, limits)
    return MonoSound(**vars(recording)) if shape[1] == 1 else recording


def _open(content: Content) -> soundfile.SoundFile:
    try:
        return soundfile.SoundFile(as_file(content))
    except soundfile.LibsndfileError as error:
        raise corrupt(_KIND, error.error_string) from error


def _decoded(sound: soundfile.SoundFile, dtype: np.dtype) -> Iterator[bytes]:
    frames = max(1, CHUNK_BYTES // (sound.channels * dtype.itemsize))
    while len(block := sound.read(frames, dtype.name)):
        yield block.tobytes()


def _check_wav_length(content: Content) -> tuple[Notice, ...]:
    """Compare the stated size of the samples with the bytes that follow.

    libsndfile reads a WAV that is cut short as if it were whole. After its first 12 bytes, the file
    is a series of chunks: a name, a size, and that many bytes, padded to an even number.
    """
    if content[:4] != b"RIFF":
        return ()
    position = 12
    for _ in range(_MOST_CHUNKS):
        if position + 8 > len(content):
            break
        name, size = struct.unpack_from("<4sI", content, position)
        position += 8
        if name == b"data" and size not in _UNKNOWN_SIZES:
            return check_complete(_KIND, size, len(content) - position, "bytes of samples")
        position += size + size % 2
    return ()
