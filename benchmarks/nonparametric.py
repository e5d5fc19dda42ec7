"""PCFICA, EFFICA and LogConICA against their papers, and their speed."""

import argparse
from collections import defaultdict
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import icacore
from benchmarks.problems import BACH_JORDAN, SAMWORTH_YUAN, amari, speed_problem, suite
from benchmarks.support.measuring import Rows, best_time, print_table
from icacore.arrays import Matrix
from icacore.solvers.profile_likelihood import ProfileLikelihood

# 1000 × mean Amari error in Chen and Bickel (2006), Table 3, in the order of the suite's cases.
PUBLISHED = {
    "pcfica": [18, 35, 16, 60, 109, 18, 21, 24, 20],
    "effica": [7, 29, 5, 60, 128, 9, 17, 16, 11],
}
ANGLES = np.linspace(0, np.pi / 2, 1000, endpoint=False)


def _fits(
    name: str, runs: int, seed: int, method: str, **options: Any
) -> tuple[dict[str, float], list[icacore.Result]]:
    """1000 × the mean Amari error of each case, and every result."""
    errors, results = defaultdict(list), []
    for problem in suite(name, runs, seed):
        results.append(icacore.separate(problem.X, method, **options))
        errors[problem.case].append(1000 * amari(results[-1].unmixing, problem.A))
    return {case: float(np.mean(each)) for case, each in errors.items()}, results


def chen_bickel(seed: int) -> Rows:
    for method, expected in [("pcfica", "1.2"), ("effica", "1.0")]:
        errors, results = _fits("chen-bickel", 50, seed, method)
        ratios = np.divide(list(errors.values()), PUBLISHED[method])
        what = f"`{method}` over its paper's error"
        yield f"{what}, geometric mean", f"{geometric_mean(ratios):.2f}", f"≤ {expected}"
        if method == "effica":
            converged = np.mean([result.diagnostics.converged for result in results])
            yield f"{what}, worst row", f"{ratios.max():.2f}", "≤ 1.7"
            yield "`effica` runs that converge", f"{converged:.1%}", "≥ 98%"


def mixed(seed: int) -> Rows:
    errors, _ = _fits("mixed", 10, seed, "effica")
    rival, _ = _fits("mixed", 10, seed, "fastica", variant="adaptive")
    for case, error in errors.items():
        yield f"`effica` on mixed {case}", f"{error:.1f}", f"< {rival[case]:.1f} (adaptive FastICA)"


def hard_cases(seed: int) -> Rows:
    """Sources that defeat a simpler model of the density, beside the fit that is meant for them."""

    def lopsided(rng: np.random.Generator, n: int) -> Matrix:
        modes: Matrix = rng.choice([-2.5, 2.5], n, p=[0.75, 0.25])
        return modes + rng.standard_normal(n)

    def compare(
        sources: list[Any], n: int, meant: dict[str, Any], simpler: dict[str, Any], label: str
    ) -> tuple[str, str]:
        mixture = icacore.simulate(n, sources, seed=seed)
        error, rival = (
            1000 * amari(icacore.separate(mixture.data, **fields).unmixing, mixture.mixing)
            for fields in (meant, simpler)
        )
        return f"{error:.1f}", f"< {rival:.1f} ({label})"

    auto, effica, pcfica, logconica, infomax = (
        {"method": name} for name in ("auto", "effica", "pcfica", "logconica", "infomax")
    )
    fastica = {"method": "fastica", "variant": "symmetric", "init": "random"}
    free, plain = {**logconica, "orthogonal": False}, {**infomax, "extended": False}
    uneven = [*[lopsided] * 6, "laplace", "gaussian"]
    close = [BACH_JORDAN[case] for case in "nnnrrr"]
    discrete, flat = [SAMWORTH_YUAN["binomial"]] * 2, ["laplace", "uniform", "sine", "square"]
    yield "`auto` on unequal modes", *compare(uneven, 4000, auto, fastica, "symmetric FastICA")
    yield "`effica` on close modes", *compare(close, 3000, effica, pcfica, "PCFICA")
    yield "Free `logconica` on counts", *compare(discrete, 200, free, logconica, "orthogonal")
    yield "`infomax` on flat sources", *compare(flat, 5000, infomax, plain, "not extended")


def _dense_search(sources: Matrix) -> float:
    likelihood = ProfileLikelihood(np.ascontiguousarray(sources.T))
    turns = (
        np.array([[c, s], [-s, c]]) for c, s in zip(np.cos(ANGLES), np.sin(ANGLES), strict=True)
    )
    return max(-likelihood.over_rotations(turn).loss for turn in turns)


def samworth_yuan(seed: int) -> Rows:
    errors, results = _fits("samworth-yuan", 100, seed, "logconica")
    yield "`logconica` on samworth-yuan", f"{geometric_mean(errors.values()):.1f}", "≤ 43"
    found = [
        result.diagnostics.details["log_likelihood"] > _dense_search(result.sources) - 1e-4
        for result in results
    ]
    what = f"`logconica` runs within 1e-4 of the best likelihood of {len(ANGLES)} angles"
    yield what, f"{np.mean(found):.1%}", "≥ 95%"


def speed(seed: int) -> Rows:
    sample = np.random.default_rng(seed).standard_normal(1_000_000)
    seconds, _ = best_time(partial(icacore.log_concave_mle, sample))
    yield "`log_concave_mle`, a million points", f"{seconds:.2f} s", "< 2 s"
    for method, n, expected in [("effica", 1000, "< 0.3 s"), ("logconica", 200, "< 0.2 s")]:
        small, large = (
            best_time(partial(icacore.separate, speed_problem(2, size).X, method, seed=seed))[0]
            for size in (n, 10 * n)
        )
        yield f"`{method}`, 2 × {n:,}", f"{small:.3f} s", expected
        yield f"`{method}`, ten times the samples", f"{large / small:.1f}-fold", "≤ 15"


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (chen_bickel, mixed, hard_cases, samworth_yuan, speed)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    icacore.warm_up()
    with threadpool_limits(1):
        print_table(row for name in arguments.parts for row in PARTS[name](arguments.seed))


if __name__ == "__main__":
    main()
