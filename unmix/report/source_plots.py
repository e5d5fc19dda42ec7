"""The plots of one source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icacore.arrays import Indices, Matrix
from icacore.numerics.welch import welch_power
from unmix.report.densities import fitted_density, smoothed_density
from unmix.report.digest import Digest
from unmix.report.drawing import Axis, Frame, Mark, Plot
from unmix.report.findings import Json

_CLOSE_UP_SECONDS, _CLOSE_UP_SAMPLES, _SHORTEST_CLOSE_UP = 5, 400, 200
_SPECTRUM_RANGE_DB, _LEAST_SPECTRUM_RANGE_DB = 70, 24
_BINS, _CURVE_POINTS = 60, 240
_MOST_BARS = 32
# Outside these, durations and frequencies are of no use on an axis, and may overflow.
_USABLE_RATES = (1e-12, 1e12)


def usable_rate(sample_rate: float | None) -> float | None:
    """The sample rate, if axes can be labelled in seconds and hertz with it."""
    low, high = _USABLE_RATES
    return sample_rate if sample_rate and low < sample_rate < high else None


@dataclass(frozen=True)
class SourcePlots:
    """Draws the plots of any source of one fit. The template calls a method with its index j."""

    digest: Digest
    sample_rate: float | None
    channel_names: Sequence[str]
    #: Channels by sources: the mixing matrix, on a scale on which its rows can be compared.
    patterns: Matrix
    details: Json
    #: [start, stop) ranges to mark in the trace.
    outliers: Sequence[Sequence[int]]

    @property
    def rate(self) -> float | None:
        """The sample rate, if it is usable."""
        return usable_rate(self.sample_rate)

    def trace(self, j: int) -> Plot:
        """The source over the whole recording: as a line if that is short, else as an envelope."""
        envelope, period = self.digest.envelope, 1 / (self.rate or 1)
        low, high = envelope.low[:, j], envelope.high[:, j]
        frame = Frame(self._time_axis(0, self.digest.n_samples), Axis.around(low, high))
        times = np.linspace(frame.x.low, frame.x.high, len(low))
        marks = [frame.stripes("outlier", *np.reshape(self.outliers, (-1, 2)).T * period)]
        note = "seconds" if self.rate else "samples"
        if envelope.is_exact:
            marks.append(frame.line("signal", times, low))
        else:
            _, start, stop = self._close_up_window()
            marks += [
                frame.stripes("window", np.array([start * period]), np.array([stop * period])),
                frame.band("extremes", times, low, high),
                frame.band("core", times, *envelope.core(j)),
            ]
            note += "; range, and mean ± deviation"
        return Plot("Trace", note, marks, frame.x.ticks(7), frame.y.ticks(5))

    def close_up(self, j: int) -> Plot | None:
        """What an envelope hides: the same short stretch of every source."""
        if self.digest.envelope.is_exact:
            return None
        excerpt, start, stop = self._close_up_window()
        values = self.digest.excerpts[excerpt, : stop - start, j]
        frame = Frame(self._time_axis(start, stop), Axis.around(values))
        line = frame.line("signal", np.linspace(frame.x.low, frame.x.high, len(values)), values)
        return Plot("Close-up", "the shaded stretch", [line], frame.x.ticks(4), frame.y.ticks(5))

    def spectrum(self, j: int) -> Plot:
        """The power by frequency, averaged over the excerpts."""
        excerpts = self.digest.excerpts[:, :, j].astype(np.float64)
        frequencies = np.fft.rfftfreq(excerpts.shape[1], 1 / (self.rate or 1))
        decibels = 10 * np.log10(welch_power(excerpts))
        top = float(decibels.max()) + 4
        span = np.clip(top - decibels.min() + 2, _LEAST_SPECTRUM_RANGE_DB, _SPECTRUM_RANGE_DB)
        frame = Frame(Axis(0, (self.rate or 1) / 2), Axis(top - span, top))
        floor = np.full_like(decibels, frame.y.low)
        marks = [
            frame.band("under", frequencies, floor, decibels),
            frame.line("signal", frequencies, decibels),
        ]
        note = "dB by hertz" if self.rate else "dB by cycles a sample"
        return Plot("Spectrum", note, marks, frame.x.ticks(5), frame.y.ticks(5))

    def histogram(self, j: int) -> Plot:
        """The distribution of the values, with a density and, to compare, the Gaussian."""
        values = self.digest.spread[:, j]
        values = values[np.isfinite(values)].astype(np.float64)
        values = values if len(values) else np.zeros(1)
        axis = Axis.around(np.quantile(values, [0.002, 0.998]), margin=0.12)
        bins = int(np.clip(len(values) ** 0.5, 8, _BINS))
        counts, edges = np.histogram(values, bins, (axis.low, axis.high))
        heights = counts / (len(values) * np.diff(edges))
        grid = np.linspace(axis.low, axis.high, _CURVE_POINTS)
        fitted = fitted_density(self.details, j, values, grid)
        density = smoothed_density(values, grid) if fitted is None else fitted
        gaussian = np.exp(-grid * grid / 2) / np.sqrt(2 * np.pi)
        top = max(heights.max(), min(np.nanmax(density), 1.5 * heights.max()), gaussian.max())
        frame = Frame(axis, Axis(0, 1.06 * float(top)))
        marks = [
            frame.bars("bins", edges[:-1], edges[1:], heights),
            frame.line("reference", grid, gaussian),
            frame.line("curve", grid, density),
        ]
        note = f"{'kernel' if fitted is None else 'fitted'} density; Gaussian dashed"
        return Plot("Histogram", note, marks, axis.ticks(6), frame.y.ticks(4))

    def weights(self, j: int) -> Plot:
        """How strongly, and with which sign, the source shows in each channel."""
        shown = np.sort(self.strongest(j))
        weights, names = self.patterns[shown, j], [self.channel_names[c] for c in shown]
        weights = weights / np.abs(weights).max()
        places = np.arange(len(weights), dtype=np.float64)
        frame = Frame(Axis(-0.5, len(weights) - 0.5, least_step=1), Axis.around(weights, 0))
        marks: list[Mark] = [
            frame.bars("positive", places - 0.38, places + 0.38, np.maximum(weights, 0)),
            frame.bars("negative", places - 0.38, places + 0.38, np.minimum(weights, 0)),
        ]
        note = f"largest in channel {names[int(np.abs(weights).argmax())]}"
        if len(shown) < len(self.patterns):
            note += f"; the top {len(shown)}"
        return Plot("Channel weights", note, marks, (), frame.y.ticks(5), names)

    def strongest(self, j: int) -> Indices:
        """The channels in which the source shows most, the strongest first."""
        return np.argsort(-np.abs(self.patterns[:, j]), kind="stable")[:_MOST_BARS]

    def _time_axis(self, start: int, stop: int) -> Axis:
        if self.rate is None:
            return Axis(start, stop - 1, lambda sample: f"{sample:,.0f}", least_step=1)
        return Axis(start / self.rate, (stop - 1) / self.rate, lambda time: f"{time:,.9g}")

    def _close_up_window(self) -> tuple[int, int, int]:
        """The most complete excerpt nearest the middle, and the part of the recording to show."""
        gaps = np.isnan(self.digest.excerpts[:, :, 0]).sum(axis=1)
        excerpt = int(np.lexsort([np.abs(np.arange(len(gaps)) - len(gaps) / 2), gaps])[0])
        wanted = _CLOSE_UP_SECONDS * self.rate if self.rate else _CLOSE_UP_SAMPLES
        length = int(min(max(wanted, _SHORTEST_CLOSE_UP), self.digest.excerpts.shape[1]))
        start = int(self.digest.excerpt_starts[excerpt])
        return excerpt, start, start + length
