"""Puts the findings and the plots on one page."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
import numpy as np

import icacore
from icacore.arrays import RawData
from unmix.report import drawing, findings, fit_plots
from unmix.report.digest import digest
from unmix.report.findings import Json
from unmix.report.source_plots import SourcePlots

_MOST_CHANNELS_IN_A_TABLE = 32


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
        data: The input, of shape (n_samples, n_channels). It is read once, in bounded memory, so
            it may be mapped from a file of any size.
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
    plots = SourcePlots(
        digest(data, model, spec), model.sample_rate, names, diagnostics["details"], outliers
    )
    sources = [_source(diagnostics, plots, j) for j in range(model.n_components)]
    page = _template().render(
        title=title,
        spec=spec,
        method=icacore.METHODS[spec.method],
        model=model,
        names=names,
        diagnostics=diagnostics,
        verdict=findings.verdict(diagnostics, [source.grade for source in sources]),
        sources=sources,
        plots=plots,
        convergence=fit_plots.convergence(
            diagnostics["convergence_history"], spec.options.get("tol")
        ),
        dependence=fit_plots.dependence(diagnostics["dependence"]),
    )
    # A file's name may hold bytes that are not text, which could not be written as UTF-8.
    return page.encode(errors="replace").decode()


def _source(diagnostics: Json, plots: SourcePlots, j: int) -> _Source:
    dependence = diagnostics["dependence"][j]
    strongest = np.argsort(-np.abs(plots.digest.weights[:, j]), kind="stable")
    # A result that an earlier release stored lacks these two.
    figures = {"reproducibility": None, "group": None, **diagnostics["components"][j]}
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
        strongest[:_MOST_CHANNELS_IN_A_TABLE].tolist(),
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
        "warning_title": findings.warning_title,
        "warning_tone": findings.warning_tone,
    }
    environment.globals |= {"WIDTH": drawing.WIDTH, "HEIGHT": drawing.HEIGHT}
    return environment.get_template("page.html")


def _figure(value: Any, pattern: str = "{:z.4g}") -> str:
    """A number with a true minus sign, or a dash for a figure that the method cannot supply."""
    return "–" if value is None else pattern.format(value).replace("-", "−")
