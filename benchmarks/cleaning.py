"""What `remove="artefacts"` takes out of a recording, what it leaves, and what labelling costs.

The parts on real recordings run if you name the files, which are not shipped.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

import icacore
from benchmarks.support.measuring import Rows, peak_memory, print_table
from benchmarks.support.problems import artefacts, eeg, heartbeats, scalp, series
from icacore.arrays import Matrix

PARTS = ("simulated", "mixtures", "cost")
#: The montage, the sample rate and the reference. The rules were worked out on other combinations.
SETTINGS = (
    ("4", 256, "Fpz"),
    ("8", 500, "mastoids"),
    ("14", 256, "average"),
    ("bipolar", 200, "Cz"),
    ("19", 100, "mastoids"),
    ("8 central", 1000, "average"),
    ("64", 250, "Cz"),
    ("MEG", 300, ""),
)
MIXTURE_RATES = (100, 250, 1000)
_MOST_COMPONENTS = 25


def _removed(result: icacore.Result) -> list[int]:
    return list(icacore.choose_components(result.diagnostics.components, "artefacts"))


def planted(data: Matrix, head: eeg.Head, ecg: Matrix, seeds: range) -> Iterator[list[str]]:
    """The mean over the seeds of what is left, for each way of describing the channels."""
    descriptions: dict[str, dict[str, Any]] = {
        "Names": {"channel_names": head.names},
        "Names and positions": {"channel_names": head.names, "channel_positions": head.positions},
        "Positions": {"channel_positions": head.positions},
        "Neither": {},
    }
    for name, fields in descriptions.items():
        figures = []
        for seed in seeds:
            added = artefacts.artefacts(len(data), head, ecg, seed)
            spoilt = data + sum(added.values())
            result = icacore.separate(spoilt, sample_rate=eeg.RATE, **fields)
            cleaned = result.model.reconstruct(spoilt, exclude=_removed(result))
            figures.append(list(artefacts.left_after(cleaned, data, added, head).values()))
        yield [name, *(f"{mean:.2f}" for mean in np.mean(figures, axis=0))]


def as_recorded(data: Matrix, head: eeg.Head) -> Rows:
    """What goes from the EEG when nothing was added to it."""
    result = icacore.separate(data, sample_rate=eeg.RATE, channel_names=head.names)
    chosen = icacore.choose_components(result.diagnostics.components, "artefacts")
    for j, reason in chosen.items():
        yield f"Component {j}", reason, "A blink, and 60 Hz mains"
    left = artefacts.left_after(result.model.reconstruct(data, exclude=chosen), data, {}, head)
    for name, figure in left.items():
        yield name.capitalize(), f"{figure:.2f}", "0.12 or less"


def two_hearts(data: Matrix) -> Rows:
    """Each group of the foetal ECG, and the period of the abdominal channels with it alone kept."""
    result = icacore.separate(data, sample_rate=250)
    components = result.diagnostics.components
    for group in sorted({each.group for each in components if each.group is not None}):
        members = [j for j, each in enumerate(components) if each.group == group]
        others = icacore.choose_components(components, keep=members)
        kept = result.model.reconstruct(data, exclude=others)[:, :5]
        periods = [heartbeats.period(channel - channel.mean()) for channel in kept.T]
        yield f"Group {members}", str(components[members[0]].label_reason), "81 or 134 a minute"
        yield "Periods, in samples", str(periods), "About 185, or 112"
    yield "Removed as artefacts", str(_removed(result)), "None"


def simulated(seeds: range) -> Iterator[list[str]]:
    """For each setting: the amplitude left of each artefact, and the error in the brain's part."""
    for montage, rate, reference in SETTINGS:
        figures, false = [], 0
        for seed in seeds:
            recording, result = _fit(montage, rate, reference, seed, scalp.ARTEFACTS)
            figures.append(_left(recording, result))
            false += len(_removed(_fit(montage, rate, reference, seed, ())[1]))
        against = "" if montage in ("bipolar", "MEG") else f", {reference}"
        means = (f"{mean:.2f}" for mean in np.mean(figures, axis=0))
        yield [f"{montage}, {rate} Hz{against}", *means, str(false)]


