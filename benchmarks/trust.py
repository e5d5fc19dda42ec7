"""Whether the diagnostics tell the truth about time series, spoilt recordings and rooms.

    coverage   how often the 95% intervals hold the true unmixing matrix, on the series suite
    praise     how often a failed component looks good, and how often a good one is graded bad
    eeg        whether `reproducibility` ranks components as true refits on the two halves do
    cost       the time of all the default diagnostics, over that of the fit

Without --bank, only the series whose sources are all synthetic are run. `scripts/bench coverage`
measures the intervals on independent samples.
"""

import argparse
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import fftconvolve
from scipy.stats import spearmanr

import icacore
from benchmarks import spoilt
from benchmarks.problems import KnownMixture, speed_problem
from benchmarks.support.measuring import print_table
from benchmarks.support.problems import eeg
from benchmarks.support.problems.series import bursts, filtered, long_recording, series_suite
from icacore.arrays import Indices, Matrix, Vector
from unmix.report.findings import grade

PARTS = ("coverage", "praise", "eeg", "cost")
_FAILED_DB, _SEPARATED_DB, _PRAISE_DB = -10, -25, -20


@dataclass(frozen=True)
class Judged:
    """One fit beside the truth. Each array has an entry for each component."""

    case: str
    #: The share of the entries of its row of the unmixing matrix whose interval holds the truth.
    covered: Vector
    true_db: Vector
    claimed_db: Vector
    tones: list[str]


def judge(problem: KnownMixture, method: str) -> Judged:
    """Fit a mixture of sources with unit variance, and compare the diagnostics with the truth."""
    result = icacore.separate(problem.X, method)
    gains = result.unmixing @ problem.A
    shares = gains**2 / np.sum(gains**2, axis=1, keepdims=True)
    components, sources = linear_sum_assignment(shares, maximize=True)
    truth = np.sign(gains[components, sources])[:, None] * np.linalg.inv(problem.A)[sources]
    errors = result.diagnostics.standard_errors
    assert errors is not None
    covered = (np.abs(result.unmixing - truth) <= 1.96 * errors).mean(axis=1)
    return _judged(problem.case, result, covered, shares.max(axis=1))


def judge_room(case: str, X: Matrix, images: Matrix, method: str) -> Judged:
    """`images` holds each source as one microphone hears it. No unmixing matrix is true here."""
    result = icacore.separate(X, method)
    shares = _correlations(result.sources, images).max(axis=1) ** 2
    return _judged(case, result, np.full(len(shares), np.nan), shares)


def _judged(case: str, result: icacore.Result, covered: Vector, own_shares: Vector) -> Judged:
    stored = result.diagnostics.to_dict()
    claimed = np.array([each["isr_db"] for each in stored["components"]], dtype=float)
    true_db = 10 * np.log10(np.maximum(1 / own_shares - 1, 1e-30))
    return Judged(
        case, covered, true_db, claimed, [grade(stored, j).tone for j in range(len(claimed))]
    )


def _correlations(first: Matrix, second: Matrix) -> Matrix:
    table: Matrix = np.corrcoef(first.T, second.T)[: first.shape[1], first.shape[1] :]
    return np.abs(table)


def echoing_rooms(repeats: int, seed: int) -> Iterator[tuple[str, Matrix, Matrix]]:
    """Bursts of coloured noise that reach each microphone late, and then by a decaying echo."""
    for k, p, echo in [(2, 2, 1), (2, 2, 400), (3, 3, 400), (2, 4, 1500)]:
        for i in range(repeats):
            rng = np.random.default_rng([seed, k, p, echo, i])
            sources = np.array(
                [filtered(rng, 40_000) * np.abs(bursts(rng, 40_000)) for _ in range(k)]
            )
            paths = rng.normal(0, echo**-0.5, (p, k, echo + 8)) * (echo > 1)
            paths *= np.exp(-np.arange(echo + 8) / echo * 3)
            for path in paths.reshape(p * k, -1):
                path[rng.integers(8)] += 1
            heard = fftconvolve(paths, sources[None] / sources.std(axis=1)[:, None], axes=2)
            X = heard.sum(axis=1).T
            yield f"{k}x{p} echo {echo}", X + rng.normal(0, 0.003, X.shape), heard[0].T


def stored_rooms(path: Path) -> Iterator[tuple[str, Matrix, Matrix]]:
    """From an .npz that holds, for each room, the arrays `name/X` and `name/images`."""
    with np.load(path) as stored:
        for name in (key.removesuffix("/X") for key in stored if key.endswith("/X")):
            yield name, stored[f"{name}/X"], stored[f"{name}/images"]


