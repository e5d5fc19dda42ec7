"""Files that lie about their size, or expand past the limit, are refused at little cost."""

import gzip
import io
import json
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import soundfile

from tests.support.edf import edf_bytes
from tests.support.recordings import DATA, read, refusal, saved, table
from tests.support.workbooks import workbook
from unmix.formats import Limits

LIMITS = Limits(max_bytes=2**20)
ZEROS = np.zeros((2**19, 4))


def patched(body, position, replacement):
    return body[:position] + replacement + body[position + len(replacement) :]


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited_workbook(old, new, strings=b"<sst/>"):
    with zipfile.ZipFile(io.BytesIO(workbook(data=[["a", "b"], [1, 2], [3, 5]]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    members["xl/sharedStrings.xml"] = strings
    return zipped({name: content.replace(old, new) for name, content in members.items()})


def lying_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 64)}
    return saved(np.lib.format.write_array_header_1_0, header) + bytes(800)


def understated_npz():
    body = saved(np.savez_compressed, X=ZEROS)
    return patched(body, body.rindex(b"PK\x01\x02") + 24, struct.pack("<I", 1000))


def flac(frames=None):
    body = saved(soundfile.write, ZEROS, 8000, format="FLAC")
    return body if frames is None else patched(body, 22, struct.pack(">I", frames))


def mat(**options):
    return saved(scipy.io.savemat, {"X": ZEROS if options else DATA}, **options)


def wav():
    return saved(soundfile.write, DATA / 1e5, 8000, format="WAV")


BOMBS = {
    "gzip": lambda: gzip.compress(ZEROS.tobytes(), 1),
    "npz": lambda: saved(np.savez_compressed, X=ZEROS),
    "mat": lambda: mat(do_compression=True),
    "FLAC": flac,
    "xlsx": lambda: edited_workbook(b"<sheetData>", b"<sheetData>" + b" " * 2**24),
    "xlsx with a far cell": lambda: edited_workbook(b'r="B3"', b'r="XFD1048576"'),
    "xlsx with a cell past the last column": lambda: edited_workbook(b'r="B3"', b'r="AAAAAA3"'),
    "xlsx with unnumbered cells": lambda: edited_workbook(
        b"</sheetData>", b'<row r="1000000">' + b"<c><v>1</v></c>" * 4000 + b"</row></sheetData>"
    ),
    "xlsx that repeats a long string": lambda: edited_workbook(
        b"</sheetData>",
        b'<row><c t="s"><v>0</v></c></row>' * 1000 + b"</sheetData>",
        b"<sst><si><t>" + b"x" * 30_000 + b"</t></si></sst>",
    ),
    "one endless line": lambda: b"1," * 2**18,
    "CSV of single digits": lambda: b"0,1,0,0\n" * 2**16,
    "JSON of single digits": lambda: json.dumps([[0, 1, 0, 0]] * 2**16).encode(),
}
LIES = {
    "npy": lying_npy,
    "npy in npz": lambda: zipped({"X.npy": lying_npy()}),
    "npz that understates": understated_npz,
    "mat shape": lambda: patched(mat(), 160, struct.pack("<i", 2**31 - 1)),
    "mat length": lambda: patched(mat(), 180, struct.pack("<I", 2**32 - 8)),
    "mat type": lambda: patched(mat(), 176, b"\xc8"),
    "WAV": lambda: patched(wav(), 40, struct.pack("<I", 2**31)),
    "EDF records": lambda: edf_bytes({"a": np.arange(20)}, 2, claimed=99999999),
    "EDF signals": lambda: patched(edf_bytes({"a": np.arange(20)}, 2), 252, b"9999"),
}


def refusal_within_memory(body, limits):
    tracemalloc.start()
    try:
        error = refusal(body, limits)
        assert tracemalloc.get_traced_memory()[1] < ZEROS.nbytes / 2
        return error
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", BOMBS)
def test_what_expands_past_the_limit_is_refused(kind):
    assert refusal_within_memory(BOMBS[kind](), LIMITS).code == "too_large"


@pytest.mark.parametrize("kind", LIES)
def test_a_header_that_lies_is_refused(kind):
    assert refusal_within_memory(LIES[kind](), Limits()).code == "corrupt_file"


def test_a_bomb_is_refused_long_before_the_size_limit():
    bomb = gzip.compress(ZEROS.tobytes()) * 200
    assert "100 times its compressed size" in str(refusal(bomb))
    assert "100 times its compressed size" in str(refusal(flac(frames=2**26)))


def test_a_flac_that_states_no_length_is_still_bounded():
    assert refusal_within_memory(flac(frames=0), LIMITS).code == "too_large"


def test_a_flac_that_overstates_its_length_is_refused():
    assert refusal(flac(frames=2**22)).code == "corrupt_file"


def test_a_workbook_that_overstates_its_extent_is_read():
    strings = b'<sst count="99999999999" uniqueCount="99999999999"></sst>'
    body = edited_workbook(b'<dimension ref="A1:B3"', b'<dimension ref="A1:XFD1048576"', strings)
    assert read(body).data.tolist() == [[1, 2], [3, 5]]


def test_other_compression_than_deflate_is_not_expanded():
    body = zipped({"X.npy": saved(np.save, DATA)}, zipfile.ZIP_BZIP2)
    assert refusal(body).code == "unknown_format"


def test_the_limits_are_exact():
    body = saved(np.save, DATA)
    assert read(gzip.compress(body), Limits(max_bytes=len(body))).data.shape == DATA.shape
    assert refusal(gzip.compress(body), Limits(max_bytes=len(body) - 1)).code == "too_large"
    timed = table(np.column_stack([np.arange(300), DATA]), None)
    assert read(timed, Limits(max_channels=4)).data.shape == DATA.shape
    assert refusal(timed, Limits(max_channels=3)).code == "too_many_channels"
