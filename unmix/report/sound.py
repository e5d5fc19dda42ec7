"""A few seconds of a separation of sound, to be seen as spectrograms and to be heard."""

import base64
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

import icacore
from icacore.arrays import Indices, Matrix, RawData
from icacore.convolutive.budget import working_rate
from icacore.convolutive.frames import power, transform
from icacore.numerics.large_arrays import row_blocks
from unmix import formats
from unmix.report.digest import inside
from unmix.report.drawing import Axis, Plot
from unmix.report.png import png_uri

#: The length of a clip, and of all the clips together. The second bounds the size of a page.
_CLIP_SECONDS, _ALL_SECONDS = 15, 75
#: Clips are played at this rate, and drawn up to half of it. That holds what matters of speech.
_RATE = 16_000
_FRAME_SECONDS, _RANGE_DB, _SHADES = 0.032, 60, 24
#: From silence to the loudest, as red, green, blue and opacity.
_COLOURS = [
    (12, 14, 34, 255),
    (74, 38, 122, 255),
    (200, 66, 100, 255),
    (248, 152, 68, 255),
    (252, 246, 190, 255),
]
_PALETTE = np.column_stack(
    [
        np.interp(np.linspace(0, 1, _SHADES), np.linspace(0, 1, len(c)), c)
        for c in np.array(_COLOURS).T
    ]
).astype(np.uint8)


@dataclass(frozen=True)
class Clip:
    """The liveliest stretch of a recording. A *track* is one of its sources, or `MIXTURE`.

    Attributes:
        tracks: Samples by the sources and, last, the reference microphone. A gap is silence.
        start: The sample of the recording at which it begins.
        sample_rate: In hertz, or None if it is not known.
    """

    MIXTURE = -1

    tracks: Matrix
    start: int
    sample_rate: float | None

    @classmethod
    def of(
        cls, data: RawData, model: icacore.ConvolutiveModel, spec: icacore.Spec, reference: int
    ) -> Self:
        """Read `data` once to choose the stretch, and pass only that through the model."""
        excluded = np.array(spec.exclude_samples, dtype=np.int64).reshape(-1, 2)

        def heard(rows: RawData, first: int) -> Matrix:
            """The reference on a scale of 1, which is the one that the sources get below."""
            with np.errstate(over="ignore"):
                values = (rows[:, reference] - model.mean[reference]) / model.scales[reference]
            return np.where(np.isfinite(values) & ~inside(excluded, first, len(rows)), values, 0)

        second = round(working_rate(model.sample_rate))
        levels, first = np.zeros(len(data) // second + 1), 0
        for block in row_blocks(data):
            # Clipped, so that one bang does not outweigh seconds of talk.
            sizes = np.abs(heard(block, first)).clip(max=2)
            levels += np.bincount((first + np.arange(len(block))) // second, sizes, len(levels))
            first += len(block)
        seconds = max(min(_CLIP_SECONDS, _ALL_SECONDS // (model.n_components + 1)), 1)
        liveliest = int(np.convolve(levels, np.ones(seconds), "valid").argmax()) * second
        start = max(min(liveliest, len(data) - seconds * second), 0)
        stop = min(start + seconds * second, len(data))

        before = max(start - model.reach, 0)
        around = np.array(data[before : stop + model.reach], np.float64)
        around[inside(excluded, before, len(around))] = np.nan
        sources = replace(model, source_scale=1.0).transform(around, missing="skip")
        tracks = np.column_stack([sources, heard(around, before)])[start - before : stop - before]
        return cls(np.nan_to_num(tracks).clip(-1e6, 1e6), start, model.sample_rate)

    @property
    def span(self) -> tuple[float, float]:
        """When it begins and ends, in seconds."""
        return self.start / self._rate, (self.start + len(self.tracks)) / self._rate

    @property
    def highest_frequency(self) -> float:
        """The top of the spectrograms, in hertz."""
        return min(self._rate, _RATE) / 2

    def image(self, track: int) -> str:
        """A spectrogram as a data URI. All are on one scale of decibels."""
        return png_uri(self._shades[::-1, track], _PALETTE)

    def spectrogram(self, track: int) -> Plot:
        """The same, with its axes."""
        x, y = Axis(*self.span), Axis(0, self.highest_frequency / 1000)
        note = "kilohertz by seconds"
        if not self._is_true_rate:
            note += f", if the rate were {self._rate:,g} Hz"
        return Plot("Spectrogram", note, (), x.ticks(8), y.ticks(5), image=self.image(track))

    def audio(self, track: int) -> str | None:
        """A WAV file as a data URI, at full volume; None if there is nothing to hear."""
        values = self.tracks[:, track]
        if not values.any() or not (self._is_true_rate or self.sample_rate is None):
            return None
        length = max(round(len(values) * _RATE / self._rate), 2)
        resampled = np.fft.irfft(np.fft.rfft(values), length)[:, None]
        stream = formats.SampleStream(
            lambda: iter([resampled]), length, ["sound"], sample_rate=_RATE, key="sources"
        )
        wav = b"".join(formats.write(stream, "wav"))
        return f"data:audio/wav;base64,{base64.b64encode(wav).decode()}"

    @property
    def _rate(self) -> float:
        return working_rate(self.sample_rate)

    @property
    def _is_true_rate(self) -> bool:
        return self._rate == self.sample_rate

    @cached_property
    def _shades(self) -> Indices:
        frame = 2 * round(_FRAME_SECONDS * self._rate / 2)
        shown = round(frame * self.highest_frequency / self._rate) + 1
        decibels = 10 * np.log10(power(transform(self.tracks, frame, 2))[:shown] + 1e-20)
        top = max(np.quantile(decibels, 0.999), 0)
        fractions = (1 + (decibels - top) / _RANGE_DB).clip(0, 1)
        shades: Indices = np.rint(fractions * (_SHADES - 1)).astype(np.uint8)
        return shades


def clip_of(
    details: dict[str, int | None], spec: icacore.Spec, model: icacore.Model, data: RawData
) -> Clip | None:
    """The clip for a fit with these `details` in its diagnostics; None unless it has filters."""
    if not isinstance(model, icacore.ConvolutiveModel):
        return None
    return Clip.of(data, model, spec, details["reference"] or 0)
