"""WAV, FLAC, EDF and BDF. Most files are written by another library than the one that reads."""

import io
import struct
import wave
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.edf import edf_bytes
from tests.support.recordings import codes, read, refusal, saved

RNG = np.random.default_rng(0)
SOUND = RNG.integers(-(2**15), 2**15, (2000, 3)) / 2**15
DIGITAL = {name: RNG.integers(-2048, 2048, 3000) for name in ("Fp1", "Cz", "Oz")}
#: The digital range -2048..2047 stands for -100..300.
PHYSICAL = (np.column_stack([*DIGITAL.values()]) + 2048) / 4095 * 400 - 100


def pcm_wav(integers, size):
    stored = integers + 128 if size == 1 else integers
    frames = stored.astype("<i4").view("u1").reshape(-1, 4)[:, :size].tobytes()
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((integers.shape[1], size, 22050, 0, "NONE", ""))
        writer.writeframes(frames)
    return file.getvalue()


@pytest.mark.parametrize("size", [1, 2, 3, 4])
@pytest.mark.parametrize("n_channels", [1, 2, 32])
def test_integer_wav_is_read_exactly(size, n_channels):
    full_scale = 2 ** (8 * size - 1)
    integers = RNG.integers(-full_scale, full_scale, (500, n_channels))
    recording = read(pcm_wav(integers, size))
    assert_array_equal(recording.data, integers / full_scale)
    assert (recording.sample_rate, recording.notices) == (22050, ())


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_float_wav_is_not_clipped(dtype):
    loud = (SOUND * 7.3).astype(dtype)
    assert_array_equal(read(saved(scipy.io.wavfile.write, 8000, loud)).data, loud)


@pytest.mark.parametrize("format", ["FLAC", "WAVEX", "RF64", "W64"])
def test_other_containers(format):
    body = saved(soundfile.write, SOUND, 48000, "PCM_24", format=format)
    recording = read(body, columns="2,0")
    assert_array_equal(recording.data, SOUND[:, [2, 0]])
    assert recording.sample_rate == 48000


@pytest.mark.parametrize("size", [0, 2**31, 2**31 - 1, 2**32 - 1, 0x7FFFF000 // 6 * 6, 0x7FFF0000])
def test_a_wav_from_a_pipe_states_no_length(size):
    body = bytearray(pcm_wav((SOUND * 2**15).astype(int), 2))
    struct.pack_into("<I", body, 4, size and min(size + 36, 2**32 - 1))
    struct.pack_into("<I", body, 40, size)
    recording = read(bytes(body))
    assert_array_equal(recording.data, SOUND)
    assert (recording.channel_types, recording.notices) == (("audio",) * 3, ())


@pytest.mark.parametrize("frames", [0, 0x7FFFF000 // 6])
def test_a_flac_from_a_pipe_states_no_length(frames):
    body = bytearray(saved(soundfile.write, SOUND, 8000, format="FLAC"))
    struct.pack_into(">I", body, 22, frames)
    assert_array_equal(read(bytes(body)).data, SOUND)


def test_an_rf64_from_a_pipe_states_no_length():
    body = bytearray(saved(soundfile.write, SOUND, 8000, format="RF64"))
    body[20:44] = bytes(24)
    assert_array_equal(read(bytes(body)).data, SOUND)


def test_a_header_among_piped_samples_is_not_taken_for_sound():
    body = pcm_wav((SOUND * 2**15).astype(int), 2)
    empty = body[:4] + struct.pack("<I", 36) + body[8:40] + bytes(4)
    assert refusal(empty + body).code == "corrupt_file"


@pytest.mark.parametrize("format", ["WAV", "FLAC", "RF64", "W64"])
def test_half_a_sound_file_is_refused(format):
    body = saved(soundfile.write, np.tile(SOUND, (10, 1)), 8000, format=format)
    assert refusal(body[: len(body) // 2]).code == "corrupt_file"


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("claimed", [30, -1])
def test_edf_and_bdf_are_read_in_physical_units(bdf, claimed):
    recording = read(edf_bytes(DIGITAL, 30, bdf=bdf, claimed=claimed))
    assert_allclose(recording.data, PHYSICAL, atol=1e-12)
    assert (recording.channel_names, recording.sample_rate) == ((*DIGITAL,), 200)
    assert not recording.notices


def test_status_is_left_out_with_a_warning_and_annotations_are_no_column():
    others = {"EDF Annotations": np.zeros(300, int), "Status": np.arange(30)}
    body = edf_bytes(DIGITAL | others, 30)
    recording = read(body)
    assert_allclose(recording.data, PHYSICAL, atol=1e-12)
    assert codes(recording) == ["ignored_columns"]
    assert "column 3 ('Status') holds events" in recording.notices[0].message
    assert read(body, columns="Status").data.shape == (30, 1)


def test_of_several_rates_the_main_group_is_fitted_and_the_rest_carried():
    fast = RNG.integers(-2048, 2048, 6000)
    body = edf_bytes(
        {"Resp": np.arange(30) % 7, "Chest": np.arange(30) % 5, "ECG": fast} | DIGITAL, 30
    )
    for recording in (read(body), read(body, columns="3-5")):
        assert_allclose(recording.data, PHYSICAL, atol=1e-12)
        rates = {each.name: each.sample_rate for each in recording.carried}
        assert rates == {"Resp": 2, "Chest": 2, "ECG": 400}
        assert_allclose(recording.carried[2].values, (fast + 2048) / 4095 * 400 - 100, atol=1e-12)
    assert "('ECG') has another rate (400 Hz, not 200)" in read(body).notices[0].message
    model = SimpleNamespace(n_channels=2, channel_names=("Resp", "Chest"))
    assert read(body, expected=model).channel_names == ("Resp", "Chest")
    error = refusal(body, columns="0,3")
    assert error.code == "mixed_sample_rates"
    assert "2 Hz for column 0 ('Resp'); 200 Hz for column 3 ('Fp1')" in str(error)


def test_annotations_alone_are_no_signal():
    assert refusal(edf_bytes({"EDF Annotations": np.zeros(30, int)}, 1)).code == "no_signals"


@pytest.mark.parametrize("format", ["EDF", "WAV", "RF64", "W64"])
def test_a_file_that_lacks_its_last_moments_is_read_with_a_warning(format):
    is_edf = format == "EDF"
    body = edf_bytes(DIGITAL, 30) if is_edf else saved(soundfile.write, SOUND, 8000, format=format)
    recording = read(body[:-7])
    assert codes(recording) == ["truncated_file"]
    assert_array_equal(recording.data, read(body).data[: len(recording.data)])
