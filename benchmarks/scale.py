"""How each method's time and memory grow with ten times the samples, beside the cost estimate."""

import argparse
from functools import partial

import icacore
from benchmarks.problems import speed_problem
from benchmarks.support.measuring import best_time, peak_memory, print_table
from icacore.arrays import Matrix

HEAVY = ("pcfica", "effica", "logconica")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=list(icacore.METHODS))
    methods = parser.parse_args().methods
    icacore.warm_up()
    header = ["Method", "From", "Seconds", "Time growth (≤ 15)", "Memory growth (≤ 11)"]
    print_table(map(growth, methods), [*header, "Memory over input", "Estimate over time"])


if __name__ == "__main__":
    main()
