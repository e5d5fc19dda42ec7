"""`auto` beside scikit-learn's FastICA on densities that are in none of the suites."""

import argparse
import warnings
from statistics import geometric_mean
from zlib import crc32

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

import icacore
from benchmarks.problems import Sampler, amari, mix
from benchmarks.support.measuring import print_table
from icacore.simulation import SOURCES

DENSITIES: dict[str, Sampler] = {
    "gamma(3)": lambda rng, n: rng.gamma(3, size=n),
    "Gumbel": lambda rng, n: rng.gumbel(size=n),
    "Rayleigh": lambda rng, n: rng.rayleigh(size=n),
    "beta(2, 5)": lambda rng, n: rng.beta(2, 5, n),
    "triangular": lambda rng, n: rng.triangular(-1, 0, 1, n),
    "Poisson(2)": lambda rng, n: rng.poisson(2, n).astype(float),
    "Poisson(10)": lambda rng, n: rng.poisson(10, n).astype(float),
    "eight levels": lambda rng, n: rng.integers(8, size=n).astype(float),
    "sine": SOURCES["sine"],
    "sawtooth": SOURCES["sawtooth"],
    "90% zeros": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.1),
    "spikes in noise": lambda rng, n: rng.normal(size=n) * np.where(rng.random(n) < 0.02, 1, 0.05),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "Pareto(1.5)": lambda rng, n: rng.pareto(1.5, n),
    "t(10)": lambda rng, n: rng.standard_t(10, n),
}


def mean_errors(name: str, arguments: argparse.Namespace) -> tuple[float, float]:
    ours, theirs = [], []
    for run in range(arguments.runs):
        rng = np.random.default_rng([arguments.seed, crc32(name.encode()), run])
        problem = mix(name, [DENSITIES[name]] * arguments.sources, arguments.samples, rng)
        ours.append(amari(icacore.separate(problem.X).unmixing, problem.A))
        theirs.append(amari(FastICA(random_state=0).fit(problem.X).components_, problem.A))
    return 1000 * float(np.mean(ours)), 1000 * float(np.mean(theirs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in [("sources", 2), ("samples", 1000), ("runs", 50), ("seed", 0)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    errors = {name: mean_errors(name, arguments) for name in DENSITIES}
    print_table(
        ([name, f"{a:.2f}", f"{b:.1f}", f"{a / b:.2f}"] for name, (a, b) in errors.items()),
        ["Density", "`auto`", "scikit-learn", "Ratio"],
    )
    ratios = [ours / theirs for ours, theirs in errors.values()]
    # Exact recoveries would carry the mean alone, so no ratio counts as less than 0.01.
    mean = geometric_mean(max(ratio, 0.01) for ratio in ratios)
    print_table(
        [
            ("Geometric mean of the ratios, each at least 0.01", f"{mean:.2f}", "≤ 0.25"),
            ("Worst ratio", f"{max(ratios):.2f}", "≤ 1.25"),
        ]
    )


if __name__ == "__main__":
    main()
