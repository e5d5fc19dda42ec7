"""Puts the findings and the plots on one page."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
import numpy as np

import icacore
from icacore.arrays import Matrix, RawData
from unmix.report import cleaning, drawing, findings, fit_plots
from unmix.report.digest import digest
from unmix.report.findings import Json
from unmix.report.scalp_maps import ScalpMaps
from unmix.report.sound import clip_of
from unmix.report.source_plots import SourcePlots, usable_rate

#: The figures that a result of the first release lacks.
_LATER = dict.fromkeys(("reproducibility", "group", "label", "is_artefact"))
#: Channels of these types have units of their own. All others are compared as they are.
_MAGNETIC = ("mag", "grad")


@dataclass(frozen=True)
class _Source:
    """What the template shows of one source, beside its plots."""

    figures: Json
    grade: findings.Grade
    #: The source on which it depends the most, if there is another.
    partner: int | None
    #: The other components of its group.
    companions: list[int]
    #: The channels to list, strongest first.
    channels: list[int]
    #: Its scalp map as a data URI, if the channels have places.
    image: str | None


def render_report(
    result: Json,
    spec: icacore.Spec,
    model: icacore.Model,
    data: RawData,
    title: str = "Separation",
) -> str:
    """The report on a fit, as the text of an HTML page.

    Args:
        result: What `icacore.Result.to_dict` gives, which is also what a job stores.
        spec: The fields of the fit.
        model: The fitted model.
        data: The input, of shape (n_samples, n_channels). It is read in blocks, so it may
            be mapped from a file of any size.
        title: The page's heading. It is shown as text, whatever it holds.

    Example:
        >>> result = icacore.separate(icacore.simulate(2000).data, "fobi")
        >>> page = render_report(result.to_dict(), result.spec, result.model, result.data, "A & B")
        >>> "A &amp; B" in page
        True
    """
    diagnostics = result["diagnostics"]
    names = model.channel_names or [str(channel) for channel in range(model.n_channels)]
    outliers = [
        span
        for warning in diagnostics["warnings"]
        if warning["code"] == "outliers"
        for span in warning["samples"]
    ]
    types = diagnostics.get("channel_types") or ["signal"] * model.n_channels
    has_rate = model.sample_rate is not None
    prepared = cleaning.preparation(diagnostics.get("preparation"), has_rate, names)
    was_mended = any(warning["code"] == "prepared" for warning in diagnostics["warnings"])
    plots, maps, clip = None, None, clip_of(diagnostics["details"], spec, model, data)
    if clip is None:
        plots = SourcePlots(
            digest(data, model, spec, was_mended),
            model.sample_rate,
            names,
            _comparable(model.mixing, types),
            diagnostics["details"],
            outliers,
        )
        live = np.flatnonzero(model.mixing.any(axis=1))
        maps = ScalpMaps.of(diagnostics.get("map_positions"), types, live)
    sources = [_source(diagnostics, plots, maps, j) for j in range(model.n_components)]
    page = _template().render(
        title=title,
        spec=spec,
        method=icacore.METHODS[spec.method],
        model=model,
        names=names,
        diagnostics=diagnostics,
        verdict=findings.verdict(diagnostics, [source.grade for source in sources]),
        sources=sources,
        n_samples=len(data),
        rate=usable_rate(model.sample_rate),
        plots=plots,
        clip=clip,
        maps=maps,
        prepared=prepared,
        removal=None if clip else cleaning.removal(diagnostics["components"], has_rate),
        groups=cleaning.groups(diagnostics["components"]),
        warnings=[each for each in diagnostics["warnings"] if each["code"] != "prepared"],
        convergence=fit_plots.convergence(
            diagnostics["convergence_history"], spec.options.get("tol")
        ),
        dependence=fit_plots.dependence(diagnostics["dependence"]),
    )
    # A file's name may hold bytes that are not text, which could not be written as UTF-8.
    return page.encode(errors="replace").decode()


def _comparable(mixing: Matrix, types: Sequence[str]) -> Matrix:
    """The mixing matrix as it is; but teslas beside volts are each scaled to a typical channel."""
    kinds = np.array([kind if kind in _MAGNETIC else "" for kind in types])
    if len(set(kinds)) == 1:
        return mixing
    sizes, scaled = np.abs(mixing).max(axis=1), mixing.copy()
    for kind in set(kinds[sizes > 0]):
        scaled[kinds == kind] /= np.median(sizes[(kinds == kind) & (sizes > 0)])
    return scaled


def _source(
    diagnostics: Json, plots: SourcePlots | None, maps: ScalpMaps | None, j: int
) -> _Source:
    dependence = diagnostics["dependence"][j]
    figures = _LATER | diagnostics["components"][j]
    groups = [each.get("group") for each in diagnostics["components"]]
    return _Source(
        figures,
        findings.grade(diagnostics, j),
        int(np.argmax(dependence)) if max(dependence) > 0 else None,
        [
            m
            for m, group in enumerate(groups)
            if m != j and group is not None and group == groups[j]
        ],
        plots.strongest(j).tolist() if plots else [],
        maps.image(plots.patterns[:, j]) if maps and plots else None,
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("unmix.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {
        "figure": _figure,
        "label_name": cleaning.LABEL_NAMES.get,
        "warning_title": findings.warning_title,
        "warning_tone": findings.warning_tone,
    }
    environment.globals |= {"WIDTH": drawing.WIDTH, "HEIGHT": drawing.HEIGHT}
    return environment.get_template("page.html")


def _figure(value: Any, pattern: str = "{:z.4g}") -> str:
    """A number with a true minus sign, or a dash for a figure that the method cannot supply."""
    return "–" if value is None else pattern.format(value).replace("-", "−")