def coverage_rows(fits: Sequence[Sequence[Judged]]) -> Iterator[list[str]]:
    """A row for each case and a column for each method; the last row is the mean over cases."""
    columns = [
        {
            case: np.mean([fit.covered.mean() for fit in group])
            for case, group in groupby(of_method, lambda fit: fit.case)
        }
        for of_method in fits
    ]
    for case in columns[0]:
        yield [case, *(f"{column[case]:.1%}" for column in columns)]
    yield ["Mean", *(f"{np.mean(list(column.values())):.1%}" for column in columns)]


def praise_cells(fits: Iterable[Judged]) -> list[str]:
    """Failed components that look good, and separated ones that are graded bad."""
    true_db, claimed_db, tones = (
        np.concatenate(each)
        for each in zip(*((fit.true_db, fit.claimed_db, fit.tones) for fit in fits), strict=True)
    )
    praised = ((claimed_db < _PRAISE_DB) | (tones == "good"))[true_db > _FAILED_DB]
    blamed = (tones == "bad")[true_db < _SEPARATED_DB]
    return [
        f"{each.sum()} of {len(each)} ({each.mean():.1%})" if len(each) else "–"
        for each in (praised, blamed)
    ]


def eeg_row(X: Matrix, method: str) -> list[str]:
    """Compare `reproducibility` with the correlation between true refits on the two halves."""
    result = icacore.separate(X, method)

    def refitted(half: Matrix) -> Matrix:
        sources = X @ icacore.separate(half, method).unmixing.T
        partners: Indices = linear_sum_assignment(_correlations(result.sources, sources), True)[1]
        return sources[:, partners]

    true = _correlations(*map(refitted, np.split(X, 2))).diagonal()
    stored = result.diagnostics.to_dict()
    claimed = np.array([each["reproducibility"] for each in stored["components"]])
    good = sum(grade(stored, j).tone == "good" for j in range(len(true)))
    figures = f"{claimed.mean():.2f} and {true.mean():.2f}"
    counts = f"{(claimed > 0.9).sum()} and {(true > 0.9).sum()}"
    return [method, f"{spearmanr(claimed, true)[0]:.2f}", figures, counts, str(good)]


def cost_cell(X: Matrix, method: str) -> str:
    """The least processor time of three runs. Diagnostics are kept, so each run fits afresh."""
    times = []
    for _ in range(3):
        started = time.process_time()
        result = icacore.separate(X, method)
        fitted = time.process_time()
        result.diagnostics.to_dict()
        times.append((fitted - started, time.process_time() - fitted))
    fit, diagnosis = np.min(times, axis=0)
    return f"{diagnosis:.2f} s, {diagnosis / fit:.0%} of {fit:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--methods", nargs="+", default=["auto", "fastica", "jade"])
    parser.add_argument("--bank", type=Path, help="an .npz of real signals, named kind/label")
    parser.add_argument(
        "--rooms", type=Path, help="an .npz of rooms; by default, noise with echoes"
    )
    parser.add_argument("--eeg", type=Path, help="eeglab_data.fdt, which the part eeg needs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=4, help="for each case")
    given = parser.parse_args()
    methods, parts = given.methods, given.parts
    icacore.warm_up()

    if {"coverage", "praise"} & set(parts):
        problems = list(series_suite(given.bank, given.repeats, given.seed))
        series = [[judge(problem, method) for problem in problems] for method in methods]
        print_table(coverage_rows(series), ["Coverage", *methods])
    if "praise" in parts:
        rooms = list(stored_rooms(given.rooms) if given.rooms else echoing_rooms(2, given.seed))
        spoilt_problems = [
            KnownMixture(case, *recording)
            for case in spoilt.FAULTS
            for recording in spoilt.recordings(case, 1, given.seed)
        ]
        rows = []
        for method, of_series in zip(methods, series, strict=True):
            kinds = {
                "series": of_series,
                "spoilt": [judge(problem, method) for problem in spoilt_problems],
                "rooms": [judge_room(*room, method) for room in rooms],
            }
            kinds["all"] = [fit for fits in kinds.values() for fit in fits]
            rows += [[method, kind, *praise_cells(fits)] for kind, fits in kinds.items()]
        print_table(
            rows, ["Method", "Recordings", "Failed, but praised", "Separated, but graded bad"]
        )
    if "eeg" in parts and given.eeg:
        X = eeg.band(eeg.recording(given.eeg), 1)
        header = [
            "Method",
            "Rank correlation",
            "Mean: claimed and true",
            "Above 0.9",
            "Graded good",
        ]
        print_table((eeg_row(X, method) for method in methods), header)
    if "cost" in parts:
        recordings = speed_problem(32, 100_000).X, long_recording(32, 100_000).X
        print_table(
            ([method, *(cost_cell(X, method) for X in recordings)] for method in methods),
            ["Diagnostics, 32 × 100,000", "Independent samples", "Time series"],
        )


if __name__ == "__main__":
    main()
