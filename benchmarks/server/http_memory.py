"""The API process's memory, through large recordings and through many small ones.

It reads /proc, so it runs on Linux only.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import edfio
import httpx2
import numpy as np

import icacore
from benchmarks.support.jobs import ASYNC, npy_bytes
from benchmarks.support.measuring import Rows, megabytes, print_table
from benchmarks.support.processes import client_of, descendants, running_server
from icacore.arrays import Matrix
from unmix import Client, formats

CHANNELS = 32
CLIENTS = 4
EDF_RATE = 250
#: Where the header of an EDF file states the number of its records.
EDF_RECORD_COUNT = slice(236, 244)
QUEUED_ONE_IN = 10
METHODS = ["auto", *["fastica", "jade", "fobi"] * 10]
BLOCK = icacore.simulate(31_250, ["laplace", "uniform"] * (CHANNELS // 2))


def large_npy(blocks: int) -> Iterator[bytes]:
    signals = formats.SampleStream(
        blocks=lambda: (BLOCK.data for _ in range(blocks)),
        n_samples=blocks * len(BLOCK.data),
        names=formats.channel_names(CHANNELS),
    )
    return formats.write(signals, "npy")


def bytes_in(client: httpx2.Client, method: str, path: str, body: Iterator[bytes] | None) -> int:
    with client.stream(method, path, content=body, params={"format": "npy"}) as reply:
        return sum(map(len, reply.raise_for_status().iter_raw()))


def one_large(folder: Path, gigabytes: float) -> Rows:
    blocks = max(round(gigabytes * 1e9 / BLOCK.data.nbytes), 1)
    size = blocks * BLOCK.data.nbytes
    with running_server(folder) as server, client_of(server) as client:
        idle, began = megabytes(server.process.pid, "VmRSS"), time.perf_counter()
        job = client.post("/v1/jobs?method=fastica", content=large_npy(blocks)).json()
        while job["status"] in ("queued", "running"):
            job = client.get(job["links"]["self"], params={"wait": 60}).json()
        _require(job["status"] == "succeeded", job["error"])
        _require(icacore.minimum_distance(job["result"]["unmixing"], BLOCK.mixing) < 0.1, "unmixed")
        _require(bytes_in(client, "GET", job["links"]["sources"], None) > size, "sources")
        peak, taken = megabytes(server.process.pid, "VmHWM"), time.perf_counter() - began
        yield (
            f"The API's peak through upload, fit and download of a {size / 1e9:.2f} GB `.npy`",
            f"{peak:.0f} MB (idle: {idle:.0f} MB; {taken:.0f} s)",
            "under 400 MB",
        )
        path = f"{job['links']['model']}/reconstruct"
        _require(bytes_in(client, "POST", path, large_npy(blocks)) > size, "reconstruction")
        client.get(job["links"]["report"]).raise_for_status()
        peak = megabytes(server.process.pid, "VmHWM")
        yield "The same, after its reconstruction and its report too", f"{peak:.0f} MB", ""


def write_large_edf(path: Path, blocks: int) -> None:
    """`BLOCK` many times over, with a trigger. Only the first block passes through edfio."""
    signals = [
        edfio.EdfSignal(values, EDF_RATE, label=f"EEG {number}", physical_dimension="uV")
        for number, values in enumerate(BLOCK.data.T)
    ]
    trigger = (np.arange(len(BLOCK.data)) % EDF_RATE == 0).astype(float)
    edf = edfio.Edf([*signals, edfio.EdfSignal(trigger, EDF_RATE, label="Trigger")])
    content, header_bytes = edf.to_bytes(), edf.bytes_in_header_record
    header = bytearray(content[:header_bytes])
    header[EDF_RECORD_COUNT] = f"{blocks * edf.num_data_records:<8}".encode()
    with path.open("wb") as file:
        file.writelines([header, *[content[header_bytes:]] * blocks])


def large_edf(folder: Path, gigabytes: float) -> Rows:
    """An EDF holds four times the samples of a `.npy`, so it is fitted with the cheapest method."""
    folder.mkdir()
    sent, received = folder / "sent.edf", folder / "cleaned.edf"
    write_large_edf(sent, max(round(gigabytes * 1e9 / (2 * BLOCK.data.size)), 1))
    with running_server(folder / "server") as server, Client(server.url, timeout=3600) as client:
        idle, began = megabytes(server.process.pid, "VmRSS"), time.perf_counter()
        fit = client.wait(client.submit(sent, method="fobi"))
        client.cleaned(fit.job_id, received, exclude=[0])
        peak, taken = megabytes(server.process.pid, "VmHWM"), time.perf_counter() - began
    before, after = _last_block(sent), _last_block(received)
    _require(np.array_equal(before[:, -1], after[:, -1]), "the trigger")
    wanted = fit.model.reconstruct(before[:, :-1], [0])
    _require(np.abs(after[:, :-1] - wanted).max() < 1e-3 * np.abs(wanted).max(), "the cleaned EDF")
    yield (
        f"The API's peak while a {sent.stat().st_size / 1e9:.2f} GB EDF comes back cleaned",
        f"{peak:.0f} MB (idle: {idle:.0f} MB; {taken:.0f} s)",
        "under 500 MB",
    )


def _last_block(path: Path) -> Matrix:
    edf = edfio.read_edf(path, lazy_load_data=True)
    start = edf.duration - len(BLOCK.data) / EDF_RATE
    return np.column_stack([each.get_data_slice(start, edf.duration) for each in edf.signals])


def many_small(folder: Path, count: int) -> Rows:
    """The first fifth of the jobs fills the caches. Redis is apart: it keeps every job's record."""
    bodies = [npy_bytes(icacore.simulate(500, seed=seed).data) for seed in range(50)]

    def succeeds(number: int) -> bool:
        headers = ASYNC if number % QUEUED_ONE_IN == 0 else {}
        fields = {"method": METHODS[number % len(METHODS)], "wait": "60"}
        reply = client.post("/v1/jobs", content=bodies[number % 50], params=fields, headers=headers)
        return bool(reply.status_code == 200 and reply.json()["status"] == "succeeded")

    with running_server(folder) as server, client_of(server) as client:
        succeeded, sizes = 0, []
        with ThreadPoolExecutor(CLIENTS) as clients:
            for fifth in np.array_split(range(count), 5):
                succeeded += sum(clients.map(succeeds, fifth.tolist()))
                sizes.append(_resident(server.process.pid))
    yield f"Failures among {count:,} small jobs, a tenth queued", str(count - succeeded), "none"
    for part in sizes[0]:
        course = ", ".join(f"{size[part]:.0f}" for size in sizes)
        expected = "a record for each job" if part == "Redis" else "flat"
        yield f"Memory of {part} after each fifth of them", f"{course} MB", expected


