"""The gist of the report as plain data, for a page that draws it in its own way."""

import numpy as np
from pydantic import BaseModel, Field

import icacore
from icacore.arrays import Matrix, RawData, Vector
from icacore.numerics.welch import welch_power
from unmix.formats import channel_names
from unmix.preview import span_edges
from unmix.report import cleaning, findings
from unmix.report.digest import digest
from unmix.report.findings import Grade, Json, Tone, Verdict
from unmix.report.scalp_maps import ScalpMaps
from unmix.report.sound import Clip, clip_of

_MOST_WEIGHTS, _MOST_BANDS = 6, 128


class WarningFinding(BaseModel):
    """A warning of the diagnostics, with its heading and how grave it is."""

    code: str
    title: str
    tone: Tone
    message: str
    method: str | None = Field(
        description="Another method that the message advises.", examples=["iva"]
    )


class ChannelWeight(BaseModel):
    """How strongly a component shows in one channel."""

    channel: str
    weight: float = Field(description="From -1 to 1, relative to the strongest channel.")


class Spectrogram(BaseModel):
    """The liveliest stretch of a source, as its power over time and frequency."""

    image: str = Field(description="A PNG as a data URI. Time runs right, and frequency up from 0.")
    seconds: tuple[float, float] = Field(description="The times of its left and right edges.")
    highest_frequency: float = Field(description="That of its top edge, in hertz.")


class ComponentFindings(BaseModel):
    """What is shown of one component, beside its figures in the diagnostics."""

    grade: Grade
    label_name: str | None = Field(description="Its label in plain words.", examples=["mains"])
    scalp_map: str | None = Field(
        description="A square PNG as a data URI, whose inscribed circle is the head with the nose "
        "up. Null if too few channels have a place."
    )
    weights: list[ChannelWeight] = Field(description="The strongest channels, strongest first.")
    spectrum: list[float] = Field(
        description="The peak power, in decibels, in equal bands from 0 to half the sample rate. "
        "Empty if there is a spectrogram."
    )
    spectrogram: Spectrogram | None = Field(description="Null unless the fit found filters.")


class Findings(BaseModel):
    """What the report says of a fit."""

    verdict: Verdict
    warnings: list[WarningFinding]
    preparation: list[str] = Field(description="A sentence for each thing done for the fit.")
    sensors: list[tuple[float, float]] = Field(
        description="Where the channels lie on each `scalp_map`, as `[x, y]` in a head of radius "
        "1, with y to the nose."
    )
    components: list[ComponentFindings]


def outline(result: Json, spec: icacore.Spec, model: icacore.Model, data: RawData) -> Findings:
    """The findings on a fit. The arguments are those of `render_report`.

    Example:
        >>> result = icacore.separate(icacore.simulate(2000).data, "jade")
        >>> outline(result.to_dict(), result.spec, result.model, result.data).verdict.tone
        'good'
    """
    diagnostics = result["diagnostics"]
    names = list(model.channel_names or channel_names(model.n_channels))
    warnings = [each for each in diagnostics["warnings"] if each["code"] != "prepared"]
    was_mended = len(warnings) < len(diagnostics["warnings"])
    clip = clip_of(diagnostics["details"], spec, model, data)
    excerpts = None if clip else digest(data, model, spec, was_mended).excerpts
    mixing = None if result["mixing"] is None else np.asarray(result["mixing"])
    maps = None if mixing is None else _maps(diagnostics, mixing)
    components = [
        ComponentFindings(
            grade=findings.grade(diagnostics, j),
            label_name=cleaning.LABEL_NAMES.get(figures.get("label")),
            scalp_map=maps.image(mixing[:, j]) if maps and mixing is not None else None,
            weights=[] if mixing is None else _strongest(mixing[:, j], names),
            spectrum=[] if excerpts is None else _spectrum(excerpts[:, :, j]),
            spectrogram=_spectrogram(clip, j) if clip else None,
        )
        for j, figures in enumerate(diagnostics["components"])
    ]
    has_rate = model.sample_rate is not None
    return Findings(
        verdict=findings.verdict(diagnostics, [each.grade for each in components]),
        warnings=[_warning(each["code"], each["message"]) for each in warnings],
        preparation=cleaning.preparation(diagnostics.get("preparation"), has_rate, names),
        sensors=maps.points.round(3).tolist() if maps else [],
        components=components,
    )


def _maps(diagnostics: Json, mixing: Matrix) -> ScalpMaps | None:
    types = diagnostics.get("channel_types") or ["signal"] * len(mixing)
    return ScalpMaps.of(diagnostics.get("map_positions"), types, np.flatnonzero(mixing.any(axis=1)))


def _warning(code: str, message: str) -> WarningFinding:
    title, tone = findings.warning_title(code), findings.warning_tone(code)
    method = next((name for name in icacore.METHODS if f"method `{name}`" in message), None)
    return WarningFinding(code=code, title=title, tone=tone, message=message, method=method)


def _spectrogram(clip: Clip, j: int) -> Spectrogram:
    top = clip.highest_frequency
    return Spectrogram(image=clip.image(j), seconds=clip.span, highest_frequency=top)


def _strongest(column: Vector, names: list[str]) -> list[ChannelWeight]:
    weights = column / (np.abs(column).max() or 1)
    order = np.argsort(-np.abs(weights), kind="stable")[:_MOST_WEIGHTS]
    return [ChannelWeight(channel=names[c], weight=round(weights[c], 3)) for c in order]


def _spectrum(excerpts: Matrix) -> list[float]:
    """A band's peak, and not its mean, so that a narrow line keeps its height."""
    power = welch_power(excerpts.astype(np.float64))
    peaks = np.maximum.reduceat(power, span_edges(0, len(power), _MOST_BANDS)[:-1])
    return [round(decibels, 1) for decibels in (10 * np.log10(peaks)).tolist()]
