"""Table 3 of Chen and Bickel (2006) and the comparison of Samworth and Yuan (2012), by unmix.

Every column is computed here, and `auto` is added to each table. The published errors are used only
for the ratios beneath the first.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from statistics import geometric_mean, mean
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

from benchmarks.problems import CHEN_BICKEL
from benchmarks.support.accuracy_report import PEERS
from benchmarks.support.measuring import print_table
from benchmarks.support.suites import Cases, Trial, fit_suite, mean_errors

#: Both papers run FastICA in its symmetric form, with tanh, which is the slope of log cosh.
FASTICA = {"method": "fastica", "variant": "symmetric"}

#: 1000 × mean Amari error in Chen and Bickel's Table 3, in the order of the suite's cases.
PUBLISHED = {
    "fastica": [37, 36, 33, 39, 71, 43, 36, 65, 35],
    "jade": [39, 36, 31, 50, 85, 41, 44, 52, 45],
    "infomax": [34, 24, 19, 41, 87, 35, 35, 185, 91],
    "pcfica": [18, 35, 16, 60, 109, 18, 21, 24, 20],
    "kernelica": [14, 33, 14, 61, 99, 15, 19, 19, 14],
    "effica": [7, 29, 5, 60, 128, 9, 17, 16, 11],
}
#: The most that the geometric mean of a method's ratios to those is expected to be.
EXPECTED = {"pcfica": "≤ 1.2", "kernelica": "≤ 1.15", "effica": "≤ 1.0"}
SOURCES = {
    "1": "Exponential",
    "2": "t(3)",
    "3": "Lognormal",
    "4": "t(5)",
    "5": "Logistic",
    "7": "Exponential + normal",
    "8": "Exponential + uniform",
    "13": "Exponential, normal",
    "14": "Lognormal, normal",
}

Columns = dict[str, Cases]


def chen_bickel(runs: int | None, seed: int) -> None:
    columns = _fit_columns("chen-bickel", [*PUBLISHED, "auto"], runs, seed)

    def cell(trials: list[Trial]) -> str:
        root_mean_square = math.sqrt(mean(_frobenius_error(trial) ** 2 for trial in trials))
        return f"{mean(trial.error for trial in trials):.0f} ({1000 * root_mean_square:.0f})"

    print("1000 × mean Amari error, and in brackets 1000 × root mean square Frobenius error\n")
    labels = {case: f"{case}. {SOURCES[case]}" for case in CHEN_BICKEL}
    _print(columns, [*_rows(columns, labels, cell), *_against_published(columns)])


def samworth_yuan(runs: int | None, seed: int) -> None:
    methods = ["logconica", "fastica", "prodenica", "auto"]
    columns = _fit_columns("samworth-yuan", methods, runs, seed)

    def cell(trials: list[Trial]) -> str:
        low, median, high = np.quantile([trial.error for trial in trials], [0.25, 0.5, 0.75])
        return f"{median:.0f} ({low:.0f}–{high:.0f})"

    print("1000 × Amari error: the median and the quartiles, as in the paper's box plots\n")
    labels = {case: case.capitalize() for case in columns["auto"]} | {"t2": "t(2)"}
    _print(columns, list(_rows(columns, labels, cell)))


def _fit_columns(name: str, methods: list[str], runs: int | None, seed: int) -> Columns:
    def fields(method: str) -> dict[str, Any]:
        return FASTICA if method == "fastica" else {"method": method}

    runs = runs or PEERS["runs"][name]
    return {method: fit_suite(name, runs, seed, **fields(method)) for method in methods}


def _frobenius_error(trial: Trial) -> float:
    """‖ŴA − I‖, once the rows are in the best order and have the length 1 and the right sign."""
    gains = np.abs(trial.result.unmixing @ trial.mixing)
    gains /= np.linalg.norm(gains, axis=1, keepdims=True)
    gains[linear_sum_assignment(gains, maximize=True)] -= 1
    return float(np.linalg.norm(gains))


def _rows(
    columns: Columns, labels: dict[str, str], cell: Callable[[list[Trial]], str]
) -> Iterator[list[str]]:
    def score(cases: Cases) -> str:
        return f"{geometric_mean(mean_errors(cases).values()):.1f}"

    def converged(cases: Cases) -> str:
        return f"{mean(t.result.diagnostics.converged for ts in cases.values() for t in ts):.1%}"

    for case, label in labels.items():
        yield [label, *(cell(cases[case]) for cases in columns.values())]
    yield ["Geometric mean of the mean errors", *map(score, columns.values())]
    yield ["Fits that converged", *map(converged, columns.values())]


def _against_published(columns: Columns) -> Iterator[list[str]]:
    ratios = {
        method: np.divide(list(mean_errors(columns[method]).values()), published)
        for method, published in PUBLISHED.items()
    }
    rows = {
        "Over the published error, geometric mean": {
            method: f"{geometric_mean(each):.2f}" for method, each in ratios.items()
        },
        "The same, expected": EXPECTED,
        "Over the published error, worst row": {
            method: f"{each.max():.2f}" for method, each in ratios.items()
        },
    }
    for label, cells in rows.items():
        yield [label, *(cells.get(method, "") for method in columns)]


def _print(columns: Columns, rows: list[list[str]]) -> None:
    print_table(rows, ["Sources", *(f"`{method}`" for method in columns)])


PARTS = {"chen-bickel": chen_bickel, "samworth-yuan": samworth_yuan}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--runs", type=int, help="runs a case; by default as in `accuracy`")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.seed < 0 or (arguments.runs is not None and arguments.runs < 1):
        parser.error("--seed must be at least 0, and --runs at least 1")
    with threadpool_limits(1):
        for name in arguments.parts:
            PARTS[name](arguments.runs, arguments.seed)


if __name__ == "__main__":
    main()
