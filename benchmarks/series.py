"""1000 × the mean Amari error on sources that are time series, beside the peers' recorded scores.

Less is better. Without --bank, only the cases whose sources are all synthetic are run.
"""

import argparse
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from statistics import mean

from scipy.stats import gmean

import icacore
from benchmarks.problems import KnownMixture, amari
from benchmarks.support.fits import FITS, Fit, labelled
from benchmarks.support.measuring import best_time, print_table
from benchmarks.support.problems.series import series_suite

RECORDED = json.loads(Path(__file__).with_name("series_peers.json").read_text())


def measure(fit: Fit, problems: Sequence[KnownMixture]) -> tuple[float, float]:
    """1000 × the mean Amari error, and the mean seconds for one fit."""
    runs = [best_time(partial(fit, problem.X), 1) for problem in problems]
    errors = [amari(unmixing, p.A) for (_, unmixing), p in zip(runs, problems, strict=True)]
    return 1000 * mean(errors), mean(seconds for seconds, _ in runs)


def rows(fits: Mapping[str, Fit], problems: Iterable[KnownMixture]) -> Iterator[list[str]]:
    """A row for each case, and a last one of geometric means over the cases that were run."""
    figures = []
    for case, group in groupby(problems, lambda problem: problem.case):
        of_case = list(group)
        errors, seconds = zip(*(measure(fit, of_case) for fit in fits.values()), strict=True)
        recorded = [scores[case] for scores in RECORDED["amari_x1000"].values()]
        figures.append((errors, seconds, recorded))
        yield _row(case, errors, seconds, recorded)
    yield _row("Geometric mean", *(gmean(kind, axis=0) for kind in zip(*figures, strict=True)))


def _row(
    case: str, errors: Sequence[float], seconds: Sequence[float], recorded: Sequence[float]
) -> list[str]:
    return [
        case,
        *(f"{error:.1f} ({time:.2f} s)" for error, time in zip(errors, seconds, strict=True)),
        *(f"{error:.1f}" for error in recorded),
        f"{errors[0] / min(recorded):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bank", type=Path, help="an .npz of real signals, named kind/label")
    parser.add_argument("--seed", type=int, default=RECORDED["seed"])
    parser.add_argument("--repeats", type=int, default=RECORDED["repeats"], help="for each case")
    parser.add_argument("--methods", nargs="+", choices=FITS, default=["auto", "auto-unordered"])
    arguments = parser.parse_args()
    if arguments.seed < 0 or arguments.repeats < 1:
        parser.error("--seed must be at least 0, and --repeats at least 1")
    if (arguments.seed, arguments.repeats) != (RECORDED["seed"], RECORDED["repeats"]):
        print("The recorded scores are of other draws than these, so they are only a guide.\n")
    icacore.warm_up()
    fits = labelled(arguments.methods)
    recorded = [f"{name} (recorded)" for name in RECORDED["amari_x1000"]]
    print_table(
        rows(fits, series_suite(arguments.bank, arguments.repeats, arguments.seed)),
        ["Case", *fits, *recorded, "First column over the best recorded"],
    )


if __name__ == "__main__":
    main()
