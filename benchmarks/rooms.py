"""The gain in dB of `iva` on sounds in simulated rooms, beside pyroomacoustics's ILRMA.

Both run on one thread, and are timed by the processor's clock. Without --voices, the sounds are
synthetic. The peer has 50 iterations and Hann frames of 256 ms; a run that fails counts as 0 dB.
"""

import argparse
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from zlib import crc32

import numpy as np
import pyroomacoustics as pra
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

import icacore
from benchmarks.support.measuring import peak_memory, print_table
from benchmarks.support.problems.voices import echoing, improvement, voice
from icacore.arrays import Matrix, Vector

STORED_RATE, SECONDS = 16_000, 7.5
#: Sources, microphones, and the reverberation time in seconds. With 0 there are only delays.
CASES = {
    "2x2 delays": (2, 2, 0.0),
    "2x2 0.2s": (2, 2, 0.2),
    "2x2 0.4s": (2, 2, 0.4),
    "3x3 0.2s": (3, 3, 0.2),
    "2x4 0.3s": (2, 4, 0.3),
    "3x6 0.3s": (3, 6, 0.3),
}
Separator = Callable[[Matrix, int, int], Matrix]


def room(
    case: str, sounds: list[Vector], rate: int, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    """The first two sounds, and any other as a third, around a small ring of microphones.

    Returns:
        Samples by microphones, with noise at -50 dB; and each source as the first one hears it.
    """
    (k, p, reverberation), n = CASES[case], int(rate * SECONDS)
    size = rng.uniform([5, 4.5, 2.6], [7, 6, 3.2])
    absorption, order = pra.inverse_sabine(reverberation, size) if reverberation else (1.0, 0)
    box = pra.ShoeBox(size, rate, materials=pra.Material(absorption), max_order=order)
    centre = np.r_[size[:2] / 2 + rng.uniform(-0.3, 0.3, 2), 1.2]
    ring = pra.circular_2D_array(centre[:2], p, rng.uniform(0, 6), rng.uniform(0.03, 0.08))
    box.add_microphone_array(np.vstack([ring, np.full(p, centre[2])]))
    angles = rng.uniform(0, 6) + np.cumsum(rng.uniform(1.0, 2.0, k))
    third = sounds[2 + rng.choice(len(sounds) - 2)]
    for sound, angle in zip([*sounds[:2], third], angles, strict=False):
        place = centre + rng.uniform(1.0, 1.7) * np.r_[np.cos(angle), np.sin(angle), 0.15]
        box.add_source(place, np.resize(np.roll(sound, rng.integers(n)), n))
    heard = box.simulate(return_premix=True)[:, :, :n]
    heard /= heard[:, :1].std(axis=2, keepdims=True)
    return heard.sum(axis=0).T + 10 ** (-50 / 20) * rng.standard_normal((n, p)), heard[:, 0].T


def ours(data: Matrix, k: int, rate: int) -> Matrix:
    return icacore.separate(data, "iva", k, sample_rate=rate).sources


def ilrma(data: Matrix, k: int, rate: int) -> Matrix:
    """It finds as many sources as there are microphones, and the best k of them are scored."""
    frame = 4 * round(0.064 * rate)
    hop, window, stft = frame // 4, pra.hann(frame), pra.transform.stft
    spectra = stft.analysis(np.pad(data, ((0, frame), (0, 0))), frame, hop, win=window)
    np.random.seed(0)  # It starts from NumPy's global generator.
    separated = pra.bss.ilrma(spectra, n_iter=50)
    sound = stft.synthesis(separated, frame, hop, win=stft.compute_synthesis_window(window, hop))
    return np.asarray(sound[frame - hop :][: len(data)])


def judged(separator: Separator, data: Matrix, images: Matrix, rate: int) -> tuple[float, float]:
    """The gain, and the seconds that it took."""
    started = time.process_time()
    try:
        estimates = separator(data, images.shape[1], rate)
    except np.linalg.LinAlgError:
        return 0.0, time.process_time() - started
    seconds = time.process_time() - started
    return improvement(estimates, data[:, 0], images) if np.isfinite(
        estimates
    ).all() else 0, seconds


def rows(
    separators: Mapping[str, Separator], sounds: list[Vector], arguments: argparse.Namespace
) -> Iterator[list[str]]:
    """A row for each case, and a last one of their means."""
    figures, rate = [], arguments.rate
    for case in arguments.cases:
        keys = ([arguments.seed, crc32(case.encode()), i] for i in range(arguments.repeats))
        rooms = (room(case, sounds, rate, np.random.default_rng(key)) for key in keys)
        runs = [[judged(each, *made, rate) for each in separators.values()] for made in rooms]
        figures.append(np.mean(runs, axis=0).ravel())
        yield [case, *(f"{figure:.1f}" for figure in figures[-1])]
    yield ["Mean", *(f"{figure:.1f}" for figure in np.mean(figures, axis=0))]


def hour() -> Iterator[list[str]]:
    """Fit an hour of stereo at 48 kHz, with the diagnostics, and stream its sources."""
    data = np.tile((30_000 * echoing(2, 2, 20, 48_000)[0]).astype(np.int16), (180, 1))

    def separate() -> None:
        result = icacore.separate(data, "iva", sample_rate=48_000)
        result.to_dict()
        for _ in result.model.transform_blocks(data):
            pass

    started = time.process_time()
    peak = peak_memory(separate)
    yield [f"{data.nbytes / 1e6:.0f}", f"{peak / 1e6:.0f}", f"{time.process_time() - started:.0f}"]


def _sounds(path: Path | None, rate: int, seed: int) -> list[Vector]:
    if path is None:
        rng = np.random.default_rng(seed)
        return [voice(rng, int(rate * SECONDS), rate) for _ in range(5)]
    with np.load(path) as stored:
        return [resample_poly(stored[name].astype(float), rate, STORED_RATE) for name in stored]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--voices", type=Path, help="an .npz of three or more sounds at 16 kHz")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rate", type=int, default=STORED_RATE)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--hour", action="store_true", help="measure a long recording instead")
    arguments = parser.parse_args()
    separators = {"iva": ours} | ({} if arguments.no_peer else {"ILRMA": ilrma})
    ours(echoing(2, 2, 1)[0], 2, 8000)  # So that loading the library is not timed.
    with threadpool_limits(1):
        if arguments.hour:
            print_table(hour(), ["Input, MB", "Peak beyond that, MB", "Seconds"])
            return
        sounds = _sounds(arguments.voices, arguments.rate, arguments.seed)
        header = [f"{name}, {unit}" for name in separators for unit in ("dB", "s")]
        print_table(rows(separators, sounds, arguments), ["Case", *header])


if __name__ == "__main__":
    main()
