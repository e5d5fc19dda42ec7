"""The preparation for a method that fits filters: an excerpt, from the microphones that work."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from icacore.arrays import Indices, Mask, Matrix, RawData, Vector
from icacore.checks import channel_list
from icacore.convolutive import budget
from icacore.convolutive.excerpt import fade_joins, louder_stretches, silence_spikes
from icacore.convolutive.microphones import dead_microphones, repeated_microphones
from icacore.errors import Notice
from icacore.prepare.mending import Exclusion, Preparation, mend
from icacore.prepare.samples import select_samples
from icacore.spec import Spec
from icacore.stages import Output

_ARRAYS = ("signal", "mean", "scales", "live")


@dataclass(frozen=True)
class Excerpt:
    """What a convolutive fit sees of a recording.

    Attributes:
        signal: Samples by all the channels, less `mean` and over `scales`. A dead one is 0.
        mean: Of each channel, in the units of the input.
        scales: Each channel's standard deviation in those units; 1 for a dead one.
        live: The channels that are neither dead nor repeated, in order. The first is the
            *reference*: sources are given as it hears them.
        preparation: What was done to the recording before the excerpt was chosen.
        notices: Warnings about the data.
    """

    signal: Matrix
    mean: Vector
    scales: Vector
    live: Indices
    preparation: Preparation
    notices: tuple[Notice, ...]

    def to_output(self) -> Output:
        """As plain arrays, so that a job that is split over workers reads the recording once."""
        record = [self.preparation.to_dict(), [notice.to_dict() for notice in self.notices]]
        text = np.frombuffer(json.dumps(record).encode(), np.uint8)
        return {name: getattr(self, name) for name in _ARRAYS} | {"record": text}

    @classmethod
    def from_output(cls, output: Output) -> Self:
        """Undo `to_output`."""
        done, notices = json.loads(output["record"].tobytes())
        done["excluded"] = [Exclusion(**each) for each in done["excluded"]]
        done |= {name: tuple(each) for name, each in done.items() if isinstance(each, list)}
        return cls(
            **{name: output[name] for name in _ARRAYS},
            preparation=Preparation(**done),
            notices=tuple(map(Notice.from_dict, notices)),
        )


def take_excerpt(data: RawData, spec: Spec) -> Excerpt:
    """Choose the samples as the spec says, and then a bounded part of them.

    Args:
        data: Samples by channels. It is read in blocks, and neither copied nor changed.
        spec: The fields of the fit, with their defaults filled in.

    Raises:
        InputError: If values are missing, or too few samples are left.
    """
    samples, notices = select_samples(data, spec)
    mended = mend(samples, spec)
    samples, p = mended.samples, data.shape[1]
    k = min(spec.n_components or budget.MOST_COUNTED, p)
    length = budget.excerpt_length(p, k, budget.working_rate(spec.sample_rate))
    stretches = louder_stretches(samples.read, len(samples), length)
    signal = np.vstack([samples.read(stretch) for stretch in stretches], dtype=np.float64)
    # One of its own values, taken away first, leaves a flat channel exactly 0.
    origin = np.quantile(signal[:: len(signal) // 1000 + 1], 0.5, axis=0, method="lower")
    signal -= origin
    silence_spikes(signal)
    signal -= (shift := signal.mean(axis=0))
    fade_joins(signal, stretches, samples.breaks)
    deviations = signal.std(axis=0)
    signal /= np.where(deviations > 0, deviations, 1)

    levels = np.ldexp(deviations, samples.exponents)
    levels[list(mended.given_up)] = 0
    is_dead = dead_microphones(signal, levels)
    signal[:, is_dead] = 0
    is_repeated = repeated_microphones(signal, is_dead)
    notices += mended.notices(spec) + _notices(is_dead, is_repeated, spec)
    return Excerpt(
        signal.astype(np.float32),
        np.ldexp(origin + shift, samples.exponents),
        np.where(is_dead, 1, levels),
        np.flatnonzero(~is_dead & ~is_repeated),
        mended.describe(spec),
        tuple(notices),
    )


def _notices(is_dead: Mask, is_repeated: Mask, spec: Spec) -> list[Notice]:
    notices = []
    if spec.sample_rate is None:
        message = (
            f"The sample rate is not known, so the frames were sized for {budget.ASSUMED_RATE:,g} "
            "Hz. If it is far from that, give `sample_rate`."
        )
        notices.append(Notice("assumed_sample_rate", message))
    for code, is_faulty, fault in (
        ("flat_channels", is_dead, "are flat, or hold only a faint noise of their own"),
        ("rank_deficient", is_repeated, "are a copy or a weighted sum of those before them"),
    ):
        if channels := np.flatnonzero(is_faulty).tolist():
            listed = channel_list(channels, spec.channel_names)
            message = f"Channel(s) {listed} {fault}, and were left out of the fit."
            notices.append(Notice(code, message, channels=tuple(channels)))
    return notices
