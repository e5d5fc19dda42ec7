"""How often the warnings are raised, rightly and wrongly, and what the diagnostics cost."""

import argparse
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import icacore
from benchmarks.problems import BACH_JORDAN, Sampler, mix, speed_problem
from service.report import render_report

_T3, _LAPLACE, _UNIFORM, _T5, _EXPONENTIAL = (BACH_JORDAN[letter] for letter in "abcde")
_CLEAN = [_LAPLACE, _UNIFORM, _EXPONENTIAL, _T5]
_TWO_GAUSSIAN = [_LAPLACE, _UNIFORM, *[lambda rng, n: rng.standard_normal(n)] * 2]


@dataclass(frozen=True)
class Case:
    name: str
    sources: Sequence[Sampler]
    method: str
    #: None counts any warning.
    code: str | None
    target: str = "–"

    def rate(self, runs: int) -> float:
        return sum(self._is_warned(seed) for seed in range(runs)) / runs

    def _is_warned(self, seed: int) -> bool:
        data = mix(self.name, list(self.sources), 5000, np.random.default_rng(seed)).X
        warnings = icacore.separate(data, self.method).diagnostics.warnings
        return any(self.code in (None, warning.code) for warning in warnings)


CASES = [
    *(Case("clean", _CLEAN, method, None, "at most 2%") for method in ("auto", "fastica", "jade")),
    *(
        Case("two Gaussian among four", _TWO_GAUSSIAN, method, "gaussian_components", "95% or more")
        for method in ("auto", "fastica", "jade")
    ),
    Case("two uniform", [_UNIFORM] * 2, "fobi", "not_identifiable"),
    Case("two Laplace", [_LAPLACE] * 2, "fobi", "not_identifiable"),
    Case("two t(5)", [_T5] * 2, "fobi", "not_identifiable"),
    Case("clean, so white", _CLEAN, "sobi", "not_identifiable"),
    Case("four t(3)", [_T3] * 4, "fastica", "outliers"),
]


def _seconds(k: int, n: int, repeats: int) -> tuple[float, float]:
    """The least time of an `auto` fit, and of all its diagnostics."""
    data, fits, diagnoses = speed_problem(k, n).X, [], []
    for _ in range(repeats):
        start = time.perf_counter()
        result = icacore.separate(data, "auto")
        fitted = time.perf_counter()
        result.diagnostics.to_dict()
        fits.append(fitted - start)
        diagnoses.append(time.perf_counter() - fitted)
    return min(fits), min(diagnoses)


def _print_costs() -> None:
    print("| Cost | Measured | Target |\n|---|---|---|")
    for k, n, target in [(4, 1000, "–"), (32, 100_000, "at most 25%")]:
        fit, diagnosis = _seconds(k, n, repeats=7)
        share = f"{diagnosis * 1e3:.1f} ms, {diagnosis / fit:.0%} of the fit"
        print(f"| Diagnostics of auto, {k} × {n:,} | {share} | {target} |", flush=True)
    result = icacore.separate(speed_problem(32, 1_000_000).X, "fastica")
    stored, start = result.to_dict(), time.perf_counter()
    size = len(render_report(stored, result.spec, result.model, result.data).encode())
    figures = f"{size / 1e6:.1f} MB in {time.perf_counter() - start:.1f} s"
    print(f"| Report, 32 × 1,000,000 | {figures} | under 5 MB |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="0 measures the costs alone")
    runs = parser.parse_args().runs
    _print_costs()
    if runs:
        print("\n| Sources, 5,000 samples | Method | Warning | Rate | Target |")
        print("|---|---|---|---|---|")
        for case in CASES:
            setting = f"{case.name} | {case.method} | {case.code or 'any'}"
            print(f"| {setting} | {case.rate(runs):.1%} | {case.target} |", flush=True)


if __name__ == "__main__":
    main()