def _resident(api: int) -> dict[str, float]:
    time.sleep(0.5)  # The process of the last queued job is still leaving.
    sizes = {"the API": megabytes(api, "VmRSS"), "the workers": 0.0, "Redis": 0.0}
    for pid in descendants(api):
        with suppress(FileNotFoundError):
            is_redis = Path(f"/proc/{pid}/comm").read_text().startswith(("redis", "valkey"))
            sizes["Redis" if is_redis else "the workers"] += megabytes(pid, "VmRSS")
    return sizes


def _require(condition: bool, what: object) -> None:
    if not condition:
        raise RuntimeError(f"The service gave a wrong answer: {what}")


def measurements(gigabytes: float, edf_gigabytes: float, jobs: int) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        if gigabytes:
            yield from one_large(Path(folder, "large"), gigabytes)
        if edf_gigabytes:
            yield from large_edf(Path(folder, "edf"), edf_gigabytes)
        if jobs:
            yield from many_small(Path(folder, "small"), jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=1.0, help="0 to leave it out")
    parser.add_argument("--edf-gigabytes", type=float, default=1.0, help="0 to leave it out")
    parser.add_argument("--jobs", type=int, default=5000, help="0 to leave them out")
    arguments = parser.parse_args()
    print_table(measurements(arguments.gigabytes, arguments.edf_gigabytes, arguments.jobs))


if __name__ == "__main__":
    main()
