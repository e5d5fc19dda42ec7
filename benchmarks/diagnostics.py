"""How often the warnings are raised, rightly and wrongly, and what the diagnostics cost."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import icacore
from benchmarks.problems import BACH_JORDAN, Sampler, mix, speed_problem
from benchmarks.support.measuring import Rows, best_time, print_table
from unmix.report import render_report

_REPEATS = 7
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
    expected: str = "–"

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


def _overhead(k: int, n: int) -> str:
    """Diagnostics are kept once computed, so each timing takes a fresh result."""
    data, results = speed_problem(k, n).X, []
    fit, _ = best_time(lambda: results.append(icacore.separate(data, "auto")), _REPEATS)
    diagnosis, _ = best_time(lambda: results.pop().diagnostics.to_dict(), _REPEATS)
    return f"{diagnosis * 1e3:.1f} ms, {diagnosis / fit:.0%} of the fit"


def _costs() -> Rows:
    yield "Diagnostics of auto, 4 × 1,000", _overhead(4, 1000), "–"
    yield "Diagnostics of auto, 32 × 100,000", _overhead(32, 100_000), "at most 25%"
    result = icacore.separate(speed_problem(32, 1_000_000).X, "fastica")
    stored = result.to_dict()
    seconds, page = best_time(lambda: render_report(stored, result.spec, result.model, result.data))
    figures = f"{len(page.encode()) / 1e6:.1f} MB in {seconds:.1f} s"
    yield "Report, 32 × 1,000,000", figures, "under 5 MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="0 measures the costs alone")
    runs = parser.parse_args().runs
    print_table(_costs())
    if runs:
        rows = (
            (case.name, case.method, case.code or "any", f"{case.rate(runs):.1%}", case.expected)
            for case in CASES
        )
        print_table(rows, ["Sources, 5,000 samples", "Method", "Warning", "Rate", "Expected"])


if __name__ == "__main__":
    main()
