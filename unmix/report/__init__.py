"""The report: one self-contained HTML page, with inline SVG plots and no script."""

from unmix.report.page import render_report

__all__ = ["render_report"]
