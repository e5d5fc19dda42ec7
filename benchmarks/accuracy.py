"""Every method on every suite, beside its peers.

A run at the default seed and number of runs updates accuracy.json, and from it the table and the
plot in docs/, so that one method can be measured again alone. Any other run only prints.
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path
from statistics import mean

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from benchmarks.problems import SUITES, amari, suite
from benchmarks.support import accuracy_report
from benchmarks.support.accuracy_report import PEERS, Scores
from benchmarks.support.fits import FITS, MATRIX_METHODS

SAVED = Path(__file__).with_name("accuracy.json")
ESTIMATORS = {
    name: FITS[name] for name in (*MATRIX_METHODS, "fastica-adaptive", "sklearn", "picard")
}


def measure(method: str, name: str, runs: int, seed: int) -> dict[str, float]:
    """1000 × the mean Amari error for each case of a suite."""
    errors = defaultdict(list)
    problems = track(
        suite(name, runs, seed),
        f"{method} on {name}",
        total=runs * len(PEERS["amari_x1000"][name]),
        console=Console(stderr=True),
    )
    with threadpool_limits(1):
        for problem in problems:
            errors[problem.case].append(1000 * amari(ESTIMATORS[method](problem.X), problem.A))
    return {case: float(f"{mean(each):.5g}") for case, each in errors.items()}


def _load() -> Scores:
    saved: Scores = json.loads(SAVED.read_text()) if SAVED.exists() else {}
    return {method: saved[method] for method in ESTIMATORS if method in saved}


def _save(method: str, name: str, errors: dict[str, float]) -> None:
    scores = _load()
    scores.setdefault(method, {})[name] = errors
    lines = [f" {json.dumps(key)}: {json.dumps(scores[key])}" for key in sorted(scores)]
    SAVED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--methods",
        nargs="*",
        choices=ESTIMATORS,
        default=list(ESTIMATORS),
        help="all by default; with no name, only report what is saved",
    )
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument("--runs", type=int, help="runs a case; by default as the peers had")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.seed < 0 or (arguments.runs is not None and arguments.runs < 1):
        parser.error("--seed must be at least 0, and --runs at least 1")
    return arguments


def main() -> None:
    arguments = _arguments()
    standard = arguments.seed == 0 and arguments.runs is None
    scores: Scores = defaultdict(dict)
    for method in arguments.methods:
        for name in arguments.suites:
            runs = arguments.runs or PEERS["runs"][name]
            scores[method][name] = measure(method, name, runs, arguments.seed)
            if standard:
                _save(method, name, scores[method][name])
    if standard:
        scores = _load() | accuracy_report.recorded_peers()
        accuracy_report.write_docs(scores)
    print(accuracy_report.table(scores))


if __name__ == "__main__":
    main()
