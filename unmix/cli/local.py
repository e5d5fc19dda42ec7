"""`unmix separate` in this process, with a request's fields and the server's readers."""

import sys
from pathlib import Path
from typing import Any

import icacore
from unmix import formats
from unmix.cli.outputs import Outputs
from unmix.cli.progress import Show
from unmix.fields import JobFields
from unmix.formats.writers.files import format_of, replacing
from unmix.report import render_report

#: The limits protect a shared server. One's own files are bounded by one's own machine.
_LIMITS = formats.Limits(max_bytes=2**36, max_channels=sys.maxsize)


def separate(file: Path, flags: dict[str, Any], outputs: Outputs, show: Show) -> dict[str, Any]:
    """The part of a server's job that does not concern the queue."""
    upload = formats.parse(file, _LIMITS)
    fields = JobFields.parse(upload.fields | flags)
    recording = upload.recording(formats.Selection.of(fields))
    spec = fields.spec(recording.channel_names, recording.sample_rate)
    result = icacore.Separation(
        recording.data,
        spec.model_copy(update={"orientation": "samples_by_channels"}),
        notices=recording.notices,
        monitor=lambda progress: show(progress.fraction, progress.stage),
    ).run()
    show(1, "writing")
    if outputs.sources:
        _write_sources(result, outputs.sources)
    if outputs.report:
        _write_report(result, outputs.report, file.name)
    n_samples, n_channels = recording.data.shape
    return {
        **spec.model_dump(mode="json", include={"method", "options", "seed"}),
        "shape": {"samples": n_samples, "channels": n_channels},
        "result": result.to_dict(),
    }


def _write_sources(result: icacore.Result, path: Path) -> None:
    signals = formats.Signals(
        blocks=lambda: result.model.transform_blocks(result.data, missing="skip"),
        n_samples=len(result.data),
        names=formats.source_names(result.model.n_components),
        sample_rate=result.model.sample_rate,
    )
    with replacing(path) as file:
        file.writelines(formats.write(signals, format_of(path)))


def _write_report(result: icacore.Result, path: Path, title: str) -> None:
    page = render_report(result.to_dict(), result.spec, result.model, result.data, title=title)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