def _fit(
    montage: str, rate: int, reference: str, seed: int, kinds: tuple[str, ...]
) -> tuple[scalp.Scalp, icacore.Result]:
    if montage == "MEG":
        recording = scalp.simulate_meg(rate, seed, artefacts=kinds)
    else:
        recording = scalp.simulate(montage, rate, reference, seed, artefacts=kinds)
    n_components = _MOST_COMPONENTS if len(recording.names) > _MOST_COMPONENTS else None
    return recording, icacore.separate(recording.data, "auto", n_components, **recording.fields)


def _left(recording: scalp.Scalp, result: icacore.Result) -> list[float]:
    removed, shares = _removed(result), {}
    highpass = butter(2, 1, "highpass", fs=recording.rate, output="sos")
    for kind, unfiltered in recording.parts.items():
        part = sosfiltfilt(highpass, unfiltered, axis=0)
        taken = part @ result.unmixing[removed].T @ result.mixing[:, removed].T
        error = taken if kind == "brain" else part - taken
        shares[kind] = float(np.linalg.norm(error) / np.linalg.norm(part))
    return [shares[kind] for kind in (*scalp.ARTEFACTS, "brain")]


def mixtures(runs: int, seed: int) -> Rows:
    """Synthetic time series with no artefact in them, each said to have several sample rates."""
    fits, removed = 0, Counter[str]()
    for problem in series.series_suite(None, runs, seed):
        for rate in MIXTURE_RATES:
            result = icacore.separate(problem.X, sample_rate=rate)
            fits += 1
            removed.update(f"{problem.case} at {rate} Hz" for _ in _removed(result))
    yield f"Components removed in {fits} fits", str(dict(removed) or 0), "0"


def cost() -> Rows:
    """The processor time and the memory of the labels, beside those of the fit."""
    for montage, seconds in (("19", 240), ("64", 120)):
        recording = scalp.simulate(montage, 250, "average", 0, seconds)
        started = time.process_time()
        result = icacore.separate(recording.data, **recording.fields)
        fitted = time.process_time()
        # `components` would also compute the other diagnostics.
        label = partial(getattr, result.diagnostics, "_labels")
        label()
        share = (time.process_time() - fitted) / (fitted - started)
        size = f"{montage} channels, {seconds // 60} minutes"
        yield f"Time of the labels over the fit's; {size}", f"{share:.1%}", "Under 10%"
        del result.diagnostics._labels
        megabytes = peak_memory(label) / 1e6
        yield f"Their peak memory; {size}", f"{megabytes:.0f} MB", "Under 150 MB"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS, help="without files")
    parser.add_argument("--eeg", type=Path, help="eeglab_data.fdt of the EEGLAB sample data")
    parser.add_argument("--head", type=Path, help="an .npz with its channels' names and positions")
    parser.add_argument("--bank", type=Path, help="an .npz of signals, one named ...MLII, an ECG")
    parser.add_argument("--ecg", type=Path, help="foetal_ecg.dat of the DaISy database")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--runs", type=int, default=3, help="how many seeds")
    arguments = parser.parse_args()
    if arguments.eeg and not arguments.head:
        parser.error("--eeg needs --head")
    if arguments.seed < 0 or arguments.runs < 1:
        parser.error("--seed must be at least 0, and --runs at least 1")
    return arguments


def main() -> None:
    arguments = _arguments()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    icacore.warm_up()
    if arguments.eeg:
        data, head = eeg.recording(arguments.eeg), eeg.Head.read(arguments.head)
        print_table(as_recorded(data, head))
        if arguments.bank:
            bank = series.read_bank(arguments.bank)
            ecg = next(bank[name] for name in bank if name.endswith("MLII")).astype(float)
            print_table(
                planted(data, head, ecg, seeds),
                ["Given", "Heart", "Mains", "Muscle", "Bad channel", "Blinks", "Alpha error"],
            )
    if arguments.ecg:
        print_table(two_hearts(np.loadtxt(arguments.ecg)[:, 1:]))
    if "simulated" in arguments.parts:
        header = ["Channels", *map(str.capitalize, scalp.ARTEFACTS), "Brain error", "False"]
        print_table(simulated(seeds), header)
    if "mixtures" in arguments.parts:
        print_table(mixtures(arguments.runs, arguments.seed))
    if "cost" in arguments.parts:
        print_table(cost())


if __name__ == "__main__":
    main()
