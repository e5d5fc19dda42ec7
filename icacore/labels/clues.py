"""All that the rules have to go by: the components' courses and maps, and the kind of recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, Vector
from icacore.labels.courses import Courses
from icacore.labels.layout import HEAD_TYPES, Layout

# In hertz. A rhythm is compared with the spectrum at this many times its frequency, and over it.
_ALPHA, _FLANK = (7, 13.5), 1.5
# The brain's power falls with frequency: by 30 Hz, to well under this share of that at 4 Hz.
_FALLING = 0.25
_LEAST_RATE_FOR_EEG, _LEAST_SECONDS_TO_GUESS, _FEWEST_TO_GUESS = 50, 25, 4
# No rhythm of the brain has this share of a component's power.
_PURE_TONE = 0.9
# No frequency that is judged lies above this share of the sample rate, where filters cut in.
_USABLE_BAND = 0.45
#: In hertz: where the spike of a heartbeat, which is called QRS, has its power.
SPIKE_BAND = (8, 40)
#: The least `Clues.spikiness` of a train of spikes.
SPIKY = 1.0


@dataclass(frozen=True)
class Clues:
    """What is known of the k components of one fit.

    Attributes:
        courses: Its first k rows are the components, and any others are reference traces.
        references: The rows of `courses` that are of the type "eog", and of "ecg".
        layout: Of the channels.
        patterns: Shape (channels, k): the mixing matrix, on any common scale.
    """

    courses: Courses
    references: Mapping[str, Indices]
    layout: Layout
    patterns: Matrix

    @property
    def k(self) -> int:
        """The number of components."""
        return int(self.patterns.shape[1])

    @cached_property
    def sensors(self) -> Mask:
        """The fitted channels that the recording was made for: those on the head, if any are."""
        is_live = np.asarray(self.patterns.any(axis=1))
        for chosen in (self.layout.are(*HEAD_TYPES), self.layout.are("signal")):
            if (chosen & is_live).any():
                return chosen & is_live
        return is_live

    @cached_property
    def maps(self) -> Matrix:
        """`patterns` over the size of a typical channel of each type, so that types compare."""
        maps, sizes = self.patterns.copy(), np.linalg.norm(self.patterns, axis=1)
        for kind in set(self.layout.types):
            if (rows := self.layout.are(kind) & (sizes > 0)).any():
                maps[rows] /= np.median(sizes[rows])
        return maps

    @cached_property
    def contrasts(self) -> Matrix:
        """The sensors' rows of `maps`, less what most of them share, as a reference's signal is."""
        maps = self.maps[self.sensors]
        return maps - np.median(maps, axis=0) if len(maps) > 2 else maps

    def strongest(self, j: int) -> str:
        """The name of the sensor at which a component's map is largest."""
        channels = np.flatnonzero(self.sensors)
        return self.layout.names[int(channels[np.abs(self.maps[channels, j]).argmax()])]

    @cached_property
    def is_of_head(self) -> bool:
        """Whether this is EEG or MEG: by the channels' types, or else by the look of it."""
        if self.courses.sample_rate < _LEAST_RATE_FOR_EEG:
            return False
        if self.layout.are(*HEAD_TYPES)[self.sensors].all():
            # Some formats and programs call every channel EEG, even those of an ECG.
            is_ecg = self._is_spiky.mean() >= 0.5 and self._in_spikes > 0.8
            return bool((self.tilt < _FALLING).any() and not is_ecg)
        return bool(self.layout.are("signal")[self.sensors].all()) and self._looks_like_eeg()

    @property
    def _is_spiky(self) -> Mask:
        return self.spikiness[: self.k] > SPIKY

    @property
    def _in_spikes(self) -> float:
        """The share of `SPIKE_BAND` at the sensors that comes from trains of spikes."""
        return float(self.carried(self.courses.share(*SPIKE_BAND))[self._is_spiky].sum())

    def _looks_like_eeg(self) -> bool:
        """Nearly every component of an EEG has slow waves, and some share one alpha rhythm."""
        courses = self.courses
        is_slow = (courses.level(2, 5) > 2 * courses.level(14, 20))[: self.k]
        hertz, prominence, excess = self.alpha
        # An ECG has a hump at the alpha's frequencies too, but it comes from spikes.
        may_be_brain = is_slow & (self.tilt < _FALLING) & ~self._is_spiky & (excess < _PURE_TONE)
        prominence = np.where(may_be_brain & (hertz >= 8), prominence, 0)
        is_alike = np.abs(hertz - hertz[prominence.argmax()]) <= 1
        return bool(
            courses.seconds >= _LEAST_SECONDS_TO_GUESS
            and np.count_nonzero(self.sensors) >= _FEWEST_TO_GUESS
            and is_slow.mean() > 0.8
            and prominence.max() > 3
            and np.count_nonzero(is_alike & (prominence > 1.8)) > 1
            and self._in_spikes < 0.5
        )

    @cached_property
    def spikiness(self) -> Vector:
        """For each row of `courses`, the excess kurtosis of `SPIKE_BAND` in a typical window.

        A heart has a spike in every window, which bursts and rare events have not.
        """
        squares = np.square(self.courses.in_windows(self.courses.band(*SPIKE_BAND)))
        power = np.maximum(squares.mean(axis=2), 1e-15)
        return np.asarray(np.median(np.square(squares).mean(axis=2) / power**2, axis=1) - 3)

    @cached_property
    def tilt(self) -> Vector:
        """Each component's power at the frequencies of muscle, over that at the brain's."""
        return np.asarray(self.fast_level / np.maximum(self.courses.level(2, 8)[: self.k], 1e-30))

    @cached_property
    def fast_level(self) -> Vector:
        """The level of each component's spectrum where muscle is strong and the brain is weak."""
        courses, top = self.courses, _USABLE_BAND * self.courses.sample_rate
        fast = courses.level(min(24, top - 4), min(45, top))
        if top > 70:
            fast = np.maximum(fast, courses.level(45, min(95, top)))
        return fast[: self.k]

    @cached_property
    def alpha(self) -> tuple[Vector, Vector, Vector]:
        """Each component's clearest peak in the alpha band.

        Returns:
            Its frequency; how many times it is above the spectrum on either side; and the share of
            the component's power that lies above that spectrum, in the band.
        """
        courses = self.courses
        centres = np.arange(*_ALPHA, 0.5)

        def near(hertz: Vector) -> Matrix:
            width = max(0.6, courses.hertz[1] / 2)
            weights = np.exp(-0.5 * ((courses.hertz[:, None] - hertz) / width) ** 2)
            return np.asarray(courses.power[: self.k] @ (weights / weights.sum(axis=0)))

        peak, below, above = near(centres), near(centres / _FLANK), near(centres * _FLANK)
        background = np.maximum(np.sqrt(below * above), above)
        ratios = peak / background
        excess = np.maximum(peak - background, 0).sum(axis=1) * 0.5 / courses.hertz[1]
        return centres[ratios.argmax(axis=1)], ratios.max(axis=1), excess

    def carried(self, shares: Vector) -> Vector:
        """Each component's part of some power at the average sensor, given how much each has."""
        power = shares[: self.k] * np.square(self.maps[self.sensors])
        return np.asarray((power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)).mean(0))

    @cached_property
    def isolation(self) -> Vector:
        """How many times as strong each component is at one sensor as at any other."""
        sizes = np.sort(np.abs(self.contrasts), axis=0)
        return np.asarray(sizes[-1] / np.maximum(sizes[-min(2, len(sizes))], 1e-30))
