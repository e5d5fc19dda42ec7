"""Timing, memory and the printed table, for every benchmark."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

#: What is measured, the figure, and what is expected of it. The last is for whoever runs the
#: benchmark, to notice a regression; the manual quotes only the figures.
Rows = Iterable[tuple[str, str, str]]

# Idle OpenBLAS threads spin for a while, and would take a core from whatever is timed next.
SETTLING_SECONDS = 0.3


def best_time(task: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least wall time of some runs, in seconds, and the last run's answer."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = task()
        times.append(time.perf_counter() - started)
    return min(times), answer


def race(tasks: Mapping[str, Callable[[], T]], rounds: int) -> dict[str, tuple[float, T]]:
    """`best_time` of each task, run in turns so that a slow spell of the machine hits them all."""
    best: dict[str, tuple[float, T]] = {}
    for _ in range(rounds):
        for name, task in tasks.items():
            time.sleep(SETTLING_SECONDS)
            seconds, answer = best_time(task, 2)
            if name not in best or seconds < best[name][0]:
                best[name] = seconds, answer
    return best


def peak_memory(task: Callable[[], object]) -> int:
    """The most bytes that Python and NumPy held at once, beyond what they held before."""
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def megabytes(pid: int, figure: str) -> float:
    """VmHWM is the highest that the resident size, VmRSS, has been. Mapped pages count in both."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(figure)) * 1024 / 1e6


def print_table(
    rows: Iterable[Sequence[object]], header: Sequence[str] = ("What", "Measured", "Expected")
) -> None:
    """Markdown, each row as soon as it is ready."""
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
