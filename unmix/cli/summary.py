"""A job's result, for people."""

import textwrap
from typing import Any

from unmix.cli.failure import one_line
from unmix.cli.outputs import Outputs
from unmix.report import findings

_WIDTH = 100
#: A component's key, its heading and its format.
_FIGURES = (
    ("explained_variance", "variance", ".1%"),
    ("kurtosis", "kurtosis", ".2f"),
    ("skewness", "skewness", ".2f"),
    ("isr_db", "ISR (dB)", ".1f"),
    ("reproducibility", "reproducibility", ".2f"),
    ("stability", "stability", ".2f"),
    ("group", "group", "d"),
)


def summarize(job: dict[str, Any], outputs: Outputs) -> str:
    """A headline, a table of the components, the verdict, the warnings and the files written.

    Args:
        job: A finished job as the API gives it. A local fit has the same form, without an `id`.
        outputs: The files that were written.
    """
    diagnostics = job["result"]["diagnostics"]
    grades = [findings.grade(diagnostics, j) for j in range(len(diagnostics["components"]))]
    verdict = findings.verdict(diagnostics, grades)
    notes = [_wrapped(_note(warning)) for warning in diagnostics["warnings"]]
    written = [f"Wrote {path}" for path in (outputs.sources, outputs.report) if path]
    judged = [_wrapped(f"{verdict.headline}. {verdict.explanation}")]
    parts = (_headline(job), _table(diagnostics["components"], grades), judged, notes, written)
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _note(warning: dict[str, Any]) -> str:
    kind = "Note" if findings.warning_tone(warning["code"]) == "neutral" else "Warning"
    return f"{kind} ({warning['code']}): {warning['message']}"


def _wrapped(text: str) -> str:
    return textwrap.fill(one_line(text), _WIDTH, subsequent_indent="  ")


def _headline(job: dict[str, Any]) -> list[str]:
    shape, result = job["shape"], job["result"]
    diagnostics = result["diagnostics"]
    rate = f" at {result['sample_rate']:g} Hz" if result["sample_rate"] else ""
    outcome = "converged" if diagnostics["converged"] else "did not converge"
    return [
        f"{_counted(len(diagnostics['components']), 'component')} from "
        f"{_counted(shape['channels'], 'channel')} and {shape['samples']:,} samples{rate}",
        f"{job['method']} {outcome} in {_counted(diagnostics['iterations'], 'iteration')} "
        f"({diagnostics['seconds']:.2f} s)",
        *([f"Job {job['id']}"] if "id" in job else []),
    ]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _table(components: list[dict[str, Any]], grades: list[findings.Grade]) -> list[str]:
    shown = [figure for figure in _FIGURES if any(c.get(figure[0]) is not None for c in components)]
    rows = [["component", *(heading for _, heading, _ in shown)]]
    for index, component in enumerate(components):
        figures = ((component.get(key), spec) for key, _, spec in shown)
        rows.append([str(index), *("-" if x is None else format(x, spec) for x, spec in figures)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    labels = ["grade", *(grade.label for grade in grades)]
    return [
        "  ".join([*map(str.rjust, row, widths), label])
        for row, label in zip(rows, labels, strict=True)
    ]
