"""Reading and writing large matrices, each against a peer in the same run.

Times are the least processor time of a few rounds, so other work on the machine matters little.
"""

import io
import json
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import orjson
import pandas as pd
from pydantic import BaseModel

from service import formats

CHANNELS = 32
ROUNDS = 3
Row = tuple[str, str, float, float, str]


class Submission(BaseModel):
    data: list[list[float]]


def seconds(work: Callable[[], object], rounds: int = ROUNDS) -> float:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        kept = work()  # freeing the result is not part of the work
        times.append(time.process_time() - start)
        del kept
    return min(times)


def noise(n_samples: int) -> np.typing.NDArray[np.float64]:
    return np.random.default_rng(0).laplace(size=(n_samples, CHANNELS))


def read(body: bytes) -> formats.Recording:
    return formats.parse(body).recording()


def faster(ours: float, theirs: float, target: int) -> tuple[float, float, str]:
    return ours, theirs, f"{theirs / ours:.1f} times faster | {target} times faster"


def json_rows() -> Iterator[Row]:
    matrix = noise(91_000)
    lists = matrix.tolist()
    body = json.dumps({"method": "fastica", "data": lists}).encode()
    assert np.array_equal(read(body).data, matrix)
    theirs = seconds(lambda: Submission.model_validate(json.loads(body)))
    what = f"{len(body) / 1e6:.0f} MB of JSON in"
    yield what, "`json.loads` and pydantic", *faster(seconds(partial(read, body)), theirs, 8)

    signals = formats.Signals(lambda: [matrix], len(matrix), formats.source_names(CHANNELS))
    assert orjson.loads(b"".join(formats.write(signals, "json")))["sources"] == lists
    ours = seconds(lambda: deque(formats.write(signals, "json"), maxlen=0))
    theirs = seconds(lambda: json.dumps({"sources": lists}))
    yield "The same matrix out", "`json.dumps` of lists", *faster(ours, theirs, 15)


def csv_row(what: str, frame: pd.DataFrame, digits: str | None = None, **dialect: Any) -> Row:
    """The frame's rows, repeated to 100 MB."""
    header, _, rows = frame.to_csv(index=False, float_format=digits, **dialect).partition("\n")
    body = f"{header}\n{rows * round(100e6 / len(rows))}".encode()
    assert np.allclose(read(body).data[-len(frame) :], frame.select_dtypes("number"), atol=1e-4)
    ours = seconds(partial(read, body))
    theirs = seconds(lambda: pd.read_csv(io.BytesIO(body), **dialect))
    verdict = f"{ours / theirs:.2f} times its time | at most 2 times"
    return f"100 MB CSV, {what}", "`pandas.read_csv`", ours, theirs, verdict


def csv_rows() -> Iterator[Row]:
    frame = pd.DataFrame(noise(5000), columns=formats.channel_names(CHANNELS))
    yield csv_row("17 digits", frame)
    yield csv_row("4 decimals", frame, "%.4f")
    yield csv_row("semicolons and decimal commas", frame, "%.4f", sep=";", decimal=",")
    dates = pd.date_range("2024-01-01", periods=len(frame), freq="4ms")
    yield csv_row("with a column of dates", frame.assign(date=dates), "%.4f")


def help_seconds() -> float:
    command = [sys.executable, "-c", "from service.cli import main; main()", "--help"]
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    print("| What | Peer | unmix (s) | Peer (s) | Measured | Target |")
    print("|---|---|---|---|---|---|")
    for rows in (json_rows(), csv_rows()):
        for what, peer, ours, theirs, verdict in rows:
            print(f"| {what} | {peer} | {ours:.3f} | {theirs:.3f} | {verdict} |", flush=True)
    wall = help_seconds()
    print(f"| `unmix --help` | | {wall:.3f} | | {wall:.2f} s of wall time | at most 0.5 s |")


if __name__ == "__main__":
    main()
