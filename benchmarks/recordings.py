"""Real recordings, which are not shipped: name the files that you have."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from picard import picard
from sklearn.decomposition import FastICA

import icacore
from benchmarks.problems import eeg_halves, information_reduction
from benchmarks.support.measuring import Rows, print_table, race
from icacore.arrays import Matrix, Vector


def _picard(data: Matrix, extended: bool) -> Matrix:
    whitening, rotation, _ = picard(data.T, ortho=False, extended=extended, random_state=0)
    unmixing: Matrix = rotation @ whitening
    return unmixing


def _ours(data: Matrix, method: str, **options: bool) -> Matrix:
    spec = icacore.Spec.parse({"method": method, "options": options})
    return icacore.Separation(data, spec).run().unmixing


EEG_FITS: dict[str, Callable[[Matrix], Matrix]] = {
    "scikit-learn FastICA": lambda data: FastICA(random_state=0).fit(data).components_,
    "`fastica`": partial(_ours, method="fastica"),
    "Picard, Infomax": partial(_picard, extended=False),
    "`infomax`, plain": partial(_ours, method="infomax", extended=False),
    "Picard, extended Infomax": partial(_picard, extended=True),
    "`infomax`, extended": partial(_ours, method="infomax"),
    "`auto`": partial(_ours, method="auto"),
}


def eeg(path: Path) -> Iterator[list[str]]:
    fitted, held_out = eeg_halves(path)
    fits = {name: partial(fit, fitted) for name, fit in EEG_FITS.items()}
    for name, (seconds, unmixing) in race(fits, rounds=2).items():
        yield [name, f"{information_reduction(unmixing, held_out):.3f}", f"{seconds:.2f}"]


def sounds(paths: list[Path]) -> Rows:
    truth = np.column_stack([soundfile.read(path)[0] for path in paths])
    k = len(paths)
    mixed = truth @ np.random.default_rng(0).standard_normal((k, k))
    correlations = np.corrcoef(truth.T, icacore.separate(mixed).sources.T)[:k, k:]
    worst = np.abs(correlations).max(axis=1).min()
    yield "Least correlation of a sound with its source", f"{worst:.6f}", "> 0.999"


def _period(source: Vector) -> int:
    """The lag, from 60 to 250 samples, at which a source is most like itself."""
    return max(range(60, 250), key=lambda lag: float(source[lag:] @ source[:-lag]))


def ecg(path: Path) -> Rows:
    periods = map(_period, icacore.separate(np.loadtxt(path)[:, 1:]).sources.T)
    yield "Period of each ECG source, in samples", ", ".join(map(str, periods)), "one is 112"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--eeg", type=Path, help="eeglab_data.fdt of the EEGLAB sample data")
    parser.add_argument("--ecg", type=Path, help="foetal_ecg.dat of the DaISy database")
    parser.add_argument("--sounds", type=Path, nargs="+", help="mono files of one length")
    arguments = parser.parse_args()
    if not (arguments.eeg or arguments.ecg or arguments.sounds):
        parser.error("name at least one recording")
    icacore.warm_up()
    if arguments.eeg:
        print_table(eeg(arguments.eeg), ["Fit", "Bits removed from the other half", "Seconds"])
    if arguments.sounds:
        print_table(sounds(arguments.sounds))
    if arguments.ecg:
        print_table(ecg(arguments.ecg))


if __name__ == "__main__":
    main()
