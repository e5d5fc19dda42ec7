"""The steps of a convolutive fit. Each gives filters, so that they can be compared and averaged.

1. `start` separates from nothing, with a short frame first, since many frames make it robust.
2. `refine` goes on from the best start, with another frame or another model of the sources.
3. `combine` chooses among the refinements.
4. `rejoined` undoes the cutting of one sound into two.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
from scipy import fft

from icacore.arrays import Matrix, Vector
from icacore.convolutive import budget, loudness
from icacore.convolutive.alignment import aligned
from icacore.convolutive.frames import Spectra, filters_of, regression, transform
from icacore.convolutive.overlap import kinship, liveliness, overlap, resemblance
from icacore.convolutive.spectrogram import Spectrogram
from icacore.numerics.fir import Filters, apply_filters, lengthened

SourceModel = Literal["narrowband", "low_rank"]

#: The middle one of the frame lengths that are tried. Most of a room's echo lies within it.
_USUAL_FRAME_SECONDS = 0.256
#: A frame is at most this share of the recording, or too few frames would be left to judge by.
_LONGEST_SHARE = 1 / 12
_SHORTEST_FRAME = 8
#: With fewer samples than this, nothing is attempted.
FEWEST_SAMPLES = 256
#: The frames of the starts in turn, as multiples of the usual one.
_START_FRAMES = (0.5, 1.0, 0.25)
_BROADBAND_STEPS, _STEPS_IN_A_ROUND = 12, 2
#: How often a start, and a refinement under each model, updates every source's weights.
START_SWEEPS = _BROADBAND_STEPS + 4 * _STEPS_IN_A_ROUND
REFINING_SWEEPS = {"narrowband": 4, "low_rank": 6}
#: Two outputs with more resemblance than this are parts of one sound.
_RESEMBLANCE_OF_PARTS = 0.6
#: To save memory, the mixing filters are found for so many microphones at a time.
_AT_ONCE = 4


@dataclass(frozen=True)
class Scene:
    """What the steps share.

    Attributes:
        signal: Samples by microphones, centred and scaled, with no microphone dead or repeated.
        n_sources: k, from 2 to the number of microphones.
        sample_rate: In hertz.
        report: Called at each iteration with the fraction of the step that is done.
    """

    signal: Matrix
    n_sources: int
    sample_rate: float
    report: Callable[[float], None] = lambda fraction: None

    def frame(self, multiple: float = 1.0) -> int:
        """The samples in a `multiple` of the usual frame, as far as the recording has room."""
        wanted = multiple * _USUAL_FRAME_SECONDS * self.sample_rate
        quarter = int(max(min(wanted, _LONGEST_SHARE * len(self.signal)), _SHORTEST_FRAME)) // 4
        return 4 * int(fft.next_fast_len(quarter, real=True))

    def spectrogram(self, multiple: float = 1.0, overlap: int = 4) -> Spectrogram:
        """The signal in frames of that length."""
        n_directions = budget.directions_used(self.signal.shape[1], self.n_sources)
        return Spectrogram(self.signal, self.frame(multiple), overlap, n_directions)

    def sources(self, filters: Filters) -> Matrix:
        """What `filters` make of the signal."""
        return apply_filters(self.signal, filters)

    def overlap(self, sources: Matrix) -> float:
        """The measure by which starts are compared: lower is better."""
        return overlap(sources, self.frame(0.5))

    def kinship(self, sources: Matrix) -> Matrix:
        """The measure by which a fit is seen to have failed, for each pair of sources."""
        return kinship(sources, self.frame(0.25))

    def resemblance(self, sources: Matrix) -> Matrix:
        """The measure by which two outputs are seen to hold the same sound, for each pair."""
        return resemblance(sources, self.frame(2))

    def liveliness(self, sources: Matrix) -> Vector:
        """How much there is in each source for a fit to go by."""
        return liveliness(sources, self.frame(0.25))


@dataclass(frozen=True)
class Refinement:
    """One way to finish a fit: a frame, as a multiple of the usual one, and a model."""

    multiple: float
    model: SourceModel


REFINEMENTS = (Refinement(1, "narrowband"), Refinement(1, "low_rank"), Refinement(2, "narrowband"))


def start(scene: Scene, index: int, rng: np.random.Generator) -> Filters:
    """Separate from nothing. The first starts differ in their frame, and later ones are random."""
    multiple = _START_FRAMES[index % len(_START_FRAMES)]
    short = scene.spectrogram(multiple, overlap=2)
    weights = short.plain_start(scene.n_sources)
    if index >= len(_START_FRAMES):
        weights = rng.standard_normal((scene.n_sources, scene.n_sources, 2)) @ [1, 1j] @ weights
    weights = _after(loudness.broadband(short, weights), _BROADBAND_STEPS, scene, 0.0, 0.3)
    weights = _rounds(scene, short, aligned(short, weights), multiple, 0.3, 0.6)
    usual = scene.spectrogram()
    weights = usual.weights_for(scene.sources(short.filters(weights)))
    return usual.filters(_rounds(scene, usual, weights, 1, 0.6, 1.0))


def refine(scene: Scene, filters: Filters, way: Refinement, rng: np.random.Generator) -> Filters:
    """Sharpen a separation in which the sources are already in the same order everywhere."""
    spectrogram = scene.spectrogram(way.multiple)
    weights = spectrogram.weights_for(scene.sources(filters))
    if way.model == "low_rank":
        steps = loudness.low_rank(spectrogram, weights, rng)
    else:
        steps = loudness.narrowband(spectrogram, weights, _bins(way.multiple))
    return spectrogram.filters(_after(steps, REFINING_SWEEPS[way.model], scene, 0.0, 1.0))


def combine(scene: Scene, candidates: Sequence[Filters]) -> tuple[Filters, list[int]]:
    """The best candidate or the mean of them all, and which candidates that is made of.

    The errors of different frames and models are partly independent, so the mean may beat each.
    With spare microphones it is always taken. Otherwise the least resemblance decides, since
    `overlap` would favour a long frame even where that cuts a tone in two.
    """
    chosen = list(range(len(candidates)))
    if scene.n_sources == scene.signal.shape[1]:
        sources = [scene.sources(filters) for filters in candidates]
        scores = [scene.resemblance(each).sum() for each in [*sources, np.sum(sources, axis=0)]]
        if (best := int(np.argmin(scores))) < len(candidates):
            chosen = [best]
    return _mean([candidates[index] for index in chosen]), chosen


def rejoined(scene: Scene, filters: Filters) -> Filters:
    """The filters, with any outputs added together that are parts of one sound.

    Asked for more sources than there are, a fit cuts one up, as into its direct sound and echoes.
    """
    while len(filters) > 1:
        alike = scene.resemblance(scene.sources(filters))
        if alike.max() < _RESEMBLANCE_OF_PARTS:
            break
        pair = list(divmod(int(alike.argmax()), len(filters)))
        filters = np.vstack([np.delete(filters, pair, 0), filters[pair].sum(0, keepdims=True)])
    return filters


def mixing_filters(scene: Scene, sources: Matrix, microphones: Matrix) -> Filters:
    """Filters from the sources to what each microphone hears of them: shape (p, k, taps)."""
    frame = scene.frame(2)
    inputs = transform(sources, frame, 4)
    groups = np.split(microphones, range(_AT_ONCE, microphones.shape[1], _AT_ONCE), axis=1)
    return np.vstack([filters_of(regression(transform(each, frame, 4), inputs)) for each in groups])


def _mean(candidates: Sequence[Filters]) -> Filters:
    taps = max(filters.shape[2] for filters in candidates)
    mean: Filters = np.mean([lengthened(filters, taps) for filters in candidates], axis=0)
    return mean


def _bins(multiple: float, width: int = 1) -> int:
    """An odd number of frequencies that spans about 30 Hz times `width`: less than a pitch."""
    return int(8 * multiple * width) | 1


def _rounds(
    scene: Scene, frames: Spectrogram, weights: Spectra, multiple: float, begin: float, end: float
) -> Spectra:
    """Twice, separate each band more sharply and then mend the swaps that came of it."""
    middle = (begin + end) / 2
    for width, span in ((2, (begin, middle)), (1, (middle, end))):
        if scene.n_sources < frames.n_directions:
            weights = frames.remasked(weights)
        steps = loudness.narrowband(frames, weights, _bins(multiple, width))
        weights = aligned(frames, _after(steps, _STEPS_IN_A_ROUND, scene, *span))
    return weights


def _after(steps: Iterator[Spectra], count: int, scene: Scene, begin: float, end: float) -> Spectra:
    """The weights after `count` steps, which take the progress from `begin` to `end`."""
    for done, latest in enumerate(islice(steps, count), 1):
        weights = latest
        scene.report(begin + (end - begin) * done / count)
    return weights
