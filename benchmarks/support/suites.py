"""One method's fits to every problem of a suite."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import mean
from typing import Any

import icacore
from benchmarks.problems import amari, suite
from icacore.arrays import Matrix


@dataclass(frozen=True)
class Trial:
    """A fit, and the true mixing matrix."""

    result: icacore.Result
    mixing: Matrix

    @property
    def error(self) -> float:
        """1000 × the Amari error."""
        return 1000 * amari(self.result.unmixing, self.mixing)


Cases = dict[str, list[Trial]]


def fit_suite(name: str, runs: int, seed: int, **fields: Any) -> Cases:
    """Separate `runs` problems of each case with these fields."""
    cases: Cases = defaultdict(list)
    for problem in suite(name, runs, seed):
        cases[problem.case].append(Trial(icacore.separate(problem.X, **fields), problem.A))
    return cases


def mean_errors(cases: Cases) -> dict[str, float]:
    """1000 × the mean Amari error of each case."""
    return {case: mean(trial.error for trial in trials) for case, trials in cases.items()}
