"""Several files as one recording."""

import gzip
import io
import stat
import subprocess
import sys
import tarfile
import zipfile

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from tests.support.instruments import zipped
from tests.support.recordings import DATA, NAMES, codes, read, refusal, saved, table, written
from unmix import formats

SOUND = np.random.default_rng(0).uniform(-1, 1, (400, 3)).astype("f4")


def wav(samples, rate=8000):
    return saved(soundfile.write, samples, rate, "FLOAT", format="WAV")


def test_mono_files_are_channels_in_natural_order_under_their_names():
    order = {"mic10": 2, "mic1": 0, "mic2": 1}
    recording = read(zipped({f"take/{name}.wav": wav(SOUND[:, i]) for name, i in order.items()}))
    assert_array_equal(recording, SOUND)
    assert recording.channel_names == ("mic1", "mic2", "mic10")
    assert (recording.sample_rate, codes(recording)) == (8000, [])


def test_paths_and_their_pack_read_alike_even_if_the_names_repeat(tmp_path):
    paths = [tmp_path / folder / "audio.wav" for folder in "abc"]
    for path, samples in zip(paths, SOUND.T, strict=True):
        path.parent.mkdir()
        path.write_bytes(wav(samples))
    formats.pack(formats.named_files(paths), packed := io.BytesIO())
    assert_array_equal(formats.read(paths), SOUND)
    assert_array_equal(read(packed.getvalue()), SOUND)


def test_microphones_of_nearly_one_length_are_cut_with_a_warning():
    recording = read(zipped({"a.wav": wav(SOUND[:, 0]), "b.wav": wav(SOUND[:390, 1])}))
    assert_array_equal(recording, SOUND[:390, :2])
    assert codes(recording) == ["unequal_lengths"]


@pytest.mark.parametrize(
    ("other", "code"),
    [
        (wav(SOUND[:, 1], 16000), "mixed_sample_rates"),
        (wav(SOUND[:50, 1]), "ragged_rows"),
        (wav(SOUND), "ambiguous_variable"),
    ],
    ids=["rate", "length", "channels"],
)
def test_sound_files_that_are_not_of_one_take_are_refused_by_name(other, code):
    error = refusal(zipped({"a.wav": wav(SOUND[:, 0]), "b.wav": other}))
    assert (error.code, "'a.wav'" in str(error), "'b.wav'" in str(error)) == (code, True, True)


def test_takes_in_folders_are_separate_recordings():
    body = zipped(
        {f"{t}/{i}.wav": wav(SOUND[:, i] * g) for t, g in [("x", 1), ("y", 2)] for i in (0, 1)}
    )
    assert refusal(body).code == "ambiguous_variable"
    assert_array_equal(read(body, variable="y"), 2 * SOUND[:, :2])


def test_one_recording_is_found_among_what_usually_lies_beside_it():
    files = {
        "study/": "",
        "study/README": "Four channels.",
        "study/sub-01/sub-01_eeg.csv.gz": gzip.compress(table().encode()),
        "study/sub-01/sub-01_events.tsv": table(DATA[:, :2], ("onset", "duration"), "\t"),
        "study/sub-01/sub-01_eeg.json": '{"SamplingFrequency": 250}',
        "__MACOSX/study/._sub-01_eeg.csv": b"\0\5\x16\7",
        "study/notes.txt": "The cap slipped after ten minutes.",
    }
    recording = read(zipped(files))
    assert_array_equal(recording, DATA)
    assert (recording.channel_names, codes(recording)) == (NAMES, ["ignored_files"])
    assert "notes.txt" in recording.notices[0].message


def test_two_recordings_are_refused_by_name_and_either_can_be_chosen():
    body = zipped({"a.csv": table(), "more/b.npz": saved(np.savez, X=DATA, Y=2 * DATA)})
    assert "'a.csv', 'more/b.npz'" in str(refusal(body))
    assert_array_equal(read(body, variable="a.csv"), DATA)
    assert_array_equal(read(body, variable="b.npz:Y"), 2 * DATA)


def test_a_member_is_never_unpacked_under_its_name_and_a_link_is_not_followed(tmp_path):
    (tmp_path / "private.csv").write_text(table())
    link = zipfile.ZipInfo("link.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    assert refusal(zipped({link: str(tmp_path / "private.csv")})).code == "unknown_format"
    (scratch := tmp_path / "scratch").mkdir()
    assert_array_equal(read(zipped({"../a.csv": table()}), formats.Limits(scratch=scratch)), DATA)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["private.csv", "scratch"]


def test_the_limit_holds_for_the_files_together_and_zips_do_not_nest_for_ever():
    files = {f"{i}.wav.gz": gzip.compress(wav(np.zeros(10_000))) for i in range(5)}
    assert refusal(zipped(files), formats.Limits(max_bytes=100_000)).code == "too_large"
    nested = zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": table()})})})
    assert "zip within" in str(refusal(nested))


def _tar():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("body", "name"),
    [
        (b"MEG41CP\0" + bytes(99), "CTF"),
        (b"Version 3.0\0" + bytes(99), "Neuroscan"),
        (b"TDSm\x0e\0\0\0" + bytes(99), "TDMS"),
        (b"ABF2\0\0\6\2" + bytes(99), "ABF"),
        (b"EEG-1100A V01.00" + bytes(99), "Nihon Kohden"),
        (bytes(128) + b"DICM", "DICOM"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99) + b"nwb_version", "an NWB"),
        (zipped({"a.mff/info.xml": "<?xml", "a.mff/signal1.bin": bytes(99)}), "EGI MFF"),
        (zipped({"a.acq": bytes(range(99))}), "BIOPAC"),
        (_tar(), "tar"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(body, name):
    error = refusal(body)
    assert (error.code, name in str(error).partition(" Send ")[0]) == ("unknown_format", True)


def test_importing_every_reader_leaves_the_large_libraries_alone():
    code = (
        "import sys, unmix.formats as f; f.import_formats(); "
        "print({'mne', 'wfdb', 'pyxdf', 'h5py', 'pyarrow', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("name", ["records", "changes", "desktop", "thumbs"])
def test_a_recording_may_be_named_like_a_file_that_describes_one(name):
    assert_array_equal(read(saved(np.savez, **{name: DATA, "mixing": np.eye(4)})), DATA)
    others = {"RECORDS": "a", "CHANGES.txt": "None.", "Thumbs.db": b"\0", "desktop.ini": "[a]"}
    recording = read(zipped({f"{name}.csv": table(), **others}))
    assert (recording.channel_names, codes(recording)) == (NAMES, [])
    assert (
        read(zipped({"a.wav": wav(SOUND[:, 0]), f"{name}.wav": wav(SOUND[:, 1])})).n_channels == 2
    )


@pytest.mark.parametrize("subtypes", [("PCM_16", "PCM_24"), ("PCM_32", "FLOAT")])
def test_microphones_of_unequal_depth_lose_no_bits(subtypes):
    files = {
        f"{i}.wav": saved(soundfile.write, SOUND[:, i] / 1000, 8000, subtype, format="WAV")
        for i, subtype in enumerate(subtypes)
    }
    recording = read(zipped(files))
    assert_array_equal(read(written(recording, "wav")), recording)
