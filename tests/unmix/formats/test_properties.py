"""Round trips over the ways to write a table, and damaged files of every format."""

import csv
import gzip
import io
import json
import random

import numpy as np
import pytest
import scipy.io
import soundfile
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from icacore import InputError
from tests.support.edf import edf_bytes
from tests.support.recordings import DATA, NAMES, read, saved, table
from tests.support.workbooks import workbook
from unmix.formats import Limits
from unmix.formats.tables.text.cells import Notation
from unmix.formats.tables.text.layout import Layout
from unmix.formats.tables.text.plain import PlainParser
from unmix.formats.tables.text.separator import split

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=100)
NAME = st.sampled_from(["Fp1", "Cz", "x", "y", "µV", "Température", "EOG-left", "lead_2", "A"])


@SEEDED
@given(
    seed=st.integers(0, 2**32),
    n_rows=st.integers(2, 40),
    names=st.lists(NAME, min_size=2, max_size=6, unique=True),
    has_header=st.booleans(),
    separator=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    style=st.sampled_from(["{!r}", "{:.2f}", "{:.5f}", "{:+.6e}", "{:.7g}", "{:.0f}"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(
        ["", "\n", "# a comment, of more words than any table has columns\n", "Title\n\n"]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_a_table_survives_any_dialect(
    seed, n_rows, names, has_header, separator, decimal, style, quoting, line_end, above, encoding
):
    rng = np.random.default_rng(seed)
    numbers = rng.laplace(size=(n_rows, len(names))) * 10.0 ** rng.integers(0, 5, len(names))
    cells = [[style.format(number) for number in row] for row in numbers.tolist()]
    file = io.StringIO(newline="")
    file.write(above.replace("\n", line_end))
    writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=line_end)
    writer.writerows([names] * has_header + [[c.replace(".", decimal) for c in r] for r in cells])
    recording = read(file.getvalue().encode(encoding))
    assert_array_equal(recording.data, np.array(cells, float))
    assert recording.channel_names == (tuple(names) if has_header else None)


CELL = st.one_of(
    st.sampled_from(["1", "-2.5", "3,5", "1e3", "", '"4"', "nan"]),
    st.text('0123456789.,;+-e_"[] \t\r#nai', max_size=4),
)


@settings(SEEDED, max_examples=300)
@given(
    rows=st.lists(st.lists(CELL, min_size=2, max_size=2), min_size=1, max_size=2),
    separator=st.sampled_from(",;\t "),
    notation=st.builds(Notation, st.sampled_from(".,"), st.booleans()),
)
def test_the_quick_parser_agrees_with_the_careful_one_or_gives_up(rows, separator, notation):
    lines = [line for row in rows if (line := separator.join(row)).strip(" \r")]
    assume(lines)
    shape = Layout(width=2, numeric=[0, 1], labels=frozenset(), is_indexed=False)
    quick = PlainParser(separator, notation, shape).parse("\n".join([*lines, ""]).encode())
    if quick is not None:
        careful = [[notation.read(cell) for cell in split(line, separator)] for line in lines]
        assert not any(None in row for row in careful)
        assert_array_equal(quick.numbers, careful)


SMALL = DATA[:12]
SEEDS = {
    "CSV": lambda: f"Title\n# note\nt,{table(SMALL).replace(chr(10), chr(10) + 'a,')}".encode(),
    "semicolons": lambda: table(SMALL, separator=";").replace(".", ",").encode("utf-16"),
    "blanks": lambda: table(SMALL, separator="  ", number='"{}"'.format).encode(),
    "JSON": lambda: json.dumps({"seed": 1, "data": SMALL.tolist(), "options": {}}).encode(),
    "records": lambda: json.dumps([{"a": a, "b": b} for a, b, *_ in SMALL.tolist()]).encode(),
    "gzip": lambda: gzip.compress(table(SMALL).encode()),
    "npy": lambda: saved(np.save, SMALL[:3]),
    "npz": lambda: saved(np.savez, X=SMALL, fs=250, labels=NAMES),
    "mat": lambda: saved(scipy.io.savemat, {"s": {"X": SMALL, "labels": np.array(NAMES, object)}}),
    "compressed mat": lambda: saved(scipy.io.savemat, {"X": SMALL}, do_compression=True),
    "xlsx": lambda: workbook(data=[NAMES, *SMALL.tolist()]),
    "WAV": lambda: saved(soundfile.write, SMALL / 1e4, 8000, format="WAV"),
    "FLAC": lambda: saved(soundfile.write, SMALL / 1e4, 8000, format="FLAC"),
    "EDF": lambda: edf_bytes({"a": np.arange(20), "Status": np.arange(20)}, 2),
    "BDF": lambda: edf_bytes({"a": np.arange(20), "b": np.arange(20)}, 2, bdf=True),
}
SPLINTERS = [
    *(bytes([code]) for code in b'\0\xff\x7f\x80\n\r\t ,;."#-019e[]{}:'),
    *[b"\xff\xff\xff\x7f", b"99999999", b"-1", b"nan", b"1e999", b"\xc2\xb2", b"\n\n", b""],
]


def damaged(body, rng):
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.randrange(len(body) + 1)
        splinter = rng.choice(SPLINTERS)
        lost = rng.choice([len(splinter)] * 6 + [0, 1, 20, len(body)])
        body = body[:start] + splinter + body[start + lost :]
    return body


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rounds", [30, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", SEEDS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(kind, rounds):
    rng, body = random.Random(rounds), SEEDS[kind]()
    assert read(body).data.size
    for _ in range(rounds):
        orientation = rng.choice(["samples_by_channels"] * 3 + ["channels_by_samples"])
        try:
            recording = read(damaged(body, rng), Limits(max_bytes=2**24), orientation=orientation)
        except InputError as error:
            message = str(error)
        else:
            assert recording.data.ndim == 2
            message = " ".join(recording.channel_names or ())
        assert len(message.encode()) < 3000
