"""What the commands print for people. Whatever a file or a server supplied is made plain text."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unmix.cli.failure import one_line
from unmix.cli.outputs import Outputs
from unmix.formats.wording import counted
from unmix.removal import explain
from unmix.report import findings

if TYPE_CHECKING:
    from unmix.cli.batch import Done

_WIDTH = 100
#: A component's key, its heading and its format.
_FIGURES = (
    ("explained_variance", "variance", ".1%"),
    ("kurtosis", "kurtosis", ".2f"),
    ("skewness", "skewness", ".2f"),
    ("isr_db", "ISR (dB)", ".1f"),
    ("reproducibility", "reproducibility", ".2f"),
    ("stability", "stability", ".2f"),
    ("matches", "matches", "d"),
    ("similarity", "similarity", ".2f"),
    ("group", "group", "d"),
    ("label", "label", "s"),
)


def of_job(job: dict[str, Any], outputs: Outputs) -> str:
    """A headline, a table of the components, the verdict, the warnings and the files written.

    Args:
        job: A finished job as the API gives it. A local fit has the same form, without an `id`.
        outputs: The files that were written.
    """
    diagnostics = job["result"]["diagnostics"]
    grades = [findings.grade(diagnostics, j) for j in range(len(diagnostics["components"]))]
    verdict = findings.verdict(diagnostics, grades)
    notes = [_wrapped(_note(warning)) for warning in diagnostics["warnings"]]
    written = [one_line(f"Wrote {path}") for path in outputs.files.values()]
    components = diagnostics["components"]
    evidence = [
        _wrapped(f"Component {j}, {each['label']}: {each['label_reason']}")
        for j, each in enumerate(components)
        if each.get("label") not in (None, "brain")
    ]
    judged = [_wrapped(f"{verdict.headline}. {verdict.explanation}")]
    return _paragraphs(_headline(job), _table(components, grades), evidence, judged, notes, written)


def of_reading(found: dict[str, Any]) -> str:
    """How a file is read, from what `unmix.inspection.describe` gives and the file's `name`."""
    shape, rate = found["shape"], found["sample_rate"]
    timing = f"at {rate:g} Hz ({found['duration']:,.1f} s)" if rate else "at an unknown rate"
    counts = {
        "break": found["breaks"],
        "annotation": found["annotations"],
        "bad range": len(found["bad_stretches"]),
    }
    marks = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
    headline = [
        one_line(": ".join(filter(None, (found["name"], found["format"])))),
        f"{counted(shape['channels'], 'channel')} and {shape['samples']:,} samples {timing}",
        *filter(None, [marks]),
    ]
    fitted = [
        [each["name"] or str(j), each["type"], each["unit"], each["has_position"] and "yes"]
        for j, each in enumerate(found["channels"])
    ]
    left_out = [[each["name"], str(each["column"]), each["reason"]] for each in found["left_out"]]
    is_described = any(any(each.values()) for each in found["channels"])
    return _paragraphs(
        headline,
        _columns(["fitted", "type", "unit", "position"], fitted if is_described else []),
        _columns(["left out", "column", "because it"], left_out),
        [
            _wrapped(_note(each))
            for each in found["warnings"]
            if not (left_out and each["code"] == "ignored_columns")
        ],
        [f"By default it is given back as {found['nearest_format']}."],
    )


def of_one(name: str, done: "Done", report: Path | None, *, in_full: bool) -> str:
    """What was removed from one recording and why; and, `in_full`, the text of its warnings."""
    headline, *reasons = (
        [f"Found {counted(done.model.n_components, 'source')}."]
        if done.removed is None
        else explain(done.removed, done.model)
    )
    lines = [f"{name}: {headline}", *(_wrapped(each, "  ") for each in reasons)]
    lines += [_wrapped(_note(each)) for each in done.warnings if in_full]
    return "\n".join([*lines, *([one_line(f"Wrote {report}")] if report else []), ""])


def of_batch(outcomes: Sequence[tuple[str, "Done | None"]]) -> str:
    """A row for each recording, by its name, with None for one that failed."""
    rows = [
        [name, "failed", None, None, None]
        if done is None
        else [name, "done", _removed(done), str(done.written), _codes(done.warnings)]
        for name, done in outcomes
    ]
    return "\n".join(_columns(["file", "status", "removed", "written", "warnings"], rows))


def _removed(done: "Done") -> str | None:
    if done.removed is None:
        return None
    labels = Counter(each.label or "unlabelled" for each in done.removed)
    return ", ".join(f"{count} {label}" for label, count in labels.items()) or "nothing"


def _codes(warnings: Sequence[dict[str, Any]]) -> str:
    return ", ".join(dict.fromkeys(each["code"] for each in warnings))


def _paragraphs(*parts: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _columns(headings: list[str], rows: Sequence[Sequence[str | None]]) -> list[str]:
    """A table, without any column that is empty."""
    columns = [
        [heading, *(one_line(cell or "-") for cell in cells)]
        for heading, *cells in zip(headings, *rows, strict=True)
        if any(cells)
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _note(warning: dict[str, Any]) -> str:
    kind = "Note" if findings.warning_tone(warning["code"]) == "neutral" else "Warning"
    return f"{kind} ({warning['code']}): {warning['message']}"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        one_line(text), _WIDTH, initial_indent=indent, subsequent_indent=indent + "  "
    )


def _headline(job: dict[str, Any]) -> list[str]:
    shape, result = job["shape"], job["result"]
    diagnostics = result["diagnostics"]
    rate = f" at {result['sample_rate']:g} Hz" if result["sample_rate"] else ""
    outcome = "converged" if diagnostics["converged"] else "did not converge"
    return [
        f"{counted(len(diagnostics['components']), 'component')} from "
        f"{counted(shape['channels'], 'channel')} and {shape['samples']:,} samples{rate}",
        f"{job['method']} {outcome} in {counted(diagnostics['iterations'], 'iteration')} "
        f"({diagnostics['seconds']:.2f} s)",
        *([f"Job {job['id']}"] if "id" in job else []),
    ]


def _table(components: list[dict[str, Any]], grades: list[findings.Grade]) -> list[str]:
    shown = [figure for figure in _FIGURES if any(c.get(figure[0]) is not None for c in components)]
    rows = [["component", *(heading for _, heading, _ in shown)]]
    for index, component in enumerate(components):
        figures = ((component.get(key), spec) for key, _, spec in shown)
        rows.append(
            [str(index), *("-" if x is None else one_line(format(x, spec)) for x, spec in figures)]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    labels = ["grade", *(grade.label for grade in grades)]
    return [
        "  ".join([*map(str.rjust, row, widths), label])
        for row, label in zip(rows, labels, strict=True)
    ]
