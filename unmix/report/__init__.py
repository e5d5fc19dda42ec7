"""The report: one self-contained HTML page, with inline SVG plots and no script.

`render_report` is all that other packages use. The report only presents a finished fit; whatever is
measured about the fit belongs in `icacore.diagnostics`.

    digest          reads the recording once, and keeps the little that the plots need
    findings        turns the diagnostics into a grade for each component, and a verdict
    source_plots    the plots of each source, with `densities` for the histogram's curve
    fit_plots       the plots of the whole fit
    drawing         axes, and SVG paths, for both kinds of plot
    page            fills the Jinja templates in `templates`, which escape all users' text
"""

from unmix.report.page import render_report

__all__ = ["render_report"]
