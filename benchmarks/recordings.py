"""Real recordings, which are not shipped: name the files that you have.

No true mixing matrix is known for them. "Bits" is the mutual information between the channels, for
each sample, that a fit to one half of a recording removes from the other half. More is better.
"""

import argparse
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from sklearn.decomposition import FastICA

import icacore
import unmix
from benchmarks.problems import correlations, halves, held_out_bits
from benchmarks.support.fits import FITS, Fit, label, labelled
from benchmarks.support.measuring import Rows, print_table, race
from benchmarks.support.problems import eeg, heartbeats, planted
from icacore.arrays import Matrix

EEG_PARTS = ("halves", "iterations", "planted")
#: The fit that the others are timed against. It is what EEG toolboxes usually run.
PACE = "picard-extended"
METHODS = ["sklearn", "auto-unordered", "auto"]
MORE_METHODS_FOR_HALVES = ["picard-infomax", "infomax-plain", "infomax", "fastica", "sobi"]
#: In samples, in the recording of the DaISy database.
FOETAL_PERIOD, MATERNAL_PERIOD = 112, 187


def _fit_halves(fit: Fit, data: Matrix) -> tuple[Matrix, Matrix]:
    early, late = halves(data)
    return fit(early), fit(late)


def eeg_halves(
    data: Matrix, head: eeg.Head | None, methods: list[str], rounds: int
) -> Iterator[list[str]]:
    """Fit the first and the second two minutes apart. The seconds are those of one such fit."""
    fits = labelled([PACE, *methods])
    results = race({name: partial(_fit_halves, fit, data) for name, fit in fits.items()}, rounds)
    pace, _ = results[label(PACE)]
    for name, (seconds, (first, second)) in results.items():
        yield [
            name,
            f"{held_out_bits(first, second, data):.2f}",
            f"{eeg.agreement(first, second, data):.2f}",
            f"{(head.dipolar(first) + head.dipolar(second)) / 2:g}" if head else "",
            f"{seconds / 2:.2f}",
            f"{pace / seconds:.1f}",
        ]


def fastica_iterations(data: Matrix) -> Iterator[list[str]]:
    """How many iterations the two FastICAs take with their defaults, and whether that is enough."""

    def cell(iterations: int, converged: bool) -> str:
        return f"{iterations:,}" if converged else f"{iterations:,}, not converged"

    for name, part in zip(("First half", "Second half", "All"), (*halves(data), data), strict=True):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*did not converge")
            peer = FastICA(random_state=0).fit(part)
        ours = icacore.separate(part, "fastica").diagnostics
        yield [
            name,
            cell(peer.n_iter_, peer.n_iter_ < peer.max_iter),
            cell(ours.iterations, ours.converged),
        ]


def planted_sources(data: Matrix, fits: Mapping[str, Fit], seed: int) -> Iterator[list[str]]:
    """Each planted source's best correlation with a component, below the most that is possible."""
    for problem in planted.planted_suite(data, seed):
        reachable = problem.reachable()
        yield [problem.case, "Regression on the truth", *(f"{r:.3f}" for r in reachable), ""]
        for name, fit in fits.items():
            found = problem.found(fit(problem.X))
            yield ["", name, *(f"{r:.3f}" for r in found), f"{(reachable - found).max():.3f}"]


def held_out(path: Path, fits: Mapping[str, Fit]) -> list[str]:
    """The bits of each fit, on a file just as it is: nothing is cut or filtered here."""
    data = np.asarray(unmix.read(path).data, dtype=float)
    samples, channels = data.shape
    cells = []
    for fit in fits.values():
        first, second = _fit_halves(fit, data)
        if len(first) == len(second) == channels:
            cells.append(f"{held_out_bits(first, second, data):.2f}")
        else:
            cells.append("undefined: fewer components than channels")
    return [path.name, f"{channels} × {samples:,}", *cells]


def sounds(paths: list[Path]) -> Rows:
    truth = np.column_stack([soundfile.read(path)[0] for path in paths])
    mixed = truth @ np.random.default_rng(0).standard_normal((len(paths), len(paths)))
    worst = correlations(truth, icacore.separate(mixed).sources).max(axis=1).min()
    yield "Least correlation of a sound with its source", f"{worst:.6f}", "> 0.999"


