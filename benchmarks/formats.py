"""Reading and writing large matrices, each against a peer in the same run."""

import filecmp
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import orjson
import pandas as pd
from pydantic import BaseModel

from benchmarks.support.measuring import best_time, megabytes, print_table
from icacore.arrays import Matrix
from unmix import formats

CHANNELS = 32
ROUNDS = 3
HEADER = ("What", "Peer", "unmix (s)", "Peer (s)", "Measured", "Expected")
Row = tuple[str, ...]


class PeerBody(BaseModel):
    """The usual way to decode a JSON body in FastAPI, to compare with."""

    data: list[list[float]]


def race(ours: Callable[[], object], theirs: Callable[[], object]) -> tuple[float, float]:
    """The best time of each, taken in turns. Freeing an answer is not counted."""
    rounds = [(best_time(ours, 1)[0], best_time(theirs, 1)[0]) for _ in range(ROUNDS)]
    return min(first for first, _ in rounds), min(second for _, second in rounds)


def noise(n_samples: int) -> Matrix:
    return np.random.default_rng(0).laplace(size=(n_samples, CHANNELS))


def read(body: bytes) -> formats.Recording:
    return formats.parse(body).recording()


def faster(ours: float, theirs: float, expected: int) -> Row:
    return f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f} times faster", f"{expected} times"


def json_rows() -> Iterator[Row]:
    matrix = noise(91_000)
    body = json.dumps({"method": "fastica", "data": matrix.tolist()}).encode()
    assert np.array_equal(read(body).data, matrix)
    times = race(partial(read, body), lambda: PeerBody.model_validate(json.loads(body)))
    yield f"{len(body) / 1e6:.0f} MB of JSON in", "`json.loads` and pydantic", *faster(*times, 8)

    document = {"sources": matrix.tolist()}
    signals = formats.SampleStream(lambda: [matrix], len(matrix), formats.source_names(CHANNELS))
    assert orjson.loads(b"".join(formats.write(signals, "json"))) == document
    times = race(lambda: deque(formats.write(signals, "json"), 0), partial(json.dumps, document))
    yield "The same matrix out", "`json.dumps` of lists", *faster(*times, 15)


def csv_row(what: str, frame: pd.DataFrame, digits: str | None = None, **dialect: Any) -> Row:
    """The frame's rows, repeated to 100 MB."""
    header, _, rows = frame.to_csv(index=False, float_format=digits, **dialect).partition("\n")
    body = f"{header}\n{rows * round(100e6 / len(rows))}".encode()
    assert np.allclose(read(body).data[-len(frame) :], frame.select_dtypes("number"), atol=1e-4)
    ours, theirs = race(partial(read, body), lambda: pd.read_csv(io.BytesIO(body), **dialect))
    figures = f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f} times its time"
    return f"100 MB of CSV, {what}", "`pandas.read_csv`", *figures, "at most 2 times"


def csv_rows() -> Iterator[Row]:
    frame = pd.DataFrame(noise(5000), columns=formats.channel_names(CHANNELS))
    yield csv_row("17 digits", frame)
    yield csv_row("4 decimals", frame, "%.4f")
    yield csv_row("4 channels of integers", (300 * frame.iloc[:, :4]).astype(int))
    yield csv_row("decimal commas", frame, "%.4f", sep=";", decimal=",")
    dates = pd.date_range("2024-01-01", periods=len(frame), freq="4ms")
    yield csv_row("with dates", frame.assign(date=dates), "%.4f")


def save_with_unmix(path: Path) -> None:
    formats.read(path).save(path.with_stem("copy"))


def save_with_edfio(path: Path) -> None:
    """Through physical values, as cleaning needs."""
    file = edfio.read_edf(path)
    for signal in file.signals:
        signal.update_data(signal.data)
    file.write(path.with_stem("copy"))


def seconds_and_peak(task: Callable[[Path], None], path: Path) -> tuple[float, float]:
    began = time.perf_counter()
    task(path)
    return time.perf_counter() - began, megabytes(os.getpid(), "VmHWM")


def in_a_new_process(task: Callable[[Path], None], path: Path) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(seconds_and_peak, task, path).result()


def edf_rows() -> Iterator[Row]:
    """The peak is of resident memory, with mapped pages. It needs Linux, and 6 GB of scratch."""
    block, repeats = noise(125_000), 125
    names = formats.channel_names(CHANNELS)
    signals = formats.SampleStream(lambda: [block] * repeats, len(block) * repeats, names, 500)
    with tempfile.TemporaryDirectory() as folder:
        formats.save(signals, path := Path(folder, "large.edf"))
        ours, our_peak = in_a_new_process(save_with_unmix, path)
        assert filecmp.cmp(path, path.with_stem("copy"), shallow=False)
        theirs, their_peak = in_a_new_process(save_with_edfio, path)
    measured = f"peak of {our_peak:.0f} MB, against {their_peak:.0f} MB"
    yield (
        "1 GB of EDF in and out",
        "edfio",
        f"{ours:.1f}",
        f"{theirs:.1f}",
        measured,
        "under 500 MB",
    )


def help_rows() -> Iterator[Row]:
    command = [sys.executable, "-c", "from service.cli import main; main()", "--help"]
    seconds, _ = best_time(partial(subprocess.check_output, command))
    yield "`unmix --help`", "", f"{seconds:.3f}", "", f"{seconds:.2f} s", "at most 0.5 s"


if __name__ == "__main__":
    print_table(chain(json_rows(), csv_rows(), edf_rows(), help_rows()), HEADER)
