"""How each method's time and memory grow with ten times the samples, beside the cost estimate.

The part `methods` fits independent draws with every method. The part `series` fits one long
recording of autocorrelated sources with the defaults; at its full size, the input alone is 1 GB.
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import icacore
from benchmarks.problems import amari, speed_problem
from benchmarks.support.fits import MATRIX_METHODS
from benchmarks.support.measuring import Rows, best_time, megabytes, peak_memory, print_table
from benchmarks.support.problems.series import long_recording
from icacore.arrays import Matrix

HEAVY = ("pcfica", "effica", "logconica", "prodenica", "kernelica")
PARTS = ("methods", "series")


def job(data: Matrix, spec: icacore.Spec) -> None:
    """What a worker does: the fit and all its diagnostics, on one thread."""
    icacore.Separation(data, spec, threads=1).run().to_dict()


def growth(method: str) -> list[str]:
    channels, samples = (4, 10_000) if method in HEAVY else (32, 100_000)
    spec = icacore.Spec.parse({"method": method})
    seconds, peaks, estimates = [], [], []
    for n in (samples, 10 * samples):
        data = speed_problem(channels, n).X
        fit = partial(job, data, spec)
        seconds.append(best_time(fit, 2)[0])
        peaks.append(peak_memory(fit))
        estimates.append(icacore.estimate_cost(spec, n, channels))
    return [
        f"`{method}`",
        f"{channels} × {samples:,}",
        f"{seconds[0]:.2f}, {seconds[1]:.2f}",
        f"{seconds[1] / seconds[0]:.1f}",
        f"{peaks[1] / peaks[0]:.1f}",
        f"{10 * peaks[0] / data.nbytes:.2f}, {peaks[1] / data.nbytes:.2f}",
        ", ".join(f"{e.seconds / s:.1f}" for e, s in zip(estimates, seconds, strict=True)),
    ]


def _fit_series(channels: int, n: int) -> tuple[float, float, float]:
    """Seconds, the peak resident memory beyond the input over the input's size, and the error."""
    icacore.warm_up()
    problem = long_recording(channels, n)
    with_input = megabytes(os.getpid(), "VmRSS")
    seconds, unmixing = best_time(lambda: icacore.separate(problem.X).unmixing, 1)
    beyond = 1e6 * (megabytes(os.getpid(), "VmHWM") - with_input)
    return seconds, beyond / problem.X.nbytes, 1000 * amari(unmixing, problem.A)


def series_growth(channels: int, n: int) -> Rows:
    """The default fit of `n` autocorrelated samples, against that of a tenth of them."""
    times = []
    for samples in (n // 10, n):
        # A process never forgets its peak, so each fit gets a fresh one.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, memory, error = process.submit(_fit_series, channels, samples).result()
        times.append(seconds)
        size, limit = f"{channels} × {samples:,}", "< 2" if samples == n else ""
        yield f"Seconds, {size}", f"{seconds:.2f}", ""
        yield f"1000 × Amari error, {size}", f"{error:.1f}", ""
        yield f"Peak memory beyond the input, over the input, {size}", f"{memory:.2f}", limit
    yield "Growth of the time", f"{times[1] / times[0]:.1f}", "≤ 15"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--methods", nargs="+", default=MATRIX_METHODS)
    parser.add_argument("--size", default="128x1000000", help="channels x samples of the series")
    arguments = parser.parse_args()
    icacore.warm_up()
    if "methods" in arguments.parts:
        header = ["Method", "From", "Seconds", "Time growth (≤ 15)", "Memory growth (≤ 11)"]
        header += ["Memory over input", "Estimate over time"]
        print_table(map(growth, arguments.methods), header)
    if "series" in arguments.parts:
        print_table(series_growth(*map(int, arguments.size.split("x"))))


if __name__ == "__main__":
    main()