def ecg_periods(data: Matrix) -> Rows:
    periods = ", ".join(str(heartbeats.period(each)) for each in icacore.separate(data).sources.T)
    yield "Period of each ECG source, in samples", periods, f"one is {FOETAL_PERIOD}"


def foetus(data: Matrix, fits: Mapping[str, Fit]) -> Iterator[list[str]]:
    """The `heartbeats.shares` of each fit's most foetal component.

    Every fit is judged at the same beats. The mother's are found in the strongest channel. The
    foetus's are too faint for that, and are found in a component of JADE.
    """
    maternal = heartbeats.beats(data[:, data.var(axis=0).argmax()], MATERNAL_PERIOD)
    components = icacore.separate(data, "jade").sources.T
    guide = max(components, key=lambda each: heartbeats.likeness(each, FOETAL_PERIOD))
    foetal = heartbeats.beats(guide, FOETAL_PERIOD)
    for name, fit in fits.items():
        own, mothers = max(heartbeats.shares(each, foetal, maternal) for each in fit(data) @ data.T)
        yield [name, f"{own:.3f}", f"{mothers:.4f}"]


def _report_eeg(arguments: argparse.Namespace, fits: Mapping[str, Fit]) -> None:
    data = eeg.band(eeg.recording(arguments.eeg), 1)
    if "halves" in arguments.parts:
        head = eeg.Head.read(arguments.head) if arguments.head else None
        methods = arguments.methods or MORE_METHODS_FOR_HALVES + METHODS
        print_table(
            eeg_halves(data, head, methods, arguments.rounds),
            ["Fit", "Bits", "Agreement", "Dipolar maps", "Seconds", "Times faster than the first"],
        )
    if "iterations" in arguments.parts:
        print_table(fastica_iterations(data), ["Iterations on", label("sklearn"), label("fastica")])
    if "planted" in arguments.parts:
        print_table(
            planted_sources(data, fits, arguments.seed),
            ["Rhythm", "Fit", *planted.SOURCES, "Largest shortfall"],
        )


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eeg", type=Path, help="eeglab_data.fdt of the EEGLAB sample data")
    parser.add_argument("--head", type=Path, help="an .npz model of its head, for dipolar maps")
    parser.add_argument("--parts", nargs="+", choices=EEG_PARTS, default=EEG_PARTS, help="of --eeg")
    parser.add_argument("--rounds", type=int, default=2, help="of the timing on the EEG's halves")
    parser.add_argument("--seed", type=int, default=0, help="of the sources planted in the EEG")
    parser.add_argument("--held-out", type=Path, nargs="+", help="any files that unmix.read takes")
    parser.add_argument("--ecg", type=Path, help="foetal_ecg.dat of the DaISy database")
    parser.add_argument("--sounds", type=Path, nargs="+", help="mono files of one length")
    parser.add_argument("--methods", nargs="+", choices=FITS, help="the fits to compare")
    arguments = parser.parse_args()
    if not (arguments.eeg or arguments.held_out or arguments.ecg or arguments.sounds):
        parser.error("name at least one recording")
    if arguments.seed < 0 or arguments.rounds < 1:
        parser.error("--seed must be at least 0, and --rounds at least 1")
    return arguments


def main() -> None:
    arguments = _arguments()
    fits = labelled(arguments.methods or METHODS)
    icacore.warm_up()
    if arguments.eeg:
        _report_eeg(arguments, fits)
    if arguments.held_out:
        print_table((held_out(path, fits) for path in arguments.held_out), ["Bits", "Size", *fits])
    if arguments.sounds:
        print_table(sounds(arguments.sounds))
    if arguments.ecg:
        data = np.loadtxt(arguments.ecg)[:, 1:]
        print_table(ecg_periods(data))
        print_table(
            foetus(data, fits),
            ["Foetal component of", "Share at the foetus's beats", "Share at the mother's"],
        )


if __name__ == "__main__":
    main()
