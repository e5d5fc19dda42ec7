"""The report: one self-contained HTML page, with inline SVG plots and no script.

Other packages use `render_report`, and the command's summary uses `findings`.
The report only presents a finished fit; whatever is measured about the fit belongs
in `icacore.diagnostics`.

    digest          reads the recording once, and keeps the little that the plots need
    findings        turns the diagnostics into a grade for each component, and a verdict
    cleaning        says what would be removed, and what preparation did
    scalp_maps      draws a component on the head
    source_plots    the plots of each source, with `densities` for the histogram's curve
    sound           spectrograms and clips to play, in place of those for a fit with filters
    png             writes the pictures of maps and spectrograms
    fit_plots       the plots of the whole fit
    drawing         axes, and SVG paths, for both kinds of plot
    outline         gives the gist as plain data, for the web page
    page            fills the Jinja templates in `templates`, which escape all users' text
"""

from typing import TYPE_CHECKING

from icacore.lazy import lazy_exports

__all__ = ["render_report"]

if TYPE_CHECKING:
    from unmix.report.page import render_report
else:
    # The command's summary needs `findings` alone, and should not wait for the plots to load.
    __getattr__, __dir__ = lazy_exports(__name__, {"render_report": "unmix.report.page"})
