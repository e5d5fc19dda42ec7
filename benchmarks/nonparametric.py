"""The nonparametric methods on the cases that they are meant for, and their speed.

The benchmark `papers` sets them beside their published errors.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import icacore
from benchmarks.problems import BACH_JORDAN, SAMWORTH_YUAN, amari, speed_problem
from benchmarks.support.measuring import Rows, best_time, print_table
from benchmarks.support.suites import fit_suite, mean_errors
from icacore.arrays import Matrix
from icacore.solvers.profile_likelihood import ProfileLikelihood

ANGLES = np.linspace(0, np.pi / 2, 1000, endpoint=False)


def mixed(seed: int) -> Rows:
    errors = mean_errors(fit_suite("mixed", 10, seed, method="effica"))
    rival = mean_errors(fit_suite("mixed", 10, seed, method="fastica", variant="adaptive"))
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
    cases = fit_suite("samworth-yuan", 100, seed, method="logconica")
    results = [trial.result for trials in cases.values() for trial in trials]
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
    for method, n, expected in [
        ("effica", 1000, "< 0.3 s"),
        ("logconica", 200, "< 0.2 s"),
        ("prodenica", 1000, "< 0.2 s"),
        ("kernelica", 2000, "< 0.3 s"),
    ]:
        small, large = (
            best_time(partial(icacore.separate, speed_problem(2, size).X, method, seed=seed))[0]
            for size in (n, 10 * n)
        )
        yield f"`{method}`, 2 × {n:,}", f"{small:.3f} s", expected
        yield f"`{method}`, ten times the samples", f"{large / small:.1f}-fold", "≤ 15"


PARTS = {
    part.__name__.replace("_", "-"): part for part in (mixed, hard_cases, samworth_yuan, speed)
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
